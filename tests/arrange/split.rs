//! `seqguard split`.

use std::fs::File;
use std::process::Output;

use seqguard_geometry::Vec3;
use seqguard_plan::model::{self, Format};
use serde_json::Value;

use crate::support::{CORNER, PRINTER, Shop, cuboid, plan_of};

/// Longer than the bed's diagonal.
const BEAM: [f64; 3] = [330.0, 20.0, 16.0];

fn split(shop: &Shop, arguments: &[&str]) -> Output {
    let mut program = shop.program(env!("CARGO_BIN_EXE_seqguard"));
    program
        .args(["split", "--config", "printer.toml", "-o", "out", "--time-limit", "2"])
        .args(arguments)
        .output()
        .unwrap()
}

fn shop() -> Shop {
    let shop = Shop::new();
    shop.write("beam.stl", cuboid(BEAM));
    shop
}

/// The least and the greatest coordinates of a piece or a dowel: in its file, and on its plate.
fn extents(shop: &Shop, body: &Value) -> [[[f64; 2]; 3]; 2] {
    let solids = model::read(File::open(shop.path(body["file"].as_str().unwrap())).unwrap(), Format::ThreeMf).unwrap();
    let [solid] = &solids[..] else { panic!("{body} is not one object") };
    let points: Vec<Vec3> =
        solid.mesh.corners().flatten().map(|at| at + solid.center.at_height(solid.bottom)).collect();
    let matrix: [[f64; 4]; 4] = serde_json::from_value(body["matrix"].clone()).unwrap();
    let range = |[x, y, z, shift]: [f64; 4]| {
        let along = points.iter().map(|point| point.dot(Vec3::new(x, y, z)) + shift);
        [along.clone().fold(f64::MAX, f64::min), along.fold(f64::MIN, f64::max)]
    };
    [
        [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]].map(range),
        [0, 1, 2].map(|row| range(matrix[row])),
    ]
}

fn bodies(kit: &Value) -> impl Iterator<Item = &Value> {
    ["pieces", "connectors"].into_iter().flat_map(|key| kit[key].as_array().unwrap())
}

#[test]
fn the_files_stand_where_they_do_in_the_model_and_the_matrices_put_them_on_the_bed() {
    let shop = shop();
    let kit = plan_of(&split(&shop, &["beam.stl", "--dowel", "4", "--json"]));
    assert_eq!((kit["pieces"].as_array().unwrap().len(), &kit["connectors"][0]["diameter"]), (2, &Value::from(4.0)));
    assert_eq!((&kit["assembly"][0]["add"][0], &kit["connectors"][0]["joins"][1]), (&Value::from(2), &Value::from(2)));
    let all: Vec<_> = bodies(&kit).map(|body| extents(&shop, body)).collect();
    for axis in 0..3 {
        let low = all.iter().map(|[in_file, _]| in_file[axis][0]).fold(f64::MAX, f64::min);
        let high = all.iter().map(|[in_file, _]| in_file[axis][1]).fold(f64::MIN, f64::max);
        assert!((low - CORNER[axis]).abs() < 0.01 && (high - low - BEAM[axis]).abs() < 0.01, "{low} {high}");
    }
    for [_, [x, y, z]] in all {
        assert!(x[0] >= 0.0 && x[1] <= 200.0 && y[0] >= 0.0 && y[1] <= 200.0 && z[0].abs() < 0.01, "{x:?} {y:?} {z:?}");
    }
}

#[test]
fn with_a_slicer_the_pieces_and_dowels_come_as_checked_jobs_in_either_order() {
    let shop = shop();
    shop.write(
        "printer.toml",
        format!("{PRINTER}[slicer]\nsettings = {{ fill_density = '0%', layer_height = 0.3, gcode_label_objects = 1 }}"),
    );
    for order in [&[][..], &["--by-layer"]] {
        let kit = plan_of(&split(&shop, &[&["beam.stl", "--json"], order].concat()));
        for (number, plate) in (1..).zip(kit["plates"].as_array().unwrap()) {
            let job = plate["gcode"].as_str().unwrap();
            let mut check = shop.program(env!("CARGO_BIN_EXE_seqguard"));
            let verdict = plan_of(&check.args(["check", job, "--config", "printer.toml", "--json"]).output().unwrap());
            let own = bodies(&kit).filter(|body| body["plate"] == number);
            assert_eq!(
                (&verdict["verdict"], verdict["objects"].as_array().unwrap().len()),
                (&"safe".into(), own.count())
            );
        }
    }
}

#[test]
fn a_shell_needs_no_config_and_its_build_holds_every_piece() {
    let shop = Shop::new();
    shop.write("block.stl", cuboid([70.0, 40.0, 30.0]));
    let kit = plan_of(&split(&shop, &["block.stl", "--method", "shell", "--base", "60x60", "--wall", "2", "--json"]));
    let build = model::read(File::open(shop.path("out/build-1.3mf")).unwrap(), Format::ThreeMf).unwrap();
    assert!(
        build.len() > 1
            && build.len() == bodies(&kit).count()
            && build.len() == kit["assembly"].as_array().unwrap().len() + 1
    );
    for [_, [x, y, z]] in bodies(&kit).map(|body| extents(&shop, body)) {
        assert!(x[0] > -0.01 && x[1] < 60.01 && y[0] > -0.01 && y[1] < 60.01 && z[0] > -0.01, "{x:?} {y:?} {z:?}");
    }
}

#[test]
fn a_hole_is_repaired_with_a_warning_and_a_sheet_is_refused() {
    let shop = Shop::new();
    let corners = "v 0 0 0\nv 30 0 0\nv 30 30 0\nv 0 30 0\nv 0 0 30\nv 30 0 30\nv 30 30 30\nv 0 30 30\n";
    shop.write("open.obj", format!("{corners}f 1 4 3 2\nf 1 2 6 5\nf 2 3 7 6\nf 3 4 8 7\nf 4 1 5 8\nf 5 6 7\n"));
    shop.write("sheet.obj", format!("{corners}f 1 4 3 2\nf 1 2 6 5\n"));
    let kit = plan_of(&split(&shop, &["open.obj", "--json"]));
    assert_eq!(
        (bodies(&kit).count(), &kit["warnings"][0]),
        (1, &"open.obj: its mesh was repaired by closing 1 hole".into())
    );
    let refused = split(&shop, &["sheet.obj"]);
    assert_eq!(refused.status.code(), Some(2));
    assert!(
        String::from_utf8_lossy(&refused.stderr).contains("sheet.obj: it is an open surface, which encloses nothing")
    );
}

#[test]
fn wrong_calls_say_what_to_change_and_no_model_is_replaced() {
    let shop = shop();
    shop.write("out/piece-1.3mf", "");
    plan_of(&split(&shop, &["beam.stl", "--json"]));
    for (arguments, status, complaint) in [
        (&["beam.stl", "--wall", "2"][..], 2, "add --method shell"),
        (&["beam.stl", "--method", "shell", "--dowel", "3"], 2, "--dowel is for --method cut"),
        (&["beam.stl", "--dowel", "1"], 2, "from 2 to 30"),
        (&["out/piece-1.3mf"], 2, "a piece's file would replace it"),
        (&["beam.stl", "--method", "shell", "--uncut"], 1, "beam.stl: it does not fit the printer in one piece"),
    ] {
        let output = split(&shop, arguments);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && said.contains(complaint), "{arguments:?}: {said}");
    }
    assert!(shop.complaint(&["beam.stl"], 1).contains("`seqguard split`"));
}
