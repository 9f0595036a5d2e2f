//! Filling plates, and then doing with one fewer.

use super::Searcher;
use crate::Budget;
use crate::sequential::scene::{Placement, Plate};

/// Adds each object to the first plate that has room for it, as near a corner as it can stand. It always ends with
/// every object placed: out of time, it only looks less far.
pub fn first_fit(searcher: &mut Searcher, plates: &mut Vec<Plate>, objects: &[usize], budget: &Budget) {
    let field = searcher.field;
    let bed = field.scene.bed.bounds().size();
    let mut objects = objects.to_vec();
    objects.sort_by_key(|&object| field.scene.objects[object].turn.unwrap_or(usize::MAX));
    // For each plate, the last shape that it had no room for: its copies need not ask again.
    let mut refused = vec![usize::MAX; plates.len()];
    for object in objects {
        let (open, lines) = if budget.is_spent() { (2, 6.0) } else { (24, 24.0) };
        let poses = &field.scene.objects[object].poses;
        let mut insert = |plate: &mut Plate| {
            poses.clone().any(|pose| {
                let corner = Placement { object, pose, at: field.profiles[pose].room.min };
                searcher.insert_near(plate, corner, bed.x.max(bed.y) / lines, f64::INFINITY)
            })
        };
        let allowed = field.scene.plates_for(plates, object);
        let is_placed = (allowed.start.max(allowed.end.saturating_sub(open))..allowed.end).any(|plate| {
            let fits = refused[plate] != poses.start && insert(&mut plates[plate]);
            if !fits {
                refused[plate] = poses.start;
            }
            fits
        });
        if !is_placed {
            let mut plate = Plate::new();
            if !insert(&mut plate) {
                plate.push(field.scene.alone(object));
            }
            plates.push(plate);
            refused.push(usize::MAX);
        }
    }
}

/// An attempt to do with one plate fewer.
///
/// The emptied plate's objects wait in a pool. One of them is forced onto a plate, in exchange for objects that are
/// together worth less, and the plate is separated. An object gains worth while it waits, so the awkward ones end up
/// on plates and the easy ones fill the gaps. Every plate is valid at all times.
pub struct Squeeze {
    pub plates: Vec<Plate>,
    pub pool: Vec<usize>,
    worth: Vec<f32>,
}

impl Squeeze {
    /// Empties the lightest of two or more plates.
    pub fn new(searcher: &Searcher, mut plates: Vec<Plate>) -> Self {
        let worth = searcher.field.sizes.clone();
        let load = |plate: &usize| searcher.field.load(&plates[*plate]);
        let lightest = (0..plates.len()).min_by(|a, b| load(a).total_cmp(&load(b))).unwrap_or(0);
        let pool = plates.remove(lightest).iter().map(|placed| placed.object).collect();
        Self { plates, pool, worth }
    }

    /// Tries up to `steps` exchanges, and tells whether the pool is empty.
    pub fn run(&mut self, searcher: &mut Searcher, steps: usize, budget: &Budget) -> bool {
        for _ in 0..steps {
            if self.pool.is_empty() || budget.is_spent() {
                break;
            }
            self.exchange(searcher, budget);
        }
        self.pool.is_empty()
    }

    fn exchange(&mut self, searcher: &mut Searcher, budget: &Budget) {
        let waiting = searcher.rng.usize(..self.pool.len());
        let object = self.pool[waiting];
        let target = searcher.rng.usize(searcher.field.scene.plates_for(&self.plates, object));
        self.worth[object] += searcher.field.sizes[object] * 0.05 / self.plates.len() as f32;

        let mut plate = self.plates[target].clone();
        let evicted = self.evict(searcher, &mut plate, object);
        if searcher.force_in(&mut plate, object) || searcher.separate(&mut plate, 20, budget) {
            self.plates[target] = plate;
            self.pool.swap_remove(waiting);
            self.pool.extend(evicted);
        }
    }

    /// Takes a few random objects off the plate that are together worth less than `object`.
    fn evict(&self, searcher: &mut Searcher, plate: &mut Plate, object: usize) -> Vec<usize> {
        let objects = &searcher.field.scene.objects;
        let mut allowance = self.worth[object] * (1.0 + 0.1 * searcher.rng.f32());
        let mut evicted = Vec::new();
        while searcher.rng.f32() < if evicted.is_empty() { 0.75 } else { 0.7 } {
            let is_cheap = |index: &usize| {
                let other = plate[*index].object;
                self.worth[other] < allowance && objects[other].poses != objects[object].poses
            };
            let cheap: Vec<usize> = (0..plate.len()).filter(is_cheap).collect();
            let Some(index) = searcher.rng.choice(cheap) else { break };
            let other = plate.remove(index).object;
            allowance -= self.worth[other];
            evicted.push(other);
        }
        evicted
    }
}
