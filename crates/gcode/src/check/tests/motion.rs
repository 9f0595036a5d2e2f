//! Every way the head moves.

use super::Verdict::{Collides, Safe, Unknown};
use super::*;

#[test]
fn a_collision_names_its_line_its_part_and_both_objects() {
    let job = format!("{}G1 Z8\nG1 X90\n", tower_then_ring());
    let findings = Case::default().check(&job);
    let [collision] = &findings.collisions[..] else { panic!("{:?}", findings.collisions) };
    assert_eq!(
        (collision.line as usize, collision.part, &*collision.hit, &*collision.printing),
        (job.lines().count(), 1, "tower", "ring")
    );
    assert!((collision.nozzle.x - 85.0).abs() < 0.8 && collision.in_end_code, "{collision:?}");
}

#[test]
fn half_a_millimetre_above_the_tip_is_a_graze() {
    Case::default().expect(&[("G1 Z29.5|G1 X150", Safe), ("G1 Z29.4|G1 X150", Collides)]);
}

#[test]
fn a_sloping_move_meets_a_part_half_way() {
    Case::default().expect(&[
        ("G1 X190 Z40", Collides),
        ("G1 Z31|G1 X190 Z2", Collides),
        ("G1 X150 Z150", Safe),
        ("G1 Z100|G1 X190 Z2", Safe),
    ]);
}

#[test]
fn a_long_wall_counts_however_many_long_lines_come_after_it() {
    let wall: String = (1..=20).map(|layer| format!("G1 X20 Y20 Z{layer}\nG1 X180 E1\n")).collect();
    let higher: String =
        (21..=30).map(|layer| format!("G1 X20 Y150 Z{layer}\n{}", "G1 X180 E1\nG1 X20 E1\n".repeat(9))).collect();
    let job = |z: u32| format!("G28\nM83\n{}G1 X100 Y60\nG1 Z{z}\nG1 Y5\n", labelled("a", &format!("{wall}{higher}")));
    assert_eq!([21, 19].map(|z| Case::default().check(&job(z)).verdict()), [Safe, Collides]);
}

#[test]
fn relative_moves_and_g92_are_followed() {
    Case::default().expect(&[
        ("G91|G1 Z10|G1 X100", Collides),
        ("G91|G1 Z10|G1 Z20|G1 X100", Safe),
        ("G92 X0|G1 X30", Safe),
        ("G92 X0|G1 X65", Collides),
        ("G92 Z30|G1 Z35|G1 X150", Collides),
        ("G92|G1 X65", Collides),
    ]);
}

#[test]
fn an_arc_is_swept_where_it_bulges() {
    Case::default().expect(&[
        ("G1 X70 Y70|G3 X70 Y130 I0 J30", Collides),
        ("G1 X70 Y70|G2 X70 Y130 I0 J30", Safe),
        ("G1 X70 Y70|G3 X70 Y130 R30", Collides),
        ("G1 Z3|G1 X60|G3 Z4 I20 J0 P1", Collides),
        ("G1 Z3|G1 X60|G3 Z4 I2 J0 P1", Safe),
    ]);
}

#[test]
fn arcs_in_upright_planes_go_over_or_through() {
    let over = "G1 Z50|G1 X65|G18|G2 X145 Z50 I40 K0";
    Case::default().expect(&[(over, Safe), (&over.replace("G2", "G3"), Collides)]);
    Case { firmware: Some(Firmware::Marlin), ..Case::default() }.expect(&[(over, Collides)]);
    let along_y = "G1 Z50|G1 X105 Y65|G19|G2 Y145 Z50 J40 K0";
    Case::default().expect(&[(along_y, Safe), (&along_y.replace("G2", "G3"), Collides)]);
}

#[test]
fn an_offset_takes_effect_when_the_axis_is_next_named() {
    Case::default().expect(&[
        ("SET_GCODE_OFFSET X=60|G1 Y101", Safe),
        ("SET_GCODE_OFFSET X=60|G1 X40", Collides),
        ("SET_GCODE_OFFSET X=60 MOVE=1", Collides),
        ("SET_GCODE_OFFSET Z_ADJUST=-10|G1 Z35|G1 X150", Collides),
    ]);
}

#[test]
fn a_restored_state_comes_back_in_one_straight_move() {
    let away = "SAVE_GCODE_STATE NAME=a|G1 Z32|G1 X170|G91";
    Case::default().expect(&[
        (&format!("{away}|RESTORE_GCODE_STATE NAME=a MOVE=1"), Collides),
        (&format!("{away}|RESTORE_GCODE_STATE NAME=a|G1 X40|G1 Z2"), Safe),
        ("RESTORE_GCODE_STATE NAME=never MOVE=1", Unknown),
    ]);
}

#[test]
fn a_firmware_retraction_lifts_until_it_is_undone() {
    Case::default().expect(&[
        ("G1 Z28|G10|G1 X150", Collides),
        ("SET_RETRACTION Z_HOP_HEIGHT=3|G1 Z28|G10|G1 X150", Safe),
        ("SET_RETRACTION Z_HOP_HEIGHT=3|G1 Z28|G10|G1 X105|G11|G1 X150", Collides),
        ("M207 Z3|G1 Z28|G10|G1 X150", Safe),
    ]);
    Case { firmware: Some(Firmware::Klipper), ..Case::default() }.expect(&[("M207 Z3|G1 Z28|G10|G1 X150", Collides)]);
}

#[test]
fn a_second_nozzle_puts_the_head_elsewhere() {
    let change = "G1 Z35|T1|G1 X140 Y100|G1 Z2";
    Case::default().expect(&[
        (change, Safe),
        (&format!("M218 T1 X25|{change}"), Collides),
        ("T1", Unknown),
        ("T0", Safe),
    ]);
    Case { second_nozzle: Some(25.0), ..Case::default() }.expect(&[(change, Collides)]);
    Case { klipper: Some("[gcode_macro T1]\ngcode:\n  SET_GCODE_OFFSET X=-25\n"), ..Case::default() }
        .expect(&[(change, Collides)]);
}

#[test]
fn a_second_nozzle_prints_where_the_gcode_says() {
    let case = Case { second_nozzle: Some(25.0), ..Case::default() };
    let job = |x: u32| format!("G28\nM83\nT1\n{}G1 Z12\nT0\nG1 X{x} Y105\nG1 Z7\n", tube(100.0, 100.0, 10.0));
    assert_eq!([100, 75].map(|x| case.check(&job(x)).verdict()), [Collides, Safe]);
}

#[test]
fn homing_goes_where_the_config_says_and_otherwise_either_way() {
    Case::default().expect(&[
        ("G28 X", Unknown),
        ("G1 Z35|G28 X Y", Safe),
        ("G1 Z35|G1 X150|G1 Z5|G28 X", Collides),
        ("G1 Z35|G28", Unknown),
    ]);
    Case::homing_at(0.0, 0.0, None).expect(&[("G28 X", Safe), ("G1 Z35|G28", Safe)]);
    Case::homing_at(200.0, 200.0, None).expect(&[("G28 X", Collides)]);
    Case::homing_at(0.0, 0.0, Some(Vec2::new(100.0, 100.0))).expect(&[("G1 Z35|G28", Collides)]);
}

#[test]
fn probing_in_mid_job_is_never_safe_beside_a_part() {
    Case::default().expect(&[
        ("G1 Z50|BED_MESH_CALIBRATE", Unknown),
        ("G1 Z50|G29", Unknown),
        ("G1 Z50|G1 X95|PROBE", Collides),
    ]);
}

#[test]
fn leaving_the_travel_range_is_reported_and_a_park_beside_the_bed_is_not() {
    let warnings = |case: &Case, lines: &str| case.check(&format!("{}G1 Z50\n{lines}\n", tower_then_ring())).warnings;
    assert_eq!(warnings(&Case::default(), "G1 X-8 Y215"), Vec::<String>::new());
    assert!(warnings(&Case::default(), "G1 X900")[0].contains("travel range"));
    assert!(warnings(&Case::default(), "G1 Z260")[0].contains("height of 200 mm"));
    let bounded = Case { travel: Some(Rect::new([-2.0, 205.0], [0.0, 205.0])), ..Case::default() };
    assert!(warnings(&bounded, "G1 X-8")[0].contains("outside the printer's travel range"));
}

#[test]
fn a_move_that_marlin_would_cut_short_is_tried_that_way_too() {
    let lines = "G1 Y40|G1 X2000 Y200";
    Case::default().expect(&[(lines, Unknown)]);
    Case { firmware: Some(Firmware::Klipper), ..Case::default() }.expect(&[(lines, Safe)]);
}

#[test]
fn a_job_for_a_larger_printer_is_not_called_safe() {
    for job in [tube(400.0, 100.0, 5.0), labelled("a", &tube(-30.0, 100.0, 5.0)), tube(100.0, 100.0, 210.0)] {
        assert_eq!(Case::default().check(&format!("G28\nM83\n{job}")).verdict(), Unknown);
    }
}

#[test]
fn moves_that_add_up_past_the_limit_are_refused() {
    let fault = Case::default().try_check(&format!("G91\n{}", "G1 X9000\n".repeat(3))).unwrap_err();
    assert!(matches!(fault, (Fault::Number, 3)), "{fault:?}");
    for line in ["SET_GCODE_OFFSET Z=nan", "SET_GCODE_OFFSET X=1e300", "G2 I50000000 J0", "G92 X99999"] {
        assert!(Case::default().try_check(&format!("{}{line}\n", tower_then_ring())).is_err(), "{line}");
    }
}
