//! What is known of the commands that the machine does not simulate.

use super::DoubtKind;
use crate::klipper::never_moves;
use crate::read::Name;

/// Built-in commands that change something for later moves or for macros, but do not move the head themselves.
const STILL: &str = "ACTIVATE_EXTRUDER BED_MESH_OFFSET DUMP_TMC ECHO EXCLUDE_OBJECT EXCLUDE_OBJECT_DEFINE \
    EXCLUDE_OBJECT_END EXCLUDE_OBJECT_START HEATER_INTERRUPT INIT_TMC MPC_SET PID_PROFILE RESET_VELOCITY_LIMIT \
    SDCARD_RESET_FILE SET_SERVO SET_TMC_FIELD SET_Z_THERMAL_ADJUST SKEW_PROFILE TUNING_TOWER";

/// Commands that take the nozzle down to the bed at places of their own.
const PROBING: &[&str] = &[
    "[homing_override]",
    "BED_MESH_CALIBRATE",
    "BED_SCREWS_ADJUST",
    "BED_TILT_CALIBRATE",
    "CALIBRATE_Z",
    "DELTA_CALIBRATE",
    "G28",
    "G29",
    "G32",
    "G33",
    "G34",
    "G35",
    "G76",
    "G80",
    "M48",
    "PRINT_START",
    "PROBE_CALIBRATE",
    "QUAD_GANTRY_LEVEL",
    "SCREWS_TILT_CALCULATE",
    "START_PRINT",
    "Z_ENDSTOP_CALIBRATE",
    "Z_TILT_ADJUST",
];

pub fn stands_still(name: &str) -> bool {
    // OctoPrint keeps its @ commands to itself, and seqguard's own commands only ever lift.
    never_moves(name)
        || STILL.split(' ').any(|known| known == name)
        || (name.starts_with('@') && !is_pause(name))
        || name.starts_with("SEQGUARD_")
}

/// Whether the command waits for the user, and then puts the head back where it was.
pub fn is_pause(name: &str) -> bool {
    matches!(name, "PAUSE" | "@PAUSE" | "M0" | "M1" | "M25" | "M125" | "M226" | "M600" | "M601")
}

/// What a command that is not simulated, and may move the head, is taken to do.
pub fn opaque_kind(name: &str) -> DoubtKind {
    if PROBING.contains(&name) { DoubtKind::Probes } else { DoubtKind::Roams }
}

/// What an unsimulated code may do to the head. Unknown G codes move it; unknown M codes do not.
pub fn code_kind(letter: u8, main: u16, sub: u16) -> Option<DoubtKind> {
    match (letter, main, sub) {
        (b'G', 4 | 31 | 40 | 60 | 64 | 94, 0) | (b'G', 29, 1..) => None,
        (b'G', 52..=59, _) | (b'G', 92, 1..) | (b'M', 206 | 290 | 428 | 605, 0) => Some(DoubtKind::Shifts),
        (b'G', ..) => Some(DoubtKind::Roams),
        (b'M', 0 | 1 | 6 | 24 | 25 | 32 | 48 | 98 | 125 | 226 | 240 | 600 | 601 | 701 | 702 | 808 | 810..=819, 0) => {
            Some(DoubtKind::Roams)
        }
        _ => None,
    }
}

/// Whether an odd spelling of this command could change where the head goes. `None` is one that Klipper skipped.
pub fn spelling_matters(name: Name) -> bool {
    matches!(name, Name::None | Name::Code { letter: b'G' | b'T', .. } | Name::Code { letter: b'M', main: 82 | 83, .. })
}
