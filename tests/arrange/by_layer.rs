//! `--by-layer`.

use crate::support::*;

const TILE: [f64; 3] = [39.0, 39.0, 5.0];

/// A shop with `tile.stl`, and `frame.stl`: 200 mm across, with walls of 10 mm.
fn shop() -> Shop {
    let shop = Shop::new();
    let walls = [
        ([0.0, 0.0, 0.0], [200.0, 10.0, 8.0]),
        ([0.0, 190.0, 0.0], [200.0, 10.0, 8.0]),
        ([0.0, 0.0, 0.0], [10.0, 200.0, 8.0]),
        ([190.0, 0.0, 0.0], [10.0, 200.0, 8.0]),
    ];
    shop.write("frame.stl", format!("solid\n{}endsolid\n", walls.map(|(at, size)| cuboid_facets(at, size)).concat()));
    shop.write("tile.stl", cuboid(TILE));
    shop
}

fn tiles(plan: &serde_json::Value, plate: usize) -> Vec<[[f64; 2]; 2]> {
    let tiles = plates(plan)[plate].iter().filter(|object| object["model"] == "tile.stl");
    tiles.map(|tile| ranges(tile, TILE)).collect()
}

fn least_gap(tiles: &[[[f64; 2]; 2]]) -> f64 {
    let gap = |a: &[[f64; 2]; 2], b: &[[f64; 2]; 2]| {
        let [x, y] = [0, 1].map(|axis| (a[axis][0] - b[axis][1]).max(b[axis][0] - a[axis][1]).max(0.0));
        x.hypot(y)
    };
    (0..tiles.len()).flat_map(|i| (0..i).map(move |j| gap(&tiles[i], &tiles[j]))).fold(f64::MAX, f64::min)
}

#[test]
fn tiles_lie_within_a_frame_and_every_file_shows_it() {
    let shop = shop();
    shop.write("<b>&.stl", cuboid([5.0; 3]));
    let plan = shop.plan(&["frame.stl", "tile.stl:9", "<b>&.stl", "--by-layer", "--html", "page.html"]);
    assert_eq!((plates(&plan).len(), &plan["by_layer"], &plan["optimal"]), (1, &true.into(), &true.into()));
    let tiles = tiles(&plan, 0);
    assert!(tiles.len() == 9 && least_gap(&tiles) > 5.99);
    assert!(tiles.as_flattened().as_flattened().iter().all(|edge| (15.99..184.01).contains(edge)), "{tiles:?}");
    assert!(plan["plates"][0].get("seconds").is_none() && plates(&plan)[0][0].get("matrix").is_none());

    let svg = shop.read("out/plate-1.svg");
    assert_eq!((svg.matches("<path ").count(), svg.matches("ZM").count()), (11, 1));
    assert!(svg.contains("9 × tile.stl") && svg.contains("&lt;b&gt;&amp;.stl") && !svg.contains("<b>"));
    assert_eq!(shop.read("page.html").matches("\"rings\":").count(), 11);
}

#[test]
fn spacing_and_brims_decide_how_many_share_a_plate() {
    let shop = shop();
    for (options, gap, on_first) in [
        (&[][..], 6.0, 16),
        (&["--spacing", "0"], 0.0, 25),
        (&["--spacing", "30"], 30.0, 9),
        (&["--brim", "5"], 16.0, 9),
    ] {
        let plan = shop.plan(&[&["tile.stl:25", "--by-layer", "--strategy", "bounding-box"], options].concat());
        let first = tiles(&plan, 0);
        assert_eq!(first.len(), on_first, "{options:?}");
        assert!(least_gap(&first) > gap - 0.01);
    }
}

#[test]
fn a_profile_gives_each_plate_its_time_and_its_brim() {
    let shop = shop();
    shop.write("fine.ini", "layer_height = 0.1\nperimeter_speed = 40\nbrim_width = 8\n");
    let one = shop.plan(&["tile.stl", "--profile", "fine.ini"]);
    let four = shop.plan(&["tile.stl:4", "--by-layer", "--profile", "fine.ini"]);
    let [alone, together] = [&one, &four].map(|plan| plan["plates"][0]["seconds"].as_f64().unwrap());
    assert!(alone > 600.0 && (3.5..4.5).contains(&(together / alone)), "{alone} {together}");
    assert!(least_gap(&tiles(&four, 0)) > 21.99);
    assert!(four["warnings"].to_string().contains("fill_density"), "{}", four["warnings"]);
    assert!(shop.complaint(&["tile.stl", "--profile", "absent.ini"], 2).contains("absent.ini"));
}

#[test]
fn a_part_that_does_not_fit_is_named() {
    let shop = shop();
    shop.write("rail.stl", cuboid([250.0, 10.0, 10.0]));
    let message = shop.complaint(&["tile.stl", "rail.stl", "--by-layer"], 1);
    assert!(message.contains("rail.stl") && message.contains("--rotate"), "{message}");
    assert_eq!(plates(&shop.plan(&["tile.stl", "rail.stl", "--by-layer", "--rotate"])).len(), 1);
}

#[test]
fn options_of_the_other_order_are_refused() {
    let shop = shop();
    assert!(shop.complaint(&["tile.stl", "--spacing", "3"], 2).contains("add --by-layer"));
    assert!(shop.complaint(&["tile.stl", "--strategy", "lns"], 2).contains("add --by-layer"));
    assert!(shop.complaint(&["tile.stl", "--by-layer", "--strategy", "eager"], 2).contains("polygon"));
}
