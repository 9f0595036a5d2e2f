//! What search has learnt about sets of shapes, so that it spends its time on those that may fit.
//!
//! A set mostly fails on account of its largest shapes. So a set is known by its *cores*: its largest shape, its two
//! largest, and so on. A failure is held against the smallest core that has never been on a plate.

use std::collections::HashMap;

use super::Field;
use crate::sequential::scene::{Placement, Plate};

/// A core that has failed so many times is tried half as often.
const HALVING: f32 = 1.5;

/// No more failures than this count, so that every set gets its turn.
const MOST_FAILURES: f32 = 100.0;

/// All is forgotten once about so many cores and placements are held.
const MOST_HELD: usize = 200_000;

/// A hash of shapes. Two that are the same by chance cost the search a try at most.
type Key = u64;

/// Objects, the largest first, each with the key of the core that ends with it.
pub struct Cores(Vec<(usize, Key)>);

impl Cores {
    pub fn of(field: &Field, objects: impl Iterator<Item = usize>) -> Self {
        let shape = |object: usize| field.scene.objects[object].poses.start;
        let mut objects: Vec<usize> = objects.collect();
        objects.sort_by(|&a, &b| field.sizes[b].total_cmp(&field.sizes[a]).then(shape(a).cmp(&shape(b))));
        let mut key: Key = 1;
        let mut extended = |object: usize| {
            key = (key.rotate_left(23) ^ shape(object) as Key).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            (object, key)
        };
        Self(objects.into_iter().map(&mut extended).collect())
    }
}

#[derive(Clone, Copy)]
enum Record {
    Fits,
    Failures(f32),
}

#[derive(Default)]
pub struct Experience {
    cores: HashMap<Key, Record>,
    layouts: HashMap<Key, Plate>,
    held: usize,
}

impl Experience {
    /// A layout that the same shapes have had, for these objects.
    pub fn layout(&self, field: &Field, Cores(cores): &Cores) -> Option<Plate> {
        let layout = self.layouts.get(&cores.last()?.1).filter(|layout| layout.len() == cores.len())?;
        let mut left: Vec<usize> = cores.iter().map(|(object, _)| *object).collect();
        let with_own = |placed: &Placement| {
            let copy = left.iter().position(|&object| field.scene.objects[object].poses.contains(&placed.pose))?;
            Some(Placement { object: left.swap_remove(copy), ..*placed })
        };
        layout.iter().map(with_own).collect()
    }

    /// Whether to try the set now. If so, that counts as a failure until [`Self::note`] says otherwise.
    pub fn is_worth_a_try(&mut self, Cores(cores): &Cores, rng: &mut fastrand::Rng) -> bool {
        let failures = |(_, key): &(usize, Key)| match self.cores.get(key) {
            Some(Record::Fits) => None,
            Some(Record::Failures(failures)) => Some((*key, *failures)),
            None => Some((*key, 0.0)),
        };
        let Some((key, failures)) = cores.iter().find_map(failures) else { return true };
        let is_tried = rng.f32() * (HALVING + failures) < HALVING;
        if is_tried {
            self.hold(1);
            self.cores.insert(key, Record::Failures(MOST_FAILURES.min(failures + 1.0)));
        }
        is_tried
    }

    /// Takes note of a plate that holds.
    pub fn note(&mut self, field: &Field, plate: &Plate) {
        let Cores(cores) = Cores::of(field, plate.iter().map(|placed| placed.object));
        self.hold(2 * plate.len());
        self.cores.extend(cores.iter().map(|(_, key)| (*key, Record::Fits)));
        self.layouts.extend(cores.last().map(|(_, key)| (*key, plate.clone())));
    }

    fn hold(&mut self, more: usize) {
        self.held += more;
        if self.held > MOST_HELD {
            *self = Self::default();
        }
    }
}
