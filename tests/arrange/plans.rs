//! The plan and its files.

use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::*;

const SIZES: [(&str, [f64; 3]); 3] =
    [("tall.stl", [30.0, 50.0, 60.0]), ("low.stl", [70.0, 30.0, 10.0]), ("flat.stl", [20.0, 20.0, 1.0])];

fn shop() -> Shop {
    let shop = Shop::new();
    SIZES.iter().for_each(|(name, size)| shop.write(name, cuboid(*size)));
    shop
}

fn size(object: &serde_json::Value) -> [f64; 3] {
    SIZES.iter().find(|(name, _)| object["model"] == *name).unwrap().1
}

/// Judges a plan by the printer's figures and the JSON's own words.
fn assert_printable(plan: &serde_json::Value, brim: f64) {
    for (number, plate) in plates(plan).into_iter().enumerate() {
        let clearance = plan["plates"][number]["clearance"].as_f64().unwrap();
        assert!((0.4..=5.0).contains(&clearance));
        for (index, later) in plate.iter().enumerate() {
            let own = ranges(later, size(later));
            assert!(own.as_flattened().iter().all(|edge| (brim..=200.0 - brim).contains(edge)), "{later}");
            for earlier in &plate[..index] {
                let theirs = ranges(earlier, size(earlier));
                let [x, y] = [0, 1].map(|axis| {
                    (own[axis][0] - theirs[axis][1]).max(theirs[axis][0] - own[axis][1]) - brim - clearance + 1e-3
                });
                let height = size(earlier)[2];
                assert!(
                    x.max(y) >= if height > 2.0 { 20.0 } else { 3.0 } && (height <= 25.0 || y >= 15.0),
                    "{earlier} {later}"
                );
            }
        }
    }
}

#[test]
fn every_strategy_places_every_copy_clear_of_the_head() {
    let shop = shop();
    for strategy in ["auto", "search", "cegar-seq", "eager", "portfolio"] {
        for rotate in [None, Some("--rotate")] {
            let mut arguments =
                vec!["tall.stl:4", "low.stl:5", "flat.stl", "--time-limit", "1", "--strategy", strategy];
            arguments.extend(rotate);
            let plan = shop.plan(&arguments);
            assert_printable(&plan, 0.0);
            let objects: Vec<_> = plates(&plan).into_iter().flatten().collect();
            assert_eq!(
                SIZES.map(|(name, _)| objects.iter().filter(|object| object["model"] == name).count()),
                [4, 5, 1]
            );
            assert!(rotate.is_some() || objects.iter().all(|object| object["rotation"] == 0.0));
        }
    }
}

#[test]
fn a_brim_gets_room_of_its_own() {
    assert_printable(&shop().plan(&["tall.stl:2", "low.stl:4", "flat.stl:3", "--brim", "8", "--time-limit", "1"]), 8.0);
}

#[test]
fn it_stops_at_a_proved_optimum() {
    let plan = shop().plan(&["tall.stl:7", "--time-limit", "100000"]);
    assert_eq!((plates(&plan).len(), &plan["lower_bound"], &plan["optimal"]), (3, &3.into(), &true.into()));
}

#[test]
fn a_roomy_plate_has_the_full_clearance_and_stands_about_the_centre() {
    let plan = shop().plan(&["low.stl:2", "--time-limit", "100000"]);
    let plate = &plan["plates"][0];
    assert_eq!((&plate["clearance"], &plate["widest"], &plate["smallest"]), (&5.0.into(), &true.into(), &true.into()));
    // One behind the other they take 30 + 25.4 + 30 of 200 mm.
    assert!((0.42..0.45).contains(&plate["scale"].as_f64().unwrap()), "{plate}");
    assert_eq!(plan["bound_by"], "geometry");
}

#[test]
fn a_plate_with_an_object_in_a_hollow_comes_with_a_warning() {
    let shop = shop();
    let walls = [([0.0, 0.0], [190.0, 10.0]), ([0.0, 0.0], [10.0, 190.0]), ([180.0, 0.0], [10.0, 190.0])];
    let facets = walls.map(|([x, y], [width, depth])| cuboid_facets([x, y, 0.0], [width, depth, 8.0]));
    shop.write("u.stl", format!("solid\n{}endsolid\n", facets.concat()));
    let plan = shop.plan(&["low.stl:2", "u.stl"]);
    assert_eq!((plates(&plan).len(), &plates(&plan)[0][0]["model"]), (1, &"u.stl".into()));
    assert!(plan["warnings"][0].as_str().unwrap().contains("hollow"));
}

#[test]
fn ctrl_c_gives_the_best_plan_so_far() {
    let shop = shop();
    for strategy in ["auto", "portfolio"] {
        let _ = std::fs::remove_dir_all(shop.path("out"));
        let arguments =
            ["tall.stl:20", "low.stl:150", "flat.stl:130", "--json", "--time-limit", "100000", "--strategy", strategy];
        let mut child = shop.command(&arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        while !shop.path("out").exists() && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(10));
        }
        kill_process(Pid::from_child(&child), Signal::INT).unwrap();
        let plan = plan_of(&child.wait_with_output().unwrap());
        assert_printable(&plan, 0.0);
        assert_eq!((plates(&plan).into_iter().flatten().count(), &plan["timed_out"]), (300, &true.into()));
    }
}

#[test]
fn a_files_name_stays_text_in_the_picture() {
    let shop = Shop::new();
    shop.write("<script>&\n.stl", cuboid([20.0; 3]));
    let plan = shop.plan(&["<script>&\n.stl:2"]);
    let picture = shop.read(plan["plates"][0]["svg"].as_str().unwrap());
    assert!(picture.contains("2. &lt;script&gt;&amp; .stl") && picture.contains(r#"class="reach""#), "{picture}");
    assert_eq!(plates(&plan)[0][0]["model"], "<script>&\n.stl");
}

#[test]
fn an_earlier_runs_plates_are_pointed_out_and_a_model_is_never_replaced() {
    let shop = shop();
    shop.plan(&["tall.stl:4"]);
    let text = String::from_utf8(shop.command(&["low.stl"]).output().unwrap().stdout).unwrap();
    assert!(text.contains("1 object on 1 plate") && text.contains("plate-2.3mf, plate-2.svg"), "{text}");
    assert!(shop.complaint(&["out/plate-1.3mf"], 2).contains("would replace it"));
}

#[test]
fn the_page_names_the_objects_and_replaces_no_input() {
    let shop = shop();
    shop.plan(&["tall.stl:2", "--html", "out/plates.html"]);
    assert!(shop.read("out/plates.html").contains("tall.stl"));
    for input in ["tall.stl", "printer.toml"] {
        assert!(shop.complaint(&["tall.stl", "--html", input], 2).contains("replace an input"));
    }
}
