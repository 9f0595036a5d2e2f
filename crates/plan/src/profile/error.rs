//! What can be wrong with a profile.

use std::fmt;
use std::path::{Path, PathBuf};

/// Why a profile cannot be used, and where.
#[derive(Debug)]
pub struct ProfileError {
    /// The file at fault. A setting that was given by itself has none.
    pub file: Option<PathBuf>,
    /// Counted from 1.
    pub line: Option<usize>,
    /// What is wrong, and the way out.
    pub problem: Problem,
}

/// What is wrong with a profile. The message says what to do.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Problem {
    #[error("cannot read the profile: {0}")]
    Unreadable(#[from] std::io::Error),
    #[error("bad JSON: {0}. Export the profile again")]
    Json(#[from] serde_json::Error),
    #[error("the archive holds no slicer settings. Unzip it and give the printer's profile")]
    EmptyArchive,
    #[error("it holds no slicer settings. Give an exported config, a profile, a saved project or a sliced job")]
    Empty,
    #[error("it is a bundle of several {0}s. Export one with File > Export > Export Config")]
    Bundle(&'static str),
    #[error(
        "it inherits from {0:?}, which is not beside it or in the slicer's own folders. Give the file where the slicer \
         keeps it, copy its ancestors next to it, or give a saved project, which holds every setting"
    )]
    NoParent(String),
    #[error("it inherits from itself, by way of {0:?}. Correct `inherits` in it")]
    Cycle(String),
    #[error("{key} is {value:?}: {advice}")]
    Value { key: String, value: String, advice: String },
}

impl Problem {
    pub(super) fn in_file(self, file: &Path) -> ProfileError {
        ProfileError { file: Some(file.to_owned()), line: None, problem: self }
    }
}

impl fmt::Display for ProfileError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(out, "{}: line {line}: {}", file.display(), self.problem),
            (Some(file), None) => write!(out, "{}: {}", file.display(), self.problem),
            (None, _) => write!(out, "the setting {}", self.problem),
        }
    }
}

impl std::error::Error for ProfileError {}
