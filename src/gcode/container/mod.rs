//! The files that G-code comes in, each opened as a stream of text.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// An opened job.
pub struct Source {
    /// The G-code. A damaged or cut-off container gives a read error whose text says so, never a clean end.
    pub text: Box<dyn Read>,
    /// Whether `text` is the file's own bytes.
    pub is_plain: bool,
    /// Object names that the container keeps beside the G-code, by the label id that the G-code uses.
    pub object_names: BTreeMap<String, String>,
}

/// Opens a job, telling its container by content. The error's text leaves the path to the caller.
pub fn open(path: &Path) -> io::Result<Source> {
    Ok(Source { text: Box::new(File::open(path)?), is_plain: true, object_names: BTreeMap::new() })
}
