//! Takes a printer from one set of temperatures, fans and other settings to another.

use std::sync::Arc;

use crate::Firmware;
use crate::machine::state::{Outputs, Setting};
use crate::machine::{Action, Family};
use crate::read::named_parameters;
use crate::read::words::Words;

/// A nozzle that must gain more than this many degrees is waited for.
const COLD: f64 = 25.0;

const FAMILIES: [Family; 7] = [
    Family::Fan,
    Family::Acceleration,
    Family::PressureAdvance,
    Family::Flow,
    Family::Speed,
    Family::Retraction,
    Family::Other,
];

/// Makes the changes to `own` that took `before` to `after`.
pub fn replay(own: &mut Outputs, before: &Outputs, after: &Outputs) {
    for (number, tool) in after.tools() {
        let earlier = before.tool(number);
        if tool.hotend != earlier.hotend {
            own.tool_mut(number).hotend = tool.hotend;
        }
        own.tool_mut(number).filament += tool.filament - earlier.filament;
        if tool.parked != earlier.parked {
            own.tool_mut(number).parked = tool.parked;
        }
    }
    if after.bed.target.is_some() {
        own.bed = after.bed;
    }
    (own.fan, own.fan_is_unsure) = (after.fan, after.fan_is_unsure);
    after.settings.since(&before.settings).for_each(|setting| own.settings.adopt(Arc::clone(setting)));
}

fn hotend_targets(outputs: &Outputs) -> impl Iterator<Item = (u8, f64)> {
    outputs.tools().filter_map(|(number, tool)| Some((number, tool.hotend.target?)))
}

pub fn heat_differs(one: &Outputs, other: &Outputs) -> bool {
    one.bed.target != other.bed.target || !hotend_targets(one).eq(hotend_targets(other))
}

/// Which heaters are waited for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Wait {
    None,
    Nozzle,
    Both,
}

impl Wait {
    /// What a printer that has had `own` must wait for, to print as `wanted`.
    pub fn needed(own: &Outputs, wanted: &Outputs, tool: u8) -> Self {
        let (hotend, wanted_hotend) = (own.tool(tool).hotend, wanted.tool(tool).hotend);
        let is_cold = hotend.target.zip(wanted_hotend.target).is_some_and(|(now, then)| then > now + COLD);
        match () {
            () if wanted.bed.was_awaited && !own.bed.was_awaited => Self::Both,
            () if is_cold || (wanted_hotend.was_awaited && !hotend.was_awaited) => Self::Nozzle,
            () => Self::None,
        }
    }
}

/// The lines that give the idle tools the targets of `wanted`.
pub fn idle_heater_lines(own: &Outputs, wanted: &Outputs, tool: u8) -> Vec<String> {
    let differs = |&(number, target): &(u8, f64)| number != tool && own.tool(number).hotend.target != Some(target);
    hotend_targets(wanted).filter(differs).map(|(number, target)| format!("M104 T{number} S{target}")).collect()
}

/// The lines that switch off each hotend that is on in `own` and off in `last`.
pub fn switching_off(own: &Outputs, last: &Outputs) -> Vec<String> {
    let is_left_on = |&(number, target): &(u8, f64)| target > 0.0 && last.tool(number).hotend.target == Some(0.0);
    hotend_targets(own).filter(is_left_on).map(|(number, _)| format!("M104 T{number} S0")).collect()
}

/// The lines that take a printer from `own` to `wanted`, but for its idle tools.
pub fn lines(own: &Outputs, wanted: &Outputs, tool: u8, wait: Wait) -> Vec<String> {
    let (bed, hotend, mut lines) = (wanted.bed.target, wanted.tool(tool).hotend.target, Vec::new());
    lines.extend(bed.filter(|_| own.bed.target != bed).map(|target| format!("M140 S{target}")));
    lines.extend(hotend.filter(|_| own.tool(tool).hotend.target != hotend).map(|target| format!("M104 S{target}")));
    for family in FAMILIES {
        lines.extend(family_lines(own, wanted, family));
    }
    lines.extend(bed.filter(|target| *target > 0.0 && wait == Wait::Both).map(|target| format!("M190 S{target}")));
    lines.extend(hotend.filter(|target| *target > 0.0 && wait != Wait::None).map(|target| format!("M109 S{target}")));
    lines
}

fn family_lines(own: &Outputs, wanted: &Outputs, family: Family) -> Vec<String> {
    let (own, wanted) = (own.settings.of(family), wanted.settings.of(family));
    let is_wanted = |setting: &&Setting| wanted.clone().any(|other| other.key == setting.key);
    let unwanted = own.clone().filter(|setting| !is_wanted(setting));
    let resets: Vec<String> =
        unwanted.filter_map(|setting| reset(setting).filter(|reset| reset.as_bytes() != setting.line)).collect();
    // What is not wanted and cannot be reset does no harm if the wanted lines came after it.
    if resets.is_empty() && own.skip_while(|setting| !is_wanted(setting)).eq(wanted.clone()) {
        return Vec::new();
    }
    resets.into_iter().chain(wanted.map(|setting| String::from_utf8_lossy(&setting.line).into_owned())).collect()
}

/// The line that undoes a setting, where every printer starts with the same value.
fn reset(setting: &Setting) -> Option<String> {
    let mut words = Words::default();
    let reading = words.read(&setting.line, Firmware::Marlin).ok()?;
    let which = |letter: u8| words.get(letter).map(|index| format!(" {}{index}", letter as char)).unwrap_or_default();
    match Action::of(reading.name) {
        Action::Fan { .. } => Some(format!("M106{} S0", which(b'P'))),
        Action::Setting(Family::Flow | Family::Speed) => Some(format!("{}{} S100", reading.name.text(), which(b'T'))),
        Action::Setting(Family::Fan) => {
            let fan = named_parameters(reading.rest).remove("FAN")?;
            let is_plain = fan.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
            is_plain.then(|| format!("SET_FAN_SPEED FAN={fan} SPEED=0"))
        }
        _ => None,
    }
}

/// What `own` has set that `wanted` left to the printer, and so cannot be put back.
pub fn unrestorable(own: &Outputs, wanted: &Outputs, tool: u8) -> Vec<&'static str> {
    let is_set = |outputs: &Outputs| {
        let has = |family| outputs.settings.of(family).next().is_some();
        [
            ("acceleration", has(Family::Acceleration)),
            ("pressure advance", has(Family::PressureAdvance)),
            ("firmware retraction", has(Family::Retraction)),
            ("nozzle temperature", outputs.tool(tool).hotend.target.is_some()),
            ("bed temperature", outputs.bed.target.is_some()),
        ]
    };
    let both = is_set(own).into_iter().zip(is_set(wanted));
    both.filter(|((_, is_own), (_, is_wanted))| *is_own && !is_wanted).map(|((noun, _), _)| noun).collect()
}
