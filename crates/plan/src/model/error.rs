//! What can be wrong with a model file. The caller adds the file's name.

use super::{MAX_BYTES, MAX_TRIANGLES};

#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    #[error("cannot read it: {0}")]
    Unreadable(#[from] std::io::Error),
    #[error("it is empty: export the model again")]
    Empty,
    #[error("it is cut off or damaged ({0}): export or upload it again")]
    Damaged(String),
    #[error("it is flat, with nothing to print: export a solid")]
    Flat,
    #[error("it is only {0:.3} mm across, so its unit is probably inches or metres: export it in millimetres")]
    Tiny(f64),
    #[error(
        "it takes the batch past the limit of {MAX_TRIANGLES} triangles: simplify the mesh, or arrange fewer models"
    )]
    TooManyTriangles,
    #[error("it holds or unpacks to more than the limit of {} MB: simplify the meshes, or arrange fewer", MAX_BYTES >> 20)]
    TooManyBytes,
    #[error("item {item}: {source}")]
    InItem { item: usize, source: Box<ModelError> },
}

impl ModelError {
    pub(super) fn damaged(what: impl ToString) -> Self {
        Self::Damaged(what.to_string())
    }
}
