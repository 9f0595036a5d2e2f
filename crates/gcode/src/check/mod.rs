//! Moves against printed material. Knows nothing of plans.
//!
//! Extrusions go into a height [`field`]. A move that stays above all of it, or inside a box that the [`guard`]
//! has found clear, is dismissed at once; only the rest are [`sweep`]ed.

mod cancel;
mod checker;
mod doubts;
mod field;
mod file;
mod findings;
mod guard;
mod sweep;
#[cfg(test)]
mod tests;

use std::io::{self, Read};

use crate::Firmware;
use crate::machine::Machine;
use crate::read::Lines;
use crate::read::container::OpenedJob;
use crate::read::{Marker, dialect};
use crate::{Fault, Setup};
use checker::Checker;
pub use checker::Purpose;
use field::Overflow;
pub use file::{check, check_file, examine};
pub use findings::{Collision, Findings, PrintedObject, Uncertainty, Verdict};
use seqguard_geometry::Vec2;

/// A part can be reported as hit when it comes this near to an extrusion's centre line, along each axis.
pub const RESOLUTION: f64 = 1.5 * field::CELL;

/// One reading of a job.
struct Pass {
    /// A fault comes with its line.
    findings: Result<Findings, (Fault, u64)>,
    /// The other firmware would read the job differently.
    firmwares_differ: bool,
}

/// Runs a job as `firmware` would. It may have to be opened more than once.
fn run<R: Read>(
    open: impl Fn() -> io::Result<OpenedJob<R>>,
    setup: Setup,
    firmware: Firmware,
    purpose: Purpose,
) -> Pass {
    let mut overflow = if purpose == Purpose::Confirm { Overflow::Lay } else { Overflow::Discard };
    let mut slicer_offsets = setup.slicer_offsets.to_vec();
    loop {
        let job = match open() {
            Ok(job) => job,
            Err(error) => return Pass { findings: Err((error.into(), 0)), firmwares_differ: false },
        };
        let setup = setup.with_slicer_offsets(&slicer_offsets);
        let mut lines = Lines::new(job.text, firmware);
        let mut machine = Machine::new(setup, firmware);
        let mut checker = Checker::new(setup, job.object_names, purpose, overflow);
        let outcome = feed(&mut lines, &mut machine, &mut checker);
        let last_line = lines.number;
        // Only the settings at a job's end say whether the slicer has allowed for the nozzles.
        let may_change_tool = checker.has_seen_enough || machine.state.outputs.tools().count() > 1;
        if outcome.is_ok() && slicer_offsets.is_empty() && may_change_tool {
            let stated = offsets_further_on(&mut lines).unwrap_or_else(|| checker.slicer_offsets().to_vec());
            if !stated.is_empty() {
                slicer_offsets = stated;
                continue;
            }
        }
        if !checker.is_spoilt() {
            let findings = outcome.and_then(|()| checker.finish(&machine.state));
            let findings =
                findings.map(|findings| Findings { firmware, slicer_offsets: slicer_offsets.clone(), ..findings });
            let firmwares_differ = machine.firmwares_differ || lines.saw_lone_cr;
            return Pass { findings: findings.map_err(|fault| (fault, last_line)), firmwares_differ };
        }
        overflow = Overflow::Lay;
    }
}

/// The slicer's nozzle offsets, if they stand in the rest of a job whose check has stopped early.
fn offsets_further_on(lines: &mut Lines<impl Read>) -> Option<Vec<Vec2>> {
    while let Ok(Some(line)) = lines.next_line() {
        if let Some(Marker::NozzleOffsets(offsets)) = line.text.strip_prefix(b";").and_then(dialect::read_comment) {
            return Some(offsets);
        }
    }
    None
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
    machine.join_branches(checker);
    Ok(())
}
