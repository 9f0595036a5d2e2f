//! What can be wrong with a model file.

use super::{MAX_BYTES, MAX_TRIANGLES};

/// Why a model file gives no objects. The message says what to do; the caller adds the file's name.
#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    /// Reading failed.
    #[error("cannot read it: {0}")]
    Unreadable(#[from] std::io::Error),
    /// It holds no triangles.
    #[error("it is empty: export the model again")]
    Empty,
    /// It holds G-code and no mesh.
    #[error("it is a sliced job, not a model: give the STL, OBJ or 3MF that it was sliced from")]
    Sliced,
    /// It breaks the rules of its format, in the way that the text says.
    #[error("it is cut off or damaged ({0}): export or upload it again")]
    Damaged(String),
    /// It has no extent along one axis.
    #[error("it is flat, with nothing to print: export a solid")]
    Flat,
    /// Its longest side is only this many millimetres.
    #[error("it is only {0:.3} mm across, so its unit is probably inches or metres: export it in millimetres")]
    Tiny(f64),
    /// It has more than [`MAX_TRIANGLES`].
    #[error(
        "it takes the batch past the limit of {MAX_TRIANGLES} triangles: simplify the mesh, or arrange fewer models"
    )]
    TooManyTriangles,
    /// The file, or all that it unpacks to, is over 1 GiB.
    #[error(
        "it holds or unpacks to more than the limit of {} MB: simplify the meshes, or arrange fewer",
        MAX_BYTES >> 20
    )]
    TooManyBytes,
    /// One build item of a 3MF is at fault.
    #[error("item {item}: {source}")]
    InItem {
        /// Which, counted from 1.
        item: usize,
        /// What is wrong with it.
        source: Box<ModelError>,
    },
}

impl ModelError {
    /// Whether the file does hold a mesh, and that is at fault.
    pub(super) fn is_about_a_mesh(&self) -> bool {
        match self {
            Self::InItem { source, .. } => source.is_about_a_mesh(),
            _ => matches!(self, Self::Flat | Self::Tiny(_) | Self::TooManyTriangles),
        }
    }

    pub(super) fn damaged(what: impl ToString) -> Self {
        Self::Damaged(what.to_string())
    }
}
