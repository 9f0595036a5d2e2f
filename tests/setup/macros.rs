use std::fmt::Write as _;

use super::*;

/// A part 20 mm tall at the back of the bed, then a low one at the front, with `layer` run on each of its layers.
fn job(layer: &str, end: &str) -> String {
    let mut job = "PRINT_START\nG90\nM83\n".to_owned();
    for (y, layers, each) in [(180, 100, ""), (40, 10, layer)] {
        writeln!(job, "G0 Z30\nG0 X120 Y{y}").unwrap();
        for z in (1..=layers).map(|layer| f64::from(layer) / 5.0) {
            let back = y + 10;
            writeln!(job, "G0 Z{z}\n{each}\nG1 X130 E.4\nG1 Y{back} E.4\nG1 X120 E.4\nG1 Y{y} E.4").unwrap();
        }
    }
    job + end + "\n"
}

#[test]
fn the_printers_macros_decide_the_verdict() {
    let home = Home::new();
    let more = "[gcode_macro HIGH_END]\ngcode:\n  G0 Z50\n  PRINT_END\n\
                [gcode_macro MOODY_END]\ngcode:\n  \
                {% if printer.heater_bed.temperature > 50 %} HIGH_END {% else %} PRINT_END {% endif %}\n";
    home.write("printer.cfg", format!("[include {}]\n{more}", in_project("tests/fixtures/macros/printer.cfg")));
    home.ok(&["init", "--preset", "k1", "-o", "seqguard.toml"]);
    let cases = [("", "HIGH_END", 0), ("", "PRINT_END", 1), ("", "MOODY_END", 3), ("TAKE_PICTURE", "HIGH_END", 1)];
    for (layer, end, status) in cases {
        home.write("job.gcode", job(layer, end));
        let answer = home.run(&["check", "job.gcode", "--klipper-config", "printer.cfg"]);
        assert_eq!(answer.status, status, "{layer} {end}: {}{}", answer.out, answer.err);
    }
}

#[test]
fn a_packed_job_gets_the_plain_ones_answer_unless_it_is_cut_off() {
    let home = Home::new();
    let (job, config) = (in_project("examples/collides.gcode"), in_project("examples/printer.toml"));
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(home.read(&job).as_bytes()).unwrap();
    let packed = encoder.finish().unwrap();
    home.write("whole", &packed);
    home.write("cut", &packed[..packed.len() - 1]);
    let json = |path: &str| home.run(&["check", path, "--config", &config, "--json"]).out;
    assert!(json(&job).contains("collides") && json("whole") == json(&job));
    home.refused(&["check", "cut", "--config", &config], "cut off");
}
