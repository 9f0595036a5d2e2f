//! Finding room for objects on plates that are full, by exchanges.

use super::Searcher;
use super::experience::{Cores, Experience};
use crate::Budget;
use crate::sequential::scene::{Placement, Plate};

/// The rounds without progress after which a crowded plate is given up.
const PATIENCE: usize = 24;

/// An object gains this share of its size in worth, for each time that it is offered to every plate.
const GAIN: f32 = 0.08;

/// The chance that an object is taken off the plate before the newcomer is forced in, and after it one more.
const EVICTS: f32 = 0.85;

/// Objects that make way and are worth less than this share of the newcomer hardly ever leave it room.
const FAIR_SHARE: f32 = 0.6;

/// A step draws at most so many exchanges to find one that is worth separating.
const DRAWS: usize = 200;

/// Overlaps are resolved by taking objects off the plate only if they are so few.
const FEW_PAIRS: usize = 10;

/// A plate whose overlaps are no deeper than this in all, in millimetres, is a near miss.
const NEAR: f32 = 12.0;

/// Plates, and a pool of objects that wait for a place on them.
///
/// A waiting object is forced onto a plate, in exchange for objects that are together worth less, and the plate is
/// separated. An object gains worth while it waits, so the awkward ones end up on plates and the easy ones fill the
/// gaps. Every plate is valid at all times.
pub struct Squeeze {
    pub plates: Vec<Plate>,
    pub pool: Vec<usize>,
    /// Of the latest exchanges that would have left nobody waiting in turn, the one that failed by least.
    pub near_miss: Option<NearMiss>,
    worth: Vec<f32>,
    experience: Experience,
}

/// A plate with one object more, whose overlaps search could not quite resolve.
pub struct NearMiss {
    pub plate: Plate,
    target: usize,
    overlap: f32,
}

impl Squeeze {
    /// Empties the lightest of two or more plates.
    pub fn one_fewer(searcher: &Searcher, mut plates: Vec<Plate>) -> Self {
        let load = |plate: &usize| searcher.field.load(&plates[*plate]);
        let lightest = (0..plates.len()).min_by(|a, b| load(a).total_cmp(&load(b))).unwrap_or(0);
        let pool = plates.remove(lightest).iter().map(|placed| placed.object).collect();
        Self::new(searcher, plates, pool)
    }

    /// From plates that may not hold in the searcher's scene. What cannot stay on them waits.
    pub fn refit(searcher: &mut Searcher, mut plates: Vec<Plate>, budget: &Budget) -> Self {
        let (field, mut pool) = (searcher.field, Vec::new());
        for plate in &mut plates {
            if !field.scene.holds(plate) && !searcher.separate(plate, 4 * PATIENCE, budget) {
                for placed in std::mem::take(plate) {
                    if plate.iter().all(|earlier| field.overlap(earlier, &placed) == 0.0) {
                        plate.push(placed);
                    } else {
                        pool.push(placed.object);
                    }
                }
            }
        }
        Self::new(searcher, plates, pool)
    }

    pub fn new(searcher: &Searcher, plates: Vec<Plate>, pool: Vec<usize>) -> Self {
        let mut experience = Experience::default();
        plates.iter().for_each(|plate| experience.note(searcher.field, plate));
        Self { plates, pool, near_miss: None, worth: searcher.field.sizes.clone(), experience }
    }

    /// Tries up to `steps` exchanges, and tells whether the pool is empty.
    pub fn run(&mut self, searcher: &mut Searcher, steps: usize, budget: &Budget) -> bool {
        for _ in 0..steps {
            if self.pool.is_empty() || budget.is_spent() {
                break;
            }
            (0..DRAWS).any(|_| self.pool.is_empty() || self.exchange(searcher, budget));
        }
        self.pool.is_empty()
    }

    /// Takes a layout of the near miss's objects that holds. No exchange may have been made since the miss was taken.
    pub fn accept(&mut self, miss: &NearMiss, plate: Plate) {
        self.replace(miss.target, plate);
    }

    fn replace(&mut self, target: usize, plate: Plate) {
        self.near_miss = None;
        let old = std::mem::replace(&mut self.plates[target], plate);
        self.pool.extend(old.iter().map(|placed| placed.object));
        self.pool.retain(|&object| self.plates[target].iter().all(|placed| placed.object != object));
    }

    /// Draws an exchange, and tells whether it has taken a search.
    fn exchange(&mut self, searcher: &mut Searcher, budget: &Budget) -> bool {
        let object = self.pool[searcher.rng.usize(..self.pool.len())];
        let target = searcher.rng.usize(searcher.field.scene.plates_for(&self.plates, object));
        self.worth[object] += searcher.field.sizes[object] * GAIN / self.plates.len() as f32;

        let mut plate = self.plates[target].clone();
        let mut allowance = self.worth[object] * (1.0 + 0.1 * searcher.rng.f32());
        let evicted = self.evict(searcher, &mut plate, object, allowance);
        if evicted > 0.0 && evicted < FAIR_SHARE * self.worth[object] {
            return false;
        }
        let cores = Cores::of(searcher.field, plate.iter().map(|placed| placed.object).chain([object]));
        if let Some(known) = self.experience.layout(searcher.field, &cores) {
            self.replace(target, known);
            return false;
        }
        if !self.experience.is_worth_a_try(&cores, &mut searcher.rng) {
            return false;
        }
        allowance -= evicted;
        let (mut thinned, mut near_miss) = (None, self.near_miss.take());
        let watch = |crowded: &Plate, pairs: &[[usize; 2]], overlap: f32| {
            if let Some((worth, cover)) = self.cheapest_cover(pairs, object, allowance, &[]) {
                allowance = worth;
                thinned = Some(crowded.iter().copied().filter(|placed| !cover.contains(&placed.object)).collect());
            }
            if evicted == 0.0 && overlap < near_miss.as_ref().map_or(NEAR, |miss| miss.overlap) {
                near_miss = Some(NearMiss { plate: crowded.clone(), target, overlap });
            }
        };
        let is_clear =
            searcher.force_in(&mut plate, object) || searcher.separate_watched(&mut plate, PATIENCE, budget, watch);
        self.near_miss = near_miss;
        if let Some(plate) = is_clear.then_some(plate).or(thinned) {
            self.experience.note(searcher.field, &plate);
            self.replace(target, plate);
        }
        true
    }

    /// Takes a few random objects off the plate that are together worth less than `allowance`, and tells their worth.
    fn evict(&self, searcher: &mut Searcher, plate: &mut Plate, newcomer: usize, allowance: f32) -> f32 {
        let objects = &searcher.field.scene.objects;
        let mut evicted = 0.0;
        while searcher.rng.f32() < EVICTS {
            let is_cheap = |index: &usize| {
                let Placement { object, .. } = plate[*index];
                evicted + self.worth[object] < allowance && objects[object].poses != objects[newcomer].poses
            };
            let cheap: Vec<usize> = (0..plate.len()).filter(is_cheap).collect();
            let Some(index) = searcher.rng.choice(cheap) else { break };
            evicted += self.worth[plate.remove(index).object];
        }
        evicted
    }

    /// The objects of least worth, under `limit`, that have one of each pair among them. They include `taken`, whose
    /// worth does not count, and not the `newcomer`.
    fn cheapest_cover(
        &self,
        pairs: &[[usize; 2]],
        newcomer: usize,
        mut limit: f32,
        taken: &[usize],
    ) -> Option<(f32, Vec<usize>)> {
        let Some(open) = pairs.iter().find(|pair| !pair.iter().any(|object| taken.contains(object))) else {
            return Some((0.0, taken.to_vec()));
        };
        let mut best = None;
        for &object in open.iter().filter(|&&object| object != newcomer && pairs.len() <= FEW_PAIRS) {
            let left = limit - self.worth[object];
            if left > 0.0
                && let Some((rest, cover)) = self.cheapest_cover(pairs, newcomer, left, &[taken, &[object]].concat())
            {
                limit = self.worth[object] + rest;
                best = Some((limit, cover));
            }
        }
        best
    }
}
