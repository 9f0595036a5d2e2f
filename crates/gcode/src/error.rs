//! Why a job cannot be read.

use std::io;
use std::path::{Path, PathBuf};

use super::limits;

/// What is wrong, without saying where.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what it is")]
pub enum Fault {
    #[error("cannot read the job: {0}")]
    Io(#[from] io::Error),
    #[error("the file is empty. Export or upload it again.")]
    Empty,
    #[error(
        "this is binary data, not G-code. Give the file that the slicer exported; models go to `seqguard arrange`."
    )]
    Binary,
    #[error("the file is UTF-16 text, which printers cannot run. Save it as UTF-8.")]
    Utf16,
    #[error(
        "this is not a G-code job: it prints nothing. Give the file that the slicer exported; models go to `seqguard \
         arrange`."
    )]
    NotGcode,
    #[error("the job is cut off here, before its end. Export or upload it again.")]
    CutOff,
    #[error("the line is longer than the limit of {} MB. Export the job again.", limits::LINE_LENGTH >> 20)]
    LongLine,
    #[error(
        "a number is not finite, or is past the limit of {} mm for a coordinate or {:e} for any other. Slice the job \
         again.",
        limits::COORDINATE,
        limits::NUMBER
    )]
    Number,
    #[error(
        "the arc needs more than the limit of {} segments. Slice the job again without arcs.",
        limits::ARC_SEGMENTS
    )]
    LongArc,
    #[error("the job has more than the limit of {} objects. Split it.", limits::OBJECTS)]
    ManyObjects,
    #[error(
        "macros call each other deeper than the limit of {}. Look for a macro that calls itself.",
        limits::MACRO_DEPTH
    )]
    DeepMacros,
    #[error(
        "macros run more than the limit of {} lines for one call or {} for a job. Shorten their loops.",
        limits::MACRO_STEPS,
        limits::MACRO_STEPS_A_JOB
    )]
    LongMacros,
    #[error("more than the limit of {} states are saved. Reuse their names.", limits::SAVED_STATES)]
    ManyStates,
}

/// A [`Fault`] with its place.
#[derive(Debug)]
pub struct JobError {
    /// The file.
    pub path: PathBuf,
    /// Counted from 1; `None` for a fault of the whole file.
    pub line: Option<u64>,
    /// What is wrong.
    pub fault: Fault,
}

impl Fault {
    /// Places the fault at a line, unless it is one of the whole file.
    pub fn at(self, path: &Path, line: u64) -> JobError {
        let whole = line == 0 || matches!(self, Self::Empty | Self::Utf16 | Self::NotGcode);
        JobError { path: path.to_owned(), line: (!whole).then_some(line), fault: self }
    }
}

impl std::fmt::Display for JobError {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.line {
            Some(line) => write!(out, "{}, line {line}: {}", self.path.display(), self.fault),
            None => write!(out, "{}: {}", self.path.display(), self.fault),
        }
    }
}

impl std::error::Error for JobError {}
