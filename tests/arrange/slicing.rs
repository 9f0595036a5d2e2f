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

#[test]
fn orcaslicer_gets_its_profiles_with_all_that_they_inherit() {
    let shop = shop("kind = 'orcaslicer'\ncommand = './spy'\nprofiles = ['user/me/process/mine.json', 'pla.json']");
    shop.write("user/me/process/mine.json", r#"{"inherits": "Fine", "wall_loops": "5"}"#);
    shop.write("pla.json", r#"{"inherits": "plastic"}"#);
    shop.write("plastic.json", r#"{"type": "filament"}"#);
    spy(&shop, r#"cp "$2" "$4" "$(dirname "$0")"; exit 1"#);
    let message = shop.complaint(&["tall.stl"], 2);
    assert!(message.contains("mine.json") && message.contains("inherits from \"Fine\""), "{message}");
    assert!(!shop.path("calls").exists());

    shop.write("system/Acme/process/Fine.json", r#"{"type": "process", "wall_loops": "2", "brim_width": "3"}"#);
    shop.complaint(&["tall.stl"], 2);
    let process: serde_json::Value = serde_json::from_str(&shop.read("profile-1.json")).unwrap();
    assert_eq!(process, serde_json::json!({"type": "process", "wall_loops": "5", "brim_width": "3"}));
    let calls = shop.read("calls");
    assert!(calls.contains("--load-filaments") && calls.contains("--brim-type=outer_only"), "{calls}");
}

/// The X range and the Y range of all that a job of PrusaSlicer's or Cura's prints as one of these types of line.
fn extent(gcode: &str, types: &[&str]) -> Option<[[f64; 2]; 2]> {
    let is_wanted = |part: &&str| types.iter().any(|name| part.starts_with(name));
    let wanted: String = gcode.split(";TYPE:").filter(is_wanted).collect();
    let moves: Vec<&str> = wanted.lines().filter(|line| line.starts_with("G1")).collect();
    printed_ranges(&format!("; printing object\n{}", moves.join("\n"))).pop()
}

/// Plans layer by layer, tests that the job is safe and lies where the plan says, and gives it with the warnings.
fn by_layer(shop: &Shop, arguments: &[&str]) -> (String, String) {
    let plan = shop.plan(&[arguments, &["--by-layer", "--time-limit", "0.5"]].concat());
    let job = plan["plates"][0]["gcode"].as_str().unwrap();
    let mut check = shop.program(env!("CARGO_BIN_EXE_seqguard"));
    assert!(check.args(["check", job, "--config", "printer.toml"]).output().unwrap().status.success());
    let size = |object: &serde_json::Value| if object["model"] == "tall.stl" { TALL } else { LOW };
    let planned = plates(&plan)[0].iter().map(|object| ranges(object, size(object)));
    let all = planned.reduce(|a, b| [0, 1].map(|axis| [a[axis][0].min(b[axis][0]), a[axis][1].max(b[axis][1])]));
    let job = shop.read(job);
    assert_printed_in(&[extent(&job, &["External perimeter", "WALL-OUTER"]).unwrap()], &[all.unwrap()]);
    (job, plan["warnings"].to_string())
}

#[test]
fn a_by_layer_plate_is_sliced_whole_with_the_profiles_brim() {
    let shop = shop("profiles = ['own.ini']");
    shop.write("own.ini", "complete_objects = 1\nbrim_width = 4\nskirts = 0\ngcode_label_objects = 1\n");
    let (job, _) = by_layer(&shop, &["tall.stl:3", "./-low $(x);.stl:2", "--rotate"]);
    assert!(job.matches("; printing object -low $(x);.stl").count() > 20, "each layer has its labels");
    let [walls, brim] = ["External perimeter", "Skirt/Brim"].map(|kind| extent(&job, &[kind]).unwrap());
    assert_printed_in(&[brim], &[walls.map(|[low, high]| [low - 3.7, high + 3.7])]);
}

#[test]
fn a_by_layer_plate_keeps_its_skirt_only_where_that_fits() {
    let prusa = || shop("settings = { skirts = 2, skirt_distance = 5, fill_density = '0%' }");
    let cura = || cura_shop("settings = { adhesion_type = 'skirt', skirt_line_count = 2, skirt_gap = 5 }");
    for make in [&prusa as &dyn Fn() -> Shop, &cura] {
        for (bed, fits) in [
            ("x = [0, 200], y = [0, 200] }", true),
            ("x = [0, 200], y = [0, 18] }", false),
            (
                "x = [0, 200], y = [0, 200] }\nkeep_out = [{ x = [0, 200], y = [0, 90] }, { x = [0, 200], y = [108, 200] }]",
                false,
            ),
        ] {
            let shop = make();
            shop.write("printer.toml", shop.read("printer.toml").replace("x = [0, 200], y = [0, 200] }", bed));
            let (job, warnings) = by_layer(&shop, &["tall.stl:2", "./-low $(x);.stl"]);
            assert_eq!(extent(&job, &["Skirt", "SKIRT"]).is_some(), fits, "{bed}");
            assert_eq!(warnings.contains("no room for the skirt on plate 1"), !fits, "{warnings}");
        }
    }
}

#[test]
fn a_by_layer_job_that_collides_is_not_written() {
    let shop = shop("settings = { end_gcode = \"G1 X0 Y0\\nG1 Z1\\nG1 Y200\\n\" }");
    shop.write("wall.stl", cuboid([10.0, 100.0, 40.0]));
    let message = shop.complaint(&["wall.stl", "--by-layer"], 1);
    assert!(message.contains("does not pass the check") && message.contains("Line "), "{message}");
    assert!(!shop.path("out/plate-1.gcode").exists());
}
