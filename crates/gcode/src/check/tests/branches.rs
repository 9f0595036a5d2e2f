//! Macros that can go several ways: each is checked, and the verdict is `unknown` only if they disagree.

use super::Verdict::{Collides, Safe, Unknown};
use super::*;

#[test]
fn the_verdict_is_unknown_only_where_the_branches_disagree() {
    Case::expect_of_macros(
        "",
        &[
            ("{% if HEAT > 170 %} | G1 E-2 Z2.2 | {% endif %} | G1 Z35 | G1 X190", Safe),
            ("{% if HEAT > 170 %} | G1 Z3 | {% else %} | G1 Z9 | {% endif %} | G1 X190", Collides),
            ("{% if HEAT > 170 %} | G1 Z35 | {% endif %} | G1 X190", Unknown),
            ("{% if HEAT > 170 %} | G1 X190 | {% endif %}", Unknown),
            ("G1 X190 | {% if HEAT > 170 %} | G1 Z35 | {% endif %}", Collides),
            ("{% if HEAT > 170 %} | G1 X10 | {% else %} | G1 Y10 | {% endif %}", Safe),
        ],
    );
}

#[test]
fn the_branches_of_a_macro_go_on_in_the_macro_that_called_it() {
    let lift = "[gcode_macro LIFT]|gcode:| G1 Z{params.A if HEAT > 9 else params.B}|";
    Case::expect_of_macros(
        lift,
        &[
            ("LIFT A=35 B=50 | G1 X190", Safe),
            ("LIFT A=5 B=10 | G1 X190", Collides),
            ("LIFT A=35 B=10 | G1 X190", Unknown),
            ("LIFT A=10 B=35 | G1 X190", Unknown),
            ("LIFT A=15 B=20 | G91 | G1 Z20 | G1 X150", Safe),
        ],
    );
}

#[test]
fn they_go_on_in_the_job_too() {
    let config = config_with("[gcode_macro ASIDE]|gcode:| G1 Y{params.A if HEAT > 9 else params.B}");
    Case { klipper: Some(&config), ..Case::default() }.expect(&[
        ("ASIDE A=20 B=30|G1 X190", Safe),
        ("ASIDE A=100 B=105|G1 X190", Collides),
        ("ASIDE A=20 B=105|G1 X190", Unknown),
        ("ASIDE A=20 B=30|G1 X40 Y100|G1 X50 E1", Safe),
    ]);
}

#[test]
fn a_possible_hit_names_the_state_that_decides_it() {
    let config = config_with("[gcode_macro PARK]|gcode:| {% if HEAT > 170 %}| G1 X190| {% endif %}");
    let findings = Case { klipper: Some(&config), ..Case::default() }.check(&format!("{}PARK\n", tower_then_ring()));
    let [note] = &findings.uncertainties[..] else { panic!("{findings:?}") };
    assert!(
        ["PARK", "printer.extruder.temperature", "\"tower\""].iter().all(|word| note.message.contains(word)),
        "{note:?}"
    );
    assert!(note.is_guardable && findings.collisions.is_empty());
}

#[test]
fn more_ways_than_are_followed_never_make_a_crash_safe() {
    let step = "[gcode_macro STEP]|gcode:| {% if HEAT > 9 %}| G91| G1 Y{params.BY}| G90| {% endif %}|";
    let steps: String = [1, 2, 4, 8, 16, 32].map(|by| format!("STEP BY=-{by} | ")).concat();
    Case::expect_of_macros(step, &[(&format!("{steps}G1 X190"), Unknown), (&format!("G1 Z35 | {steps}G1 X190"), Safe)]);
}

#[test]
fn a_move_to_an_unknown_place_matters_only_below_the_top() {
    Case::expect_of_macros(
        "",
        &[
            ("G1 Z35 | G1 X{range(20, 60)|random} Y195", Safe),
            ("G1 X{range(20, 60)|random} Y195", Unknown),
            ("G1 Z35 | G1 X{HEAT} | G1 Z2", Unknown),
            ("G1 Z35 | G1 X{HEAT} Z2", Unknown),
            ("G1 Z{HEAT} | G1 X190", Unknown),
            ("G1 X190 E{HEAT} F{HEAT}", Collides),
            ("SET_GCODE_OFFSET Z={HEAT} | G1 X20", Safe),
            ("SET_GCODE_OFFSET X={HEAT} | G1 X20", Unknown),
        ],
    );
}

#[test]
fn a_reason_reads_well_and_advises_no_flag_that_was_given() {
    let config = config_with("[gcode_macro PARK]|gcode:| G1 X{range(20, 60)|random}| A_PLUGIN");
    let findings = Case { klipper: Some(&config), ..Case::default() }.check(&format!("{}PARK\n", tower_then_ring()));
    let messages: Vec<&str> = findings.uncertainties.iter().map(|note| note.message.as_str()).collect();
    assert!(messages.len() == 2 && messages[0].contains("depends on a random number,"), "{messages:?}");
    assert!(messages.iter().all(|message| !message.contains("--klipper-config")), "{messages:?}");
}

#[test]
fn branches_that_cannot_move_the_head_are_not_counted() {
    let fans: String = (0..40)
        .map(|fan| format!("{{% if HEAT > {fan} %}} | SET_FAN_SPEED FAN=f{fan} SPEED=1 | {{% endif %}} | "))
        .collect();
    Case::expect_of_macros("", &[(&format!("{fans}G1 X190"), Collides), (&format!("{fans}G1 X20"), Safe)]);
}

#[test]
fn commands_of_add_ons_and_vendors_that_leave_the_head_alone_are_known() {
    let still = "DISABLE_FILAMENT_WIDTH_SENSOR | EXCLUDE_OBJECT_RESET | RATOS_LOG MSG=a | SET_SKEW CLEAR=1 | MMU_STATS";
    Case::expect_of_macros("", &[(&format!("{still} | G1 X20"), Safe), ("MMU_UNLOAD", Unknown)]);
}

#[test]
fn a_template_that_cannot_be_read_matters_only_if_a_line_of_it_can_move_the_head() {
    let unreadable = |line: &str| format!("{{% if params.A == 'a', 'b' %}} | {line} | {{% endif %}}");
    Case::expect_of_macros("", &[(&unreadable("SET_LED RED={params.A}"), Safe), (&unreadable("G1 X20"), Unknown)]);
}

#[test]
fn a_test_of_nothing_needs_no_value() {
    let body = "{% for n in {}|select('<=', HEAT)|sort %} | {n} | {% endfor %} | G1 X20";
    Case::expect_of_macros("", &[(body, Safe)]);
}

#[test]
fn a_macro_in_place_of_g1_that_can_go_several_ways_lays_the_material_where_the_job_says() {
    let expect = |otherwise: &str, cases: &[(&str, Verdict)]| {
        let body = format!("{{% if HEAT > 9 %}}| G1.1 {{rawparams}}| {{% else %}}| {otherwise}| {{% endif %}}");
        let config = config_with(&format!("[gcode_macro G1]|rename_existing: G1.1|gcode:| {body}"));
        Case { klipper: Some(&config), ..Case::default() }.expect(cases);
    };
    expect("G1.1 {rawparams.split('Z')[0]}", &[("G1 X20", Safe), ("G1 Z25|G1 X190", Collides)]);
    expect("G1.1 X0 Y0| G1.1 {rawparams}", &[("G1 X20", Unknown), ("G1 Z25|G1 X190", Collides)]);
    expect("A_PLUGIN", &[("G1 X20", Unknown), ("G1 Z25|G1 X190", Collides)]);
}
