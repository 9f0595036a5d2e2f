//! What happens between the lines of a job: timers fire, and a pause ends.

use std::collections::BTreeSet;

use super::state::{Phase, SetVariables};
use super::trial::{MOST_TRIALS, Trial};
use super::{Action, DoubtKind, Event, Machine, Observer};
use crate::klipper::Call;
use crate::{Fault, Klipper};

/// The name under which Klipper's `PAUSE` saves the state.
const PAUSE_STATE: &str = "PAUSE_STATE";

fn timer_name(id: &str) -> String {
    format!("[delayed_gcode {id}]")
}

impl Machine<'_> {
    pub(super) fn halt(&mut self, observer: &mut impl Observer) {
        observer.event(Event::Pauses);
        self.state.memory_mut().is_halted = true;
    }

    /// Klipper's own `PAUSE`.
    pub(super) fn pause(&mut self, observer: &mut impl Observer) -> Result<(), Fault> {
        self.halt(observer);
        if std::mem::replace(&mut self.state.memory_mut().is_paused, true) {
            Ok(())
        } else {
            self.save_state(PAUSE_STATE)
        }
    }

    /// Klipper's own `RESUME`.
    pub(super) fn resume(&mut self, observer: &mut impl Observer) -> Result<(), Fault> {
        if std::mem::take(&mut self.state.memory_mut().is_paused) {
            self.restore_state(PAUSE_STATE, true, observer)?;
            self.state.memory_mut().is_halted = false;
        }
        Ok(())
    }

    /// Runs after each line of the job, in each world.
    pub(super) fn wait_between_lines(&mut self, observer: &mut impl Observer) -> Result<(), Fault> {
        let Some(klipper) = self.setup.klipper else { return Ok(()) };
        if !self.state.memory.is_halted && self.state.memory.timers.is_empty() {
            return Ok(());
        }
        self.calls.push("the wait".to_owned());
        if self.state.memory.is_halted {
            self.state.memory_mut().phase = Phase::Waiting;
        }
        let resuming_timer = self.fire_timers(klipper, observer);
        if self.state.memory.is_halted {
            match resuming_timer.and_then(|id| Some((klipper.timer_call(&id)?, timer_name(&id)))) {
                Some((call, name)) => self.call(Action::SetTimer, name, &call, observer)?,
                None => self.run_general(b"RESUME", observer)?,
            }
            self.go_on_after_pause(klipper, observer)?;
        }
        self.calls.pop();
        Ok(())
    }

    /// Where `RESUME` declines, for a cold nozzle or no filament, the user calls it again until it does not.
    fn go_on_after_pause(&mut self, klipper: &Klipper, observer: &mut impl Observer) -> Result<(), Fault> {
        self.keep_worlds(|world| !world.memory.is_halted, observer);
        self.in_every_world(observer, |machine, observer| {
            // However unclear the macro is, it ends in the built-in RESUME.
            machine.resume(observer)?;
            let memory = machine.state.memory_mut();
            (memory.is_halted, memory.phase) = (false, Phase::Printing);
            machine.fire_timers(klipper, observer);
            Ok(())
        })
    }

    /// A timer fires at a time that cannot be told, so what it writes is unknown, and it must not move the head.
    /// Returns one that ends the pause, if the job is paused.
    fn fire_timers(&mut self, klipper: &Klipper, observer: &mut impl Observer) -> Option<String> {
        let mut pending = Vec::from_iter(std::mem::take(&mut self.state.memory_mut().timers));
        let (mut fired, mut resuming) = (BTreeSet::new(), None);
        while let Some(id) = pending.pop() {
            let Some(call) = klipper.timer_call(&id).filter(|_| fired.insert(id.clone())) else { continue };
            if klipper.is_still(&call) {
                klipper.forget_writes(&call, &mut self.state);
                continue;
            }
            let phase = if self.state.memory.is_halted { Phase::Waiting } else { Phase::AnyTime };
            let trial = self.try_timer(&id, &call, phase);
            if trial.may_resume && resuming.is_none() {
                resuming = Some(id);
                continue;
            }
            let trials = self.repeat_timer(klipper, &id, &call, phase, trial);
            if trials.iter().any(|trial| trial.may_move) {
                let detail = "it may move the head at a time that cannot be told".to_owned();
                self.doubt(DoubtKind::Roams, timer_name(&id), Some(detail), observer);
            }
            if trials.iter().any(|trial| trial.after.outputs.has_other_heat_than(&self.state.outputs)) {
                self.state.outputs_mut().forget_heaters();
            }
            pending.extend(trials.iter().flat_map(|trial| &trial.after.memory.timers).cloned());
        }
        resuming
    }

    /// Makes unknown what a timer writes. One that may set itself again is tried again with those values unknown,
    /// until it writes nothing more.
    fn repeat_timer(&mut self, klipper: &Klipper, id: &str, call: &Call, phase: Phase, first: Trial) -> Vec<Trial> {
        let mut trials = vec![first];
        while let Some(Trial { after, has_failed, .. }) = trials.last() {
            let has_forgotten = klipper.join_variables(&mut self.state.memory_mut().variables, &after.memory.variables);
            if !(*has_failed || (has_forgotten && klipper.repeats(call))) {
                break;
            } else if *has_failed || trials.len() == MOST_TRIALS {
                klipper.forget_writes(call, &mut self.state);
                break;
            }
            trials.push(self.try_timer(id, call, phase));
        }
        trials
    }

    fn try_timer(&mut self, id: &str, call: &Call, phase: Phase) -> Trial {
        self.trial(phase, |machine, observer| machine.call(Action::SetTimer, timer_name(id), call, observer))
    }

    /// The variables as the timers that run at start-up leave them. A config file does not show that.
    pub(super) fn start_up(&mut self, klipper: &Klipper) -> SetVariables {
        let mut pending: Vec<String> = klipper.start_up_timers().into_iter().rev().map(str::to_owned).collect();
        let (outputs, mut fired) = (self.state.outputs.clone(), BTreeSet::new());
        while let Some(id) = pending.pop() {
            let Some(call) = klipper.timer_call(&id).filter(|_| fired.insert(id.clone())) else { continue };
            if !klipper.is_live() {
                let Trial { after, has_failed, .. } = self.try_timer(&id, &call, Phase::StartUp);
                pending.extend(after.memory.timers.iter().cloned());
                self.state.memory_mut().variables = after.memory.variables.clone();
                if has_failed {
                    klipper.forget_writes(&call, &mut self.state);
                }
            }
            // One that is still running may write at any time.
            if klipper.repeats(&call) {
                let trial = self.try_timer(&id, &call, Phase::StartUp);
                self.repeat_timer(klipper, &id, &call, Phase::StartUp, trial);
            }
        }
        (self.state.outputs, self.macro_steps, self.macro_steps_before_call) = (outputs, 0, 0);
        self.state.memory.variables.clone()
    }
}
