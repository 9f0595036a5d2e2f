//! Calls the macros that the user declared and those of the printer's own config.

use std::collections::BTreeMap;

use super::{Event, Machine, Observer, vocabulary};
use crate::klipper::{Expansion, Meaning, Snapshot};
use crate::read::named_parameters;
use crate::read::words::{Name, Reading, Words, lettered_parameters};
use crate::{Fault, limits};
use seqguard_geometry::Vec3;

const HOMING_OVERRIDE: &str = "[homing_override]";

/// What macros can ask of the printer besides its position.
#[derive(Debug, Default)]
pub(super) struct Environment {
    pub homed: bool,
    pub paused: bool,
    pub hotend: f64,
    pub bed: f64,
    pub fan: f64,
    objects: Vec<(String, Vec<[f64; 2]>)>,
}

impl Environment {
    pub fn define_object(&mut self, parameters: &BTreeMap<String, String>) {
        if parameters.contains_key("RESET") {
            self.objects.clear();
        } else if let Some(name) = parameters.get("NAME").filter(|_| self.objects.len() < limits::OBJECTS) {
            let outline = parameters.get("POLYGON").and_then(|polygon| serde_json::from_str(polygon).ok());
            self.objects.push((name.to_uppercase(), outline.unwrap_or_default()));
        }
    }
}

impl Machine<'_> {
    pub(super) fn is_macro(&self, name: &str) -> bool {
        self.setup.macros.contains_key(name) || self.meaning(name) == Meaning::Macro
    }

    fn meaning(&self, name: &str) -> Meaning {
        self.klipper.as_ref().map_or(Meaning::Other, |klipper| klipper.meaning(name))
    }

    /// Runs a command by what it means on this printer.
    pub(super) fn dispatch(&mut self, reading: &Reading, observer: &mut impl Observer) -> Result<(), Fault> {
        let name = reading.name.text();
        let (tool, origin, was_paused) = (self.state.tool, self.state.origin, self.environment.paused);
        let declared = self.setup.macros.get(&name).filter(|_| !self.calls.contains(&name));
        let expansion = match (declared, self.meaning(&name)) {
            (Some(declared), _) => Some(Expansion::Gcode(declared.clone())),
            (None, Meaning::Macro) => {
                let is_code = matches!(reading.name, Name::Code { .. });
                let parameters =
                    if is_code { lettered_parameters(reading.rest) } else { named_parameters(reading.rest) };
                let (now, raw) = (self.snapshot(), String::from_utf8_lossy(reading.rest));
                self.klipper.as_mut().map(|klipper| klipper.expand(&name, &parameters, &raw, &now))
            }
            (None, Meaning::Renamed(original)) => {
                let name = Words::default().read(original.as_bytes(), self.firmware)?.name;
                self.built_in(&Reading { name, ..*reading }, observer)?;
                None
            }
            (None, Meaning::Absent) => None,
            (None, Meaning::Other) => self.built_in(reading, observer).map(|()| None)?,
        };
        if let Some(expansion) = expansion {
            if vocabulary::is_pause(&name) {
                observer.event(Event::Pauses);
            }
            self.follow(name, expansion, observer)?;
            if let Name::Code { letter: b'T', main: main @ 0..=254, sub: 0 } = reading.name
                && main as u8 != tool
            {
                self.adopt_tool(main as u8, origin, declared.is_some(), observer);
            }
        }
        if self.environment.paused && !was_paused && self.calls.is_empty() {
            // The user resumes.
            self.calls.push("the pause".to_owned());
            self.run_general(b"RESUME", observer)?;
            self.calls.pop();
            self.environment.paused = false;
        }
        Ok(())
    }

    /// A tool's macro offsets the G-code so that the new nozzle stands in for the old: that tells where it is.
    fn adopt_tool(&mut self, tool: u8, origin_before: Vec3, is_declared: bool, observer: &mut impl Observer) {
        observer.event(Event::ChangesTool);
        let configured = self.tool_offset(tool.into());
        let state = &mut self.state;
        if is_declared && state.origin == origin_before {
            let shift = (state.nozzle - configured).at_height(0.0);
            (state.base, state.origin) = (state.base + shift, state.origin + shift);
        }
        state.nozzle = state.nozzle - (state.origin - origin_before).xy();
        state.tool = tool;
    }

    /// Runs `[homing_override]` in place of `G28`, and says whether there was one.
    pub(super) fn run_homing_override(
        &mut self,
        reading: &Reading,
        observer: &mut impl Observer,
    ) -> Result<bool, Fault> {
        if self.calls.iter().any(|call| call == HOMING_OVERRIDE) {
            return Ok(false);
        }
        let (now, parameters) = (self.snapshot(), lettered_parameters(reading.rest));
        let Some(expansion) = self.klipper.as_mut().and_then(|klipper| klipper.expand_homing(&parameters, &now)) else {
            return Ok(false);
        };
        self.follow(HOMING_OVERRIDE.to_owned(), expansion, observer)?;
        self.environment.homed = true;
        Ok(true)
    }

    fn follow(&mut self, name: String, expansion: Expansion, observer: &mut impl Observer) -> Result<(), Fault> {
        observer.event(Event::Expands);
        let reason = match expansion {
            Expansion::Gcode(gcode) => return self.run_macro(name, &gcode, observer),
            Expansion::Unclear(reason) => reason,
            // The error may come of state that is not simulated, and then the real macro would go on and move.
            Expansion::Raises(message) => format!("it raises \"{message}\""),
        };
        self.lose_track(name, Some(reason), observer);
        Ok(())
    }

    fn run_macro(&mut self, name: String, gcode: &str, observer: &mut impl Observer) -> Result<(), Fault> {
        if self.calls.len() >= limits::MACRO_DEPTH {
            return Err(Fault::DeepMacros);
        }
        if self.calls.is_empty() {
            self.macro_steps_before_call = self.macro_steps;
        }
        self.calls.push(name);
        for line in gcode.split('\n') {
            self.macro_steps += 1;
            if self.macro_steps - self.macro_steps_before_call > limits::MACRO_STEPS
                || self.macro_steps > limits::MACRO_STEPS_A_JOB + limits::MACRO_STEPS_A_LINE * self.lines
            {
                return Err(Fault::LongMacros);
            }
            // Kalico's way out of a macro.
            if line.split(';').next().is_some_and(|code| code.trim().eq_ignore_ascii_case("RETURN")) {
                break;
            }
            self.run_general(line.as_bytes(), observer)?;
        }
        self.calls.pop();
        Ok(())
    }

    fn snapshot(&self) -> Snapshot {
        let (state, environment) = (&self.state, &self.environment);
        let with_e = |point: Vec3, e: f64| [point.x, point.y, point.z, e];
        Snapshot {
            position: with_e(state.at, state.e),
            gcode_position: with_e(state.position(), state.e),
            homing_origin: with_e(state.origin, 0.0),
            absolute_coordinates: !state.relative,
            absolute_extrude: !state.relative_e,
            speed: if state.feed > 0.0 { state.feed } else { 1500.0 },
            homed: environment.homed,
            paused: environment.paused,
            tool: state.tool.into(),
            hotend_target: environment.hotend,
            bed_target: environment.bed,
            fan: environment.fan,
            objects: environment.objects.clone(),
        }
    }
}
