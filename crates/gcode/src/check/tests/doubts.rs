//! Macros: followed where they are known, and `unknown` only where it matters.

use super::Verdict::{Collides, Safe, Unknown};
use super::*;

#[test]
fn an_opaque_macro_matters_only_below_the_top() {
    Case::default().expect(&[
        ("PRINT_END", Unknown),
        ("G1 Z30|PRINT_END", Safe),
        ("M600", Unknown),
        ("PAUSE", Unknown),
        ("G1 Z30|M600|G1 Z2", Safe),
    ]);
    let ordinary =
        format!("PRINT_START BED=60\nM83\n{}TIMELAPSE_TAKE_FRAME\nM600\nT1\nprint_end\n", tube(50.0, 50.0, 20.0));
    let findings = Case::default().check(&ordinary);
    assert_eq!((findings.verdict(), findings.warnings), (Safe, vec![]));
}

#[test]
fn after_an_opaque_macro_the_head_must_be_placed_again_before_it_comes_down() {
    Case::default().expect(&[
        ("G1 Z35|CLEAN|G1 Z2", Unknown),
        ("G1 Z35|CLEAN|G1 X40 Y100 Z2", Unknown),
        ("G1 Z35|CLEAN|G1 X40 Y100|G1 Z2", Safe),
    ]);
}

#[test]
fn a_start_macro_in_mid_job_is_unknown_at_any_height() {
    Case::default().expect(&[("G1 Z100|PRINT_START", Unknown)]);
}

#[test]
fn an_unknown_names_its_line_and_the_way_out() {
    let job = format!("{}PRINT_END\n", tower_then_ring());
    let [note] = &Case::default().check(&job).uncertainties[..] else { panic!() };
    assert_eq!(note.line as usize, job.lines().count());
    assert!(
        ["PRINT_END", "--klipper-config", "[macros]"].iter().all(|word| note.message.contains(word)),
        "{}",
        note.message
    );
}

#[test]
fn the_user_can_declare_what_a_macro_does() {
    let macros = &[("BEEP", ""), ("PARK", "G1 X190"), ("FINISH", "G91\nG1 Z40\nG90\nPARK")];
    Case { macros, ..Case::default() }.expect(&[("BEEP", Safe), ("park", Collides), ("FINISH", Safe)]);
}

const MACROS: &str = "
[gcode_macro PRINT_END]
gcode:
  G1 Z{printer.toolhead.position.z + params.LIFT|default(2)|float}
  G1 X190

[gcode_macro PAUSE]
rename_existing: PAUSE_BASE
variable_lift: 2
gcode:
  PAUSE_BASE
  G1 Z{printer.toolhead.position.z + lift}
  G1 X190

[gcode_macro M600]
gcode:
  PAUSE

[gcode_macro FOREVER]
gcode:
  AGAIN

[gcode_macro AGAIN]
gcode:
  FOREVER
";

#[test]
fn the_printers_own_macros_are_run() {
    Case { klipper: Some(MACROS), ..Case::default() }.expect(&[
        ("PRINT_END", Collides),
        ("PRINT_END LIFT=30", Safe),
        ("SOME_PLUGIN", Unknown),
    ]);
}

#[test]
fn a_pause_is_followed_there_and_back() {
    let lift = |millimetres: u32| format!("SET_GCODE_VARIABLE MACRO=PAUSE VARIABLE=lift VALUE={millimetres}|M600");
    // A lift of 30 clears the tower on the way out, but the resume comes back down in a straight line.
    Case { klipper: Some(MACROS), ..Case::default() }.expect(&[
        ("M600", Collides),
        (&lift(30), Collides),
        (&lift(150), Safe),
    ]);
}

#[test]
fn macros_that_never_end_are_refused() {
    let fault = Case { klipper: Some(MACROS), ..Case::default() }.try_check("G28\nFOREVER\n").unwrap_err();
    assert!(matches!(fault, (Fault::DeepMacros, 2)), "{fault:?}");
    let doubling: Vec<_> = (0..30).map(|level| (format!("D_{level}"), format!("D_{0}\nD_{0}", level + 1))).collect();
    let macros: Vec<_> = doubling.iter().map(|(name, gcode)| (name.as_str(), gcode.as_str())).collect();
    let fault = Case { macros: &macros, ..Case::default() }.try_check("G28\nD_0\n").unwrap_err();
    assert!(matches!(fault, (Fault::LongMacros, 2)), "{fault:?}");
}

#[test]
fn a_shift_of_the_coordinates_matters_once_the_head_is_between_parts() {
    Case::default().expect(&[("M206 X20|G1 X41", Unknown), ("M206 X20|G1 Z40|G1 X0", Safe)]);
}
