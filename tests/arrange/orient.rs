//! `--orient`.

use serde_json::Value;

use crate::support::*;

const CUBE: [f64; 3] = [20.0; 3];

/// A shop with `cube.stl`, and `table.stl`: a top of 80 by 50 mm on one leg, 34 mm high in all.
fn shop() -> Shop {
    let shop = Shop::new();
    let (leg, top) =
        (cuboid_facets([35.0, 20.0, 0.0], [10.0, 10.0, 30.0]), cuboid_facets([0.0, 0.0, 30.0], [80.0, 50.0, 4.0]));
    shop.write("table.stl", format!("solid\n{leg}{top}endsolid\n"));
    shop.write("cube.stl", cuboid(CUBE));
    shop
}

/// Where the object's matrix puts the point that is this far from [`CORNER`].
fn moved(object: &Value, offset: [f64; 3]) -> [f64; 3] {
    let matrix: [[f64; 4]; 4] = serde_json::from_value(object["matrix"].clone()).unwrap();
    [0, 1, 2]
        .map(|row| (0..3).map(|axis| matrix[row][axis] * (CORNER[axis] + offset[axis])).sum::<f64>() + matrix[row][3])
}

#[test]
fn a_table_is_laid_on_its_top_and_a_cube_is_left_alone() {
    let shop = shop();
    for order in [&[][..], &["--by-layer"], &["--by-layer", "--rotate"]] {
        let plan = shop.plan(&[&["table.stl:2", "cube.stl", "--orient"], order].concat());
        let turned = plan["oriented"].as_array().unwrap();
        assert_eq!((turned.len(), &turned[0]["model"]), (1, &"table.stl".into()));
        assert_eq!(turned[0]["after"]["contact_mm2"], 4000.0);
        for object in plates(&plan).into_iter().flatten() {
            if object["model"] == "cube.stl" {
                let ([x, y, z], [xs, ys]) = (moved(object, [10.0, 10.0, 0.0]), ranges(object, CUBE));
                assert!((x - xs[0] / 2.0 - xs[1] / 2.0).hypot(y - ys[0] / 2.0 - ys[1] / 2.0) < 1e-3 && z.abs() < 1e-3);
                continue;
            }
            for corner in [[0.0, 0.0, 34.0], [80.0, 0.0, 34.0], [80.0, 50.0, 34.0], [0.0, 50.0, 34.0]] {
                let [x, y, z] = moved(object, corner);
                assert!([x, y].iter().all(|value| (-0.01..200.01).contains(value)) && z.abs() < 1e-3, "{object}");
            }
            assert!((moved(object, [40.0, 25.0, 0.0])[2] - 34.0).abs() < 1e-3);
        }
    }
}

#[test]
fn it_is_off_by_default_and_says_what_it_turned() {
    let shop = shop();
    assert!(shop.plan(&["table.stl"]).get("oriented").is_none());
    let text =
        String::from_utf8(shop.command(&["table.stl", "cube.stl", "--orient"]).output().unwrap().stdout).unwrap();
    assert!(text.contains("table.stl is laid on another side") && !text.contains("cube.stl is laid"), "{text}");
}

#[test]
fn a_post_that_is_too_tall_is_laid_down() {
    let shop = shop();
    shop.write("post.stl", cuboid([10.0, 10.0, 150.0]));
    assert!(shop.complaint(&["post.stl"], 1).contains("tall"));
    let plan = shop.plan(&["post.stl", "--orient"]);
    let heights = [[5.0, 5.0, 0.0], [5.0, 5.0, 150.0]].map(|end| moved(&plates(&plan)[0][0], end)[2]);
    assert!(heights.iter().all(|height| (height - 5.0).abs() < 1e-3), "{heights:?}");
}
