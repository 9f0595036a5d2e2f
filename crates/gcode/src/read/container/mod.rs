//! The files that G-code comes in, each opened as a stream of text.

mod archive;
mod bgcode;
mod meatpack;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

/// No container unpacks to more than this.
const MAX_UNPACKED: u64 = 8 << 30;

/// Nor to more than this many times its own size. Real G-code packs to between a third and a tenth.
const MAX_RATIO: u64 = 250;

/// Up to this size the ratio is not held against a file.
const ALWAYS_UNPACKED: u64 = 128 << 20;

const BUFFER: usize = 64 << 10;

/// An opened job.
pub struct OpenedJob<R = Box<dyn Read>> {
    /// The G-code. A damaged or cut-off container gives a read error whose text says so, never a clean end.
    pub text: R,
    /// Whether `text` is the file's own bytes.
    pub is_plain: bool,
    /// Object names that the container keeps beside the G-code, by the label id that the G-code uses.
    pub object_names: BTreeMap<String, String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Plain,
    Gzip,
    Bgcode,
    Zip,
    Foreign(&'static str),
}

/// Opens a job, telling its container by content. The error's text leaves the path to the caller.
pub fn open(path: &Path) -> io::Result<OpenedJob> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    // A pipe has no size to hold a ratio against.
    let limit = if metadata.is_file() { limit_for(metadata.len()) } else { MAX_UNPACKED };
    let (kind, bytes) = sniff(Box::new(file.try_clone()?))?;
    let (bytes, object_names) = match kind {
        Kind::Plain => return Ok(OpenedJob { text: bytes, is_plain: true, object_names: BTreeMap::new() }),
        Kind::Zip => archive::open(file, limit)?,
        _ => (bytes, BTreeMap::new()),
    };
    Ok(OpenedJob { text: unpack(bytes, limit)?, is_plain: false, object_names })
}

fn limit_for(packed: u64) -> u64 {
    packed.saturating_mul(MAX_RATIO).clamp(ALWAYS_UNPACKED, MAX_UNPACKED)
}

/// Peels gzip, then binary G-code, where `bytes` has them.
fn unpack(bytes: Box<dyn Read>, limit: u64) -> io::Result<Box<dyn Read>> {
    let (mut kind, mut bytes) = sniff(bytes)?;
    if kind == Kind::Gzip {
        let decoder = MultiGzDecoder::new(BufReader::with_capacity(BUFFER, bytes));
        (kind, bytes) = sniff(Guarded::boxed(decoder, "gzip file", limit))?;
    }
    match kind {
        Kind::Plain => Ok(bytes),
        Kind::Bgcode => {
            let reader = bgcode::Reader::new(BufReader::with_capacity(BUFFER, bytes));
            Ok(Guarded::boxed(reader, "binary G-code", limit))
        }
        Kind::Gzip | Kind::Zip => Err(refusal("it holds another archive. Unpack it and give the job inside")),
        Kind::Foreign(name) => Err(refusal(format!("{name} files are not read. Unpack it and give the job inside"))),
    }
}

/// Tells the kind from the first bytes, and gives the stream back whole.
fn sniff(mut bytes: Box<dyn Read>) -> io::Result<(Kind, Box<dyn Read>)> {
    let mut head = Vec::new();
    bytes.by_ref().take(6).read_to_end(&mut head)?;
    let kind = match head[..] {
        [0x1f, 0x8b, ..] => Kind::Gzip,
        [b'G', b'C', b'D', b'E', ..] => Kind::Bgcode,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Kind::Zip,
        [0xfd, b'7', b'z', b'X', b'Z', 0] => Kind::Foreign("xz"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Kind::Foreign("zstd"),
        [b'B', b'Z', b'h', _, b'1', b'A'] => Kind::Foreign("bzip2"),
        [b'7', b'z', 0xbc, 0xaf, ..] => Kind::Foreign("7z"),
        [b'R', b'a', b'r', b'!', 0x1a, ..] => Kind::Foreign("RAR"),
        _ => Kind::Plain,
    };
    Ok((kind, Box::new(Cursor::new(head).chain(bytes))))
}

/// An error that is already worded for the user.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Refusal(String);

fn refusal(message: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, Refusal(message.into()))
}

fn damaged(container: &str, detail: impl Display) -> io::Error {
    refusal(format!("the {container} is damaged or cut off ({detail}). Export or upload it again"))
}

fn too_large(limit: u64) -> io::Error {
    refusal(format!(
        "it unpacks to more than {} MB, past the limit on unpacked size ({MAX_RATIO} times the file's size, at most \
         {} GB). Unpack it and give the plain G-code",
        limit >> 20,
        MAX_UNPACKED >> 30
    ))
}

/// Holds a decoder to the size limit, and words its errors.
struct Guarded<R> {
    decoder: R,
    container: &'static str,
    limit: u64,
    unpacked: u64,
}

impl<R: Read + 'static> Guarded<R> {
    fn boxed(decoder: R, container: &'static str, limit: u64) -> Box<dyn Read> {
        Box::new(Self { decoder, container, limit, unpacked: 0 })
    }
}

impl<R: Read> Read for Guarded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| {
            let is_worded = error.raw_os_error().is_some() || error.get_ref().is_some_and(|it| it.is::<Refusal>());
            if is_worded { error } else { damaged(self.container, error) }
        })?;
        self.unpacked += count as u64;
        if self.unpacked > self.limit { Err(too_large(self.limit)) } else { Ok(count) }
    }
}
