//! How far a search has come, as a command tells the agent that has started it.

use serde::{Deserialize, Serialize};

/// Names the file into which a command writes its progress.
pub const VARIABLE: &str = "SEQGUARD_PROGRESS";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Progress {
    /// From 0 to 1.
    pub done: f64,
    pub doing: String,
}
