//! Tries what may or may not run, to see what it would do, and then puts everything back.

use seqguard_geometry::Vec2;

use super::branches::World;
use super::macros::STEPS_FOR_BRANCHES;
use super::state::{Homed, Phase};
use super::{Action, Event, Machine, Move, Observer};
use crate::klipper::{Call, Step};
use crate::{Fault, Klipper};

/// What still writes something new after this many trials may write anything that its text allows.
pub(super) const MOST_TRIALS: usize = 4;

pub(super) struct Trial {
    pub may_move: bool,
    /// It ends the pause on some branch.
    pub may_resume: bool,
    /// It has run into a limit, so `after` does not show all that it writes.
    pub has_failed: bool,
    /// All its branches as one.
    pub after: World,
}

/// Notes whether the head moves, or may.
pub(super) struct Stirring(bool);

impl Observer for Stirring {
    fn moved(&mut self, step: &Move) -> Result<(), Fault> {
        self.0 |= step.from != step.to;
        Ok(())
    }

    fn event(&mut self, event: Event) {
        self.0 |= matches!(event, Event::Doubt(_));
    }
}

/// What the ways of a move's macro have done.
#[derive(Default)]
pub(super) struct Ways {
    are_several: bool,
    /// One cannot be followed, or they go to more places than one.
    pub may_stray: bool,
    is_arc: bool,
    target: Option<Vec2>,
}

impl Observer for Ways {
    fn moved(&mut self, step: &Move) -> Result<(), Fault> {
        if step.from.xy() != step.to.xy() && !self.is_arc {
            self.may_stray |= *self.target.get_or_insert(step.to.xy()) != step.to.xy();
        }
        Ok(())
    }

    fn event(&mut self, event: Event) {
        self.may_stray |= matches!(event, Event::Doubt(_));
        self.are_several |= matches!(event, Event::Doubt(_) | Event::Forks);
    }
}

impl Machine<'_> {
    /// Runs `work` on the present branch alone, and then puts the machine back as it was.
    fn undoing<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (state, branches, depth) = (self.state.clone(), std::mem::take(&mut self.branches), self.calls.len());
        let result = work(self);
        self.calls.truncate(depth);
        (self.state, self.branches) = (state, branches);
        result
    }

    /// Tries the macro of one of the job's moves. `None` if it goes one known way.
    pub(super) fn ways_of_move(&mut self, action: Action, name: &str, call: &Call) -> Option<Ways> {
        let (mut ways, steps) = (Ways { is_arc: action != Action::Line, ..Ways::default() }, self.macro_steps);
        // A limit that it runs into is reported when it is run for good.
        let has_ended = self.undoing(|machine| machine.call(action, name.to_owned(), call, &mut ways).is_ok());
        self.macro_steps = steps;
        (has_ended && ways.are_several).then_some(ways)
    }

    /// Unless the job is waiting, the trial knows neither where the head is nor what the heaters are set to.
    pub(super) fn trial(
        &mut self,
        phase: Phase,
        run: impl FnOnce(&mut Self, &mut Stirring) -> Result<(), Fault>,
    ) -> Trial {
        self.undoing(|machine| machine.run_trial(phase, run))
    }

    fn run_trial(&mut self, phase: Phase, run: impl FnOnce(&mut Self, &mut Stirring) -> Result<(), Fault>) -> Trial {
        let was_halted = self.state.memory.is_halted;
        if self.calls.is_empty() {
            self.macro_steps_before_call = self.macro_steps;
        }
        let mut stirring = Stirring(false);
        let before = self.world(&stirring);
        self.state.memory_mut().phase = phase;
        if phase != Phase::Waiting {
            let motion = &mut self.state.motion;
            (motion.position_unknown, motion.height_unknown) = ([true; 2], true);
            motion.homed = motion.homed.map(|homed| if homed == Homed::No { Homed::Unknown } else { homed });
            self.state.outputs_mut().forget_heaters();
            self.state.outputs_mut().fan_is_unsure = true;
        }
        self.calls.push("a trial".to_owned());
        let steps_before = self.macro_steps;
        let has_failed = run(self, &mut stirring).is_err();
        if has_failed {
            // The job itself has not run into the limit, but it tries nothing more on this line.
            self.macro_steps = steps_before.max(self.macro_steps_before_call + STEPS_FOR_BRANCHES);
        }
        let mut worlds = self.take_worlds(&stirring);
        worlds.retain(|world| !has_failed && world.memory.phase != Phase::Cancelled);
        let may_resume = was_halted && worlds.iter().any(|world| !world.memory.is_halted);
        let after = self.unite(worlds, |_, _| true, &mut stirring).pop().unwrap_or(before);
        Trial { may_move: stirring.0 || has_failed, may_resume, has_failed, after }
    }

    /// Makes unknown what any of a macro's lines would write, in any order. Returns whether that could be told.
    pub(super) fn try_lines(&mut self, klipper: &Klipper, name: &str, lines: &[Vec<Step>]) -> bool {
        if self.calls.iter().any(|call| call == name) {
            return false;
        }
        for _ in 0..MOST_TRIALS {
            let mut has_forgotten = false;
            for steps in lines {
                let trial = self.trial(Phase::AnyTime, |machine, observer| {
                    machine.calls.push(name.to_owned());
                    machine.run_steps(steps, observer)
                });
                if trial.has_failed {
                    return false;
                }
                let memory = self.state.memory_mut();
                has_forgotten |= klipper.join_variables(&mut memory.variables, &trial.after.memory.variables);
                memory.timers.extend(trial.after.memory.timers.iter().cloned());
            }
            if !has_forgotten {
                return true;
            }
        }
        false
    }
}
