use std::os::fd::FromRawFd;
use std::ptr::{null, null_mut};

use seqguard_geometry::{Convex, Vec2};

use super::*;

/// The answers for a 250 mm printer, up to the gantry's height and after it.
const UP_TO_G: &str = "Mine\n250\n250\n\n250\n2\n\n33\n33\n36\n14\n";
const AFTER_G: &str = "18\n58\n\n\n";

/// Runs `init -o a.toml` on a pseudo-terminal, where the answers are typed and then Ctrl-D.
fn at_a_terminal(home: &Home, answers: &str) -> Answer {
    let (mut keyboard, mut terminal) = (0, 0);
    // SAFETY: `openpty` fills in two new descriptors, which are owned here, and may be given null for the rest.
    let (mut keyboard, terminal) = unsafe {
        assert_eq!(libc::openpty(&mut keyboard, &mut terminal, null_mut(), null(), null()), 0);
        (fs::File::from_raw_fd(keyboard), fs::File::from_raw_fd(terminal))
    };
    keyboard.write_all(format!("{answers}\u{4}").as_bytes()).unwrap();
    let output = home.command(&["init", "-o", "a.toml"]).stdin(terminal).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Answer { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
}

fn head_outline(config: &toml::Table) -> Convex {
    let corners: Vec<[f64; 2]> = config["printer"]["part"][1]["outline"].clone().try_into().unwrap();
    Convex::hull(corners.into_iter().map(|[x, y]| Vec2::new(x, y)))
}

#[track_caller]
fn assert_round_head(config: &toml::Table, radius: f64) {
    let outline = head_outline(config);
    assert!(outline.half_planes().all(|side| side.offset >= radius - 1e-9), "it cuts into the circle");
    assert!(outline.corners().iter().all(|corner| corner.length() < radius * 1.005 + 0.02), "it is not round");
}

/// The configured parts, as `name z x y`.
fn parts(config: &toml::Table) -> Vec<String> {
    let shown = |part: &toml::Value, key| part.get(key).map_or("-".to_owned(), toml::Value::to_string);
    let parts = config["printer"]["part"].as_array().unwrap().iter();
    parts.map(|part| ["name", "z", "x", "y"].map(|key| shown(part, key)).join(" ").replace('"', "")).collect()
}

fn bed(config: &toml::Table) -> String {
    format!("{} {}", config["printer"]["bed"], config["printer"]["max_height"])
}

#[test]
fn every_preset_loads_and_owns_up_to_its_source() {
    let home = Home::new();
    let list = home.ok(&["init", "--list-presets"]);
    let names: Vec<&str> = list.lines().filter_map(|line| line.split(' ').next()).collect();
    for family in ["mk3s", "core-one", "voron", "ender-3", "k1", "sovol", "neptune", "ratrig", "qidi"] {
        assert!(names.iter().any(|name| name.starts_with(family)), "{family}");
    }
    for name in names {
        home.ok(&["init", "--preset", name, "-o", name]);
        assert!(home.read(name).starts_with("# Figures from"));
        assert!(home.read(name).contains("not measured on your printer"));
        let findings = home.ok(&["doctor", "--config", name]);
        // One says that it loads, and one that it was not measured.
        assert_eq!(findings.matches("  config  ").count(), 2, "{findings}");
    }
}

#[test]
fn a_preset_is_found_however_it_is_spelt_but_never_guessed() {
    let home = Home::new();
    home.ok(&["init", "--preset", "Ender 3 V2", "-o", "a.toml"]);
    assert_eq!(home.toml("a.toml")["printer"]["name"].as_str(), Some("Creality Ender-3 V2"));
    home.refused(&["init", "--preset", "voron-2.4", "-o", "b.toml"], "voron-2.4-300, voron-2.4-350");
    home.refused(&["init", "--preset", "core-won", "-o", "b.toml"], "`core-one`");
    assert!(!home.path("b.toml").exists());
}

#[test]
fn a_config_is_never_replaced_unasked() {
    let home = Home::new();
    home.write("a.toml", "mine");
    home.refused(&["init", "--preset", "mk3s", "-o", "a.toml"], "--force");
    assert_eq!(home.typing(&["init", "-o", "a.toml"], "y\n").status, 2);
    assert_eq!(home.read("a.toml"), "mine");
    home.ok(&["init", "--preset", "mk3s", "-o", "a.toml", "--force"]);
    assert_eq!(parts(&home.toml("a.toml")).len(), 8);
}

#[test]
fn measurements_make_the_head_and_the_printer_gives_the_bed() {
    let home = Home::new();
    let steppers = "[stepper_x]\nposition_min: -6\nposition_max: 300\n[stepper_y]\nposition_max: 305\n";
    home.write("printer_data/config/printer.cfg", format!("{steppers}[stepper_z]\nposition_max: 280\n"));
    home.write("printer_data/config/moonraker.conf", "[server]\nport: 7131 # second\n[mqtt]\nport: 1883\n");
    let answers = "My \"Voron\"\n\n-2\nnan\n2,5 mm\n\n4\n5\n33\n34\n36\n14\n1\n36\n18\n10\n58\n140\n\
        probe\n3\n-14\n14\n14\n38\n\n";
    let answer = home.typing(&["init"], answers);
    assert_eq!((answer.status, answer.err.matches("cannot be right").count()), (0, 5), "{}", answer.err);
    assert!(answer.out.contains("aa+aa") || answer.out.contains("a+a"), "{}", answer.out);

    let config = home.toml("printer_data/config/seqguard.toml");
    assert_eq!(bed(&config), "{ x = [0, 300], y = [0, 305] } 280");
    assert_eq!(config["moonraker"]["url"].as_str(), Some("http://127.0.0.1:7131"));
    let expected = [
        "nozzle 0 [-4, 4] [-4, 4]",
        "head 2.5 [-33, 34] [-36, 14]",
        "x gantry 36 - [18, 58]",
        "frame 140 - -",
        "probe 3 [-14, 14] [14, 38]",
    ];
    assert_eq!(parts(&config), expected);
}

#[test]
fn another_programs_config_yaml_is_not_taken_for_octoprint() {
    let home = Home::new();
    home.write("config.yaml", "");
    home.ok(&["init", "--preset", "mk3s", "-o", "a.toml"]);
    assert!(!home.toml("a.toml").contains_key("octoprint"));
}

#[test]
fn answers_that_end_early_write_nothing() {
    let home = Home::new();
    assert_eq!(home.typing(&["init", "-o", "a.toml"], "name\n220\n220\n").status, 2);
    assert!(!home.path("a.toml").exists());
}

#[test]
fn an_orca_profile_is_read_with_its_parent() {
    let home = Home::new();
    let parent = r#"{"extruder_clearance_radius": "65", "extruder_clearance_height_to_rod": "36",
        "extruder_clearance_height_to_lid": "140", "printable_height": "100"}"#;
    let own = r#"{"name": "Box", "inherits": "common", "printable_height": "250",
        "printable_area": ["0x0", "256x0", "256x250", "0x250"], "bed_exclude_area": ["0x0", "18x0", "18x28", "0x28"]}"#;
    home.write("box.json", own);
    home.refused(&["init", "--from", "box.json", "-o", "a.toml"], "no extruder_clearance_radius");
    home.write("common.json", parent);
    home.ok(&["init", "--from", "box.json", "-o", "a.toml"]);
    let config = home.toml("a.toml");
    assert_eq!(bed(&config), "{ x = [0, 256], y = [0, 250] } 250");
    assert_eq!(config["printer"]["keep_out"].to_string(), "[{ x = [0, 18], y = [0, 28] }]");
    assert_eq!(parts(&config)[1..], ["head 2 - -", "x gantry 36 - [-65, 65]", "frame 140 - -"]);
    assert_round_head(&config, 65.0);
}

#[test]
fn a_prusaslicer_config_is_read_from_a_file_or_a_job() {
    let home = Home::new();
    let ini = "bed_shape = 0x0,250x0,250x210,0x210\r\nextruder_clearance_height = 20\r\n\
               extruder_clearance_radius = 45\r\nmax_print_height = 210\r\n";
    home.write("config.ini", ini);
    home.write("job.gcode", format!("G28\n{}", ini.lines().map(|line| format!("; {line}\n")).collect::<String>()));
    for source in ["config.ini", "job.gcode"] {
        home.ok(&["init", "--from", source, "-o", "a.toml", "--force"]);
        assert_eq!(bed(&home.toml("a.toml")), "{ x = [0, 250], y = [0, 210] } 210");
        assert_eq!(parts(&home.toml("a.toml"))[1..], ["head 2 - -", "x gantry 20 - [-45, 45]"]);
        assert_round_head(&home.toml("a.toml"), 45.0);
    }
    home.write("false.ini", ini.replace("= 45", "= 1"));
    home.refused(&["init", "--from", "false.ini", "-o", "b.toml"], "cannot be right");
    home.write("slip.ini", ini.replace("= 20", "= 200"));
    home.refused(&["init", "--from", "slip.ini", "-o", "b.toml"], "is 200 mm above the tip");
    home.write("tiny.ini", ini.replace("height = 210", "height = 45"));
    let answer = home.run(&["init", "--from", "tiny.ini", "-o", "c.toml"]);
    assert!(answer.status == 0 && answer.err.contains("warning: The printer's height is 45 mm"), "{}", answer.err);
    home.write("comma.ini", ini.replace("= 45", "= 45,5"));
    home.refused(&["init", "--from", "comma.ini", "-o", "b.toml"], "decimal comma");
}

#[test]
fn a_cura_definition_is_read_with_the_users_changes() {
    let home = Home::new();
    let definition = r#"{"name": "Kit", "overrides": {"machine_width": {"default_value": 235},
        "machine_depth": {"default_value": 235}, "machine_height": {"default_value": 250},
        "gantry_height": {"value": "25"},
        "machine_disallowed_areas": {"default_value": [[[-117.5, 117.5], [-117.5, 108], [0, 108], [0, 117.5]]]},
        "machine_head_with_fans_polygon": {"default_value": [[-26, 34], [32, -32], [-26, -32], [32, 34]]}}}"#;
    home.write("kit.def.json", definition);
    home.write("kit.inst.cfg", "[values]\ngantry_height = 30\nmachine_width = 220\n");
    home.ok(&["init", "--from", "kit.def.json", "--from", "kit.inst.cfg", "-o", "a.toml"]);
    assert_eq!(bed(&home.toml("a.toml")), "{ x = [0, 220], y = [0, 235] } 250");
    assert_eq!(parts(&home.toml("a.toml"))[1..], ["head 2 [-26, 32] [-34, 34]", "x gantry 30 - [-34, 34]"]);
    assert_eq!(home.toml("a.toml")["printer"]["keep_out"].to_string(), "[{ x = [0, 110], y = [0, 9.5] }]");
}

#[test]
fn the_config_is_found_without_being_named() {
    let home = Home::new();
    let job = in_project("examples/clear.gcode");
    home.refused(&["check", &job], "seqguard init");
    for printer in ["printer_1_data", "printer_2_data"] {
        home.write(&format!("{printer}/config/printer.cfg"), "");
        home.write(&format!("{printer}/config/seqguard.toml"), home.read(in_project("examples/printer.toml")));
        assert_eq!(home.run(&["check", &job]).status, if printer == "printer_1_data" { 0 } else { 2 });
    }
    home.write(".config/seqguard/config.toml", home.read(in_project("examples/printer.toml")));
    home.ok(&["check", &job]);
}

#[test]
fn a_preset_has_a_round_head_and_the_profiles_excluded_areas() {
    let home = Home::new();
    for name in ["k1", "k1-max", "qidi-q1-pro"] {
        home.ok(&["init", "--preset", name, "-o", name]);
    }
    assert_round_head(&home.toml("k1"), 65.0);
    assert!(head_outline(&home.toml("k1-max")).contains(Vec2::new(-50.0, -62.0)), "the corner of Cura's head");
    let areas = "[{ x = [25, 115], y = [240, 245] }, { x = [208, 245], y = [240, 245] }]";
    assert_eq!(home.toml("qidi-q1-pro")["printer"]["keep_out"].to_string(), areas);
}

#[test]
fn a_neighbour_on_the_diagonal_is_hit_only_within_the_radius() {
    let home = Home::new();
    home.ok(&["init", "--preset", "k1", "-o", "seqguard.toml"]);
    for (apart, status) in [(52, 0), (45, 1)] {
        let post = |at: i32| -> String {
            let layer = |step| format!("G1 Z{}\nG1 X{at} Y{} E1\nG1 Y{at} E1\n", f64::from(step) * 0.25, at + 1);
            format!("G1 Z20\nG1 X{at} Y{at}\n{}", (1..=40).map(layer).collect::<String>())
        };
        home.write("job.gcode", format!("G28\nG90\nM83\n{}{}", post(50), post(50 + apart)));
        assert_eq!(home.run(&["check", "job.gcode"]).status, status, "{apart}");
    }
}

#[test]
fn an_orca_profile_may_list_its_figures_and_join_its_excluded_areas() {
    let home = Home::new();
    let profile = r#"{"extruder_clearance_radius": ["72.5"], "extruder_clearance_height_to_rod": ["27"],
        "extruder_clearance_height_to_lid": ["400"], "printable_height": "250",
        "printable_area": ["0x0", "200x0", "200x200", "0x200"],
        "bed_exclude_area": ["0x200,0x195,30x195,30x200,200x200,200x20,190x20,190x0,200x0,200x200"]}"#;
    home.write("box.json", profile);
    home.ok(&["init", "--from", "box.json", "-o", "a.toml"]);
    let config = home.toml("a.toml");
    assert_round_head(&config, 72.5);
    assert_eq!(parts(&config)[2..], ["x gantry 27 - [-72.5, 72.5]"]);
    let areas = "[{ x = [190, 200], y = [0, 20] }, { x = [0, 30], y = [195, 200] }]";
    assert_eq!(config["printer"]["keep_out"].to_string(), areas);
}

#[test]
fn a_job_without_the_heads_figures_is_answered_with_what_to_give() {
    let home = Home::new();
    let cura = ";FLAVOR:Marlin\n;Generated with Cura_SteamEngine 5.4.0\nG28\nG1 X1 Y1 E1\n";
    home.write("cura.gcode", cura);
    for (name, member) in [("cura.ufp", "3D/model.gcode"), ("project.3mf", "Cura/preferences.cfg")] {
        let mut archive = zip::ZipWriter::new(fs::File::create(home.path(name)).unwrap());
        archive.start_file(member, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(cura.as_bytes()).unwrap();
        archive.finish().unwrap();
    }
    for name in ["cura.gcode", "cura.ufp", "project.3mf"] {
        home.refused(&["init", "--from", name, "-o", "a.toml"], "Give the printer's .def.json");
    }
    home.write("other.gcode", "G28\nG1 X1 Y1 E1\n");
    home.refused(&["init", "--from", "other.gcode", "-o", "a.toml"], "Give the slicer's printer profile");
}

#[test]
fn a_script_with_a_figure_that_cannot_be_right_writes_nothing() {
    let home = Home::new();
    // If G were asked again, the spare lines would let H answer it, and I answer H.
    let answer = home.typing(&["init", "-o", "a.toml"], &format!("{UP_TO_G}280\n18\n38\n140\n\n\n\n"));
    assert!(answer.status == 2 && answer.err.contains("Did you mean 28?"), "{}", answer.err);
    assert!(!home.path("a.toml").exists());
}

#[test]
fn a_script_may_mend_a_figure_or_keep_it_and_is_only_warned_of_an_unusual_one() {
    let home = Home::new();
    for (answers, gantry) in [
        (format!("{UP_TO_G}280\n28\n{AFTER_G}"), "x gantry 28 - [18, 58]"),
        (format!("{UP_TO_G}280\nkeep\n{AFTER_G}"), "x gantry 280 - [18, 58]"),
        (format!("{UP_TO_G}38\nback\n28\n{AFTER_G}"), "x gantry 28 - [18, 58]"),
    ] {
        assert_eq!(home.typing(&["init", "-o", "a.toml", "--force"], &answers).status, 0, "{answers}");
        assert_eq!(parts(&home.toml("a.toml"))[2], gantry);
    }
    let answer =
        home.typing(&["init", "-o", "b.toml"], &format!("{UP_TO_G}28\n18\n58\n300\nback\n3\n-9\n9\n14\n38\n\n"));
    assert!(answer.status == 0 && answer.err.contains("warning: The part \"frame\""), "{}", answer.err);
    assert_eq!(parts(&home.toml("b.toml"))[3..], ["frame 300 - -", "back 3 [-9, 9] [14, 38]"]);
}

#[test]
fn a_person_is_asked_again_after_each_slip() {
    let home = Home::new();
    let answers =
        "Mine\n2500\n250\n35\n250\n\n2500\n250\n20\n2\n\n33\n33\n36\n140\n14\n280\n28\n180\n18\n58\n1400\n140\n\n\n";
    let answer = at_a_terminal(&home, answers);
    assert_eq!((answer.status, answer.err.matches("Give it again").count()), (0, 8), "{}", answer.err);
    let config = home.toml("a.toml");
    assert_eq!(bed(&config), "{ x = [0, 250], y = [0, 250] } 250");
    assert_eq!(parts(&config)[1..], ["head 2 [-33, 33] [-36, 14]", "x gantry 28 - [18, 58]", "frame 140 - -"]);
}

#[test]
fn a_person_can_go_back_to_the_first_question_and_change_a_line_of_the_summary() {
    let home = Home::new();
    let first = format!("{UP_TO_G}36\n{AFTER_G}");
    let answers = format!("{first}{}{first}g\n28\nbed\n200\nback\nback\nc\n40\nback\n\ny\n", "back\n".repeat(20));
    let answer = at_a_terminal(&home, &answers);
    assert_eq!(answer.status, 0, "{}", answer.err);
    let config = home.toml("a.toml");
    assert_eq!(bed(&config), "{ x = [0, 250], y = [0, 250] } 250");
    assert_eq!(parts(&config)[1..], ["head 2 [-40, 33] [-36, 14]", "x gantry 28 - [18, 58]"]);
}

#[test]
fn a_summary_that_is_not_confirmed_writes_nothing() {
    let home = Home::new();
    // Lowering the height puts the gantry above it, which Enter alone does not accept.
    for ending in ["n\n", "", "height\n70\n\n"] {
        let answer = at_a_terminal(&home, &format!("{UP_TO_G}80\n{AFTER_G}{ending}"));
        assert!(answer.status == 2 && answer.err.contains("the gantry's height   80 mm"), "{}", answer.err);
        assert!(!home.path("a.toml").exists());
    }
}
