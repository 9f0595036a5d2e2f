//! A plain G-code file that can be read again from any line.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

use super::{Result, RewriteError};
use crate::Firmware;
use crate::Setup;
use crate::read::{Line, Lines};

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

struct Range<'a> {
    file: &'a File,
    at: u64,
    end: u64,
}

impl Read for Range<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = buffer.len().min(usize::try_from(self.end - self.at).unwrap_or(usize::MAX));
        let count = if wanted == 0 { 0 } else { self.file.read_at(&mut buffer[..wanted], self.at)? };
        self.at += count as u64;
        Ok(count)
    }
}

/// Stands for the end of the file.
pub const END: u64 = u64::MAX;

impl JobFile<'_> {
    /// Calls `visit` on each line between two byte offsets, for as long as it returns true.
    #[inline]
    pub(super) fn lines(&self, from: u64, to: u64, mut visit: impl FnMut(Line) -> Result<bool>) -> Result<()> {
        let size = usize::try_from(to - from).unwrap_or(usize::MAX);
        let mut lines = Lines::with_capacity(Range { file: &self.file, at: from, end: to }, self.firmware, size);
        while let Some(line) = lines.next_line().map_err(|fault| RewriteError::Read(fault, 0))? {
            if !visit(line)? {
                break;
            }
        }
        Ok(())
    }
}
