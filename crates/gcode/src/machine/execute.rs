//! Carries out what the table says that a built-in command does.

use std::sync::Arc;

use super::state::{DefinedObject, Phase};
use super::{Action, DoubtKind, Machine, Observer, Reach};
use crate::read::named_parameters;
use crate::read::words::{Parameters, Reading};
use crate::{Fault, Firmware, limits};

impl Machine<'_> {
    pub(super) fn execute(
        &mut self,
        action: Action,
        reading: &Reading,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let is_marlin = self.firmware == Firmware::Marlin;
        let parameters = || named_parameters(reading.rest);
        match action {
            Action::Still | Action::Dwell | Action::ToolScript { .. } => {}
            Action::MotorsOff => self.switch_motors_off(),
            Action::ForceMove => self.force_move(&parameters(), observer),
            Action::Opaque(Reach::Shifts) => self.doubt(DoubtKind::Shifts, reading.name.text(), None, observer),
            Action::Opaque(_) | Action::WaitForUser => self.lose_track(action, reading.name.text(), None, observer),

            Action::Line => self.linear(observer)?,
            Action::Arc { clockwise } => self.arc(clockwise, observer)?,
            Action::FirmwareRetraction { retracts } => self.firmware_retract(retracts, observer)?,
            Action::Home => self.home_axes(reading, observer)?,
            Action::Probe => self.probe_here(observer)?,

            Action::Plane(plane) => self.state.motion.plane = plane,
            Action::Units { inches: true } => {
                self.klipper_stops("G20 (inches)", observer);
                (self.state.motion.inches, self.firmwares_differ) = (is_marlin, true);
            }
            Action::Units { inches: false } => self.state.motion.inches = false,
            Action::RelativeAxes(relative) => {
                (self.state.motion.relative, self.state.motion.mode_unknown) = (relative, false);
            }
            Action::RelativeExtrusion(relative) => self.state.motion.relative_e = relative,
            Action::SetPosition => self.set_position()?,
            // Marlin ignores these, but OctoPrint often stands in front of Klipper.
            Action::SetOffset | Action::RestoreState if self.setup.firmware() == Some(Firmware::Marlin) => {
                let detail = "it is Klipper's; if the printer runs Klipper, set firmware = \"klipper\" under [printer]";
                self.doubt(DoubtKind::Shifts, reading.name.text(), Some(detail.to_owned()), observer);
            }
            Action::SetOffset => self.set_offset(&parameters(), observer)?,
            Action::SetKinematicPosition => self.set_kinematic_position(&parameters(), observer)?,
            Action::SaveState => self.save_state(state_name(&parameters()))?,
            Action::RestoreState => {
                let parameters = parameters();
                self.restore_state(state_name(&parameters), flag(&parameters, "MOVE")?, observer)?;
            }

            Action::HeatHotend { .. }
            | Action::HeatBed { .. }
            | Action::HeatTool
            | Action::HeatByName
            | Action::Fan { .. }
            | Action::Setting(_) => {
                self.set_output(action, reading);
            }
            Action::UnseenHeat => self.state.outputs_mut().forget_heaters(),
            Action::AwaitHeat => self.await_heat(reading),
            Action::HeatersOff => self.switch_heaters_off(),
            Action::RetractionSetting => {
                self.set_z_hop(reading)?;
                self.set_output(action, reading);
            }
            Action::ResetRetraction => self.state.motion.z_hop = self.configured_z_hop(),
            Action::ClearRetraction => self.firmware_retract(false, observer)?,

            Action::SelectTool(tool) => self.change_tool(tool, observer)?,
            Action::ActivateExtruder => self.activate_extruder(&parameters()),
            Action::SetCarriage => self.set_carriage(reading, observer),
            Action::SetToolOffset => self.set_tool_offset(),

            // Without the printer's config, these may be macros that park.
            Action::Pause | Action::Resume | Action::Halt | Action::GoOn | Action::Cancel
                if self.setup.klipper.is_none() =>
            {
                self.lose_track(action, reading.name.text(), None, observer);
            }
            Action::Pause => self.pause(observer)?,
            Action::Resume => self.resume(observer)?,
            Action::Halt => self.halt(observer),
            Action::GoOn => self.state.memory_mut().is_halted = false,
            Action::ClearPause | Action::Cancel => {
                let memory = self.state.memory_mut();
                (memory.is_paused, memory.is_halted) = (false, false);
                memory.phase = if action == Action::Cancel { Phase::Cancelled } else { memory.phase };
            }

            Action::DefineObject if self.setup.klipper.is_some() => self.define_object(&parameters()),
            Action::DefineObject => {}
            Action::SetVariable | Action::SaveVariable => {
                self.setup.klipper.into_iter().for_each(|it| it.set_variable(action, &parameters(), &mut self.state));
            }
            Action::SetTimer if self.setup.klipper.is_some() => self.set_timer(&parameters()),
            Action::SetTimer => {}
        }
        Ok(())
    }

    fn set_timer(&mut self, parameters: &Parameters) {
        let (Some(id), Some(duration)) = (parameters.get("ID"), parameters.get("DURATION")) else { return };
        let timers = &mut self.state.memory_mut().timers;
        if duration.parse() == Ok(0.0) {
            timers.remove(&id.to_uppercase());
        } else {
            timers.insert(id.to_uppercase());
        }
    }

    fn define_object(&mut self, parameters: &Parameters) {
        let objects = Arc::make_mut(&mut self.state.memory_mut().objects);
        if parameters.contains_key("RESET") {
            objects.clear();
        } else if let Some(name) = parameters.get("NAME").filter(|_| objects.len() < limits::OBJECTS) {
            let outline = parameters.get("POLYGON").and_then(|polygon| serde_json::from_str(polygon).ok());
            objects.push(DefinedObject { name: name.to_uppercase(), outline: outline.unwrap_or_default() });
        }
    }
}

/// A named parameter's number.
pub(super) fn number(parameters: &Parameters, key: &str) -> Result<Option<f64>, Fault> {
    match parameters.get(key).and_then(|value| value.parse::<f64>().ok()) {
        Some(value) if !value.is_finite() || value.abs() > limits::NUMBER => Err(Fault::Number),
        value => Ok(value),
    }
}

pub(super) fn flag(parameters: &Parameters, key: &str) -> Result<bool, Fault> {
    Ok(number(parameters, key)?.is_some_and(|flag| flag != 0.0))
}

fn state_name(parameters: &Parameters) -> &str {
    parameters.get("NAME").map_or("default", String::as_str)
}
