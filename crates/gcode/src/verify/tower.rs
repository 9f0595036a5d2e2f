//! Tests that a wipe tower which serves fewer changes still stands.

use std::ops::Range;

use seqguard_geometry::Rect;

use super::reading::{Step, nozzle_path};
use super::record::Record;
use super::{Claim, Flaw, Span};

/// A filler lays at least this share of the length of the original's lines. It leaves out those that load a filament.
const LEAST_LENGTH: f64 = 0.5;
const ROUNDING: f64 = 0.01;

/// The lines that some moves lay, apart from those that only undo a retraction.
#[derive(Clone, Copy)]
pub struct Deposit {
    bounds: Rect,
    top: f64,
    length: f64,
    filament: f64,
}

impl Deposit {
    pub const NONE: Self = Self { bounds: Rect::EMPTY, top: 0.0, length: 0.0, filament: 0.0 };

    pub fn add(&mut self, step: &Step) {
        let is_laid = step.retraction.length < step.moves.iter().map(|part| part.fed).sum();
        for (part, [from, to]) in step.moves.iter().filter(|_| is_laid).map(|part| (part, nozzle_path(part))) {
            (self.bounds, self.top) = (self.bounds.including(from.xy()).including(to.xy()), self.top.max(to.z));
            (self.length, self.filament) = (self.length + (to - from).xy().length(), self.filament + part.fed);
        }
    }

    fn stands_in_for(&self, original: &Self) -> bool {
        let is_within = self.bounds.corners().iter().all(|&corner| original.bounds.grown(ROUNDING).contains(corner));
        let is_alike =
            is_within && (self.top - original.top).abs() < ROUNDING && self.filament < original.filament + ROUNDING;
        self.length >= LEAST_LENGTH * original.length && (self.length == 0.0 || is_alike)
    }
}

/// The original's lines that an output does not print as they were.
pub fn replaced(claim: &Claim) -> impl Iterator<Item = Range<u64>> {
    claim.fillers.iter().map(|filler| filler.original.clone()).chain(claim.unused_tower.iter().cloned())
}

/// Whether the tower is printed in its own order, with nothing missing below its top. `laid` is for each filler.
pub fn stands<'r>(claim: &Claim, laid: &[Deposit], original: impl Fn(&Span) -> Option<&'r Record>) -> Result<(), Flaw> {
    if replaced(claim).next().is_none() {
        return Ok(());
    }
    for (filler, laid) in claim.fillers.iter().zip(laid) {
        if !original(filler).is_some_and(|original| laid.stands_in_for(&original.deposit)) {
            return Err(Flaw::TowerFalls { line: filler.original.start });
        }
    }
    let of_tower = claim.spans.iter().filter(|span| original(span).is_some_and(|record| record.is_of_tower));
    let mut printed: Vec<&Span> = of_tower.chain(&claim.fillers).collect();
    printed.sort_by_key(|span| (span.written.start, span.written.end, span.original.start));
    let first_unused = claim.unused_tower.iter().map(|lines| lines.start).min();
    let lines: Vec<u64> = printed.iter().map(|span| span.original.start).chain(first_unused).collect();
    lines.windows(2).find(|pair| pair[0] > pair[1]).map_or(Ok(()), |pair| Err(Flaw::TowerFalls { line: pair[0] }))
}
