//! Reads part of a file without moving its cursor, so that several readers can share it.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

/// The bytes of a file from `at` up to `end`, or up to the end of the file.
pub struct FileRange<'a> {
    pub file: &'a File,
    pub at: u64,
    pub end: u64,
}

impl Read for FileRange<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = buffer.len().min(usize::try_from(self.end - self.at).unwrap_or(usize::MAX));
        let count = if wanted == 0 { 0 } else { self.file.read_at(&mut buffer[..wanted], self.at)? };
        self.at += count as u64;
        Ok(count)
    }
}
