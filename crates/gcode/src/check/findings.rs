//! What a check finds.

use seqguard_geometry::{Vec2, Vec3};

use crate::Firmware;

/// The answer, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// No part of the head meets printed material.
    Safe,
    /// Some moves cannot be followed at a moment when that matters.
    Unknown,
    /// A part of the head meets printed material.
    Collides,
}

/// An object of the job.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PrintedObject {
    /// As the slicer shows it, and different for each object.
    pub name: String,
    /// In millimetres.
    pub height: f64,
}

/// The first meeting of one part with one object while another is printed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Collision {
    /// Counted from 1.
    pub line: u64,
    /// Indexes the printer's parts.
    pub part: usize,
    /// The object that is hit.
    pub hit: String,
    /// The object that the head is printing or is on its way to; after the last, that one.
    pub printing: String,
    /// Where the nozzle is when they meet.
    pub nozzle: Vec3,
    /// The top of the material that is met.
    pub material: Vec3,
    /// The move prints, so no lift can mend it.
    pub while_extruding: bool,
    /// Nothing is printed after it.
    pub in_end_code: bool,
}

/// A place where the checker cannot follow the machine, and it matters.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Uncertainty {
    /// Counted from 1.
    pub line: u64,
    /// What is unclear, and the way out.
    pub message: String,
    /// All that is unclear is where a macro's ordinary moves go, which the printer's host can watch as they come.
    pub is_guardable: bool,
}

/// The result of running a job.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Findings {
    /// In the order in which they begin.
    pub objects: Vec<PrintedObject>,
    /// In file order.
    pub collisions: Vec<Collision>,
    /// In file order.
    pub uncertainties: Vec<Uncertainty>,
    /// What the user should know, although it does not change the verdict.
    pub warnings: Vec<String>,
    /// With [`Purpose::Mend`](super::Purpose::Mend), the travels to lift, each by a line in it.
    pub low_travels: Vec<u64>,
    /// Likewise the travels that only a cancelled object would make unsafe.
    pub fragile_travels: Vec<u64>,
    /// The job needs more than a lift.
    pub is_past_lifting: bool,
    /// The sideways length of all extrusion that stands, summed along the axes.
    pub path_length: f64,
    /// Whose reading of the job this is.
    pub firmware: Firmware,
    /// The offsets of the nozzles, if the slicer has applied them itself. Give these to
    /// [`Setup::with_slicer_offsets`](crate::Setup::with_slicer_offsets) to rewrite or trace the job.
    pub slicer_offsets: Vec<Vec2>,
    /// A second carriage copies or mirrors the job.
    pub is_copied: bool,
    /// It labels its objects.
    pub is_labelled: bool,
    /// It goes back down for another object: to the bed, or to where it had left that one.
    pub is_sequential: bool,
    /// It goes back to an object after printing another.
    pub is_interleaved: bool,
}

impl Findings {
    /// The worst of what was found.
    pub fn verdict(&self) -> Verdict {
        match () {
            () if !self.collisions.is_empty() => Verdict::Collides,
            () if !self.uncertainties.is_empty() => Verdict::Unknown,
            () => Verdict::Safe,
        }
    }
}

/// Messages with their lines, one of each kind and no more than a reader can take in.
#[derive(Debug, Default)]
pub(super) struct Notes {
    kinds: Vec<String>,
    pub notes: Vec<Uncertainty>,
}

impl Notes {
    const MOST: usize = 20;

    pub fn add(&mut self, kind: &str, line: u64, message: impl FnOnce() -> String) {
        self.push(kind, line, false, message);
    }

    pub fn add_guardable(&mut self, kind: &str, line: u64, message: impl FnOnce() -> String) {
        self.push(kind, line, true, message);
    }

    /// The two sorts are counted apart, so that what no host can guard is never crowded out.
    fn push(&mut self, kind: &str, line: u64, is_guardable: bool, message: impl FnOnce() -> String) {
        let alike = || self.kinds.iter().zip(&self.notes).filter(|(_, note)| note.is_guardable == is_guardable);
        if alike().count() < Self::MOST && !alike().any(|(known, _)| known == kind) {
            self.kinds.push(kind.to_owned());
            self.notes.push(Uncertainty { line, message: message(), is_guardable });
        }
    }
}
