//! Heaters, fans and the other settings that extrusions are printed with.

use super::state::Heater;
use super::{Action, Command, Family, Machine};
use crate::read::named_parameters;
use crate::read::words::Reading;

/// Which heater a command means.
#[derive(Clone, Copy)]
enum Which {
    Hotend(u8),
    Bed,
}

/// The number of the tool that has Klipper's `[extruder]`, `[extruder1]` and so on.
pub fn extruder_number(name: &str) -> Option<u8> {
    name.strip_prefix("extruder").and_then(|number| if number.is_empty() { Some(0) } else { number.parse().ok() })
}

fn waits(action: Action) -> bool {
    matches!(action, Action::HeatHotend { waits: true } | Action::HeatBed { waits: true })
}

impl Machine<'_> {
    /// Runs a command for which [`Action::is_setting`] holds.
    pub(super) fn set_output(&mut self, action: Action, reading: &Reading) {
        if let Some((which, target)) = self.heater_target(action, reading) {
            self.heater(which).set(target, waits(action));
            return;
        }
        if let Action::Fan { is_on } = action {
            let speed = if is_on { self.words.get(b'S').unwrap_or(255.0) / 255.0 } else { 0.0 };
            let outputs = self.state.outputs_mut();
            (outputs.fan, outputs.fan_is_unsure) = (speed, false);
        }
        self.keep_setting(action, reading);
    }

    /// A macro has run in place of such a command. The job's word for what it set stands.
    pub(super) fn assume_output(&mut self, action: Action, reading: &Reading) {
        match self.heater_target(action, reading) {
            Some((which, target)) => {
                let heater = self.heater(which);
                let is_unsure = heater.is_unsure || heater.target != Some(target);
                heater.set(target, waits(action));
                heater.is_unsure = is_unsure;
            }
            None => self.keep_setting(action, reading),
        }
    }

    /// A start macro has run with these parameters. Where it set no temperature in sight, it set those out of sight.
    pub(super) fn assume_start_temperatures(&mut self, parameters: &[u8], [hotend, bed]: [Heater; 2]) {
        let parameters = named_parameters(parameters);
        let given = |stems: &[&str]| {
            let keys = stems.iter().flat_map(|stem| {
                [stem.to_string(), format!("{stem}_TEMP"), format!("T_{stem}"), format!("{stem}_TEMPERATURE")]
            });
            let mut targets = keys.filter_map(|key| parameters.get(&key)?.split(',').next()?.parse::<f64>().ok());
            targets.find(|target| (20.0..600.0).contains(target))
        };
        let heaters = [
            (Which::Hotend(self.state.motion.tool), hotend, given(&["EXTRUDER", "HOTEND", "NOZZLE", "TOOL", "EXT"])),
            (Which::Bed, bed, given(&["BED"])),
        ];
        for (which, before, target) in heaters {
            let heater = self.heater(which);
            if target.is_some() && heater.target != target && (heater.is_unsure || *heater == before) {
                *heater = Heater { target, is_unsure: true, was_awaited: true };
            }
        }
    }

    /// `TEMPERATURE_WAIT` for one heater, or `M116` for all.
    pub(super) fn await_heat(&mut self, reading: &Reading) {
        let wait = |heater: &mut Heater| heater.was_awaited |= heater.target > Some(0.0);
        match named_parameters(reading.rest).get("SENSOR") {
            Some(name) => self.heater_named(name).into_iter().for_each(|which| wait(self.heater(which))),
            None => self.state.outputs_mut().heaters_mut().for_each(wait),
        }
    }

    pub(super) fn switch_heaters_off(&mut self) {
        self.state.outputs_mut().heaters_mut().for_each(|heater| heater.set(0.0, false));
    }

    fn heater(&mut self, which: Which) -> &mut Heater {
        let outputs = self.state.outputs_mut();
        match which {
            Which::Hotend(tool) => &mut outputs.tool_mut(tool).hotend,
            Which::Bed => &mut outputs.bed,
        }
    }

    fn heater_named(&self, name: &str) -> Option<Which> {
        let tool = self.state.motion.tool;
        match name {
            "heater_bed" => Some(Which::Bed),
            "extruder" if self.shares_first_hotend(tool) => Some(Which::Hotend(tool)),
            name => extruder_number(name).map(Which::Hotend),
        }
    }

    fn heater_target(&self, action: Action, reading: &Reading) -> Option<(Which, f64)> {
        let command = Command { name: reading.name, action, words: &self.words, rest: reading.rest };
        let tool = self.state.motion.tool;
        match action {
            Action::HeatTool => {
                Some((Which::Hotend(self.words.get(b'P').map_or(tool, |tool| tool as u8)), self.words.get(b'S')?))
            }
            Action::HeatHotend { .. } => {
                Some((Which::Hotend(self.words.get(b'T').map_or(tool, |tool| tool as u8)), command.target()?))
            }
            Action::HeatBed { .. } => Some((Which::Bed, command.target()?)),
            Action::HeatByName => {
                let parameters = named_parameters(reading.rest);
                let target = parameters.get("TARGET").map_or(Some(0.0), |target| target.parse().ok())?;
                Some((self.heater_named(parameters.get("HEATER")?)?, target))
            }
            _ => None,
        }
    }

    fn keep_setting(&mut self, action: Action, reading: &Reading) {
        let family = match action {
            Action::Setting(family) => family,
            Action::Fan { .. } => Family::Fan,
            Action::RetractionSetting => Family::Retraction,
            Action::HeatByName => Family::Other,
            _ => return,
        };
        let command = Command { name: reading.name, action, words: &self.words, rest: reading.rest };
        self.state.outputs_mut().settings.apply(family, &command);
    }
}
