//! The order in which to print a plate's layers so that the head goes from one object to another as seldom as can be.
//!
//! Each object is a chain of [`Slice`]s. One must wait for another if, once printed, it would be in the head's way
//! there. A first search finds the fewest changes of tool, and a second the fewest visits between them.

mod beam;
mod precedence;
mod spread;
mod stages;
#[cfg(test)]
mod tests;
mod visits;

use fastrand::Rng;
use seqguard_geometry::{Dop, Printer, Slice, TowerBlock, Turn, Vec2};

use self::beam::Guide;
use self::precedence::Precedence;
pub use self::spread::{Room, spread};
use crate::Budget;
use crate::threads::{on_threads, workers};

/// Each round's beam is so many times as wide as the last.
const WIDENING: usize = 3;
/// A beam holds no more than so many states over all its depth.
const MOST_STATES: usize = 400_000;
/// The search ends after so many rounds in a row that find nothing better, or after this share of its time.
const PATIENCE: usize = 8;
const PATIENT_SHARE: f64 = 0.2;

/// A plate that was sliced layer by layer.
pub struct Plate<'a> {
    /// The head.
    pub printer: &'a Printer,
    /// What is kept from each part's reach.
    pub gap: f64,
    /// Each object's slices, from the bed up.
    pub objects: &'a [Vec<Slice>],
    /// How far each object has moved from where its slices are.
    pub shifts: &'a [Vec2],
    /// What belongs to no one object, such as a skirt.
    pub shared: &'a [Slice],
    /// How tools are changed.
    pub changer: Changer<'a>,
    /// The most that an object rises in a visit, and over another.
    pub max_rise: Option<f64>,
}

/// How a job changes its tools.
#[derive(Clone, Copy)]
pub enum Changer<'a> {
    /// Wherever it is. This tells how many changes lead from one tool to another, if any do.
    Anywhere(&'a (dyn Fn(u8, u8) -> Option<usize> + Sync)),
    /// On a wipe tower, which has a block for each of these slices.
    Tower(&'a [Slice], &'a [TowerBlock]),
}

/// All that is printed, in order.
#[derive(Clone, Debug)]
pub struct Schedule {
    /// Each slice of an object is in one of them. The tower may end early.
    pub turns: Vec<Turn>,
    /// How often it changes the tool.
    pub tool_changes: usize,
    /// Its turns, apart from the blocks that change tools.
    pub visits: usize,
}

impl Schedule {
    /// The less the better.
    pub fn cost(&self) -> (usize, usize) {
        (self.tool_changes, self.visits)
    }
}

/// The head's parts from the lowest up, each as its clearance and its reach with the gap.
fn head(printer: &Printer, gap: f64) -> Vec<(f64, Dop)> {
    let mut parts: Vec<(f64, Dop)> =
        printer.parts.iter().map(|part| (part.clearance, Dop::around(&part.reach.grown(gap)))).collect();
    parts.sort_by(|a, b| a.0.total_cmp(&b.0));
    parts
}

/// The best order that is found. However short the budget there is one, unless the tools cannot be changed.
pub fn schedule(plate: &Plate, budget: &Budget) -> Option<Schedule> {
    let precedence = Precedence::new(plate);
    let best = on_threads(workers(), |thread| {
        let (mut best, mut random) = (None::<Schedule>, Rng::with_seed(thread as u64));
        let (mut width, mut idle) = (1, 0);
        let patience = budget.remaining().mul_f64(PATIENT_SHARE);
        let mut next_gain = budget.within(patience);
        while idle < PATIENCE && (best.is_none() || !next_gain.is_spent()) {
            let guide = Guide::new(
                &precedence,
                width,
                (thread > 0 || idle > 0).then_some(&mut random),
                best.as_ref().map(|_| &next_gain),
            );
            let found = stages::plan(plate, &precedence, &guide)
                .and_then(|stages| visits::plan(plate, &precedence, &stages, &guide));
            let has_pruned = guide.has_pruned();
            match found.filter(|found| best.as_ref().is_none_or(|best| found.cost() < best.cost())) {
                Some(better) => (best, idle, next_gain) = (Some(better), 0, budget.within(patience)),
                None => idle += 1,
            }
            if !has_pruned {
                break;
            }
            width = (width * WIDENING)
                .min(MOST_STATES / best.as_ref().map_or(1000, |best| best.turns.len().max(100)))
                .max(1);
        }
        best
    });
    best.into_iter().flatten().min_by_key(Schedule::cost)
}
