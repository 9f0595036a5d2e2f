//! Guided local search that moves overlapping bodies apart, within and between plates.
//!
//! It follows the separator of Gardeyn, Vanden Berghe and Wauters's sparrow: each item that collides moves to the
//! cheapest place that sampling finds, and a pair that keeps colliding grows dearer until one of them leaves.

use fastrand::Rng;
use seqguard_geometry::Vec2;

use super::body::Pose;
use super::layout::{Hazard, Item, Layout};
use super::scene::{Plate, Scene};
use crate::Budget;
use crate::weights::Growth;

/// Whenever the overlap has shrunk to this share, a search may go on for so many times the tries that it has had.
const PROGRESS: f64 = 0.8;
const PERSISTENCE: usize = 6;
/// After this many passes without a gain, the search goes back to its best layout.
const PATIENCE: usize = 100;
const GROWTH: Growth = Growth { least: 1.5, most: 3.0, decay: 0.85 };
/// How often an item that cannot slide free looks for another place.
const RELOCATION_CHANCE: f64 = 0.2;
/// How many places it then samples, and how many of the best it settles into.
const SAMPLES: usize = 15;
const KEPT_SAMPLES: usize = 2;
/// The share of the samples that lie near where it is.
const NEAR_CHANCE: f64 = 0.2;
/// The share that take any angle, rather than one that is square to the bed.
const FREE_ANGLE_CHANCE: f64 = 0.3;
/// Settling takes at most this many steps, each this much longer than Gauss and Newton would have it.
const MOST_STEPS: usize = 12;
const STRIDE: f64 = 1.3;
/// It ends when a step gains less than this share, or this many more like it would not make the place the best.
const LEAST_GAIN: f64 = 0.05;
const HOPED_STEPS: f64 = 6.0;

/// Two things that are too near.
struct Collision {
    item: usize,
    hazard: Hazard,
    overlap: f64,
}

/// An item's place, with its cost.
#[derive(Clone, Copy)]
struct Candidate {
    item: Item,
    cost: f64,
    collides: bool,
}

pub struct Separator<'a> {
    layout: Layout<'a>,
    /// For each plate, the tallest body that may come onto it.
    ceilings: Vec<f64>,
    /// Every collision has one of these items in it.
    suspects: Vec<usize>,
    rng: Rng,
    /// How many places have been tried: the measure of effort, which unlike time is the same in every run.
    pub tried: usize,
}

impl<'a> Separator<'a> {
    /// Starts from plates on which nothing collides.
    pub fn new(scene: &'a Scene, plates: &[Plate], ceilings: Vec<f64>, rng: Rng) -> Self {
        Self { layout: Layout::new(scene, plates), ceilings, suspects: Vec::new(), rng, tried: 0 }
    }

    /// Adds a copy of the shape where it overlaps least. Some plate's ceiling must allow it.
    pub fn add(&mut self, shape: usize) {
        let index = self.layout.items.len();
        let mut best = self.relocated(index, shape, None);
        for _ in 0..3 {
            if best.collides {
                best = self.relocated(index, shape, Some(best));
            }
        }
        self.layout.push(best.item);
        self.suspects.push(index);
    }

    /// The plates once nothing collides, unless that takes more than `effort` tries without getting nearer.
    pub fn separate(&mut self, effort: usize, budget: &Budget) -> Option<Vec<Plate>> {
        let first_try = self.tried;
        let (mut last_try, mut milestone) = (first_try, f64::INFINITY);
        let (mut least, mut best, mut stalled) = (f64::INFINITY, self.layout.items.clone(), 0);
        loop {
            let collisions = self.survey();
            if collisions.is_empty() {
                let plates = self.layout.plates();
                return plates.iter().all(|plate| self.layout.scene.verifies(plate)).then_some(plates);
            }
            let total: f64 = collisions.iter().map(|collision| collision.overlap).sum();
            if total < PROGRESS * milestone {
                (last_try, milestone) = (first_try + effort + PERSISTENCE * (self.tried - first_try), total);
            }
            stalled += 1;
            if total < 0.98 * least {
                (least, stalled) = (total, 0);
                best.clone_from(&self.layout.items);
            } else if stalled > PATIENCE {
                best.iter().enumerate().for_each(|(index, &item)| self.layout.set(index, item));
                self.suspects = (0..best.len()).collect();
                stalled = 0;
                continue;
            }
            self.layout.weights.reweigh(&Vec::from_iter(collisions.iter().flat_map(Collision::sides)), GROWTH);
            self.rng.shuffle(&mut self.suspects);
            for index in self.suspects.clone() {
                if self.tried > last_try || budget.is_spent() {
                    return None;
                }
                self.improve(index);
            }
        }
    }

    /// Finds all collisions, and narrows the suspects to the items in them.
    fn survey(&mut self) -> Vec<Collision> {
        let (layout, mut collisions) = (&self.layout, Vec::new());
        self.suspects.sort_unstable();
        for &item in &self.suspects {
            layout.scan::<false>(item, &layout.items[item], |hazard, pressure| {
                let is_known = matches!(hazard, Hazard::Item(other) if other < item && self.suspects.binary_search(&other).is_ok());
                if pressure.collides() && !is_known {
                    let overlap = layout.overlap(&layout.items[item], hazard, pressure);
                    collisions.push(Collision { item, hazard, overlap });
                }
                true
            });
        }
        self.tried += self.suspects.len();
        self.suspects = collisions.iter().flat_map(Collision::sides).map(|(item, ..)| item).collect();
        self.suspects.sort_unstable();
        self.suspects.dedup();
        collisions
    }

    /// Moves an item that collides: a little if that frees it, and else to the best place that can be found.
    fn improve(&mut self, index: usize) {
        let item = self.layout.items[index];
        let mut best = self.settled(index, item, f64::INFINITY);
        if best.collides && self.rng.f64() < RELOCATION_CHANCE {
            best = self.relocated(index, item.shape, Some(best));
        }
        self.layout.set(index, best.item);
    }

    /// The best of `known` and of the places into which the best few of many samples settle.
    fn relocated(&mut self, index: usize, shape: usize, known: Option<Candidate>) -> Candidate {
        let height = self.layout.scene.bodies[shape].height;
        let plates: Vec<usize> = (0..self.ceilings.len()).filter(|&plate| self.ceilings[plate] >= height).collect();
        let mut samples: Vec<(f64, Item)> = Vec::with_capacity(KEPT_SAMPLES + 1);
        for _ in 0..SAMPLES {
            let item = match known {
                Some(known) if self.rng.f64() < NEAR_CHANCE => self.sample_near(known.item),
                _ => {
                    let plate = plates[self.rng.usize(..plates.len())];
                    self.sample(shape, plate)
                }
            };
            let limit = samples.get(KEPT_SAMPLES - 1).map_or(f64::INFINITY, |&(cost, _)| cost);
            let (cost, _) = self.layout.cost::<false>(index, &item, limit);
            self.tried += 1;
            samples.insert(samples.partition_point(|&(other, _)| other <= cost), (cost, item));
            samples.truncate(KEPT_SAMPLES);
            if cost == 0.0 {
                break;
            }
        }
        let mut best = known.unwrap_or(Candidate { item: samples[0].1, cost: f64::INFINITY, collides: true });
        for (_, item) in samples {
            let candidate = self.settled(index, item, best.cost);
            if !candidate.collides {
                return candidate;
            } else if candidate.cost < best.cost {
                best = candidate;
            }
        }
        best
    }

    fn angle(&mut self, shape: usize) -> f64 {
        let scene = self.layout.scene;
        let boxes = &scene.bodies[shape].boxes;
        if scene.settings.rotate && self.rng.f64() < FREE_ANGLE_CHANCE {
            self.rng.f64() * 360.0
        } else {
            boxes[self.rng.usize(..boxes.len())].0.degrees
        }
    }

    /// Any place within the bed's bounds. It lies against a side more often than chance would have it.
    fn sample(&mut self, shape: usize, plate: usize) -> Item {
        let scene = self.layout.scene;
        let mut pose = Pose::new(Vec2::ZERO, self.angle(shape));
        let (bounds, bed) = (scene.bodies[shape].bounds(&pose), scene.bed.grown(-scene.settings.brim));
        let (low, high) = (bed.min - bounds.min, bed.max - bounds.max);
        if high.x < low.x || high.y < low.y {
            return Item { shape, plate, pose: scene.solo[shape] };
        }
        let mut between = |low: f64, high: f64| low + (high - low) * (1.2 * self.rng.f64() - 0.1).clamp(0.0, 1.0);
        pose.at = Vec2::new(between(low.x, high.x), between(low.y, high.y));
        Item { shape, plate, pose }
    }

    fn sample_near(&mut self, item: Item) -> Item {
        let radius = self.layout.scene.bodies[item.shape].radius;
        let shift = Vec2::new(self.rng.f64() - 0.5, self.rng.f64() - 0.5) * radius;
        let degrees = if self.rng.bool() { item.pose.degrees } else { self.angle(item.shape) };
        Item { pose: Pose::new(item.pose.at + shift, degrees), ..item }
    }

    /// Lets an item slide and turn downhill. It gives up early where it will not get below `to_beat`.
    fn settled(&mut self, index: usize, mut item: Item, to_beat: f64) -> Candidate {
        let scene = self.layout.scene;
        let radius = scene.settings.rotate.then_some(scene.bodies[item.shape].radius);
        let (mut cost, mut pressure) = self.layout.cost::<true>(index, &item, f64::INFINITY);
        let mut damping = 0.02;
        self.tried += 1;
        for _ in 0..MOST_STEPS {
            if !pressure.collides() {
                break;
            }
            let (shift, turn) = pressure.step(damping, radius);
            let at = item.pose.at + shift.turned(item.pose.direction) * STRIDE;
            let moved = Item { pose: Pose::new(at, item.pose.degrees + STRIDE * turn.to_degrees()), ..item };
            let (moved_cost, moved_pressure) = self.layout.cost::<true>(index, &moved, cost);
            self.tried += 1;
            if moved_cost < cost {
                let gain = cost - moved_cost;
                (item, cost, pressure) = (moved, moved_cost, moved_pressure);
                damping /= 2.0;
                if gain < LEAST_GAIN * cost || cost - HOPED_STEPS * gain > to_beat {
                    break;
                }
            } else if damping > 1.0 {
                break;
            } else {
                damping = 8.0 * damping.max(0.03);
            }
        }
        Candidate { item, cost, collides: pressure.collides() }
    }
}

impl Collision {
    /// Each item in it, with what that runs into and the cost.
    fn sides(&self) -> impl Iterator<Item = (usize, Hazard, f64)> + use<> {
        let cost = self.overlap;
        let other =
            if let Hazard::Item(other) = self.hazard { Some((other, Hazard::Item(self.item), cost)) } else { None };
        [(self.item, self.hazard, cost)].into_iter().chain(other)
    }
}
