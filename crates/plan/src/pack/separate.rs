//! Guided local search that moves overlapping bodies apart, within and between builds.
//!
//! It follows the separator of sparrow and sparrow-3d: each item that collides moves to the cheapest place that can
//! be found, and a pair that keeps colliding grows dearer until one of them leaves.

use fastrand::Rng;
use glam::Vec3A;

use super::apart::trapped;
use super::layout::{Hazard, Layout};
use super::place::Placer;
use super::scene::{Detail, Extent, Item};
use crate::weights::Growth;

/// A pass gains if it brings the overlap under this share of the least so far.
const PROGRESS: f32 = 0.98;
const GROWTH: Growth = Growth { least: 1.05, most: 1.3, decay: 0.99 };
/// How often trapped items may move elsewhere before an attempt has failed.
const ESCAPES: usize = 8;

/// Two things that are too near.
struct Collision {
    item: usize,
    hazard: Hazard,
    cost: f32,
}

pub struct Separator<'a> {
    pub layout: Layout<'a>,
    placer: Placer,
    /// Every collision has one of these items in it.
    suspects: Vec<usize>,
}

impl<'a> Separator<'a> {
    pub fn new(layout: Layout<'a>, rng: Rng) -> Self {
        Self { suspects: (0..layout.items.len()).collect(), layout, placer: Placer::new(rng) }
    }

    /// Adds a copy of the shape where it overlaps least.
    pub fn add(&mut self, shape: usize) {
        let scene = self.layout.scene;
        self.layout.push(scene.item(shape, 0, scene.turns[shape][0], Vec3A::ZERO));
        self.reinsert(self.layout.items.len() - 1);
    }

    /// Moves an item to where it overlaps least, other than where it is.
    fn reinsert(&mut self, index: usize) {
        let mut best = self.placer.relocated(&self.layout, index, None);
        for _ in 0..3 {
            if best.collides {
                best = self.placer.relocated(&self.layout, index, Some(best));
            }
        }
        self.put(index, best.item);
    }

    /// Lets two items of unlike shapes change places, the larger ones sooner.
    pub fn swap_two(&mut self) {
        let (layout, rng) = (&self.layout, &mut self.placer.rng);
        let size = |index: &usize| layout.scene.bodies[layout.items[*index].shape].size;
        let mut pick = || {
            std::cmp::max_by(rng.usize(..layout.items.len()), rng.usize(..layout.items.len()), |a, b| {
                size(a).total_cmp(&size(b))
            })
        };
        let first = pick();
        let Some(second) =
            (0..20).map(|_| pick()).find(|&other| layout.items[other].shape != layout.items[first].shape)
        else {
            return self.reinsert(first);
        };
        let (a, b) = (layout.items[first], layout.items[second]);
        for (index, item) in
            [(first, Item { at: b.at, build: b.build, ..a }), (second, Item { at: a.at, build: a.build, ..b })]
        {
            self.put(index, self.layout.inside(item));
        }
    }

    fn put(&mut self, index: usize, item: Item) {
        self.layout.set(index, item);
        self.suspects.push(index);
    }

    fn restore(&mut self, items: &[Item]) {
        items.iter().enumerate().for_each(|(index, &item)| self.put(index, item));
    }

    /// Whether it ends all collisions, with no item trapped.
    pub fn free(&mut self, patience: usize, should_stop: &dyn Fn() -> bool) -> bool {
        for _ in 0..ESCAPES {
            if !self.separate(patience, should_stop) {
                return false;
            }
            let trapped = trapped(self.layout.scene, &self.layout.items);
            if trapped.is_empty() {
                return true;
            }
            trapped.into_iter().for_each(|index| self.reinsert(index));
        }
        false
    }

    /// Whether the last build is the only one with collisions, if any has.
    pub fn has_freed_earlier_builds(&mut self) -> bool {
        let last_build = Extent::of(&self.layout.items).last_build;
        last_build == 0 || self.survey().iter().all(|collision| self.layout.items[collision.item].build == last_build)
    }

    /// Whether it ends all collisions. It gives up, at the least overlap that it has seen, after `patience` passes
    /// that bring it no nearer, or when it is told to stop.
    fn separate(&mut self, patience: usize, should_stop: &dyn Fn() -> bool) -> bool {
        let (mut least, mut best, mut stalled) = (f32::INFINITY, Vec::new(), 0);
        loop {
            let collisions = self.survey();
            if collisions.is_empty() {
                return true;
            }
            let total: f32 = collisions.iter().map(|collision| collision.cost).sum();
            stalled += 1;
            if total < PROGRESS * least {
                (least, stalled) = (total, 0);
                best.clone_from(&self.layout.items);
            }
            if stalled > patience {
                self.restore(&best);
                return false;
            }
            self.layout.weights.reweigh(&Vec::from_iter(collisions.iter().flat_map(Collision::sides)), GROWTH);
            self.placer.rng.shuffle(&mut self.suspects);
            for (turn, index) in self.suspects.clone().into_iter().enumerate() {
                if turn % 8 == 0 && should_stop() {
                    return false;
                }
                self.improve(index);
            }
        }
    }

    /// Finds all collisions, and narrows the suspects to the items in them.
    fn survey(&mut self) -> Vec<Collision> {
        let (mut collisions, mut contacts) = (Vec::new(), Vec::new());
        self.suspects.sort_unstable();
        self.suspects.dedup();
        for &item in &self.suspects {
            self.layout.scan(item, &self.layout.items[item], Detail::Full, &mut contacts, |hazard, overlap, _| {
                let is_known = |other| other < item && self.suspects.binary_search(&other).is_ok();
                if overlap.collides && !matches!(hazard, Hazard::Item(other) if is_known(other)) {
                    collisions.push(Collision { item, hazard, cost: overlap.cost });
                }
                true
            });
        }
        self.suspects = collisions.iter().flat_map(Collision::sides).map(|(item, ..)| item).collect();
        self.suspects.sort_unstable();
        self.suspects.dedup();
        collisions
    }

    /// Moves an item that collides: a little if that frees it, and else to the best place that can be found.
    fn improve(&mut self, index: usize) {
        let mut best = self.placer.settled(&self.layout, index, self.layout.items[index], f32::INFINITY);
        if best.collides {
            best = self.placer.relocated(&self.layout, index, Some(best));
        }
        self.layout.set(index, best.item);
    }
}

impl Collision {
    /// Each item in it, with what that runs into and the cost.
    fn sides(&self) -> impl Iterator<Item = (usize, Hazard, f64)> + use<> {
        let cost = self.cost.into();
        let other =
            if let Hazard::Item(other) = self.hazard { Some((other, Hazard::Item(self.item), cost)) } else { None };
        [(self.item, self.hazard, cost)].into_iter().chain(other)
    }
}
