//! Telling a sliced job from a model, so that one given in place of the other is called what it is.

use std::io::{BufReader, Read, Seek};

use super::Archive;

/// Thumbnails and settings can fill this much of a job before its first command.
const LONGEST_HEADER: u64 = 4 << 20;

/// Fewer lines than this could be commands by chance.
const FEWEST_COMMANDS: usize = 3;

/// Whether a file's name is one that slicers give to their jobs, gzipped or not.
pub fn is_job_name(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let extension = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.').map_or("", |(_, end)| end);
    ["gcode", "bgcode", "gco", "g", "gx", "ufp", "makerbot", "x3g"].contains(&extension)
}

/// Whether a stream is G-code, as text or binary.
pub fn is_gcode(stream: impl Read) -> bool {
    let mut start = Vec::new();
    // What was read before an error still tells.
    let _ = stream.take(LONGEST_HEADER).read_to_end(&mut start);
    let is_command = |line: &&[u8]| {
        let word = line.trim_ascii_start().split(|byte| b" \t;".contains(byte)).next();
        matches!(word, Some([b'G' | b'M', number @ ..]) if !number.is_empty() && number.iter().all(u8::is_ascii_digit))
    };
    start.starts_with(b"GCDE")
        || start.split(|byte| b"\r\n".contains(byte)).filter(is_command).count() >= FEWEST_COMMANDS
}

/// Whether a file is G-code, or an archive that holds some.
pub fn is_sliced(mut file: impl Read + Seek) -> bool {
    if let Ok(archive) = Archive::open(BufReader::new(&mut file)) {
        return archive.names().iter().any(|name| is_job_name(name));
    }
    file.rewind().is_ok() && is_gcode(file)
}
