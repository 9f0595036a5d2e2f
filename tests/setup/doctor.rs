use super::*;

/// The exit status, and each finding as `level topic: message`.
fn examined(home: &Home, more: &[&str]) -> (i32, String) {
    let answer = home.run(&[&["doctor", "--json"], more].concat());
    let json: serde_json::Value = serde_json::from_str(&answer.out).expect(&answer.err);
    let findings = json["findings"].as_array().unwrap().iter().map(|finding| {
        assert_eq!(finding["advice"].is_null(), finding["level"] == "ok", "{finding}");
        format!("{} {}: {}\n", finding["level"], finding["topic"], finding["message"]).replace('"', "")
    });
    (answer.status, findings.collect())
}

fn with_preset(name: &str, more: &str) -> Home {
    let home = Home::new();
    home.ok(&["init", "--preset", name, "-o", "seqguard.toml"]);
    home.write("seqguard.toml", home.read("seqguard.toml") + more);
    home
}

#[test]
fn low_parks_are_found_and_high_ones_pass() {
    let home = with_preset("ender-3-v3-ke", "[macros]\nEND_PRINT = \"G1 Z200\\nG1 X0 Y0\"\n");
    let (status, findings) = examined(&home, &["--klipper-config", &in_project("tests/fixtures/macros/printer.cfg")]);
    let expected = [
        "warning config: Its figures come from a slicer's profile",
        "ok limits",
        "warning macros: Called at Z2, PRINT_END moves sideways at Z4",
        "ok macros: END_PRINT stays clear",
        "warning macros: Called at Z2, PAUSE moves sideways at Z5",
        "warning macros: Called at Z2, M600 moves sideways at Z5",
        "warning macros: Called at Z2, CANCEL_PRINT moves sideways at Z5",
    ];
    assert!(expected.iter().all(|line| findings.contains(line)), "{findings}");
    assert_eq!(status, 0);
}

#[test]
fn the_gate_covers_a_low_pause_but_not_a_cancel_that_homes_z() {
    let home = with_preset("ender-3-v3-ke", "");
    let more = "[seqguard]\n[gcode_macro CANCEL_PRINT]\ngcode:\n  REHOME\n[gcode_macro REHOME]\ngcode:\n  G28\n";
    home.write("printer.cfg", format!("[include {}]\n{more}", in_project("tests/fixtures/macros/printer.cfg")));
    let (_, findings) = examined(&home, &["--klipper-config", "printer.cfg"]);
    assert!(
        findings.contains("ok macros: PAUSE parks low") && findings.contains("Z2, CANCEL_PRINT moves"),
        "{findings}"
    );
}

#[test]
fn a_config_that_is_larger_than_the_printer_is_a_problem() {
    let home = with_preset("voron-2.4-350", "");
    let (status, findings) = examined(&home, &["--klipper-config", &in_project("tests/fixtures/macros/printer.cfg")]);
    assert_eq!((status, findings.matches("problem limits").count()), (1, 3), "{findings}");
}

#[test]
fn a_slicer_that_is_not_there_is_a_problem() {
    let (status, findings) = examined(&with_preset("mk3s", "[slicer]\ncommand = \"./gone\"\n"), &[]);
    assert!(status == 1 && findings.contains("problem slicer"), "{findings}");
}

#[test]
fn services_that_hang_up_are_problems() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    let tables =
        format!("[moonraker]\nurl = \"http://{address}\"\n[mqtt]\nurl = \"mqtt://{address}\"\ntopic = \"a\"\n");
    let (status, findings) = examined(&with_preset("mk3s", &tables), &[]);
    assert!(status == 1 && findings.contains("problem host") && findings.contains("problem broker"), "{findings}");
}

/// The example printer with one piece of its text replaced.
fn example_with(right: &str, wrong: &str) -> Home {
    let home = Home::new();
    let text = home.read(in_project("examples/printer.toml"));
    assert!(text.contains(right), "{right}");
    home.write("seqguard.toml", text.replacen(right, wrong, 1));
    home
}

#[test]
fn a_figure_that_cannot_be_right_is_a_problem_and_an_unusual_one_a_warning() {
    let frame = |z| format!("y = [20, 50]\n[[printer.part]]\nname = \"lid\"\nz = {z}");
    let fan = |keys| format!("y = [20, 50]\n[[printer.part]]\nname = \"fan\"\nx = [-37, 45]\n{keys}");
    for (right, wrong, level, line, reason) in [
        ("z = 28", "z = 280", "problem", 23, "nothing would ever hit it"),
        ("z = 28", "z = 170", "problem", 23, "far higher than gantries are"),
        ("z = 28", "z = 2.8", "problem", 23, "far lower than gantries are"),
        ("z = 3", "z = 30", "problem", 23, "lower than shroud"),
        ("z = 3", "z = 20", "problem", 17, "a few millimetres are usual"),
        ("z = 3", "z = 0.3", "warning", 17, "drag"),
        ("x = [-30, 30]", "x = [-3, 3]", "problem", 18, "only 6 mm across"),
        ("x = [-30, 30]", "x = [0, 60]", "problem", 18, "does not surround the nozzle"),
        ("y = [-32, 16]", "y = [-32, 1.6]", "problem", 19, "only 1.6 mm to the back"),
        ("y = [-32, 16]", "y = [-320, 16]", "warning", 19, "320 mm to the front"),
        ("y = [20, 50]", "y = [2, 5]", "problem", 24, "only 3 mm deep"),
        ("y = [20, 50]", "y = [200, 500]", "warning", 24, "too far from the head"),
        ("y = [20, 50]", "x = [-125, 125]\ny = [20, 50]", "problem", 24, "does not span the bed"),
        ("y = [20, 50]", "x = [20, 50]", "warning", 24, "runs along Y"),
        ("y = [20, 50]", &frame(1400), "problem", 27, "nothing would ever hit it"),
        ("y = [20, 50]", &frame(14), "warning", 27, "lower than x gantry"),
        ("y = [20, 50]", "y = [-3.4, 3.4]", "warning", 24, "only 6.8 mm deep"),
        ("y = [20, 50]", &fan("z = 6\ny = [-6.9, -0.9]"), "warning", 29, "no wider than the nozzle"),
        ("y = [20, 50]", &fan("z = 6\ny = [-690, -9]"), "warning", 29, "690 mm to the front"),
        ("y = [20, 50]", &fan("z = 230\ny = [-69, -9]"), "warning", 28, "higher than a head is tall"),
        ("x = [-4, 4]", "x = [-0.4, 0.4]", "warning", 12, "0.8 mm across"),
        ("x = [0, 250]", "x = [0, 25]", "problem", 4, "too small for a printer"),
        ("x = [0, 250]", "x = [0, 2500]", "problem", 4, "more than a metre"),
        ("max_height = 240", "max_height = 2400", "problem", 5, "more than a metre"),
        ("margin = 1.0", "margin = 10", "warning", 6, "margin of 10 mm"),
        ("x = [0, 120], y = [0, 8]", "x = [0, 240], y = [0, 180]", "warning", 7, "most of the bed"),
        ("margin = 1.0", "travel = { x = [0, 25], y = [0, 25] }", "warning", 6, "does not reach"),
        ("margin = 1.0", "home = { xy = [2500, 250] }", "warning", 6, "far from the bed"),
        ("margin = 1.0", "tool_offsets = [[0, 0], [180, 0]]", "warning", 6, "180 mm apart"),
        ("y = [20, 50]", "y = [20, 50]\n[macros]\nPARK = \"G1 Z10,5\"", "warning", 26, "decimal comma"),
    ] {
        let (status, findings) = examined(&example_with(right, wrong), &[]);
        let is_it = |finding: &str| {
            finding.starts_with(level) && finding.contains(&format!("toml, line {line}: ")) && finding.contains(reason)
        };
        assert!(findings.replace('\\', "").lines().any(is_it), "{wrong}: {findings}");
        assert_eq!(status, i32::from(level == "problem"), "{wrong}: {findings}");
    }
}

#[test]
fn check_warns_of_a_figure_that_cannot_be_right() {
    let warnings = |z| example_with("z = 28", z).run(&["check", &in_project("examples/clear.gcode"), "--json"]).err;
    assert!(warnings("z = 280").contains("line 23: ") && warnings("z = 280").contains("That cannot be right."));
    assert_eq!(warnings("z = 29"), "");
}

#[test]
fn parts_are_told_by_their_shapes_whatever_they_are_called() {
    for (right, wrong) in [("z = 28", "z = 170"), ("z = 3", "z = 20"), ("x = [-30, 30]", "x = [10, 70]")] {
        let home = example_with(right, wrong);
        home.write(
            "seqguard.toml",
            home.read("seqguard.toml").replace("shroud", "Haube").replace("x gantry", "Portal"),
        );
        assert_eq!(examined(&home, &[]).0, 1, "{wrong}");
    }
}

#[test]
fn the_example_configs_are_not_questioned() {
    for name in ["examples/printer.toml", "config.example.toml"] {
        let (_, findings) = examined(&Home::new(), &["--config", &in_project(name)]);
        assert!(findings.starts_with("ok config") && findings.matches(" config: ").count() == 1, "{findings}");
    }
}

#[test]
fn a_decimal_comma_is_named_with_its_line_wherever_it_stands() {
    for (right, wrong, line) in [
        ("z = 3", "z = 2,5", 17),
        ("z = 3", "z = 2, 5 # measured", 17),
        ("z = 3", "z = ,5", 17),
        ("z = 3", "z = \"2,5\"", 17),
        ("z = 3", "z = '2,5 mm'", 17),
        ("x = [-30, 30]", "x = [-30,5, 30]", 18),
        ("x = [-30, 30]", "x = [-30,05,30,5]", 18),
        ("x = [-30, 30]", "x = [-30,5; 30,5]", 18),
        ("x = [-30, 30]", "x = [\"-30,5\", 30]", 18),
        ("x = [-30, 30]", "x = [\n-30,\n30,5\n]", 20),
        ("x = [-30, 30]\ny = [-32, 16]", "outline = [\n[-30,-30],\n[30,5, -30],\n[0,30]]", 20),
        ("x = [0, 250], y = [0, 250]", "diameter = 300,5", 4),
        ("y = [0, 8]", "y = [0, 8,5]", 7),
    ] {
        example_with(right, wrong).refused(&["doctor"], &format!("toml, line {line}: a number has a decimal comma"));
    }
}

#[test]
fn a_comma_that_is_in_order_is_not_blamed_for_another_fault() {
    let home = example_with("name = \"Example 250\"", "name = \"2,4\" # 2,4\ntool_offsets = [[0,0],[18,0]]");
    home.ok(&["doctor"]);
    example_with("x = [0, 250], y = [0, 250] }", "x = [0,250], why = \"2,5\" } # 2,5")
        .refused(&["doctor"], "unknown key");
}
