//! Shapes in, placements out.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use crate::geometry::{Convex, Stack, Vec2};
use crate::printer::Printer;

/// When a search must hand back the best that it has.
#[derive(Clone, Debug)]
pub struct Budget {
    pub deadline: Instant,
    /// Set by Ctrl-C.
    pub interrupted: Arc<AtomicBool>,
}

/// A sliced job's objects, to be made printable one after another with the least change.
pub struct Layout<'a> {
    pub printer: &'a Printer,
    /// In the job's order, where they stand on the bed. The outlines follow the nozzle's path.
    pub objects: &'a [Stack],
    /// Added sideways to each part's reach.
    pub gap: f64,
    /// For each object, whether it must stay where it is.
    pub pinned: &'a [bool],
    /// Objects that must be printed in this order among themselves.
    pub order: &'a [usize],
    /// Besides the printer's `keep_out`: nothing is moved onto these.
    pub keep_out: &'a [Convex],
}

/// An object of a [`Layout`] and how far it moves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shift {
    pub object: usize,
    pub by: Vec2,
}

/// While `later` is printed, the part at this index of the printer's would hit `earlier`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conflict {
    pub earlier: usize,
    pub later: usize,
    pub part: usize,
}

/// What a search for a mend found.
#[derive(Clone, Debug, PartialEq)]
pub enum Mending {
    /// Each plate's objects, in print order.
    Plates(Vec<Vec<Shift>>),
    /// Proved impossible: these conflicts, from the solver's unsat core, cannot all be avoided.
    Impossible(Vec<Conflict>),
    OutOfTime,
}

/// Changes the order alone.
pub fn reorder(_layout: &Layout, _budget: &Budget) -> Mending {
    Mending::OutOfTime
}

/// Moves as few objects as short a way as will do, in any order, on one plate.
pub fn relocate(_layout: &Layout, _budget: &Budget) -> Mending {
    Mending::OutOfTime
}

/// Spreads the objects over as few plates as it can.
pub fn split(_layout: &Layout, _budget: &Budget) -> Mending {
    Mending::OutOfTime
}
