//! A plain G-code file that can be read again from any line.

use std::collections::BTreeMap;
use std::fs::File;

use super::{Result, RewriteError};
use crate::Firmware;
use crate::Setup;
use crate::read::{FileRange, Line, Lines};

/// The job to rewrite.
pub struct JobFile<'a> {
    /// Plain G-code.
    pub file: File,
    /// The printer that it is for.
    pub setup: Setup<'a>,
    /// Whose reading of it counts.
    pub firmware: Firmware,
    /// The container's object names.
    pub names: BTreeMap<String, String>,
}

/// Stands for the end of the file.
pub const END: u64 = u64::MAX;

impl JobFile<'_> {
    /// Calls `visit` on each line between two byte offsets, for as long as it returns true.
    #[inline]
    pub(super) fn lines(&self, from: u64, to: u64, mut visit: impl FnMut(Line) -> Result<bool>) -> Result<()> {
        let size = usize::try_from(to - from).unwrap_or(usize::MAX);
        let mut lines = Lines::with_capacity(FileRange { file: &self.file, at: from, end: to }, self.firmware, size);
        while let Some(line) = lines.next_line().map_err(|fault| RewriteError::Read(fault, 0))? {
            if !visit(line)? {
                break;
            }
        }
        Ok(())
    }
}
