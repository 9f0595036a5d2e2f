//! Decides where a command that cannot be followed matters, and words the way out.

use super::findings::Notes;
use super::guard::Guard;
use crate::machine::{Doubt, DoubtKind, Fork, Move};
use crate::{Firmware, Setup};

/// Probing or homing with more than this standing on the bed is a risk. Purge lines stay below it.
const STANDS: f64 = 1.0;

const DECLARE_IT: &str = "Say what it does under [macros] in the config";
const LIFT_IT: &str = "`seqguard fix` lifts the head first";

/// Whether a doubt makes the verdict unknown, and if so whether a lift would settle it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weight {
    None,
    Liftable,
    Lasting,
}

/// A command that may have left the head elsewhere.
#[derive(Clone)]
pub struct Cause {
    pub command: String,
    /// Why it could not be followed, in brackets.
    why: String,
    pub line: u64,
}

impl Cause {
    fn new(command: String, detail: Option<String>, line: u64) -> Self {
        Self { command, why: detail.map(|detail| format!(" ({detail})")).unwrap_or_default(), line }
    }

    pub fn of_fork(fork: &Fork, line: u64) -> Self {
        let detail = format!("it depends on {}, which is not simulated", fork.source);
        Self::new(fork.command.clone(), Some(detail), line)
    }

    /// Says that the head may or may not make a move that would hit.
    pub fn of_possible_hit(&self, part: &str, object: &str) -> String {
        let Self { command, why, .. } = self;
        format!(
            "cannot tell which way {command} goes{why}, and on one the {part} hits \"{object}\". {DECLARE_IT}; or \
             {LIFT_IT}."
        )
    }
}

/// The doubts of one job.
pub struct Doubts {
    pub notes: Notes,
    /// The way out of a command that is not known, and of a home that is not known.
    read_it: &'static str,
    set_home: &'static str,
    /// The last command that may have left the head elsewhere.
    pub strayed: Option<Cause>,
    /// A command that shifted the coordinates under what was already printed.
    shifted: Option<Cause>,
    /// The line and the message of the first `G28` that homes Z, nobody knows where, with a part on the bed.
    homed_z: Option<(u64, String)>,
}

impl Doubts {
    pub fn new(setup: Setup) -> Self {
        let may_have_config = setup.klipper.is_none() && setup.firmware() != Some(Firmware::Marlin);
        let (read_it, set_home) = if may_have_config {
            (
                "Give the printer's macros with --klipper-config, or say what it does under [macros] in the config",
                "Set `home` under [printer], or give --klipper-config",
            )
        } else {
            (DECLARE_IT, "Set `home` under [printer]")
        };
        Self { notes: Notes::default(), read_it, set_home, strayed: None, shifted: None, homed_z: None }
    }

    pub fn weigh(&mut self, doubt: Doubt, line: u64, guard: &mut Guard) -> Weight {
        let (tallest, set_home) = (guard.tallest(), self.set_home);
        let cause = Cause::new(doubt.command, doubt.detail, line);
        let (way_out, Cause { command, why, .. }) = (self.way_out(&cause), &cause);
        let weight = match doubt.kind {
            DoubtKind::Roams if guard.is_below_top(doubt.z) => {
                self.notes.add_guardable(command, line, || {
                    format!(
                        "cannot tell where {command} takes the head{why}, and the nozzle is at {:.1} mm with a part \
                         of {tallest:.1} mm on the bed. {way_out}; or {LIFT_IT}.",
                        doubt.z
                    )
                });
                Weight::Liftable
            }
            DoubtKind::Probes if tallest > STANDS => {
                self.notes.add(command, line, || {
                    format!(
                        "{command} may bring the nozzle down to the bed{why}, where a part of {tallest:.1} mm stands. \
                         Remove it from the job. {way_out}."
                    )
                });
                Weight::Lasting
            }
            DoubtKind::HomesAlong(from, to) if guard.try_move(from, to, None).is_some() => {
                self.notes.add(command, line, || {
                    format!(
                        "G28 would hit a finished part if the printer homes to the high end of an axis. {set_home}; \
                         or {LIFT_IT}."
                    )
                });
                Weight::Liftable
            }
            DoubtKind::HomesZ if tallest > STANDS && self.homed_z.is_none() => {
                let message = format!(
                    "G28 homes Z with a part of {tallest:.1} mm on the bed, and it is not known where. {set_home}."
                );
                self.homed_z = Some((line, message));
                Weight::None
            }
            DoubtKind::Shifts => {
                self.shifted = self.shifted.take().or((tallest > STANDS).then_some(cause));
                return Weight::None;
            }
            _ => Weight::None,
        };
        self.strayed = Some(cause);
        weight
    }

    fn way_out(&self, cause: &Cause) -> &'static str {
        match cause {
            Cause { command, .. } if command == "G28" => self.set_home,
            Cause { why, .. } if why.is_empty() => self.read_it,
            _ => DECLARE_IT,
        }
    }

    /// Homing Z at the end of a layer-by-layer job is what some printers do, so there it is only a warning.
    pub fn weigh_z_homing(&mut self, is_sequential: bool, warnings: &mut Notes) -> Weight {
        let Some((line, message)) = self.homed_z.take() else { return Weight::None };
        if is_sequential { &mut self.notes } else { warnings }.add("G28 Z", line, || message);
        if is_sequential { Weight::Lasting } else { Weight::None }
    }

    /// Whether [`Doubts::below_top`] has anything to say of this move.
    #[inline]
    pub fn concern(&self, step: &Move) -> bool {
        step.position_unknown || self.shifted.is_some()
    }

    /// Weighs a move that runs lower than the top of what is printed.
    pub fn below_top(&mut self, step: &Move, line: u64) -> Weight {
        if step.from.xy() == step.to.xy() && step.to.z >= step.from.z {
            return Weight::None;
        }
        if let Some(Cause { command, why, line: called }) = &self.shifted {
            self.notes.add(command, *called, || {
                format!(
                    "{command} shifts the coordinates in a way that cannot be followed{why}, and on line {line} the \
                     head goes between finished parts. Remove it from the job."
                )
            });
            return Weight::Lasting;
        }
        let Some(cause @ Cause { command, why, line: called }) = &self.strayed else { return Weight::None };
        let way_out = self.way_out(cause);
        let message = || {
            format!(
                "{command} may leave the head anywhere{why}, and on line {line} it moves below the top of a finished \
                 part before X and Y are set again. {way_out}; or {LIFT_IT}."
            )
        };
        // The host also watches the job's own moves after a macro, until they have set X and Y again.
        self.notes.add_guardable(command, *called, message);
        if step.extrudes { Weight::Lasting } else { Weight::Liftable }
    }
}
