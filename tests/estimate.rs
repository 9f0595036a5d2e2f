//! `seqguard estimate`, against the figures of the real slicers.

#[allow(dead_code, reason = "each test program uses a part of it")]
mod common;

use common::{Desk, Run, example};

const MODELS: [&str; 3] = ["post.stl", "tag.stl", "wedge.stl"];

const QUALITY: &str = "gcode_flavor = marlin2\nmachine_limits_usage = emit_to_gcode\nlayer_height = 0.15\n\
    perimeters = 3\nfill_density = 25%\nfill_pattern = gyroid\ndefault_acceleration = 600\nbrim_width = 3\n\
    start_gcode = G28\\nG1 Z5\\nG1 X5\n";

/// What `arrange` would tell CuraEngine.
const CURA_BED: &str = r#"{"overrides": {
    "machine_width": {"default_value": 200}, "machine_depth": {"default_value": 200},
    "machine_height": {"default_value": 200}, "machine_center_is_zero": {"default_value": false},
    "center_object": {"default_value": true}, "adhesion_type": {"default_value": "none"},
    "mesh_position_x": {"default_value": 0}, "mesh_position_y": {"default_value": 0},
    "brim_line_count": {"default_value": 0}, "brim_gap": {"default_value": 0},
    "skirt_brim_minimal_length": {"default_value": 0}}}"#;

const DRAFT: &str = "gcode_flavor = marlin\nlayer_height = 0.3\nperimeters = 2\nperimeter_speed = 150\n\
    infill_speed = 200\nfill_pattern = grid\nfilament_max_volumetric_speed = 8\nslowdown_below_layer_time = 10\n";

fn desk() -> Desk {
    let desk = Desk::new();
    for model in MODELS {
        std::fs::copy(format!("{}/examples/models/{model}", env!("CARGO_MANIFEST_DIR")), desk.path(model)).unwrap();
    }
    desk.write("quality.ini", QUALITY);
    desk.write("draft.ini", DRAFT);
    desk
}

fn estimate(desk: &Desk, arguments: &[&str]) -> Run {
    desk.run(&[&["estimate", "--json"], arguments].concat())
}

/// The seconds and the filament of the first file.
#[track_caller]
fn figures(desk: &Desk, arguments: &[&str]) -> [f64; 2] {
    let report = estimate(desk, arguments).json();
    ["seconds", "filament_mm"].map(|key| report["models"][0][key].as_f64().unwrap())
}

/// Runs a slicer that writes `job.gcode`, and gives that.
fn sliced(desk: &Desk, program: &str, arguments: &[&str]) -> String {
    let output = desk.command(program).args(arguments).args(["-o", "job.gcode"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    std::fs::read_to_string(desk.path("job.gcode")).unwrap()
}

/// The seconds and the filament that PrusaSlicer states.
fn by_prusaslicer(desk: &Desk, arguments: &[&str]) -> [f64; 2] {
    let job = sliced(desk, "prusa-slicer", &[&["--export-gcode"], arguments].concat());
    let stated = |key: &str| job.lines().find_map(|line| line.strip_prefix(key)).unwrap();
    let time = humantime::parse_duration(stated("; estimated printing time (normal mode) = ")).unwrap();
    [time.as_secs_f64(), stated("; filament used [mm] = ").parse().unwrap()]
}

#[track_caller]
fn assert_near(own: [f64; 2], slicers: [f64; 2], share: f64) {
    assert!(own.iter().zip(slicers).all(|(own, slicers)| (own / slicers - 1.0).abs() <= share), "{own:?} {slicers:?}");
}

#[test]
fn a_model_and_its_job_take_what_prusaslicer_says() {
    let desk = desk();
    for (model, profile) in MODELS.into_iter().flat_map(|model| [(model, "quality.ini"), (model, "draft.ini")]) {
        let slicers = by_prusaslicer(&desk, &["--load", profile, model]);
        assert_near(figures(&desk, &[model, "--profile", profile]), slicers, 0.15);
        assert_near(figures(&desk, &["job.gcode"]), slicers, 0.03);
    }
}

#[test]
fn a_plate_takes_what_prusaslicer_says_in_either_order() {
    let desk = desk();
    let arranged = desk.run(&["arrange", "post.stl:2", "tag.stl:2", "-o", ".", "--time-limit", "0.5"]);
    assert_eq!(arranged.status, 0, "{}", arranged.stderr);
    for (ours, theirs) in [("--by-layer", "--complete-objects=0"), ("--sequential", "--complete-objects=1")] {
        let arguments = ["--load", "draft.ini", "--dont-arrange", theirs, "plate-1.3mf"];
        let own = figures(&desk, &["plate-1.3mf", "--profile", "draft.ini", ours]);
        assert_near(own, by_prusaslicer(&desk, &arguments), 0.1);
    }
}

#[test]
fn a_model_and_its_job_take_what_curaengine_says() {
    let desk = desk();
    desk.write("printer.def.json", include_str!("fixtures/cura/printer.def.json"));
    desk.write("bed.def.json", CURA_BED);
    desk.write("extruder.def.json", include_str!("fixtures/cura/extruder.def.json"));
    let job = sliced(
        &desk,
        "CuraEngine",
        &["slice", "-j", "printer.def.json", "-j", "extruder.def.json", "-j", "bed.def.json", "-l", "wedge.stl"],
    );
    let slicers: f64 = job.lines().rev().find_map(|line| line.strip_prefix(";TIME_ELAPSED:")).unwrap().parse().unwrap();
    let profiles = ["--profile", "printer.def.json", "--profile", "extruder.def.json", "--profile", "bed.def.json"];
    let [of_job, of_model] = ["job.gcode", "wedge.stl"].map(|file| figures(&desk, &[&[file], &profiles[..]].concat()));
    assert_near(of_job, [slicers, of_job[1]], 0.03);
    assert_near(of_model, [slicers, of_job[1]], 0.15);
}

#[test]
fn a_project_is_timed_by_its_own_settings_and_in_its_own_order() {
    let desk = desk();
    for order in [&[][..], &["--by-layer"]] {
        let arguments = ["arrange", "post.stl:3", "-o", ".", "--time-limit", "0.5", "--profile", "draft.ini", "--json"];
        let planned = desk.run(&[&arguments, order].concat()).json()["plates"][0]["seconds"].as_f64().unwrap();
        assert_near([figures(&desk, &["plate-1.3mf"])[0], 1.0], [planned, 1.0], 0.01);
    }
    assert_eq!(desk.run(&["arrange", "post.stl", "-o", "."]).status, 0);
    assert!(estimate(&desk, &["plate-1.3mf"]).stderr.contains("Give --profile"));
}

#[test]
fn there_is_one_entry_for_each_argument_in_order() {
    let desk = desk();
    desk.write("clear.gcode", example("clear.gcode"));
    let files = ["wedge.stl", "clear.gcode", "./tag.stl", "wedge.stl"];
    let report = estimate(&desk, &[&files[..], &["--profile", "draft.ini"]].concat()).json();
    let models = report["models"].as_array().unwrap();
    assert_eq!(Vec::from_iter(models.iter().map(|entry| entry["model"].as_str().unwrap())), files);
    assert!(models[0] == models[3] && models[0]["seconds"].is_u64());
    let text = desk.run(&["estimate", "tag.stl", "post.stl", "--profile", "draft.ini"]).stdout;
    assert!(text.lines().count() == 3 && text.contains(" min ") && text.contains(" m  tag.stl"), "{text}");
}

#[test]
fn the_configs_profile_is_the_default_and_its_slicer_need_not_be_there() {
    let desk = desk();
    let given = figures(&desk, &["post.stl", "--profile", "draft.ini"]);
    let slicer = "[slicer]\ncommand = 'no-such-slicer'\nprofiles = ['draft.ini']\n";
    desk.write("printer.toml", example("printer.toml") + slicer);
    assert_eq!(figures(&desk, &["post.stl"]), given);
    desk.write("printer.toml", example("printer.toml") + slicer + "settings = { layer_height = 0.1 }");
    assert!(figures(&desk, &["post.stl"])[0] > 2.0 * given[0]);
}

#[test]
fn the_start_code_counts_as_the_jobs_overhead() {
    let desk = desk();
    desk.write("start.ini", "start_gcode = G4 S100\\n{if false}\\nG4 S999\\n{endif}\\nM109 S[temperature]");
    let [without, with] = [&[][..], &["--profile", "start.ini"]]
        .map(|more| figures(&desk, &[&["tag.stl", "--profile", "draft.ini"], more].concat())[0]);
    assert_eq!(with - without, 100.0);
}

#[test]
fn a_missing_setting_is_named_with_the_default_that_is_used() {
    let run = estimate(&desk(), &["tag.stl", "post.stl", "--profile", "draft.ini"]);
    assert_eq!((run.status, run.stderr.matches("top_solid_layers = 3").count()), (0, 1), "{}", run.stderr);
    assert!(run.json()["warnings"][0].as_str().unwrap().contains("top_solid_layers = 3"));
    assert!(!run.stderr.contains("perimeters ="), "{}", run.stderr);
}

#[test]
fn a_job_is_timed_by_klippers_own_limits() {
    let desk = desk();
    desk.write("job.gcode", "G28\nG1 X10 Y10 Z1 F6000\nG4 P0\nG1 X210 E5\n");
    desk.write("printer.cfg", "[printer]\nmax_velocity: 10\nmax_accel: 1000\n");
    assert!(estimate(&desk, &["job.gcode"]).stderr.contains("--klipper-config"));
    assert_eq!(figures(&desk, &["job.gcode", "--klipper-config", "printer.cfg"]), [21.0, 5.0]);
}

#[test]
fn bad_input_is_named_with_the_way_out() {
    let desk = desk();
    desk.write("bad.ini", "perimeters = 2\nlayer_height = thin\n");
    desk.write("child.json", r#"{"inherits": "0.20mm Standard", "wall_loops": "2"}"#);
    desk.write("notes.txt", "Print these in red.\n");
    desk.write("huge.obj", "v 0 0 0\nv 90000 0 0\nv 0 9 0\nv 0 0 9\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n");
    for (arguments, words) in [
        (&["tag.stl"][..], "tag.stl: a model needs the slicer's settings. Give --profile"),
        (&["tag.stl", "--profile", "bad.ini"], "bad.ini: line 2: layer_height is \"thin\": give a number"),
        (&["tag.stl", "--profile", "child.json"], "inherits from \"0.20mm Standard\""),
        (&["tag.stl", "--profile", "lost.ini"], "lost.ini: cannot read"),
        (&["lost.stl", "--profile", "draft.ini"], "lost.stl"),
        (&["notes.txt", "--profile", "draft.ini"], "notes.txt: this is neither a model nor a job"),
        (&["huge.obj", "--profile", "draft.ini"], "Export it in millimetres"),
    ] {
        let run = estimate(&desk, arguments);
        assert!(run.status == 2 && run.stderr.contains(words), "{arguments:?}: {}", run.stderr);
    }
}
