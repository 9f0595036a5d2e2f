//! One worker's part in a round of the search.

use fastrand::Rng;

use super::super::scene::{Plate, Scene};
use super::super::separate::Separator;
use super::patterns::Patterns;
use crate::Budget;

/// No search is spent on a plate that would be fuller than this.
const DENSEST: f64 = 0.92;

pub struct Attempt<'a> {
    pub scene: &'a Scene,
    pub budget: &'a Budget,
    /// About how many places it may try.
    pub effort: usize,
    /// How many [`Self::with_one_more`] has tried.
    pub tried: usize,
    pub rng: Rng,
    pub patterns: Patterns,
}

impl Attempt<'_> {
    /// A layout for what is on `plate` and one more copy of `shape`, if one is known or this effort finds one.
    pub fn with_one_more(&mut self, plate: &Plate, shape: usize, effort: usize) -> Option<Plate> {
        let scene = self.scene;
        self.tried += plate.len();
        if let Some(known) = self.patterns.with_one_more(plate, shape) {
            return Some(known);
        } else if scene.density(plate) + scene.bodies[shape].area / scene.capacity > DENSEST {
            return None;
        }
        let mut separator = Separator::new(scene, std::slice::from_ref(plate), vec![f64::INFINITY], self.rng.fork());
        separator.add(shape);
        let separated = separator.separate(effort, self.budget);
        self.tried += separator.tried;
        separated?.pop()
    }
}
