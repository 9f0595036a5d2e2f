//! The plates that have been found so far, so that no search has to find one twice.

use super::super::scene::{Placement, Plate};

/// When all shapes differ, no plate is wanted again, and a longer list would only cost time.
const MOST_PATTERNS: usize = 500;

/// Plates of which none holds all that another does. Each is sorted by shape.
#[derive(Clone, Default)]
pub struct Patterns(Vec<Plate>);

impl Patterns {
    pub fn add(&mut self, plate: &Plate) {
        let mut plate = plate.clone();
        plate.sort_by_key(|placed| placed.shape);
        let holds =
            |whole: &Plate, part: &Plate| pick(whole, part.iter().map(|placed| placed.shape)).all(|it| it.is_some());
        if !self.0.iter().any(|known| holds(known, &plate)) {
            self.0.retain(|known| !holds(&plate, known));
            self.0.push(plate);
        }
        if self.0.len() > MOST_PATTERNS {
            self.0.remove(0);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|plate| self.add(plate));
    }

    /// A known layout for what is on `plate`, and one more copy of `shape`.
    pub fn with_one_more(&self, plate: &Plate, shape: usize) -> Option<Plate> {
        let mut shapes: Vec<usize> = plate.iter().map(|placed| placed.shape).chain([shape]).collect();
        shapes.sort_unstable();
        self.0.iter().rev().find_map(|known| pick(known, shapes.iter().copied()).collect())
    }
}

/// For each of the sorted `shapes`, another placement of it on the sorted `plate`.
fn pick(plate: &Plate, shapes: impl Iterator<Item = usize>) -> impl Iterator<Item = Option<Placement>> {
    let mut rest = plate.iter().copied();
    shapes.map(move |shape| rest.find(|placed| placed.shape >= shape).filter(|placed| placed.shape == shape))
}
