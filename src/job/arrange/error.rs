//! Why `arrange` gave no plates.

use std::path::PathBuf;

use seqguard_plan::model::ModelError;

use super::batch::MAX_OBJECTS;
use super::slicer::SlicerError;
use crate::job::assemble::AssembleError;

#[derive(Debug, thiserror::Error)]
pub enum ArrangeError {
    #[error("{name}: {source}{}", way_out(source))]
    Model { name: String, source: ModelError },
    #[error("{name}: {problem}")]
    Input { name: String, problem: String },
    #[error("{name}: it takes the batch past the limit of {MAX_OBJECTS} objects: arrange fewer at a time")]
    TooManyObjects { name: String },
    #[error("{name}: {problem}; {advice}")]
    TooBig { name: String, problem: String, advice: &'static str },
    #[error("the plan failed its own check, which is a fault of seqguard: please report it, and try another --seed")]
    Unverified,
    #[error(transparent)]
    Slicer(#[from] SlicerError),
    #[error("{name}: {source}")]
    Slicing { name: String, source: SlicerError },
    #[error("plate {plate}: {source}{}", advice(source))]
    Assembling { plate: usize, source: AssembleError },
    #[error("cannot write {}: {source}", path.display())]
    Unwritable { path: PathBuf, source: std::io::Error },
}

fn way_out(error: &ModelError) -> &'static str {
    if matches!(error, ModelError::Sliced) {
        ". For the job itself, use `seqguard check` or `seqguard fix`"
    } else {
        ""
    }
}

fn advice(error: &AssembleError) -> &'static str {
    match error {
        AssembleError::Refused(_) => " If supports or a raft reach beyond the models, leave more room with --brim.",
        AssembleError::Output(_) => "",
    }
}

impl ArrangeError {
    /// Whether the input was in order, but cannot be printed.
    pub fn is_refusal(&self) -> bool {
        matches!(
            self,
            Self::TooBig { .. } | Self::Unverified | Self::Assembling { source: AssembleError::Refused(_), .. }
        )
    }

    pub(super) fn sliced(name: String) -> Self {
        Self::Model { name, source: ModelError::Sliced }
    }

    pub(super) fn input(name: &str, problem: impl ToString) -> Self {
        Self::Input { name: name.to_owned(), problem: problem.to_string() }
    }
}
