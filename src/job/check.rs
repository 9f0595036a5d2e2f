//! A file in, a verdict out.

use std::path::Path;

use crate::check::{self, Findings, Pass, Purpose};
use crate::config::Firmware;
use crate::gcode::{Fault, JobError, Setup, container};

/// Checks the job in a file.
pub fn check(path: &Path, setup: Setup) -> Result<Findings, JobError> {
    examine(path, setup, Purpose::Report).map(|(findings, _)| findings)
}

/// Checks a job, and says whose reading the findings follow. With no firmware known, that is the worse one.
pub(super) fn examine(path: &Path, setup: Setup, purpose: Purpose) -> Result<(Findings, Firmware), JobError> {
    let read_as = |firmware| {
        let source = container::open(path).map_err(|error| Fault::from(error).at(path, 0))?;
        Ok(check::run(source.text, source.object_names, setup, firmware, purpose))
    };
    let located = |pass: Pass, firmware| {
        pass.findings.map(|found| (found, firmware)).map_err(|(fault, line)| fault.at(path, line))
    };
    let firmware = setup.firmware().unwrap_or(Firmware::Klipper);
    let first = read_as(firmware)?;
    if setup.firmware().is_some() || !first.firmwares_differ {
        return located(first, firmware);
    }
    let second = read_as(Firmware::Marlin)?;
    let marlin_counts = match (&first.findings, &second.findings) {
        (Ok(klipper), Ok(marlin)) => (marlin.verdict(), marlin.path_length) > (klipper.verdict(), klipper.path_length),
        // What is no job at all to Klipper, such as lines that end in CR alone, may be one to Marlin.
        (Err((fault, _)), _) => matches!(fault, Fault::NotGcode | Fault::CutOff | Fault::LongLine),
        (Ok(klipper), Err(_)) => klipper.collisions.is_empty(),
    };
    if marlin_counts { located(second, Firmware::Marlin) } else { located(first, firmware) }
}
