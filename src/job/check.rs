//! A file in, a verdict out.

use std::path::Path;

use crate::check::{self, Findings, Pass, Purpose};
use crate::config::Firmware;
use crate::gcode::{Fault, JobError, Setup, container};

/// Checks the job in a file.
pub fn check(path: &Path, setup: Setup) -> Result<Findings, JobError> {
    examine(path, setup, Purpose::Report)
}

/// Checks a job. With no firmware known, the findings are those of the reading that turns out worse.
pub(super) fn examine(path: &Path, setup: Setup, purpose: Purpose) -> Result<Findings, JobError> {
    let read_as = |firmware| check::run(|| container::open(path), setup, firmware, purpose);
    let located = |pass: Pass| pass.findings.map_err(|(fault, line)| fault.at(path, line));
    let first = read_as(setup.firmware().unwrap_or_default());
    if setup.firmware().is_some() || !first.firmwares_differ {
        return located(first);
    }
    let second = read_as(Firmware::Marlin);
    let marlin_counts = match (&first.findings, &second.findings) {
        (Ok(klipper), Ok(marlin)) => (marlin.verdict(), marlin.path_length) > (klipper.verdict(), klipper.path_length),
        // What is no job at all to Klipper, such as lines that end in CR alone, may be one to Marlin.
        (Err((fault, _)), _) => matches!(fault, Fault::NotGcode | Fault::CutOff | Fault::LongLine),
        (Ok(klipper), Err(_)) => klipper.collisions.is_empty(),
    };
    located(if marlin_counts { second } else { first })
}
