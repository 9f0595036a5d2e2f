use super::*;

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
    assert_eq!(parts(&config)[1..], ["head 2 [-65, 65] [-65, 65]", "x gantry 36 - [-65, 65]", "frame 140 - -"]);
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
        assert_eq!(parts(&home.toml("a.toml"))[1..], ["head 2 [-45, 45] [-45, 45]", "x gantry 20 - [-45, 45]"]);
    }
    home.write("false.ini", ini.replace("= 45", "= 1"));
    home.refused(&["init", "--from", "false.ini", "-o", "b.toml"], "cannot be right");
}

#[test]
fn a_cura_definition_is_read_with_the_users_changes() {
    let home = Home::new();
    let definition = r#"{"name": "Kit", "overrides": {"machine_width": {"default_value": 235},
        "machine_depth": {"default_value": 235}, "machine_height": {"default_value": 250},
        "gantry_height": {"value": "25"},
        "machine_head_with_fans_polygon": {"default_value": [[-26, 34], [32, -32], [-26, -32], [32, 34]]}}}"#;
    home.write("kit.def.json", definition);
    home.write("kit.inst.cfg", "[values]\ngantry_height = 30\nmachine_width = 220\n");
    home.ok(&["init", "--from", "kit.def.json", "--from", "kit.inst.cfg", "-o", "a.toml"]);
    assert_eq!(bed(&home.toml("a.toml")), "{ x = [0, 220], y = [0, 235] } 250");
    assert_eq!(parts(&home.toml("a.toml"))[1..], ["head 2 [-26, 32] [-34, 34]", "x gantry 30 - [-34, 34]"]);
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
