//! From models to G-code.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

const TALL: [f64; 3] = [10.0, 14.0, 30.0];
const LOW: [f64; 3] = [16.0, 12.0, 4.0];

fn shop(slicer: &str) -> Shop {
    let shop = Shop::new();
    shop.write("printer.toml", format!("{PRINTER}[slicer]\n{slicer}"));
    shop.write("tall.stl", cuboid(TALL));
    shop.write("-low $(x);.stl", cuboid(LOW));
    shop
}

/// Stands in for a slicer: it notes its arguments, one a line, and then does `rest`.
fn spy(shop: &Shop, rest: &str) {
    shop.write("spy", format!("#!/bin/sh\nprintf '%s\\n' \"$@\" >> \"$(dirname \"$0\")/calls\"\n{rest}\n"));
    std::fs::set_permissions(shop.path("spy"), PermissionsExt::from_mode(0o755)).unwrap();
}

fn assert_safe_and_as_planned(shop: &Shop, plan: &serde_json::Value, brim: f64) {
    for (index, objects) in plates(plan).iter().enumerate() {
        let job = plan["plates"][index]["gcode"].as_str().unwrap();
        let mut check = shop.program(env!("CARGO_BIN_EXE_seqguard"));
        let verdict = plan_of(&check.args(["check", job, "--config", "printer.toml", "--json"]).output().unwrap());
        assert_eq!(
            (&verdict["verdict"], verdict["objects"].as_array().unwrap().len()),
            (&"safe".into(), objects.len())
        );
        let planned =
            objects.iter().map(|object| ranges(object, if object["model"] == "tall.stl" { TALL } else { LOW }));
        let planned: Vec<_> = planned.map(|ranges| ranges.map(|[low, high]| [low - brim, high + brim])).collect();
        assert_printed_in(&printed_ranges(&shop.read(job)), &planned);
    }
}

#[test]
fn each_model_is_sliced_once_and_its_copies_print_where_the_plan_says() {
    let shop =
        shop("command = './spy'\nsettings = { fill_density = '0%', layer_height = 0.3, gcode_comments = false }");
    spy(&shop, r#"exec prusa-slicer "$@""#);
    let plan = shop.plan(&["tall.stl:7", "./-low $(x);.stl:4", "tall.stl", "--time-limit", "0.5"]);
    assert_eq!(shop.read("calls").matches("--export-gcode").count(), 2);
    assert_eq!(plates(&plan).len(), 2);
    assert_safe_and_as_planned(&shop, &plan, 0.0);
}

#[test]
fn a_profiles_brim_gets_room_and_its_skirt_is_dropped() {
    let shop = shop("profiles = ['draft.ini']");
    shop.write("draft.ini", "brim_width = 5\nskirts = 3\nfill_density = 0%\n");
    let plan = shop.plan(&["tall.stl:2", "./-low $(x);.stl:6", "--rotate", "--time-limit", "0.5"]);
    assert_safe_and_as_planned(&shop, &plan, 5.0);
}

/// A shop that slices with the real CuraEngine. `settings` is a line of the `[slicer]` table.
fn cura_shop(settings: &str) -> Shop {
    let shop = shop(&format!("kind = 'curaengine'\nprofiles = ['printer.def.json', 'extruder.def.json']\n{settings}"));
    shop.write("printer.def.json", include_str!("../fixtures/cura/printer.def.json"));
    shop.write("extruder.def.json", include_str!("../fixtures/cura/extruder.def.json"));
    shop
}

#[test]
fn curaengine_prints_each_copy_where_the_plan_says_wherever_the_bed_begins() {
    for bed in
        ["x = [0, 200], y = [0, 200]", "x = [30, 230], y = [10, 160]", "x = [-5, 200], y = [0, 150]", "diameter = 220"]
    {
        let shop = cura_shop("");
        shop.write("printer.toml", shop.read("printer.toml").replace("x = [0, 200], y = [0, 200]", bed));
        let plan = shop.plan(&["tall.stl:2", "./-low $(x);.stl:3", "--rotate", "--time-limit", "0.5"]);
        assert!(shop.read("out/plate-1.gcode").contains("Cura_SteamEngine"), "{bed}");
        assert_safe_and_as_planned(&shop, &plan, 0.0);
    }
}

#[test]
fn curaengines_brim_is_as_wide_as_the_room_that_it_gets() {
    let shop = cura_shop("settings = { adhesion_type = 'brim', brim_width = 4 }");
    let models = ["tall.stl:2", "./-low $(x);.stl:2", "--time-limit", "0.5"];
    assert_safe_and_as_planned(&shop, &shop.plan(&models), 4.0);
    assert_safe_and_as_planned(&shop, &shop.plan(&[&models[..], &["--brim", "2.4"]].concat()), 2.4);
}

#[test]
fn curaengines_brim_stays_in_its_room_with_wider_lines_on_the_first_layer() {
    let shop = cura_shop("settings = { initial_layer_line_width_factor = 150 }");
    let plan = shop.plan(&["tall.stl:2", "--brim", "6", "--time-limit", "0.5"]);
    assert_safe_and_as_planned(&shop, &plan, 6.0);
}

#[test]
fn a_setting_that_curaengine_lacks_is_named() {
    let shop = cura_shop("");
    shop.write("printer.def.json", shop.read("printer.def.json").replace("\"wall_line_count\"", "\"misspelt\""));
    let message = shop.complaint(&["tall.stl"], 2);
    assert!(message.contains("wall_line_count"), "{message}");
}

#[test]
fn orcaslicer_and_curaengine_get_their_own_command_lines() {
    let calls = |table: &str| {
        let shop = shop(&format!("command = ['./spy', 'first word']\nprofiles = ['m.json', 'f.json']\n{table}"));
        shop.write("m.json", r#"{"type": "machine", "brim_width": "3"}"#);
        shop.write("f.json", r#"{"type": "filament"}"#);
        spy(&shop, "echo 'no such luck' >&2; exit 1");
        let message = shop.complaint(&["tall.stl"], 2);
        assert!(message.contains("tall.stl") && message.contains("no such luck"), "{message}");
        shop.read("calls").replace(shop.path("").to_str().unwrap(), "").replace('\n', "|")
    };
    let orca = calls("kind = 'orcaslicer'\nsettings = { skirt_loops = 2, enable_support = true }");
    let start = "first word|--load-settings|m.json|--load-filaments|f.json|\
        --enable-support=1|--skirt-loops=0|--brim-type=outer_only|";
    assert!(orca.starts_with(start) && orca.contains("|--arrange|0|"), "{orca}");
    let cura = calls("kind = 'curaengine'\nsettings = { support_enable = true }");
    assert!(
        cura.starts_with("first word|slice|-j|m.json|-j|f.json|-s|support_enable=true|-s|machine_width=200|"),
        "{cura}"
    );
}

#[test]
fn a_slicer_that_hangs_is_stopped() {
    let shop = shop("command = './spy'\ntime_limit = 1");
    spy(&shop, "sleep 100000");
    assert!(shop.complaint(&["tall.stl"], 2).contains("time_limit"));
    assert!(!shop.path("out/plate-1.gcode").exists());
}

#[test]
fn a_slicer_that_cannot_start_is_reported_before_any_work() {
    for (table, fault) in [
        ("command = 'prusa-slicer; true'", "not installed"),
        ("profiles = ['lost.ini']", "lost.ini"),
        ("kind = 'curaengine'\ncommand = 'true'", "profiles"),
    ] {
        let shop = shop(table);
        assert!(shop.complaint(&["tall.stl"], 2).contains(fault));
        assert!(!shop.path("out").exists());
    }
}
