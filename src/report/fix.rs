//! What `fix` did, or why it did nothing, as JSON.

use serde::{Deserialize, Serialize};

/// The JSON of `fix`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FixReport {
    /// The furthest step that it needed; null if the job was not mended.
    pub mend: Option<Mend>,
    /// In plate order.
    pub outputs: Vec<String>,
    #[serde(flatten)]
    pub changes: Option<Changes>,
    #[serde(flatten)]
    pub refusal: Option<Refusal>,
}

/// The steps of the ladder, from the least change to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mend {
    /// Change nothing
    None,
    /// Lift travels, trips and the end code
    Lift,
    /// Print the objects in another order
    Reorder,
    /// Move objects on the bed
    Move,
    /// Spread them over several jobs
    Plates,
}

/// What a mend has changed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Changes {
    /// In a few words.
    pub summary: String,
    /// In print order; empty if every object keeps its place and its turn.
    pub objects: Vec<MovedObject>,
    pub warnings: Vec<String>,
    pub solver_seconds: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MovedObject {
    pub name: String,
    /// Counted from 1.
    pub plate: usize,
    /// Along X and Y.
    pub moved: [f64; 2],
}

/// A job that was not mended.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refusal {
    pub obstacle: Obstacle,
    pub reason: String,
    /// The collisions that cannot all be avoided.
    pub conflicts: Vec<Clash>,
}

/// Why a job was not mended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Obstacle {
    /// The solver proved that no arrangement within the limits exists.
    Impossible,
    OutOfTime,
    /// The job cannot be rewritten faithfully, or stays unsafe however it is arranged.
    Unmendable,
    /// The checker cannot tell whether the job, or the mended job, is safe.
    Unknown,
}

/// Two objects that cannot both be printed as they are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clash {
    pub part: String,
    pub hit: String,
    pub printing: String,
}

impl FixReport {
    pub fn refused(refusal: Refusal) -> Self {
        Self { mend: None, outputs: Vec::new(), changes: None, refusal: Some(refusal) }
    }

    /// For a job that is known to be safe, and so is its own output.
    pub fn unneeded(job: String) -> Self {
        Self { mend: Some(Mend::None), outputs: vec![job], changes: None, refusal: None }
    }
}
