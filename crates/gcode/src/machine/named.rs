//! Klipper's built-in commands with names.

use std::collections::BTreeMap;

use super::{DoubtKind, Event, Machine, Observer, vocabulary, within_limits};
use crate::Firmware;
use crate::read::named_parameters;
use crate::read::words::Reading;
use crate::{Fault, limits};
use seqguard_geometry::Vec3;

type Parameters = BTreeMap<String, String>;

fn number(parameters: &Parameters, key: &str) -> Result<Option<f64>, Fault> {
    match parameters.get(key).and_then(|value| value.parse::<f64>().ok()) {
        Some(value) if !value.is_finite() || value.abs() > limits::NUMBER => Err(Fault::Number),
        value => Ok(value),
    }
}

fn state_name(parameters: &Parameters) -> &str {
    parameters.get("NAME").map_or("default", String::as_str)
}

fn asks_to_move(parameters: &Parameters) -> Result<bool, Fault> {
    Ok(number(parameters, "MOVE")?.is_some_and(|flag| flag != 0.0))
}

impl Machine<'_> {
    pub(super) fn named(&mut self, reading: &Reading, observer: &mut impl Observer) -> Result<(), Fault> {
        let name = reading.name.text();
        let parameters = || named_parameters(reading.rest);
        match name.as_str() {
            // Marlin ignores these, but OctoPrint often stands in front of Klipper.
            "SET_GCODE_OFFSET" | "RESTORE_GCODE_STATE" if self.setup.firmware() == Some(Firmware::Marlin) => {
                let detail = "it is Klipper's; if the printer runs Klipper, set firmware = \"klipper\" under [printer]";
                self.doubt(DoubtKind::Shifts, name, Some(detail.to_owned()), observer);
            }
            "SET_GCODE_OFFSET" => self.set_offset(&parameters(), observer)?,
            "SAVE_GCODE_STATE" => self.save_state(state_name(&parameters()))?,
            "RESTORE_GCODE_STATE" => {
                let parameters = parameters();
                self.restore_state(state_name(&parameters), asks_to_move(&parameters)?, observer)?;
            }
            "SET_RETRACTION" => {
                self.retract_lift = number(&parameters(), "Z_HOP_HEIGHT")?.unwrap_or(self.retract_lift).max(0.0);
            }
            "RESET_RETRACTION" => self.retract_lift = self.klipper.as_ref().map_or(0.0, |klipper| klipper.retract_lift),
            "CLEAR_RETRACTION" => self.firmware_retract(false, observer)?,
            "PROBE" | "PROBE_ACCURACY" => self.probe_here(observer)?,
            // With the printer's macros known, a PAUSE that gets here is the built-in one, which parks nowhere.
            "PAUSE" if self.klipper.is_some() => {
                observer.event(Event::Pauses);
                if !std::mem::replace(&mut self.environment.paused, true) {
                    self.save_state("PAUSE_STATE")?;
                }
            }
            "RESUME" if self.klipper.is_some() => {
                if std::mem::take(&mut self.environment.paused) {
                    self.restore_state("PAUSE_STATE", true, observer)?;
                }
            }
            "CLEAR_PAUSE" => self.environment.paused = false,
            "CANCEL_PRINT" if self.klipper.is_some() => self.environment.paused = false,
            "EXCLUDE_OBJECT_DEFINE" if self.klipper.is_some() => self.environment.define_object(&parameters()),
            "SET_GCODE_VARIABLE" | "SAVE_VARIABLE" | "UPDATE_DELAYED_GCODE" => {
                if let Some(reason) = self.klipper.as_mut().and_then(|klipper| klipper.remember(&name, &parameters())) {
                    self.doubt(DoubtKind::Roams, name, Some(reason), observer);
                }
            }
            "SET_KINEMATIC_POSITION" | "FORCE_MOVE" | "SET_SKEW" | "SET_DUAL_CARRIAGE" => {
                self.doubt(DoubtKind::Shifts, name, None, observer);
            }
            // Slicers write these all through a job, so they are spared the search below.
            "SET_VELOCITY_LIMIT" | "EXCLUDE_OBJECT_START" | "EXCLUDE_OBJECT_END" => {}
            _ if vocabulary::stands_still(&name) => {}
            _ => self.lose_track(name, None, observer),
        }
        Ok(())
    }

    /// The offset takes effect when an axis is next named, or at once with `MOVE=1`.
    fn set_offset(&mut self, parameters: &Parameters, observer: &mut impl Observer) -> Result<(), Fault> {
        let change = |axis: &str, old: f64| {
            let adjust = number(parameters, &format!("{axis}_ADJUST"))?;
            Ok::<_, Fault>(number(parameters, axis)?.map(|new| new - old).or(adjust).unwrap_or(0.0))
        };
        let origin = self.state.origin;
        let shift = Vec3::new(change("X", origin.x)?, change("Y", origin.y)?, change("Z", origin.z)?);
        (self.state.origin, self.state.base) = (origin + shift, self.state.base + shift);
        within_limits(self.state.origin)?;
        if asks_to_move(parameters)? { self.go(self.state.at + shift, 0.0, observer) } else { Ok(()) }
    }

    fn save_state(&mut self, name: &str) -> Result<(), Fault> {
        self.saved.insert(name.chars().take(200).collect(), self.state);
        if self.saved.len() > limits::SAVED_STATES { Err(Fault::ManyStates) } else { Ok(()) }
    }

    fn restore_state(&mut self, name: &str, go_back: bool, observer: &mut impl Observer) -> Result<(), Fault> {
        let Some(&saved) = self.saved.get(&name.chars().take(200).collect::<String>()) else {
            // A macro that was not read may have saved it, with any position and any modes.
            let detail = "it restores a state that the job has not saved".to_owned();
            self.lose_track("RESTORE_GCODE_STATE".to_owned(), Some(detail), observer);
            return Ok(());
        };
        let state = &mut self.state;
        (state.relative, state.relative_e, state.e, state.feed) =
            (saved.relative, saved.relative_e, saved.e, saved.feed);
        (state.base, state.origin) = (saved.base, saved.origin);
        if go_back {
            self.go(saved.at, 0.0, observer)?;
            self.state.position_unknown = saved.position_unknown;
        }
        Ok(())
    }
}
