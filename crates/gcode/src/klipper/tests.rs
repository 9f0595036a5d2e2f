use super::*;
use crate::machine::state::{DefinedObject, Homed};
use crate::machine::{Action, Motion, State};
use crate::read::{Name, named_parameters};

/// A printer in the middle of a job.
#[derive(Clone)]
struct Printing {
    config: Klipper,
    state: State,
}

fn fixture() -> Printing {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures/macros/printer.cfg");
    printing(Klipper::load(&path).unwrap())
}

fn config(text: &str) -> Printing {
    printing(Klipper::parse(text, Path::new("printer.cfg")).unwrap())
}

fn printing(config: Klipper) -> Printing {
    let motion =
        Motion { at: Vec3::new(50.0, 60.0, 7.0), relative_e: true, homed: [Homed::Yes; 3], ..Motion::default() };
    let mut state = State { motion, ..State::default() };
    let outline = vec![[40.0, 50.0], [60.0, 50.0], [60.0, 70.0]];
    state.memory_mut().objects = Arc::new(vec![DefinedObject { name: "A".to_owned(), outline }]);
    Printing { config, state }
}

/// Runs a line down to the built-in commands that are not still, and returns those joined by `|`. It fails where
/// there is more than one way, or none that can be followed.
fn run(klipper: &mut Printing, line: &str) -> Result<String, String> {
    let (name, words) = commands::split(line);
    let (raw, config) = (words.join(" "), klipper.config.clone());
    let Some(call) = config.macro_call(&name, raw.as_bytes()) else {
        let name = if let Meaning::Renamed(original) = config.meaning(&name) { original } else { name };
        return Ok(match Action::of(Name::parse(&name)) {
            action @ (Action::SetVariable | Action::SaveVariable) => {
                config.set_variable(action, &named_parameters(raw.as_bytes()), &mut klipper.state);
                String::new()
            }
            Action::SetTimer | Action::Still | Action::Fan { .. } => String::new(),
            _ => format!("{name} {raw}").trim().to_owned(),
        });
    };
    let steps = match config.expand(&call, 32, &mut klipper.state) {
        Expansion::Branches(branches, _) if branches.len() == 1 => branches.concat(),
        Expansion::Branches(_, reason) | Expansion::Unclear { reason: Some(reason), .. } => return Err(reason),
        Expansion::Unclear { reason: None, .. } => Vec::new(),
    };
    let mut lines = Vec::new();
    for step in steps {
        match step {
            Step::Run(line) => lines.push(run(klipper, &line)?),
            Step::Forget(written) => config.forget(&written, &mut klipper.state),
            Step::Stray { source, .. } | Step::Doubt { source, .. } => return Err(source),
        }
    }
    lines.retain(|line| !line.is_empty());
    Ok(lines.join("|"))
}

/// Runs `body` as a macro, with `|` for line breaks outside of braces.
fn called(body: &str, others: &str) -> Result<String, String> {
    let body = body.replace(" | ", "\n  ");
    run(&mut config(&format!("[save_variables]\n[gcode_macro T]\nvariable_v: 1\ngcode:\n  {body}\n{others}")), "T")
}

#[test]
fn limits_and_homing_come_from_the_steppers_and_the_saved_block() {
    let klipper = fixture().config;
    assert_eq!(klipper.limits, Some((Vec3::new(0.0, -2.0, 0.0), Vec3::new(250.0, 250.0, 240.0))));
    let home = klipper.homing.home.unwrap();
    assert_eq!((home.corner.x, home.z_at.unwrap().y, home.z_at_top, klipper.homing.z_hop), (250.0, 120.0, false, 10.0));
    assert_eq!(klipper.option("stepper_z", "position_endstop"), Some("0.45"));
}

#[test]
fn the_usual_macros_give_their_moves() {
    let mut klipper = fixture();
    let expected = [
        ("PRINT_START BED=70", "M140 S70.0|G28|M109 S210.0|G0 X40.0 Y42.0 Z0.6 F18000.0"),
        ("M600", "PAUSE|G90|G1 Z10.0|G1 X10 Y240.0 F3000.0"),
        ("CANCEL_PRINT", "G90|G1 Z10.0|G1 X240.0 Y240.0 F3000.0|TURN_OFF_HEATERS|CANCEL_PRINT"),
        ("TAKE_PICTURE", "PAUSE|G0 X125 Y245"),
        (
            "PRINT_END",
            "SAVE_GCODE_STATE NAME=ending|G91|G1 E-2 F1800|G90|TURN_OFF_HEATERS|G0 Z9.0|G0 X125.0 Y248.0|\
             RESTORE_GCODE_STATE NAME=ending",
        ),
    ];
    for (line, gcode) in expected {
        assert_eq!(run(&mut klipper, line).as_deref(), Ok(gcode), "{line}");
    }
    // It declines without filament, which is a branch of its own.
    let call = klipper.config.macro_call("RESUME", b"").unwrap();
    let Expansion::Branches(branches, source) = klipper.config.expand(&call, 2, &mut klipper.state) else { panic!() };
    let heats = |steps: &Vec<Step>| steps.contains(&Step::Run("M109 S0.0".to_owned()));
    assert!(source.contains("filament_detected") && branches.len() == 2 && branches.iter().any(heats), "{branches:?}");
}

#[test]
fn moves_that_could_depend_on_unknown_state_are_never_guessed() {
    let reader = "[gcode_macro GO]\ngcode:\n  G1 X{params.X|default(printer['gcode_macro T'].v)}\n\
                  [gcode_macro NOTE]\ngcode:\n  SET_GCODE_VARIABLE MACRO=T VARIABLE=v VALUE=3\n";
    let bodies = [
        "{% if HEAT > 50 %} | G1 X0 | {% endif %}",
        "{% if HEAT > 50 %} | G91 | {% endif %} | G1 Z5",
        "G1 Z{HEAT / 10}",
        "G1 E1 {HEAT}",
        "{HEAT}",
        "GO X={HEAT}",
        "GO {HEAT}",
        "G1 X{printer.save_variables.variables.x|default(5)}",
        "G1 X{printer.absent.value}",
        "SET_GCODE_VARIABLE MACRO=T VARIABLE=v VALUE={HEAT} | GO",
        "SET_GCODE_VARIABLE MACRO=T VARIABLE=v VALUE=2 | {% if not HEAT %} | NOTE | {% endif %} | GO",
        "{% set n = namespace(x=0) %}{% for i in range(HEAT|int) %}{% set n.x = i %}{% endfor %} | G1 X{n.x}",
        "{% if HEAT > 50 %} | PLUGIN_COMMAND | {% endif %}",
    ];
    for body in bodies {
        let outcome = called(&body.replace("HEAT", "printer.extruder.temperature"), reader);
        assert!(outcome.is_err(), "{body}: {outcome:?}");
    }
    let reason = called("{% if printer.extruder.temperature > 50 %} | G1 X0 | {% endif %}", "").unwrap_err();
    assert!(reason.contains("printer.extruder.temperature"), "{reason}");
}

#[test]
fn unknown_state_that_leaves_the_moves_alone_is_no_obstacle() {
    let bodies = [
        "{% if HEAT > 50 %} | M106 S255 | {% else %} | M117 cool | {% endif %} | G1 X1",
        "M104 S{HEAT} | G1 X1 F{HEAT}",
        "{% if HEAT > 50 %} | G1 X1 | {% else %} | G1 X1 | {% endif %}",
        "{% if HEAT < 50 %}{action_raise_error('cold')}{% endif %} | G1 X1",
        "{% for name in printer.heaters.available_heaters %} | M117 {name} | {% endfor %} | G1 X1",
        "{% if printer.absent is defined %} | G1 X9 | {% endif %} | G1 X1",
        "SET_GCODE_VARIABLE MACRO=T VARIABLE=v VALUE={HEAT} | G1 X1",
    ];
    for body in bodies {
        assert_eq!(called(&body.replace("HEAT", "printer.extruder.temperature"), "").as_deref(), Ok("G1 X1"), "{body}");
    }
    let endless = "{% for i in range(99) %}{% if printer.mcu.load > i %} | M117 {i} | {% endif %}{% endfor %}";
    assert_eq!(called(endless, "").as_deref(), Ok(""));
}

#[test]
fn errors_and_unreadable_templates_are_told_apart() {
    assert_eq!(called("{action_raise_error('no %d' % 3)} | G1 X1", ""), Err("it raises \"no 3\"".to_owned()));
    assert!(called("{% if %} | G1 X1", "").unwrap_err().contains("cannot be read"));
    assert!(called("!emit('G1 X1')", "").unwrap_err().contains("Python"));
}

#[test]
fn variables_last_through_a_job_and_a_clone_starts_afresh() {
    let original = config(
        "[gcode_macro T]\nvariable_n: 1\nvariable_seen: []\ngcode:\n {% set _ = seen.append(n) %}\n \
         G1 X{n} Y{seen|length}\n SET_GCODE_VARIABLE MACRO=T VARIABLE=n VALUE={n * 5}",
    );
    let mut job = original.clone();
    assert_eq!([run(&mut job, "T").unwrap(), run(&mut job, "T").unwrap()], ["G1 X1 Y1", "G1 X5 Y2"]);
    assert_eq!(run(&mut original.clone(), "T").unwrap(), "G1 X1 Y1");
}

#[test]
fn renames_chain_in_the_order_of_the_sections() {
    let mut klipper = config(
        "[gcode_macro PAUSE]\nrename_existing: P1\ngcode:\n G1 X1\n P1\n\
         [gcode_macro pause]\nrename_existing: P2\ngcode:\n G1 X2\n P2\n",
    );
    assert_eq!(run(&mut klipper, "PAUSE").unwrap(), "G1 X2|G1 X1|PAUSE");
}

#[test]
fn homing_override_takes_only_its_axes() {
    let klipper = config("[homing_override]\naxes: z\nset_position_z: 0\ngcode:\n G1 Z5\n G28\n").config;
    assert_eq!(["X", "Z", ""].map(|axes| klipper.homing_call(axes.as_bytes()).is_some()), [false, true, true]);
    assert_eq!(klipper.position_for_homing(), [None, None, Some(0.0)]);
}

#[test]
fn moonrakers_status_brings_live_variables_and_the_list_of_commands() {
    let mut klipper = config(
        r#"{"result": {"status": {
            "configfile": {"config": {"save_variables": {}, "gcode_macro t": {"variable_x": "1", "gcode":
                "G1 X{x} Y{printer.save_variables.variables.y} Z{printer.configfile.settings.a.b|default(3)}"}},
                "settings": {"a": {}}},
            "gcode": {"commands": {"G1": {}, "T": {}}},
            "toolhead": {"axis_minimum": [0, 0, -1, 0], "axis_maximum": [200.5, 200, 180, 0]},
            "save_variables": {"variables": {"y": 8}}, "gcode_macro t": {"x": 7}}}}"#,
    );
    assert_eq!(run(&mut klipper, "T").unwrap(), "G1 X7 Y8 Z3");
    assert_eq!((klipper.config.meaning("M600"), klipper.config.meaning("G1")), (Meaning::Absent, Meaning::Other));
    assert_eq!(klipper.config.limits.unwrap().1.x, 200.5);
}

#[test]
fn a_config_saved_by_notepad_is_read_and_its_faults_are_placed() {
    let folder = tempfile::tempdir().unwrap();
    let load = |text: &[u8]| {
        std::fs::write(folder.path().join("printer.cfg"), text).unwrap();
        Klipper::load(&folder.path().join("printer.cfg")).map_err(|error| error.to_string())
    };
    let text = b"\xef\xbb\xbf[a]\r\nX = 1 ; one\r\ny: a;b#c\r\n[b]\r\n[a]\r\nx: 2\r\nz: ${a.x}0\r\n";
    let klipper = load(text).unwrap();
    assert_eq!(["x", "y", "z"].map(|key| klipper.option("a", key).unwrap()), ["2", "a;b", "20"]);
    assert!(load(b"[a]\ngcode:\nG28\n").unwrap_err().contains("printer.cfg, line 3"));
    assert!(load(b"\n[include gone.cfg]\n").unwrap_err().contains("line 2"));
    let axes =
        "[stepper_x]\nposition_max: 9\n[stepper_y]\nposition_min: 250\nposition_max: 0\n[stepper_z]\nposition_max: 9";
    assert!(load(axes.as_bytes()).unwrap_err().contains("[stepper_y]"));
    assert!(load(b"[include printer.cfg]\n").unwrap_err().contains("includes itself"));
}
