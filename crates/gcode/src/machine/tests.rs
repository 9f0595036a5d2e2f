use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use seqguard_geometry::{Bed, Printer, Rect};

use super::*;
use crate::Klipper;

/// The state after these lines, parted by `|`, on a printer with this config that starts in `start`.
fn run_from(start: Option<State>, config: Option<&str>, lines: &str) -> State {
    let printer = Printer::new(Bed::rectangle(Rect::new([0.0, 200.0], [0.0, 200.0])), 200.0, Vec::new());
    let klipper = config.map(|text| Klipper::parse(text, Path::new("printer.cfg")).unwrap());
    let mut machine = Machine::new(Setup::new(&printer).with_klipper(klipper.as_ref()), Firmware::Klipper);
    machine.state = start.unwrap_or(machine.state);
    lines.split('|').for_each(|line| machine.run(line.as_bytes(), &mut ()).unwrap());
    machine.state
}

fn run(config: Option<&str>, lines: &str) -> State {
    run_from(None, config, lines)
}

#[test]
fn retraction_and_heat_are_kept_for_each_tool() {
    let lines = "M83|M104 S200|M104 T1 S240|G1 E-19|T1|G1 E-2";
    let state = run(None, lines);
    assert_eq!((state.motion.retraction.length, state.hotend().target), (2.0, Some(240.0)));
    let state = run(None, &format!("{lines}|T0"));
    assert_eq!((state.motion.retraction.length, state.hotend().target), (19.0, Some(200.0)));
}

#[test]
fn a_macro_sees_a_target_however_it_was_set() {
    let config =
        "[extruder]\n[extruder1]\n[gcode_macro GO]\ngcode:\n G1 X{printer.extruder.target} Y{printer.extruder1.target}";
    let cases = [
        ("M104 S190|M109 T1 S20", [190.0, 20.0]),
        (
            "SET_HEATER_TEMPERATURE HEATER=extruder TARGET=190|SET_HEATER_TEMPERATURE HEATER=extruder1 TARGET=20",
            [190.0, 20.0],
        ),
        ("M104 S190|M104 T1 S20|TURN_OFF_HEATERS", [0.0, 0.0]),
    ];
    for (lines, targets) in cases {
        let at = run(Some(config), &format!("{lines}|GO")).motion.at;
        assert_eq!([at.x, at.y], targets, "{lines}");
    }
}

#[test]
fn the_tools_of_a_filament_changer_share_one_heater() {
    let config = "[extruder]\n[gcode_macro T1]\ngcode:\n M117 next\n";
    assert_eq!(run(Some(config), "M104 S215|T1").hotend().known_target(), Some(215.0));
}

#[test]
fn a_pause_may_change_the_filament_of_the_tool_in_use() {
    let filaments = |lines| [0, 1].map(|tool| run(None, lines).outputs.tool(tool).filament);
    assert_eq!(filaments("M600|T1|PAUSE|FILAMENT_CHANGE|UNLOAD_FILAMENT|TIMELAPSE_TAKE_FRAME"), [1, 2]);
    assert_eq!(filaments("ACTIVATE_EXTRUDER EXTRUDER=extruder1|M600"), [0, 1]);
    assert_eq!(filaments("MMU_CHANGE_TOOL TOOL=1|SELECT_TOOL T=1|SYNC_EXTRUDER_MOTION EXTRUDER=b|M165 A1"), [4, 0]);
    assert_eq!(filaments("BEFORE_TOOL_CHANGE|TOOL_UNLOAD|SET_TOOL_TEMPERATURE"), [0, 0]);
}

#[test]
fn reprap_firmware_sets_temperatures_with_g10() {
    let state = run(None, "G10 S215 P0|G10 P1 S190 R150|G10 P1 X20|M116");
    assert_eq!([0, 1].map(|tool| state.outputs.tool(tool).hotend.target), [Some(215.0), Some(190.0)]);
    assert!(state.hotend().was_awaited && !state.motion.retraction.in_firmware);
    assert!(run(None, "G10 S1").motion.retraction.in_firmware);
}

#[test]
fn a_heater_counts_as_awaited_until_it_is_switched_off() {
    let is_awaited = |lines| run(None, lines).hotend().was_awaited;
    assert!(
        ["M109 S200|M104 S190", "M104 S200|TEMPERATURE_WAIT SENSOR=extruder", "PRINT_START EXTRUDER=200"]
            .map(is_awaited)
            == [true; 3]
    );
    assert!(["M104 S200|M190 S60", "M109 S200|M104 S0|M104 S200"].map(is_awaited) == [false; 2]);
}

#[test]
fn a_second_carriage_is_noticed_however_it_is_announced() {
    let is_copying = |lines| run(None, lines).memory.is_copying;
    let announcing =
        ["M605 S2 X117", "SET_DUAL_CARRIAGE CARRIAGE=1 MODE=mirror", "IDEX_COPY", "START_PRINT MODE=Duplication"];
    assert_eq!(announcing.map(is_copying), [true; 4]);
    assert_eq!(
        ["M605 S1", "SET_DUAL_CARRIAGE CARRIAGE=1", "PRINT_START FILE=copy_2 MODE=quiet"].map(is_copying),
        [false; 3]
    );
}

const MACROS: &str = "[extruder]\n[pause_resume]\n[gcode_macro STEP]\nvariable_n: 1\ngcode:\n \
    G1 X{n} Y{printer.extruder.target / 10}\n SET_GCODE_VARIABLE MACRO=STEP VARIABLE=n VALUE={n + 1}\n";

const LINES: &[&str] = &[
    "G1 X5 Y7 E1 F900",
    "G1 Z3 E-2",
    "G90",
    "G91",
    "M83",
    "G92 X1 E0",
    "G28",
    "G10",
    "G11",
    "SET_RETRACTION Z_HOP_HEIGHT=1",
    "SET_GCODE_OFFSET X_ADJUST=1",
    "SAVE_GCODE_STATE",
    "RESTORE_GCODE_STATE MOVE=1",
    "M104 S200",
    "M106 S99",
    "M204 S500",
    "T0",
    "T1",
    "PAUSE",
    "STEP",
    "EXCLUDE_OBJECT_START NAME=a",
    "EXCLUDE_OBJECT_END",
    ";TYPE:Brim",
];

fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(200) }
}

proptest! {
    #![proptest_config(seeded())]

    /// The rewriter takes jobs up in the middle.
    #[test]
    fn the_state_is_all_that_a_machine_needs_to_go_on(
        first in prop::collection::vec(prop::sample::select(LINES), 0..20),
        second in prop::collection::vec(prop::sample::select(LINES), 0..20),
    ) {
        let (first, second) = (first.join("|"), second.join("|"));
        let straight = run(Some(MACROS), &format!("{first}|{second}"));
        let resumed = run_from(Some(run(Some(MACROS), &first)), Some(MACROS), &second);
        prop_assert_eq!(format!("{straight:?}"), format!("{resumed:?}"));
    }
}
