//! Splits a stream into lines, in a buffer of bounded size.

use std::io::{ErrorKind, Read};

use crate::Firmware;
use crate::{Fault, limits};

const CHUNK: usize = 128 << 10;

/// Moves are shorter than this, in bytes.
const SHORT: usize = 64;

/// One line of a job.
#[derive(Clone, Copy, Debug)]
pub struct Line<'a> {
    /// Without the line break.
    pub text: &'a [u8],
    /// With the line break, which only the last line can lack.
    pub raw: &'a [u8],
}

impl Line<'_> {
    pub fn is_terminated(&self) -> bool {
        self.raw.len() > self.text.len()
    }
}

/// Reads lines as a firmware's host does: a lone CR ends a line for Marlin, and not for Klipper.
pub struct Lines<R> {
    reader: R,
    firmware: Firmware,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    exhausted: bool,
    /// Lines handed out so far.
    pub number: u64,
    pub saw_lone_cr: bool,
}

impl<R: Read> Lines<R> {
    pub fn new(reader: R, firmware: Firmware) -> Self {
        Self::with_capacity(reader, firmware, CHUNK)
    }

    /// For a reader known to hold about `bytes`.
    pub fn with_capacity(reader: R, firmware: Firmware, bytes: usize) -> Self {
        let buffer = vec![0; bytes.clamp(16, CHUNK) + 1];
        Self { reader, firmware, buffer, start: 0, end: 0, exhausted: false, number: 0, saw_lone_cr: false }
    }

    /// Refuses a stream whose first bytes show that it is not text.
    pub fn expect_text(&mut self) -> Result<(), Fault> {
        while self.end < 512 && !self.exhausted {
            self.refill()?;
        }
        match &self.buffer[..self.end.min(512)] {
            [] => Err(Fault::Empty),
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Err(Fault::Utf16),
            head if head.contains(&0) => Err(Fault::Binary),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    pub fn next_line(&mut self) -> Result<Option<Line<'_>>, Fault> {
        let (length, break_length) = match short_line(&self.buffer[self.start..self.end]) {
            Some(lengths) => lengths,
            None => self.find_break()?,
        };
        let raw = &self.buffer[self.start..self.start + length + break_length];
        self.start += raw.len();
        self.number += u64::from(!raw.is_empty());
        Ok((!raw.is_empty()).then(|| Line { text: &raw[..length], raw }))
    }

    /// The length of the next line and that of its break. Afterwards the buffer holds both.
    #[inline(never)]
    fn find_break(&mut self) -> Result<(usize, usize), Fault> {
        let mut searched = 0;
        Ok(loop {
            let pending = &self.buffer[self.start..self.end];
            let Some(found) = memchr::memchr2(b'\n', b'\r', &pending[searched..]).map(|at| at + searched) else {
                searched = pending.len();
                if self.exhausted {
                    break (searched, 0);
                }
                self.refill()?;
                continue;
            };
            match (pending[found], pending.get(found + 1)) {
                (b'\n', _) => break (found, 1),
                (_, Some(b'\n')) => break (found, 2),
                (_, None) if !self.exhausted => self.refill()?,
                _ => {
                    self.saw_lone_cr = true;
                    if self.firmware == Firmware::Marlin {
                        break (found, 1);
                    }
                    searched = found + 1;
                }
            }
        })
    }

    #[cold]
    fn refill(&mut self) -> Result<(), Fault> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.end > limits::LINE_LENGTH {
            self.number += 1;
            return Err(if self.buffer[..self.end].contains(&0) { Fault::Binary } else { Fault::LongLine });
        }
        if self.end == self.buffer.len() {
            self.buffer.resize((2 * self.end).min(limits::LINE_LENGTH + 2), 0);
        }
        match self.reader.read(&mut self.buffer[self.end..]) {
            Ok(0) => self.exhausted = true,
            Ok(count) => self.end += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }
}

/// The same as [`Lines::find_break`] for nearly every line of a job, without the cost of a call: eight bytes at a
/// time, up to the first control character.
#[inline(always)]
fn short_line(pending: &[u8]) -> Option<(usize, usize)> {
    const ONES: u64 = u64::MAX / 255;
    let head = pending.first_chunk::<{ SHORT + 1 }>()?;
    for (index, word) in head.as_chunks::<8>().0.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        // The lowest bit that is set here is in the first byte that is no greater than CR.
        let controls = word.wrapping_sub(ONES * (u64::from(b'\r') + 1)) & !word & (ONES << 7);
        if controls != 0 {
            let length = 8 * index + controls.trailing_zeros() as usize / 8;
            return match (head[length], head[length + 1]) {
                (b'\n', _) => Some((length, 1)),
                (b'\r', b'\n') => Some((length, 2)),
                _ => None,
            };
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(text: &[u8], firmware: Firmware, capacity: usize) -> Vec<String> {
        let mut lines = Lines::with_capacity(text, firmware, capacity);
        std::iter::from_fn(|| lines.next_line().unwrap().map(|line| String::from_utf8_lossy(line.text).into_owned()))
            .collect()
    }

    #[test]
    fn breaks_are_found_across_every_buffer_boundary() {
        for capacity in 16..40 {
            let text = b"G1 X1 Y2 Z3 E4 F5\r\n\nG28\rG1 X100 Y200 Z300\r\nM84";
            assert_eq!(
                split(text, Firmware::Marlin, capacity),
                ["G1 X1 Y2 Z3 E4 F5", "", "G28", "G1 X100 Y200 Z300", "M84"]
            );
            assert_eq!(
                split(text, Firmware::Klipper, capacity),
                ["G1 X1 Y2 Z3 E4 F5", "", "G28\rG1 X100 Y200 Z300", "M84"]
            );
        }
    }

    #[test]
    fn a_long_buffer_is_split_as_a_short_one_is() {
        let mut rng = fastrand::Rng::with_seed(1);
        let rare = [b'\n', b'\r', b'\t', 0x0e, 0x8a, 0x8d, 0];
        let byte = |_| if rng.u8(..12) == 0 { rare[rng.usize(..rare.len())] } else { b'G' };
        let text: Vec<u8> = (0..50_000).map(byte).collect();
        let lines: Vec<_> = text.split_inclusive(|&byte| byte == b'\n').collect();
        let bare = |line: &[u8]| {
            let line = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line);
            String::from_utf8_lossy(line).into_owned()
        };
        assert_eq!(split(&text, Firmware::Klipper, CHUNK), lines.into_iter().map(bare).collect::<Vec<_>>());
    }

    #[test]
    fn an_endless_line_is_refused() {
        assert!(matches!(Lines::new(std::io::repeat(b'x'), Firmware::Klipper).next_line(), Err(Fault::LongLine)));
    }
}
