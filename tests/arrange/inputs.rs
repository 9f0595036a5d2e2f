//! Models, zips and manifests, good and bad.

use crate::support::*;

fn counts<const N: usize>(plan: &serde_json::Value, names: [&str; N]) -> [usize; N] {
    names.map(|name| plates(plan).into_iter().flatten().filter(|object| object["name"] == name).count())
}

#[test]
fn the_example_manifest_gives_its_copies() {
    let plan = Shop::new().plan(&[concat!(env!("CARGO_MANIFEST_DIR"), "/examples/models/copies.toml")]);
    assert_eq!(counts(&plan, ["post.stl", "wedge.stl", "tag.stl"]), [2, 3, 4]);
}

#[test]
fn a_zips_manifest_goes_before_names_and_names_count_only_on_request() {
    let (shop, cube) = (Shop::new(), cuboid([10.0, 10.0, 1.0]));
    let manifest = "[copies]\n'b_x5.stl' = 2\n'c.stl' = 0";
    let models = ["kit/a_x4.STL", "kit/b_x5.stl", "kit/c.stl", "../d.stl"].map(|name| (name, cube.as_str()));
    let others = [("kit/copies.toml", manifest), ("kit/README", "hello"), ("__MACOSX/kit/._c.stl", "junk")];
    shop.zip("kit.zip", &[&models[..], &others].concat());
    let names = ["a_x4.STL", "b_x5.stl", "c.stl", "d.stl"];
    assert_eq!(counts(&shop.plan(&["kit.zip"]), names), [1, 2, 0, 1]);
    let plan = shop.plan(&["kit.zip:2", "--copies-from-names"]);
    assert_eq!(counts(&plan, names), [8, 4, 0, 2]);
    assert!(plates(&plan)[0].iter().any(|object| object["model"] == "kit.zip" && object["member"] == "kit/b_x5.stl"));
}

#[test]
fn each_item_of_a_3mf_is_an_object() {
    let shop = Shop::new();
    shop.write("a:1.stl", cuboid([10.0; 3]));
    shop.plan(&["a:1.stl:3"]);
    std::fs::rename(shop.path("out/plate-1.3mf"), shop.path("three.3mf")).unwrap();
    let plan = shop.plan(&["three.3mf:2"]);
    let mut items: Vec<_> = plates(&plan)[0].iter().map(|object| object["item"].as_u64().unwrap()).collect();
    items.sort_unstable();
    assert_eq!(items, [1, 1, 2, 2, 3, 3]);
}

#[test]
fn a_bad_file_is_named_and_nothing_is_written() {
    let (shop, cube) = (Shop::new(), cuboid([10.0; 3]));
    shop.write("good.stl", &cube);
    shop.write("empty.stl", "");
    shop.write("cut.stl", &cube[..500]);
    shop.write("metres.stl", cuboid([0.04; 3]));
    shop.write("text.3mf", "hello");
    shop.write("part.step", "hello");
    shop.write("list.toml", "[copies]\n'good.stl' = -1");
    shop.zip("bad.zip", &[("inner.stl", &cube[..500])]);
    shop.zip("none.zip", &[("README", "hello")]);
    shop.zip("typo.zip", &[("a.stl", &cube), ("copies.toml", "[copies]\n'b.stl' = 2")]);
    shop.zip("many.zip", &[("a.stl", &cube), ("copies.toml", "[copies]\n'a.stl' = 2000000000")]);
    for (name, fault) in [
        ("missing.stl", "cannot read"),
        ("empty.stl", "empty"),
        ("cut.stl", "cut off"),
        ("metres.stl", "millimetres"),
        ("text.3mf", "zip"),
        ("part.step", ".stl, .obj or .3mf"),
        ("list.toml", "line 2"),
        ("bad.zip", "inner.stl: it is cut off"),
        ("none.zip", "no STL"),
        ("typo.zip", "b.stl"),
        ("many.zip", "limit of 2000"),
    ] {
        let message = shop.complaint(&["good.stl", name], 2);
        assert!(message.contains(name) && message.contains(fault), "{message}");
    }
    assert!(!shop.path("out").exists());
}

#[test]
fn a_model_that_is_too_big_is_named_with_the_way_out() {
    let shop = Shop::new();
    for (size, advice) in [
        ([10.0, 10.0, 101.0], "max_height is 100"),
        ([230.0, 10.0, 10.0], "--rotate"),
        ([210.0, 210.0, 10.0], "scale it down"),
        ([20_000.0; 3], "unit"),
    ] {
        shop.write("big.stl", cuboid(size));
        let message = shop.complaint(&["big.stl"], 1);
        assert!(message.contains("big.stl") && message.contains(advice), "{message}");
    }
}
