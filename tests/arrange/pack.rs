//! `seqguard pack`.

use std::io::Cursor;
use std::process::{Output, Stdio};

use seqguard_plan::model::{self, Format};
use serde_json::Value;

use crate::support::{CORNER, PRINTER, Shop, cuboid, cuboid_facets, plan_of};

const BRICK: [f64; 3] = [10.0, 20.0, 40.0];

fn pack(shop: &Shop, arguments: &[&str]) -> Output {
    shop.program(env!("CARGO_BIN_EXE_seqguard")).args(["pack", "-o", "out"]).args(arguments).output().unwrap()
}

fn shop() -> Shop {
    let shop = Shop::new();
    shop.write("brick.stl", cuboid(BRICK));
    shop
}

/// The least and the greatest coordinates of each brick, placed as the JSON says.
fn boxes(plan: &Value) -> Vec<[[f64; 2]; 3]> {
    let placed = |object: &Value| {
        let matrix: [[f64; 4]; 4] = serde_json::from_value(object["matrix"].clone()).unwrap();
        assert_eq!(matrix[3], [0.0, 0.0, 0.0, 1.0]);
        [0, 1, 2].map(|row| {
            let end = |axis: usize, pick: fn(f64, f64) -> f64| {
                pick(matrix[row][axis] * CORNER[axis], matrix[row][axis] * (CORNER[axis] + BRICK[axis]))
            };
            [f64::min, f64::max].map(|pick| (0..3).map(|axis| end(axis, pick)).sum::<f64>() + matrix[row][3])
        })
    };
    plan["objects"].as_array().unwrap().iter().map(placed).collect()
}

#[test]
fn the_matrices_take_the_files_coordinates_into_the_box_with_the_gap_kept() {
    let arguments =
        ["brick.stl:7", "--base", "50x45", "--gap", "3", "--rotation", "quarter", "--time-limit", "1", "--json"];
    let plan = plan_of(&pack(&shop(), &arguments));
    let (boxes, height) = (boxes(&plan), plan["height"].as_f64().unwrap());
    assert_eq!((boxes.len(), &plan["objects"][0]["model"]), (7, &Value::from("brick.stl")));
    for (index, own) in boxes.iter().enumerate() {
        assert!(
            own.iter().zip([50.0, 45.0, height]).all(|([low, high], size)| *low > -0.01 && *high < size + 0.01),
            "{own:?}"
        );
        let apart = |other: &[[f64; 2]; 3]| {
            (0..3).map(|axis| (own[axis][0] - other[axis][1]).max(other[axis][0] - own[axis][1])).fold(0.0, f64::max)
        };
        assert!(boxes[..index].iter().all(|other| apart(other) > 2.99));
    }
    assert!(boxes.iter().any(|own| (own[2][1] - height).abs() < 0.01));
    assert!((plan["density"].as_f64().unwrap() - 7.0 * 8000.0 / (50.0 * 45.0 * height)).abs() < 0.001);
}

#[test]
fn each_build_is_a_3mf_of_named_objects_on_the_configs_bed_which_a_slicer_opens() {
    let shop = shop();
    let printer = PRINTER.replace("x = [0, 200], y = [0, 200]", "x = [100, 125], y = [-50, 0]");
    shop.write(
        "printer.toml",
        printer.replace("max_height = 100", "max_height = 45\nkeep_out = [{ x = [100, 125], y = [-50, -45] }]"),
    );
    shop.write("<b>&.stl", cuboid(BRICK));
    shop.write("out/build-9.3mf", "");
    let plan = plan_of(&pack(
        &shop,
        &["<b>&.stl:6", "-c", "printer.toml", "--rotation", "none", "--time-limit", "1", "--json"],
    ));
    assert_eq!((&plan["base"], &plan["origin"]), (&Value::from([25.0, 45.0]), &Value::from([100.0, -45.0])));
    assert!(plan["warnings"][0].as_str().unwrap().ends_with("not part of this plan: build-9.3mf"));
    let read = |build: &Value| {
        model::read(Cursor::new(std::fs::read(shop.path(build["3mf"].as_str().unwrap())).unwrap()), Format::ThreeMf)
    };
    let solids: Vec<_> = plan["builds"].as_array().unwrap().iter().flat_map(|build| read(build).unwrap()).collect();
    assert_eq!(
        (solids.len(), plan["objects"][5]["build"].as_u64()),
        (6, plan["builds"].as_array().map(|all| all.len() as u64))
    );
    for (solid, own) in solids.iter().zip(boxes(&plan)) {
        assert_eq!(solid.name.as_deref(), Some("<b>&.stl"));
        assert!((solid.center.x - 105.0 - own[0][0]).abs() < 0.01 && (solid.center.y + 35.0 - own[1][0]).abs() < 0.01);
    }
    let opened =
        shop.program("prusa-slicer").args(["--info", "out/build-1.3mf"]).output().expect("prusa-slicer is installed");
    assert!(String::from_utf8_lossy(&opened.stdout).contains("manifold = yes"));
}

#[test]
fn a_model_that_cannot_fit_is_named() {
    let shop = shop();
    shop.write("small.stl", cuboid([8.0; 3]));
    let output =
        pack(&shop, &["small.stl", "brick.stl", "--base", "45x25", "--max-height", "30", "--rotation", "z", "--json"]);
    let (message, plan) =
        (String::from_utf8_lossy(&output.stderr), serde_json::from_slice::<Value>(&output.stdout).unwrap());
    assert_eq!((output.status.code(), &plan["objects"]), (Some(1), &Value::Array(Vec::new())));
    assert!(
        message.starts_with("seqguard: brick.stl: at 10.0 by 20.0 by 40.0 mm") && message.contains("--rotation free"),
        "{message}"
    );
}

#[test]
fn a_mesh_that_crosses_itself_is_packed_with_a_warning() {
    let shop = Shop::new();
    shop.write(
        "two.stl",
        format!("solid\n{}{}endsolid\n", cuboid_facets([0.0; 3], BRICK), cuboid_facets([3.0; 3], BRICK)),
    );
    let text =
        String::from_utf8(pack(&shop, &["two.stl", "--base", "100x100", "--rotation", "quarter"]).stdout).unwrap();
    assert!(
        text.contains("1 object, 13.0 mm high") && text.contains("Warning: two.stl: its mesh crosses itself"),
        "{text}"
    );
}

#[test]
fn a_wrong_call_is_explained() {
    let shop = shop();
    for (arguments, explanation) in [
        (&["brick.stl", "--base", "200"][..], "such as 200x150"),
        (&["brick.stl", "--base", "50x50", "--max-height", "NaN"], "give a height from 1"),
        (&["brick.stl", "--base", "50x50", "--html", "brick.stl"], "could replace an input"),
        (&["absent.stl", "--base", "50x50"], "absent.stl"),
    ] {
        let output = pack(&shop, arguments);
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains(explanation), "{arguments:?}");
    }
}

#[test]
fn ctrl_c_takes_the_plan_so_far() {
    let shop = shop();
    let mut command = shop.program(env!("CARGO_BIN_EXE_seqguard"));
    command.args(["pack", "brick.stl:9", "--base", "47x47", "--time-limit", "100000", "--json", "-o", "out"]);
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The folder is made after the handler is set.
    while !shop.path("out").exists() {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    rustix::process::kill_process(rustix::process::Pid::from_child(&child), rustix::process::Signal::INT).unwrap();
    assert_eq!(boxes(&plan_of(&child.wait_with_output().unwrap())).len(), 9);
}
