//! A job as it would run after a jump (`M26`): stretches of the file, joined by the moves made in between.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

use serde::Deserialize;

/// A line that is longer is copied in pieces.
const MAX_LINE_BYTES: u64 = 1 << 16;

#[derive(Clone, Deserialize)]
#[serde(untagged)]
pub enum Piece {
    /// From a byte offset up to another, or to the end. A line that the upper offset cuts has not run.
    Stretch(u64, Option<u64>),
    Gcode(String),
}

pub fn write(job: File, pieces: &[Piece], out: impl Write) -> io::Result<()> {
    let (mut job, mut out, mut line) = (BufReader::new(job), BufWriter::new(out), Vec::new());
    for piece in pieces {
        match *piece {
            Piece::Gcode(ref text) => writeln!(out, "\n{text}")?,
            Piece::Stretch(from, to) => {
                let mut at = job.seek(SeekFrom::Start(from))?;
                loop {
                    line.clear();
                    at += job.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? as u64;
                    if line.is_empty() || to.is_some_and(|to| at > to) {
                        break;
                    }
                    out.write_all(&line)?;
                }
            }
        }
    }
    out.flush()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_line_is_dropped_before_a_jump_and_read_as_it_stands_after_one() {
        let mut job = tempfile::tempfile().unwrap();
        job.write_all(b"G28\nG1 X123\nG1 Y5\n").unwrap();
        let pieces: Vec<Piece> = serde_json::from_str(r#"[[0, 9], "G1 Z9", [9, null]]"#).unwrap();
        let mut out = Vec::new();
        write(job, &pieces, &mut out).unwrap();
        assert_eq!(out, b"G28\n\nG1 Z9\n23\nG1 Y5\n");
    }
}
