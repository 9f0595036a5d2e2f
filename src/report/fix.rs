//! What `fix` did, or why it did nothing, as JSON.

use seqguard_gcode::rewrite::Tally;
use serde::{Deserialize, Serialize};

use super::Proof;
use super::words::{counted, duration};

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
    pub gains: Option<Gains>,
    #[serde(flatten)]
    pub refusal: Option<Refusal>,
}

/// The steps of the ladder, from the least change to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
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
    /// No step of the ladder, but what `--by-height` does.
    #[value(skip)]
    ByHeight,
}

/// A figure of the job, and of its mended copy.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Compared {
    pub before: u64,
    pub after: u64,
}

/// What printing by height changes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Gains {
    pub visits: Compared,
    pub tool_changes: Compared,
    pub travel_mm: Compared,
    pub seconds: Compared,
}

impl Gains {
    pub fn new(before: Tally, after: Tally) -> Self {
        let compared = |figure: fn(Tally) -> f64| Compared {
            before: figure(before).round() as u64,
            after: figure(after).round() as u64,
        };
        Self {
            visits: compared(|tally| tally.visits as f64),
            tool_changes: compared(|tally| tally.tool_changes as f64),
            travel_mm: compared(|tally| tally.travel),
            seconds: compared(|tally| tally.seconds),
        }
    }

    /// Whether it saves this percentage of the visits or the tool changes, and takes at most a tenth longer.
    pub fn reach(&self, percent: u8) -> bool {
        let saves =
            |Compared { before, after }| after < before && 100 * (before - after) >= u64::from(percent) * before;
        (saves(self.visits) || saves(self.tool_changes)) && 10 * self.seconds.after <= 11 * self.seconds.before
    }

    pub fn sentence(&self) -> String {
        let Self { visits, tool_changes, travel_mm, seconds } = self;
        let changes = (tool_changes.before > 0).then(|| {
            format!(", {} instead of {}", counted(tool_changes.after as usize, "tool change"), tool_changes.before)
        });
        format!(
            "It takes {} instead of {}{}, {:.1} m of travel instead of {:.1}, and about {} instead of {}.",
            counted(visits.after as usize, "visit"),
            visits.before,
            changes.unwrap_or_default(),
            travel_mm.after as f64 / 1000.0,
            travel_mm.before as f64 / 1000.0,
            duration(seconds.after),
            duration(seconds.before),
        )
    }
}

/// What a mend has changed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Changes {
    /// In a few words.
    pub summary: String,
    /// In print order; empty if every object keeps its place and its turn.
    pub objects: Vec<MovedObject>,
    /// The millimetres by which every part of the head could grow sideways, for every move of the mended job.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clearance: Option<f64>,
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
    /// The same between this object and the others of its plate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clearance: Option<f64>,
}

/// A job that was not mended.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refusal {
    pub obstacle: Obstacle,
    pub reason: String,
    /// The collisions that cannot all be avoided.
    pub conflicts: Vec<Clash>,
    /// What shows that a mend is impossible.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proof: Option<Proof>,
}

/// Why a job was not mended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Obstacle {
    /// It is proved that no arrangement within the limits exists.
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
        Self { mend: None, outputs: Vec::new(), changes: None, gains: None, refusal: Some(refusal) }
    }

    /// For a job that is known to be safe, and so is its own output.
    pub fn unneeded(job: String) -> Self {
        Self { mend: Some(Mend::None), outputs: vec![job], changes: None, gains: None, refusal: None }
    }
}
