//! How long a job takes, by the printer's accelerations.
//!
//! Moves, dwells and the waits that a profile states are counted. Heating, homing and pauses are not, since no file tells how long they take.

mod clock;
#[cfg(test)]
mod tests;

use std::io::Read;
use std::path::Path;

use seqguard_geometry::motion::Dynamics;

pub(crate) use self::clock::Clock;
use crate::machine::Machine;
use crate::read::{Lines, container};
use crate::{Fault, JobError, Setup};

/// What a job takes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct JobTime {
    /// Of its moves and waits.
    pub seconds: f64,
    /// All that is fed, less what is drawn back and fed again.
    pub filament_mm: f64,
}

/// Times the job in a file. The printer starts with the limits of its Klipper config, if `setup` has one, or else with
/// `dynamics`. The job's own commands change them as it runs.
pub fn of_file(path: &Path, setup: Setup, dynamics: Dynamics) -> Result<JobTime, JobError> {
    let job = container::open(path).map_err(|error| Fault::from(error).at(path, 0))?;
    of(job.text, path, setup, dynamics)
}

/// The same for plain G-code, which errors call `name`.
pub fn of(gcode: impl Read, name: &Path, setup: Setup, dynamics: Dynamics) -> Result<JobTime, JobError> {
    let firmware = setup.firmware().unwrap_or_default();
    let (mut lines, mut machine) = (Lines::new(gcode, firmware), Machine::new(setup, firmware));
    let (mut clock, mut number) = (Clock::new(setup, dynamics), 1);
    while let Some(line) = lines.next_line().map_err(|fault| fault.at(name, number))? {
        if machine.runs(&line) {
            machine.run(line.text, &mut clock).map_err(|fault| fault.at(name, number))?;
        }
        number += 1;
    }
    Ok(JobTime { seconds: clock.lap(), filament_mm: clock.filament() })
}
