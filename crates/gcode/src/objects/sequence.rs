//! Counts a job's returns to the bed.

use crate::machine::Move;

/// Heights nearer than this are of one layer.
const LAYER: f64 = 0.25;

/// A first layer can be this thick, even after a thinner purge line.
const FIRST_LAYER: f64 = 0.4;

/// The present *run*: all that is printed between one return to the bed and the next.
#[derive(Debug)]
pub(super) struct Sequence {
    run: usize,
    floor: f64,
    top: f64,
}

impl Default for Sequence {
    fn default() -> Self {
        Self { run: 0, floor: f64::INFINITY, top: 0.0 }
    }
}

impl Sequence {
    /// Counted from 0.
    pub fn run(&self) -> usize {
        self.run
    }

    /// Takes an extrusion that counts as no higher than `height_cap`, and tells whether it begins a run.
    pub fn returns_to_bed(&mut self, extrusion: &Move, height_cap: f64) -> bool {
        let z = extrusion.to.z;
        // A scarf seam starts a layer lower too, but it climbs.
        let is_level = extrusion.from.z == z;
        let returns = is_level && z < self.top - LAYER && z < self.floor.max(FIRST_LAYER) + LAYER;
        if returns {
            *self = Self { run: self.run + 1, floor: z, top: z };
        }
        (self.floor, self.top) = (self.floor.min(z), self.top.max(z.min(height_cap)));
        returns
    }
}
