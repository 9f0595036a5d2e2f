//! A value is known or unknown, never stale.

use super::Verdict::{Collides, Safe, Unknown};
use super::*;

/// The verdict on [`tower_then_ring`] with `start` in place of its `G28`, and `end` after it.
fn verdict(sections: &str, start: &str, end: &str) -> Verdict {
    let job = format!("{}{}\n", tower_then_ring().replacen("G28", start, 1), end.replace('|', "\n"));
    Case { klipper: Some(&config_with(sections)), ..Case::default() }.check(&job).verdict()
}

const PARK_IF_HOMED: &str =
    "[gcode_macro END]|gcode:| {% if 'xyz' in printer.toolhead.homed_axes %}| G1 X190| {% endif %}|";

const PARK_IF_ASKED: &str = "[gcode_macro END]|variable_park: 0|gcode:| {% if park %}| G1 X190| {% endif %}|\
    [gcode_macro ASK]|gcode:| SET_GCODE_VARIABLE MACRO=END VARIABLE=park VALUE=1|";

#[test]
fn a_printer_that_has_moved_is_homed_until_its_motors_go_off() {
    let unreadable = format!("{PARK_IF_HOMED}[gcode_macro BEGIN]|gcode:| !python");
    assert_eq!(verdict(&unreadable, "BEGIN", "END"), Collides);
    assert_eq!(verdict(PARK_IF_HOMED, "A_PLUGIN", "END"), Collides);
    assert_eq!(verdict(PARK_IF_HOMED, "G28", "M84|END"), Safe);
}

#[test]
fn what_an_unclear_macro_may_write_is_unknown_however_deep_it_lies() {
    let begin =
        |body: &str| verdict(&format!("{PARK_IF_ASKED}[gcode_macro BEGIN]|gcode:| G28| {body}"), "BEGIN", "END");
    assert_eq!(begin("M117"), Safe);
    assert_eq!(begin("{% if HEAT < 50 %}| G1 Z30| {% endif %}| ASK"), Collides);
    assert_eq!(begin("{% if HEAT < 50 %}| G1 Z30| ASK| {% endif %}"), Unknown);
    assert_eq!(begin("{% if HEAT < 50 %}| ASK| {% endif %}"), Unknown);
    assert_eq!(begin("{% set n = namespace(i=0) %}{% for i in HEAT %}{% set n.i = i %}{% endfor %}| ASK"), Unknown);
    assert_eq!(begin("{HEAT}"), Unknown);
    let endless = "{% set n = namespace(i=0) %}{% for i in HEAT %}{% set n.i = i %}{% endfor %}| ";
    assert_eq!(begin(&format!("{endless}{{params.HOOK|default('ASK')}}")), Unknown);
    assert_eq!(begin(&format!("{endless}{{params.HOOK|default('M117')}}")), Safe);
    // What it calls is tried, so a write that is switched off does not count.
    let guarded = |call: &str| {
        format!("{endless}{call}|[gcode_macro MAYBE]|variable_on: 0|gcode:| {{% if on %}}| ASK| {{% endif %}}")
    };
    assert_eq!(begin(&guarded("MAYBE")), Safe);
    assert_eq!(begin(&guarded("MAYBE| SET_GCODE_VARIABLE MACRO=MAYBE VARIABLE=on VALUE=1")), Unknown);
    assert_eq!(begin("{% if HEAT < 50 %}| ASK| CANCEL_PRINT| {% endif %}"), Safe);
    assert_eq!(begin("SET_GCODE_VARIABLE MACRO={HEAT} VARIABLE=park VALUE=1"), Unknown);
    assert_eq!(begin("SET_GCODE_VARIABLE MACRO={HEAT} VARIABLE=colour VALUE=1"), Safe);
    assert_eq!(begin("SET_GCODE_VARIABLE MACRO=END VARIABLE={HEAT} VALUE=1"), Unknown);
}

#[test]
fn a_macro_does_not_read_a_position_or_a_target_that_a_plugin_may_have_changed() {
    let sections = "[gcode_macro DOWN]|gcode:| G1 X40 Y100| G1 Z{2 if printer.toolhead.position.x < 0 else 35}| G1 \
     X190|\
        [gcode_macro HOT]|gcode:| G1 X40 Y100| G1 Z{2 if printer.extruder.target > 0 else 35}| G1 X190";
    for name in ["DOWN", "HOT"] {
        assert_eq!(verdict(sections, "G28", &format!("G1 Z35|M104 S0|{name}")), Safe, "{name}");
        assert_eq!(verdict(sections, "G28", &format!("G1 Z35|M104 S0|A_PLUGIN|{name}")), Unknown, "{name}");
    }
}

#[test]
fn timers_that_run_at_start_up_have_run() {
    let boot = |body: &str| {
        verdict(&format!("{PARK_IF_ASKED}[delayed_gcode boot]|initial_duration: 1|gcode:| {body}"), "G28", "END")
    };
    assert_eq!(boot("ASK| A_PLUGIN"), Collides);
    assert_eq!(boot("{% if HEAT > 50 %}| ASK| {% endif %}"), Unknown);
    assert_eq!(boot("{% if printer.print_stats.state == 'printing' %}| ASK| {% endif %}"), Unknown);
    let counts = "{% set n = printer['gcode_macro N'].n %}| SET_GCODE_VARIABLE MACRO=N VARIABLE=n VALUE={n + 1}| \
        {% if n > 9 %}| ASK| {% endif %}| UPDATE_DELAYED_GCODE ID=boot DURATION=9|[gcode_macro N]|variable_n: 0|gcode:";
    assert_eq!(boot(counts), Unknown);
    assert_eq!(boot("UPDATE_DELAYED_GCODE ID=next DURATION=1|[delayed_gcode next]|gcode:| ASK"), Collides);
}

#[test]
fn a_timer_that_the_job_starts_may_write_at_any_time_and_must_not_move() {
    let timer = |body: &str, end| {
        verdict(
            &format!("{PARK_IF_ASKED}[delayed_gcode later]|gcode:| {body}"),
            "G28",
            &format!("UPDATE_DELAYED_GCODE ID=later DURATION=9|{end}"),
        )
    };
    assert_eq!(timer("ASK", "END"), Unknown);
    assert_eq!(timer("G1 X20", ""), Unknown);
    assert_eq!(timer("M84| {% if 0 %}| G1 X20| {% endif %}", "END"), Safe);
}

const PAUSING: &str = "[gcode_macro PAUSE]|rename_existing: OLD_PAUSE|gcode:| OLD_PAUSE| G91| G1 Z5|";

#[test]
fn a_timer_that_resumes_stands_in_for_the_user() {
    let sections = format!(
        "{PAUSING}[gcode_macro RESUME]|rename_existing: OLD_RESUME|gcode:| G1 X190| OLD_RESUME|\
         [gcode_macro SNAP]|gcode:| OLD_PAUSE| UPDATE_DELAYED_GCODE ID=done DURATION=1|\
         [delayed_gcode done]|gcode:| OLD_RESUME"
    );
    assert_eq!([verdict(&sections, "G28", "SNAP"), verdict(&sections, "G28", "PAUSE")], [Safe, Collides]);
}

#[test]
fn every_resume_restores_the_modes() {
    for body in ["{% if HEAT > 170 %}| G1 E2| OLD_RESUME| {% endif %}", "!python"] {
        let sections =
            config_with(&format!("{PAUSING}[gcode_macro RESUME]|rename_existing: OLD_RESUME|gcode:| {body}"));
        let job = format!("G28\nM83\n{}PAUSE\n{}", tube(150.0, 150.0, 2.0), "G1 X150 Y150\nG1 X160 E1\n".repeat(99));
        let findings = Case { klipper: Some(&sections), ..Case::default() }.check(&job);
        assert_eq!((findings.verdict(), findings.warnings), (Safe, vec![]), "{body}");
    }
}

#[test]
fn a_pause_by_m25_is_followed_there_and_back() {
    let sections = |back: &str| {
        format!(
            "[gcode_macro PAUSE]|rename_existing: P1|gcode:| M25| G1 Z35| G1 X190|\
             [gcode_macro RESUME]|rename_existing: R1|gcode:| {back}| M24"
        )
    };
    assert_eq!(verdict(&sections("G1 X40| G1 Z2"), "G28", "PAUSE"), Safe);
    assert_eq!(verdict(&sections("G1 X40 Z2"), "G28", "PAUSE"), Collides);
}

#[test]
fn a_renamed_command_is_found_by_its_very_letters() {
    for name in ["G28.1234567", "G0028", "G990028", "G28.0", "G28.01"] {
        let sections = format!("[gcode_macro G28]|rename_existing: {name}|gcode:| {name} {{rawparams}}");
        assert_eq!(verdict(&sections, "G28", "G1 Z35|G1 X150|G1 Z5|G28 X"), Collides, "{name}");
        assert_eq!(verdict(&sections, "G28", "G28 X"), Safe, "{name}");
    }
}

#[test]
fn a_declared_position_moves_nothing_and_shifts_what_follows() {
    assert_eq!(verdict("", "G28", "SET_KINEMATIC_POSITION Z=0|G1 Z29|G1 X190"), Safe);
    assert_eq!(verdict("", "G28", "SET_KINEMATIC_POSITION Z=20|G1 Z35|G1 X190"), Collides);
    assert_eq!(verdict("", "G28", "SET_KINEMATIC_POSITION X=0|G28 X|G1 X70"), Safe);
    let homing = "[homing_override]|set_position_z: 0|gcode:| G1 Z29| G1 X190";
    assert_eq!(verdict(homing, "M117", "G28 X"), Safe);
    // On an empty bed it is a way of homing.
    assert_eq!(verdict("", "G28\nG1 Z9\nSET_KINEMATIC_POSITION Z=0", "G1 Z25|G1 X190"), Collides);
}

#[test]
fn homing_z_who_knows_where_is_unknown_in_a_sequential_job_and_a_warning_in_another() {
    let between = tower_then_ring().replace("G1 X40 Y100\nEXCLUDE", "G1 X40 Y100\nG28 Z\nEXCLUDE");
    assert_eq!(Case::default().check(&between).verdict(), Unknown);
    let findings = Case::default().check(&format!("G28\nM83\n{}G28 Z\nG28 X Y\nM84\n", tube(50.0, 50.0, 9.0)));
    assert_eq!((findings.verdict(), findings.warnings.len()), (Safe, 1));
}

#[test]
fn nozzle_offsets_that_the_slicer_has_applied_are_not_applied_again() {
    let case = Case { second_nozzle: Some(25.0), macros: &[("T0", ""), ("T1", "")], ..Case::default() };
    // With the offset in the G-code, the second nozzle prints at X125.
    let job = |x: u32, footer: &str| {
        format!("G28\nM83\nT1\n{}G1 Z12\nT0\nG1 X{x} Y105\nG1 Z7\n{footer}", tube(100.0, 100.0, 10.0))
    };
    let verdicts = |footer| [100, 125].map(|x| case.check(&job(x, footer)).verdict());
    assert_eq!(verdicts("; extruder_offset = 0x0,25x0\n"), [Safe, Collides]);
    assert_eq!(verdicts("; extruder_offset = 0x2,0x2\n")[0], Collides);
}

#[test]
fn a_second_carriage_makes_only_a_sequential_job_unknown() {
    let verdict = |job: String| Case::default().check(&format!("M605 S2\n{job}")).verdict();
    assert_eq!([verdict(tower_then_ring()), verdict(format!("G28\nM83\n{}", tube(50.0, 50.0, 9.0)))], [Unknown, Safe]);
}

#[test]
fn a_wild_feed_rate_and_a_job_that_prints_nothing_are_no_errors() {
    Case::default().expect(&[("G1 F-2147483648|G1 X20", Safe)]);
    let findings = Case::default().check("; generated by PrusaSlicer\nG28\nG1 X9\nM104 S0\nM84\n");
    assert!(findings.warnings[0].contains("without having printed"), "{findings:?}");
}
