//! Decides where a command that cannot be followed matters, and words the way out.

use super::findings::Notes;
use super::guard::Guard;
use crate::machine::{Doubt, DoubtKind, Move};

/// Probing or homing with more than this standing on the bed is a risk. Purge lines stay below it.
const STANDS: f64 = 1.0;

const READ_IT: &str =
    "Give the printer's macros with --klipper-config, or say what it does under [macros] in the config";
const LIFT_IT: &str = "`seqguard fix` lifts the head first";
const SET_HOME: &str = "Set `home` under [printer], or give --klipper-config";

/// Whether a doubt makes the verdict unknown, and if so whether a lift would settle it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weight {
    None,
    Liftable,
    Lasting,
}

/// The doubts of one job.
#[derive(Default)]
pub struct Doubts {
    pub notes: Notes,
    /// The last command that may have left the head elsewhere, and its line.
    strayed: Option<(String, u64)>,
    /// A command that shifted the coordinates under what was already printed.
    shifted: Option<(Doubt, u64)>,
}

impl Doubts {
    /// `is_sequential`: the job has gone back down to the bed for another object.
    pub fn weigh(
        &mut self,
        doubt: Doubt,
        line: u64,
        guard: &mut Guard,
        is_sequential: bool,
        warnings: &mut Notes,
    ) -> Weight {
        let (command, tallest) = (doubt.command.as_str(), guard.tallest());
        let why = doubt.detail.as_ref().map(|detail| format!(" ({detail})")).unwrap_or_default();
        let way_out = if why.is_empty() { READ_IT } else { "Say what it does under [macros] in the config" };
        let (weight, message) = match doubt.kind {
            DoubtKind::Roams if guard.is_below_top(doubt.z) => (
                Weight::Liftable,
                format!(
                    "cannot tell where {command} takes the head{why}, and the nozzle is at {:.1} mm with a part of \
                     {tallest:.1} mm on the bed. {way_out}; or {LIFT_IT}.",
                    doubt.z
                ),
            ),
            DoubtKind::Probes if tallest > STANDS => (
                Weight::Lasting,
                format!(
                    "{command} may bring the nozzle down to the bed{why}, where a part of {tallest:.1} mm stands. \
                     Remove it from the job. {way_out}."
                ),
            ),
            DoubtKind::HomesAlong(from, to) if guard.try_move(from, to, None).is_some() => (
                Weight::Liftable,
                format!(
                    "G28 would hit a finished part if the printer homes to the high end of an axis. {SET_HOME}; or \
                     {LIFT_IT}."
                ),
            ),
            DoubtKind::HomesZ if tallest > STANDS => {
                let message = format!(
                    "G28 homes Z with a part of {tallest:.1} mm on the bed, and it is not known where. {SET_HOME}."
                );
                if !is_sequential {
                    warnings.add("G28", line, || message);
                    return Weight::None;
                }
                (Weight::Lasting, message)
            }
            DoubtKind::Shifts => {
                self.shifted = self.shifted.take().or((tallest > STANDS).then_some((doubt, line)));
                return Weight::None;
            }
            _ => (Weight::None, String::new()),
        };
        if weight != Weight::None && doubt.kind == DoubtKind::Roams {
            self.notes.add_guardable(command, line, || message);
        } else if weight != Weight::None {
            self.notes.add(command, line, || message);
        }
        self.strayed = Some((doubt.command, line));
        weight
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
        if let Some((Doubt { command, detail, .. }, called)) = &self.shifted {
            let why = detail.as_ref().map(|detail| format!(" ({detail})")).unwrap_or_default();
            self.notes.add(command, *called, || {
                format!(
                    "{command} shifts the coordinates in a way that cannot be followed{why}, and on line {line} \
                 the head goes between finished parts. Remove it from the job."
                )
            });
            return Weight::Lasting;
        }
        let Some((command, called)) = &self.strayed else { return Weight::None };
        let way_out = if command == "G28" { SET_HOME } else { READ_IT };
        self.notes.add(command, *called, || {
            format!(
                "{command} may leave the head anywhere, and on line {line} it moves below the top of a finished \
             part before X and Y are set again. {way_out}; or {LIFT_IT}."
            )
        });
        if step.extrudes { Weight::Lasting } else { Weight::Liftable }
    }
}
