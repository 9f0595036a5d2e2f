//! What an extrusion is printed with, as numbers that two files can agree on.

use super::reading::hash;
use crate::Firmware;
use crate::machine::state::Setting;
use crate::machine::{Action, Family, State};
use crate::read::named_parameters;
use crate::read::words::Words;

/// What a difference in each condition comes to.
pub const DIFFERENCES: [&str; 9] = [
    "another tool",
    "another filament",
    "another nozzle temperature",
    "another bed temperature",
    "no wait for the nozzle to heat",
    "no wait for the bed to heat",
    "another fan speed",
    "another flow",
    "another speed factor",
];

/// In the order of [`DIFFERENCES`]. `None` is what the job leaves open, so that any value will do.
pub type Conditions = [Option<u64>; DIFFERENCES.len()];

/// The conditions in a state. Changes of filament are counted from `earlier_changes`.
pub fn of(state: &State, earlier_changes: u32) -> Conditions {
    let (hotend, bed) = (state.hotend(), state.outputs.bed);
    [
        Some(state.motion.tool.into()),
        Some(filament_changes(state).wrapping_sub(earlier_changes).into()),
        hotend.target.map(f64::to_bits),
        bed.target.map(f64::to_bits),
        hotend.was_awaited.then_some(1),
        bed.was_awaited.then_some(1),
        Some(departures(state, Family::Fan)),
        Some(departures(state, Family::Flow)),
        Some(departures(state, Family::Speed)),
    ]
}

/// Over all tools.
pub fn filament_changes(state: &State) -> u32 {
    state.outputs.tools().map(|(_, tool)| tool.filament).sum()
}

/// Stands for the last line that set something of this family.
pub fn last_setting(state: &State, family: Family) -> Option<u64> {
    state.outputs.settings.of(family).last().map(|setting| hash(&setting.line))
}

/// Stands for the settings of a family that are not as every printer starts.
fn departures(state: &State, family: Family) -> u64 {
    let usual = if family == Family::Fan { 0.0 } else { 100.0 };
    let departure = |setting: &Setting| match value(setting) {
        Some(value) if value == usual => 0,
        Some(value) => hash((setting.key, value.to_bits())),
        None => hash(&setting.line),
    };
    state.outputs.settings.of(family).map(departure).fold(0, u64::wrapping_add)
}

fn value(setting: &Setting) -> Option<f64> {
    let mut words = Words::default();
    let reading = words.read(&setting.line, Firmware::Marlin).ok()?;
    match Action::of(reading.name) {
        Action::Fan { is_on: false } => Some(0.0),
        Action::Setting(Family::Fan) => named_parameters(reading.rest).get("SPEED")?.parse().ok(),
        _ => words.get(b'S'),
    }
}
