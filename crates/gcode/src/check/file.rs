//! A file or a reader in, a verdict out.

use std::cell::RefCell;
use std::io::{self, Read, Seek};
use std::path::Path;

use super::{Findings, Purpose, run};
use crate::read::container::{self, OpenedJob};
use crate::{Fault, Firmware, JobError, Setup};

/// Checks plain G-code. The reader is rewound whenever the job must be read again.
pub fn check(reader: impl Read + Seek, setup: Setup) -> Result<Findings, JobError> {
    let reader = RefCell::new(reader);
    let open = || {
        reader.borrow_mut().rewind()?;
        Ok(OpenedJob { text: Shared(&reader), is_plain: true, object_names: Default::default() })
    };
    worse_reading(open, setup, Purpose::Report).map_err(|(fault, line)| fault.at(Path::new("the job"), line))
}

/// Checks the job in a file: G-code, plain or gzipped, `.bgcode`, `.gcode.3mf` or `.ufp`.
pub fn check_file(path: &Path, setup: Setup) -> Result<Findings, JobError> {
    examine(path, setup, Purpose::Report)
}

/// Checks the job in a file, as far as `purpose` needs.
pub fn examine(path: &Path, setup: Setup, purpose: Purpose) -> Result<Findings, JobError> {
    worse_reading(|| container::open(path), setup, purpose).map_err(|(fault, line)| fault.at(path, line))
}

/// With no firmware known, the findings are those of the reading that turns out worse.
fn worse_reading<R: Read>(
    open: impl Fn() -> io::Result<OpenedJob<R>>,
    setup: Setup,
    purpose: Purpose,
) -> Result<Findings, (Fault, u64)> {
    let first = run(&open, setup, setup.firmware().unwrap_or_default(), purpose);
    if setup.firmware().is_some() || !first.firmwares_differ {
        return first.findings;
    }
    let second = run(&open, setup, Firmware::Marlin, purpose);
    let marlin_counts = match (&first.findings, &second.findings) {
        (Ok(klipper), Ok(marlin)) => (marlin.verdict(), marlin.path_length) > (klipper.verdict(), klipper.path_length),
        // What is no job at all to Klipper, such as lines that end in CR alone, may be one to Marlin.
        (Err((fault, _)), _) => matches!(fault, Fault::NotGcode | Fault::CutOff | Fault::LongLine),
        (Ok(klipper), Err(_)) => klipper.collisions.is_empty(),
    };
    if marlin_counts { second.findings } else { first.findings }
}

/// A reader that is lent to one pass after another.
struct Shared<'a, R>(&'a RefCell<R>);

impl<R: Read> Read for Shared<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buffer)
    }
}
