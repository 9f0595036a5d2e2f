//! Calls the macros that the user declared and those of the printer's own config.

use super::{Action, Event, Machine, Observer, table};
use crate::klipper::{Expansion, Meaning};
use crate::read::named_parameters;
use crate::read::words::{Name, Reading, lettered_parameters};
use crate::{Fault, limits};

const HOMING_OVERRIDE: &str = "[homing_override]";

impl Machine<'_> {
    pub(super) fn is_macro(&self, name: &str) -> bool {
        self.setup.macros.contains_key(name) || self.meaning(name) == Meaning::Macro
    }

    fn meaning(&self, name: &str) -> Meaning {
        self.setup.klipper.map_or(Meaning::Other, |klipper| klipper.meaning(name))
    }

    /// Runs a command by what it means on this printer. `action` is what its name stands for on any other.
    pub(super) fn dispatch(
        &mut self,
        action: Action,
        reading: &Reading,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let (heaters, was_paused) = ([self.state.hotend(), self.state.outputs.bed], self.state.memory.is_paused);
        if self.setup.klipper.is_none() && self.setup.macros.is_empty() {
            self.execute(action, reading, observer)?;
        } else {
            self.look_up_and_run(action, reading, observer)?;
        }
        if matches!(action, Action::Opaque(_)) && table::sounds_like_start(reading.name) {
            self.assume_start_temperatures(reading.rest, heaters);
        }
        if self.calls.is_empty() {
            self.go_by_name(action, reading);
        }
        if self.state.memory.is_paused && !was_paused && self.calls.is_empty() {
            // The user resumes.
            self.calls.push("the pause".to_owned());
            self.run_general(b"RESUME", observer)?;
            self.calls.pop();
            self.state.memory_mut().is_paused = false;
        }
        Ok(())
    }

    /// What the name of a line of the job says, whatever its macro was seen to do.
    fn go_by_name(&mut self, action: Action, reading: &Reading) {
        if table::may_change_filament(reading.name, action) {
            let tool = self.state.motion.tool;
            self.state.outputs_mut().tool_mut(tool).filament += 1;
        }
        if matches!(action, Action::Opaque(_)) && table::sounds_like_copy_mode(reading.name, reading.rest) {
            self.state.memory_mut().is_copying = true;
        }
    }

    fn look_up_and_run(
        &mut self,
        action: Action,
        reading: &Reading,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let name = reading.name.text();
        let declared = self.setup.macros.get(&name).filter(|_| !self.calls.contains(&name));
        let expansion = match (declared, self.meaning(&name), self.setup.klipper) {
            (Some(declared), ..) => Expansion::Gcode(declared.clone()),
            (None, Meaning::Macro, Some(klipper)) => {
                let is_code = matches!(reading.name, Name::Code { .. });
                let parameters =
                    if is_code { lettered_parameters(reading.rest) } else { named_parameters(reading.rest) };
                klipper.expand(&name, &parameters, &String::from_utf8_lossy(reading.rest), &mut self.state)
            }
            (None, Meaning::Renamed(original), _) => {
                let name = Name::parse(&original);
                return self.execute(Action::of(name), &Reading { name, ..*reading }, observer);
            }
            (None, Meaning::Absent, _) if action.is_setting() => Expansion::Gcode(String::new()),
            (None, Meaning::Absent, _) => return Ok(()),
            (None, ..) => return self.execute(action, reading, observer),
        };
        if action.pauses() {
            observer.event(Event::Pauses);
        }
        let (words, before) = (self.words.clone(), self.state.motion);
        self.follow(action, name, expansion, observer)?;
        self.words = words;
        match action {
            Action::SelectTool(tool) if tool != before.tool => self.adopt_tool(tool, before.origin, declared.is_some()),
            _ if action.is_setting() => self.assume_output(action, reading),
            _ => {}
        }
        Ok(())
    }

    /// Runs `[homing_override]` in place of `G28`, and says whether there was one.
    pub(super) fn run_homing_override(
        &mut self,
        reading: &Reading,
        observer: &mut impl Observer,
    ) -> Result<bool, Fault> {
        let klipper = self.setup.klipper.filter(|_| !self.calls.iter().any(|call| call == HOMING_OVERRIDE));
        let parameters = lettered_parameters(reading.rest);
        let Some(expansion) = klipper.and_then(|klipper| klipper.expand_homing(&parameters, &mut self.state)) else {
            return Ok(false);
        };
        self.follow(Action::Home, HOMING_OVERRIDE.to_owned(), expansion, observer)?;
        self.state.motion.is_homed = true;
        Ok(true)
    }

    fn follow(
        &mut self,
        action: Action,
        name: String,
        expansion: Expansion,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let reason = match expansion {
            Expansion::Gcode(gcode) => return self.run_macro(name, &gcode, observer),
            Expansion::Unclear(reason) => reason,
            // The error may come of state that is not simulated, and then the real macro would go on and move.
            Expansion::Raises(message) => format!("it raises \"{message}\""),
        };
        self.lose_track(action, name, Some(reason), observer);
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
}
