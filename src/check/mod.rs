//! Moves against printed material. Knows nothing of plans.
//!
//! Extrusions go into a height [`field`]. A move that stays above all of it, or inside a box that the [`guard`]
//! has found clear, is dismissed at once; only the rest are [`sweep`]ed.

mod cancel;
mod checker;
mod doubts;
mod field;
mod findings;
mod guard;
mod sweep;
#[cfg(test)]
mod tests;

use std::io::{self, Read};

use checker::Checker;
pub use checker::Purpose;
use field::Overflow;
pub use findings::{Collision, Findings, Verdict};

use crate::config::Firmware;
use crate::gcode::container::Source;
use crate::gcode::{Fault, Lines, Machine, Setup};

/// A part can be reported as hit when it comes this near to an extrusion's centre line, along each axis.
pub const RESOLUTION: f64 = 1.5 * field::CELL;

/// One reading of a job.
pub struct Pass {
    /// A fault comes with its line.
    pub findings: Result<Findings, (Fault, u64)>,
    /// The other firmware would read the job differently.
    pub firmwares_differ: bool,
}

/// Runs a job as `firmware` would. It may have to be opened twice.
pub fn run(open: impl Fn() -> io::Result<Source>, setup: Setup, firmware: Firmware, purpose: Purpose) -> Pass {
    let mut overflow = if purpose == Purpose::Confirm { Overflow::Lay } else { Overflow::Discard };
    loop {
        let source = match open() {
            Ok(source) => source,
            Err(error) => return Pass { findings: Err((error.into(), 0)), firmwares_differ: false },
        };
        let mut lines = Lines::new(source.text, firmware);
        let mut machine = Machine::new(setup, firmware);
        let mut checker = Checker::new(setup, source.object_names, purpose, overflow);
        let outcome = feed(&mut lines, &mut machine, &mut checker);
        if !checker.is_spoilt() {
            let findings = outcome.and_then(|()| checker.finish()).map(|findings| Findings { firmware, ..findings });
            let firmwares_differ = machine.firmwares_differ || lines.saw_lone_cr;
            return Pass { findings: findings.map_err(|fault| (fault, lines.number)), firmwares_differ };
        }
        overflow = Overflow::Lay;
    }
}

fn feed(lines: &mut Lines<impl Read>, machine: &mut Machine, checker: &mut Checker) -> Result<(), Fault> {
    lines.expect_text()?;
    while let Some(line) = lines.next_line()? {
        checker.line += 1;
        if !line.is_terminated() {
            checker.ending.unterminated(&line);
        }
        if machine.runs(&line) {
            machine.run(line.text, checker)?;
        }
        if checker.has_seen_enough {
            break;
        }
    }
    Ok(())
}
