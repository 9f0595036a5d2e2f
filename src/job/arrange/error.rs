//! Why `arrange`, `batch`, `pack` or `split` gave no plan.

use std::path::PathBuf;

use seqguard_geometry::{Printer, Stack};
use seqguard_plan::Misfit;
use seqguard_plan::model::ModelError;
use seqguard_plan::profile::ProfileError;
use seqguard_plan::split::Refusal;

use super::batch::MAX_OBJECTS;
use super::slicer::SlicerError;
use crate::job::assemble::AssembleError;

/// The advice for a model that is simply too big.
const SPLIT_IT: &str = "scale it down, leave it out, or cut it up with `seqguard split`";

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
    #[error("{name}: {source}")]
    Unsplit { name: String, source: Refusal },
    #[error("one assembly takes {needed}, so none is done within {horizon}: give a longer --horizon")]
    OutOfTime { needed: String, horizon: String },
    #[error(transparent)]
    Profile(#[from] ProfileError),
    #[error(transparent)]
    Slicer(#[from] SlicerError),
    #[error("{name}: {source}")]
    Slicing { name: String, source: SlicerError },
    #[error("plate {plate}: {source}{}", advice(source))]
    Assembling { plate: usize, source: AssembleError },
    #[error(
        "plate {plate}: the slicer's job does not pass the check. {reason} Correct the custom G-code in its profile."
    )]
    Unsafe { plate: usize, reason: String },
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
            Self::TooBig { .. }
                | Self::OutOfTime { .. }
                | Self::Unverified
                | Self::Unsafe { .. }
                | Self::Unsplit { source: Refusal::TooBig | Refusal::TooManyPieces | Refusal::Unverified(_), .. }
                | Self::Assembling { source: AssembleError::Refused(_), .. }
        )
    }

    /// Whether `split` is the way out.
    pub fn calls_for_split(&self) -> bool {
        matches!(self, Self::TooBig { advice: SPLIT_IT, .. })
    }

    pub(super) fn too_big(name: String, misfit: Misfit, shape: &Stack, printer: &Printer) -> Self {
        let (size, height, bed) = (shape.footprint.bounds().size(), shape.height, printer.bed.bounds().size());
        let problem = match misfit {
            Misfit::TooTall(_) => {
                format!("it is {height:.1} mm tall, and the printer's max_height is {}", printer.max_height)
            }
            _ => format!(
                "at {:.1} by {:.1} mm it finds no room on the {:.0} by {:.0} mm bed",
                size.x, size.y, bed.x, bed.y
            ),
        };
        let advice = match misfit {
            Misfit::TooWide { fits_turned: true, .. } => "it fits if it is turned: add --rotate",
            _ if size.x.max(size.y).max(height) > 5.0 * bed.x.max(bed.y) => {
                "its unit is probably wrong: export it in millimetres"
            }
            _ => SPLIT_IT,
        };
        Self::TooBig { name, problem, advice }
    }

    pub(super) fn sliced(name: String) -> Self {
        Self::Model { name, source: ModelError::Sliced }
    }

    pub(super) fn input(name: &str, problem: impl ToString) -> Self {
        Self::Input { name: name.to_owned(), problem: problem.to_string() }
    }
}
