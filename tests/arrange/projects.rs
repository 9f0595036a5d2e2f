//! The plates' 3MF files, as slicers open them.

use std::io::Read;

use serde_json::{Value, json};

use crate::support::*;

const TALL: [f64; 3] = [10.0, 14.0, 40.0];
const LOW: [f64; 3] = [16.0, 12.0, 1.5];

/// Its clearances are those of a far larger head.
const PROFILE: &str = "layer_height = 0.25\nfill_density = 0%\nskirts = 2\nextruder_clearance_radius = 75\n\
    extruder_clearance_height = 20\nstart_gcode = G28 ; <home> & \"wait\"\\nG1 Z5\n\
    start_filament_gcode = \"M900 K0.04 ; advance\\nM221 S99\"\nprinthost_apikey = secret\n";

fn shop() -> Shop {
    let shop = Shop::new();
    shop.write("tall.stl", cuboid(TALL));
    shop.write("low.stl", cuboid(LOW));
    shop.write("own.ini", PROFILE);
    shop
}

/// What PrusaSlicer makes of the first plate, given no settings that bear on it.
fn sliced(shop: &Shop) -> String {
    let arguments = ["out/plate-1.3mf", "-g", "-o", "job.gcode", "--dont-arrange", "--gcode-label-objects"];
    let output = shop.program("prusa-slicer").args(arguments).output().expect("prusa-slicer is installed");
    assert!(output.status.success(), "{output:?}");
    shop.read("job.gcode")
}

fn planned(plan: &Value) -> Vec<[[f64; 2]; 2]> {
    let size = |object: &Value| if object["model"] == "tall.stl" { TALL } else { LOW };
    plates(plan)[0].iter().map(|object| ranges(object, size(object))).collect()
}

fn member(shop: &Shop, name: &str) -> String {
    let mut zip = zip::ZipArchive::new(std::fs::File::open(shop.path("out/plate-1.3mf")).unwrap()).unwrap();
    let mut text = String::new();
    zip.by_name(name).unwrap().read_to_string(&mut text).unwrap();
    text
}

#[test]
fn prusaslicer_slices_a_sequential_plate_in_place_and_in_order_with_or_without_a_profile() {
    for profile in [&[][..], &["--profile", "own.ini"]] {
        let shop = shop();
        let plan = shop.plan(&[&["tall.stl:3", "low.stl:6", "--rotate", "--time-limit", "0.5"], profile].concat());
        let order: Vec<_> = plates(&plan)[0].iter().map(|object| object["model"].as_str().unwrap()).collect();
        assert!(order.is_sorted(), "the low ones do not come first: {order:?}");
        let job = sliced(&shop);
        assert_printed_in(&printed_ranges(&job), &planned(&plan));
        assert!(!job.contains(";TYPE:Skirt"));
        let mut check = shop.program(env!("CARGO_BIN_EXE_seqguard"));
        let report =
            plan_of(&check.args(["check", "job.gcode", "--config", "printer.toml", "--json"]).output().unwrap());
        assert_eq!(report["verdict"], "safe");
    }
}

#[test]
fn prusaslicer_takes_the_profile_from_the_project_as_it_was_written() {
    let shop = shop();
    shop.plan(&["tall.stl", "--profile", "own.ini", "--brim", "3"]);
    let job = sliced(&shop);
    for line in
        ["; layer_height = 0.25", "; brim_width = 3", "G28 ; <home> & \"wait\"", "M900 K0.04 ; advance", "M221 S99"]
    {
        assert!(job.lines().any(|own| own == line), "{line}");
    }
    assert!(!member(&shop, "Metadata/Slic3r_PE.config").contains("secret"));
}

#[test]
fn prusaslicer_slices_a_by_layer_plate_in_place_whatever_order_the_profile_has() {
    let shop = shop();
    shop.write("own.ini", format!("{PROFILE}complete_objects = 1\n"));
    let plan = shop.plan(&["tall.stl:2", "low.stl:2", "--by-layer", "--profile", "own.ini", "--time-limit", "0.5"]);
    let job = sliced(&shop);
    let (mut first_layer, mut planned) = (printed_ranges(&job)[..4].to_vec(), planned(&plan));
    for list in [&mut first_layer, &mut planned] {
        list.sort_by(|a, b| (a[0][0] + a[0][1] + 9.0 * a[1][0]).total_cmp(&(b[0][0] + b[0][1] + 9.0 * b[1][0])));
    }
    assert_printed_in(&first_layer, &planned);
}

#[test]
fn orcaslicer_finds_its_profile_resolved_and_every_object_on_one_plate() {
    let shop = shop();
    shop.write("base.json", r#"{"type": "process", "layer_height": "0.12", "wall_loops": "2", "z_hop": ["0.4"]}"#);
    shop.write("own.json", r#"{"inherits": "base", "wall_loops": "4", "extruder_clearance_radius": "68"}"#);
    shop.plan(&["tall.stl:2", "low.stl", "--profile", "own.json", "--time-limit", "0.5"]);
    let settings: Value = serde_json::from_str(&member(&shop, "Metadata/project_settings.config")).unwrap();
    let expected = json!({
        "layer_height": "0.12", "wall_loops": "4", "z_hop": ["0.4"], "inherits": null, "print_sequence": "by object",
        "extruder_clearance_radius": "0.2", "extruder_clearance_height_to_rod": "100", "skirt_loops": "0",
        "printable_area": "0.000x0.000,200.000x0.000,200.000x200.000,0.000x200.000",
    });
    expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&settings[key], value, "{key}"));
    let plate = member(&shop, "Metadata/model_settings.config");
    assert!(plate.matches("<model_instance>").count() == 3 && plate.contains("by object"), "{plate}");
    assert!(member(&shop, "3D/3dmodel.model").contains(r#""Application">BambuStudio-"#));
    assert!(!member(&shop, "Metadata/Slic3r_PE.config").contains("layer_height"));
}
