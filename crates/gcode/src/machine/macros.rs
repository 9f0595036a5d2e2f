//! Calls the macros that the user declared and those of the printer's own config.

use super::observer::Fork;
use super::state::Homed;
use super::{Action, DoubtKind, Event, Machine, Observer, Reach, table};
use crate::klipper::{Call, Expansion, Meaning, Step};
use crate::read::words::{Name, Reading};
use crate::{Fault, limits};

pub(super) const HOMING_OVERRIDE: &str = "[homing_override]";

/// The most ways that one macro is followed.
const MOST_BRANCHES: usize = 32;

/// Once a line of the job has run this many lines of macros, they are followed one way or not at all.
pub(super) const STEPS_FOR_BRANCHES: u64 = limits::MACRO_STEPS / 10;

pub(super) fn depends_on(source: &str) -> String {
    format!("it depends on {source}, which is not simulated")
}

impl Machine<'_> {
    pub(super) fn is_macro(&self, name: &str) -> bool {
        self.setup.macros.contains_key(name) || self.meaning(name) == Meaning::Macro
    }

    pub(super) fn meaning(&self, name: &str) -> Meaning {
        self.setup.klipper.map_or(Meaning::Other, |klipper| klipper.meaning(name))
    }

    /// Runs a command by what it means on this printer. `action` is what its name stands for on any other.
    pub(super) fn dispatch<O: Observer>(
        &mut self,
        action: Action,
        reading: &Reading,
        observer: &mut O,
    ) -> Result<(), Fault> {
        let heaters = [self.state.hotend(), self.state.outputs.bed];
        if self.setup.klipper.is_none() && self.setup.macros.is_empty() {
            self.execute(action, reading, observer)?;
        } else {
            self.look_up_and_run(action, reading, observer)?;
        }
        self.in_every_world(observer, |machine, observer| {
            if matches!(action, Action::Opaque(_)) && table::sounds_like_start(reading.name) {
                machine.assume_start_temperatures(reading.rest, heaters);
            }
            if machine.calls.is_empty() {
                machine.go_by_name(action, reading);
                machine.wait_between_lines(observer)?;
            }
            Ok(())
        })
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

    fn look_up_and_run<O: Observer>(
        &mut self,
        action: Action,
        reading: &Reading,
        observer: &mut O,
    ) -> Result<(), Fault> {
        // Klipper knows a command by its very letters: `G0028` and `G28.1234567` are names that users give.
        let name = if self.setup.klipper.is_some() { reading.spelled_name() } else { reading.name.text() };
        let declared = self.setup.macros.get(&name).filter(|_| !self.calls.contains(&name));
        let (words, before) = (self.words.clone(), self.state.motion);
        if action.pauses() && (declared.is_some() || self.meaning(&name) == Meaning::Macro) {
            observer.event(Event::Pauses);
        }
        let call = self.setup.klipper.and_then(|klipper| klipper.macro_call(&name, reading.rest));
        match (declared, call, self.meaning(&name)) {
            (Some(declared), ..) => self.follow(action, name, Expansion::of(declared), observer)?,
            (None, Some(call), _) if action.is_move() && self.calls.is_empty() => {
                return self.move_through_macro(action, name, &call, reading, observer);
            }
            (None, Some(call), _) => self.call(action, name, &call, observer)?,
            (None, None, Meaning::Renamed(original)) => {
                let name = Name::parse(&original);
                return self.execute(Action::of(name), &Reading { name, ..*reading }, observer);
            }
            (None, None, Meaning::Absent) if action.is_setting() => {}
            (None, None, Meaning::Absent) => return Ok(()),
            (None, None, _) => return self.execute(action, reading, observer),
        }
        self.words = words;
        self.in_every_world(observer, |machine, _| {
            match action {
                Action::SelectTool(tool) if tool != before.tool => {
                    machine.adopt_tool(tool, before.origin, declared.is_some())
                }
                _ if action.is_setting() => machine.assume_output(action, reading),
                _ => {}
            }
            Ok(())
        })
    }

    /// A move of the job where a macro has taken the place of `G0` to `G3`. If that can go several ways, the move is
    /// taken at its word: were it to end anywhere else, there would be no print.
    fn move_through_macro(
        &mut self,
        action: Action,
        name: String,
        call: &Call,
        reading: &Reading,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let words = self.words.clone();
        let Some(ways) = self.ways_of_move(action, &name, call) else { return self.call(action, name, call, observer) };
        self.setup.klipper.into_iter().for_each(|klipper| klipper.forget_writes(call, &mut self.state));
        self.words = words;
        if ways.may_stray {
            self.doubt(DoubtKind::Roams, name, Some("its macro may add moves to the job's".to_owned()), observer);
        }
        self.execute(action, reading, observer)
    }

    /// Runs one of the printer's scripts. `action` is what its name stands for.
    pub(super) fn call(
        &mut self,
        action: Action,
        name: String,
        call: &Call,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let Some(klipper) = self.setup.klipper else { return Ok(()) };
        let has_room = self.calls.is_empty() || self.macro_steps - self.macro_steps_before_call < STEPS_FOR_BRANCHES;
        let expansion = klipper.expand(call, if has_room { MOST_BRANCHES } else { 1 }, &mut self.state);
        if let Expansion::Unclear { writers, .. } = &expansion
            && !writers.as_ref().is_some_and(|writers| has_room && self.try_lines(klipper, &name, writers))
        {
            klipper.forget_writes(call, &mut self.state);
        }
        self.follow(action, name, expansion, observer)
    }

    fn follow(
        &mut self,
        action: Action,
        name: String,
        expansion: Expansion,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let (branches, source) = match expansion {
            Expansion::Branches(branches, source) => (branches, source),
            Expansion::Unclear { reason, .. } => {
                reason.into_iter().for_each(|reason| self.lose_track(action, name.clone(), Some(reason), observer));
                return Ok(());
            }
        };
        if self.calls.len() >= limits::MACRO_DEPTH {
            return Err(Fault::DeepMacros);
        }
        if self.calls.is_empty() {
            self.macro_steps_before_call = self.macro_steps;
        }
        self.calls.push(name);
        match &branches[..] {
            [only] => self.run_steps(only, observer)?,
            several => {
                let fork = Fork { command: self.calls.last().cloned().unwrap_or_default(), source };
                self.fork(fork, several, observer, |machine, steps, observer| machine.run_steps(steps, observer))?;
            }
        }
        self.calls.pop();
        Ok(())
    }

    pub(super) fn run_steps(&mut self, steps: &[Step], observer: &mut impl Observer) -> Result<(), Fault> {
        steps
            .iter()
            .try_for_each(|step| self.in_every_world(observer, |machine, observer| machine.run_step(step, observer)))
    }

    fn run_step(&mut self, step: &Step, observer: &mut impl Observer) -> Result<(), Fault> {
        self.macro_steps += 1;
        if self.macro_steps - self.macro_steps_before_call > limits::MACRO_STEPS
            || self.macro_steps > limits::MACRO_STEPS_A_JOB + limits::MACRO_STEPS_A_LINE * self.lines
        {
            return Err(Fault::LongMacros);
        }
        let caller = |machine: &Self| machine.calls.last().cloned().unwrap_or_default();
        match step {
            Step::Run(line) => self.run_general(line.as_bytes(), observer)?,
            Step::Forget(written) => self.setup.klipper.into_iter().for_each(|it| it.forget(written, &mut self.state)),
            Step::Stray { known, axes, source } => self.stray(known, *axes, caller(self), source, observer)?,
            // A tool's macro offsets the G-code to put its nozzle where the job says.
            Step::Doubt { reach: Reach::Shifts, .. } if self.is_changing_tool() => {}
            Step::Doubt { reach: Reach::Shifts, source } => {
                self.doubt(DoubtKind::Shifts, caller(self), Some(depends_on(source)), observer);
            }
            Step::Doubt { reach, source } => {
                self.lose_track(Action::Opaque(*reach), caller(self), Some(depends_on(source)), observer);
            }
        }
        Ok(())
    }

    fn is_changing_tool(&self) -> bool {
        self.calls.iter().any(|name| matches!(Action::of(Name::parse(name)), Action::SelectTool(_)))
    }

    /// A move of `command` to a place that is unknown along some axes.
    fn stray(
        &mut self,
        known: &str,
        [x, y, z]: [bool; 3],
        command: String,
        source: &str,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let height_before = self.state.motion.head().z;
        self.words.read(known.as_bytes(), self.firmware)?;
        self.linear(&mut ())?;
        let motion = &mut self.state.motion;
        motion.position_unknown = [motion.position_unknown[0] || x, motion.position_unknown[1] || y];
        motion.height_unknown |= z;
        motion.is_stand_in |= x || y || z;
        for (homed, has_moved) in motion.homed.iter_mut().zip([x, y, z]) {
            *homed = if has_moved { Homed::Yes } else { *homed };
        }
        let z = height_before.min(motion.head().z);
        let detail = Some(depends_on(source));
        observer.event(Event::Doubt(super::Doubt { kind: DoubtKind::Roams, command, detail, z }));
        Ok(())
    }
}
