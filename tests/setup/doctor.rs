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
