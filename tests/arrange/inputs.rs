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

#[test]
fn a_sliced_job_is_called_one_however_it_is_packed_or_named() {
    let shop = Shop::new();
    let job = format!("{}G28\nM104 S200\nG1 X10 Y10 E1\n", "; thumbnail\n".repeat(20_000));
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut gzip, job.as_bytes()).unwrap();
    shop.write("job.gz", gzip.finish().unwrap());
    let plain = ["job.gcode", "JOB.GCO", "job", "job.stl", "job.obj", "job.3mf"];
    plain.iter().for_each(|name| shop.write(name, &job));
    shop.write("job.bgcode", "GCDE\u{1}\0\0\0");
    let (plate, no_mesh) = (("Metadata/plate_1.gcode", job.as_str()), "<model><resources/><build/></model>");
    shop.zip("job.gcode.3mf", &[plate, ("3D/3dmodel.model", no_mesh)]);
    shop.zip("bare.3mf", &[plate]);
    shop.zip("job.ufp", &[("3D/model.gcode", &job)]);
    shop.zip("jobs.zip", &[("a.gcode", &job), ("README", "hello")]);
    shop.write("list.toml", "[copies]\n'job.gcode' = 2");
    let packed = ["job.gz", "job.bgcode", "job.gcode.3mf", "bare.3mf", "job.ufp", "jobs.zip", "list.toml"];
    for name in plain.into_iter().chain(packed) {
        let message = shop.complaint(&[name], 2);
        assert!(message.contains("it is a sliced job") && message.contains("seqguard fix"), "{name}: {message}");
    }
}

#[test]
fn models_are_read_though_a_sliced_job_lies_beside_them() {
    let shop = Shop::new();
    shop.zip("kit.zip", &[("a.stl", &cuboid([10.0; 3])), ("a.gcode", "G28\nG90\nG1 X1\n")]);
    assert_eq!(counts(&shop.plan(&["kit.zip"]), ["a.stl"]), [1]);

    std::fs::rename(shop.path("out/plate-1.3mf"), shop.path("project.3mf")).unwrap();
    let project = std::fs::File::options().read(true).write(true).open(shop.path("project.3mf")).unwrap();
    let mut project = zip::ZipWriter::new_append(project).unwrap();
    project.start_file("Metadata/plate_1.gcode", zip::write::SimpleFileOptions::default()).unwrap();
    project.finish().unwrap();
    assert_eq!(plates(&shop.plan(&["project.3mf"]))[0].len(), 1);
}
