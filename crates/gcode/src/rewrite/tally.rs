//! What a job takes between its start code and its end code.

use crate::machine::{Command, Move, Observer};
use crate::time::Clock;
use crate::{Fault, Setup};

/// The figures by which two orders of a job are compared.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    /// Runs of extrusions on one object.
    pub visits: usize,
    /// Choosing the first tool is none.
    pub tool_changes: usize,
    /// All moves that print nothing, in millimetres.
    pub travel: f64,
    /// Without what the firmware takes for heating and for changing a tool.
    pub seconds: f64,
}

/// Counts what the writer adds between the pieces.
pub(super) struct Meter {
    pub tally: Tally,
    clock: Clock,
}

impl Meter {
    /// It begins with the figures of what is copied.
    pub fn new(copied: Tally, setup: Setup) -> Self {
        Self { tally: copied, clock: Clock::without_profile(setup) }
    }

    /// A piece is copied next, so the moves so far come to an end.
    pub fn pause(&mut self) {
        self.tally.seconds += self.clock.lap();
    }
}

impl Observer for Meter {
    fn moved(&mut self, step: &Move) -> Result<(), Fault> {
        let way = step.to - step.from;
        self.tally.travel += if step.extrudes { 0.0 } else { way.xy().length().hypot(way.z) };
        self.clock.run(step);
        Ok(())
    }

    fn command(&mut self, command: &Command) {
        self.clock.command(command);
    }
}
