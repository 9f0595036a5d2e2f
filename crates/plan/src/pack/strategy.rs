//! The strategies, from the first plan to the verified one.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::body::Body;
use super::convex::Pieces;
use super::cuboids::{Cuboids, Insertion};
use super::field::{Fields, Grain};
use super::incumbent::Incumbent;
use super::repair::{verified, without_grazes};
use super::scene::{Collider, Extent, Item, Scene};
use super::search::{self, Pace, Search};
use super::sequence::Sequence;
use super::{Settings, Strategy, phi};
use crate::Budget;
use crate::threads::{cores, on_threads};

/// The end of the time is kept for verifying and repairing: so many times what the first plan took to verify.
const RESERVE: u32 = 6;
const LEAST_RESERVE: Duration = Duration::from_millis(30);
/// How far the pressure first pushes the bodies of a start into each other, as a share of their size.
const SOFTNESS: f64 = 0.05;
/// The share of the objects' volume that a start may leave over, for the search to make room for.
const LEFTOVERS: f32 = 0.03;

pub fn collider(bodies: &[Body], settings: &Settings) -> Box<dyn Collider> {
    let grain = match settings.strategy {
        Strategy::Phi => return Box::new(Pieces::outer(bodies, settings)),
        Strategy::Auto => Grain::Coarse,
        Strategy::Cuboids => Grain::Fine,
    };
    match Pieces::exact(bodies, settings) {
        Some(pieces) => Box::new(pieces),
        None => Box::new(Fields::new(bodies, settings.gap as f32, grain)),
    }
}

/// The best plan for copies of these shapes that exact geometry passes. Work on the scene has `started` earlier.
pub fn solve(
    scene: &Scene,
    shapes: &[usize],
    started: Instant,
    budget: &Budget,
    on_gain: &(dyn Fn(Extent) + Sync),
) -> Option<Vec<Item>> {
    let cuboids = Cuboids::new(scene, shapes.len());
    let sequence = Sequence::new(scene, &cuboids, shapes);
    let dropped = sequence.stack(Insertion::Drop, &|| false)?;
    let (preparation, began) = (started.elapsed(), Instant::now());
    let first = verified(scene, dropped)?;
    let reserve = (began.elapsed() * RESERVE).max(LEAST_RESERVE).min(budget.remaining() / 4);
    let budget = budget.within(budget.remaining().saturating_sub(reserve));

    let best = Incumbent::new(first.clone(), on_gain);
    if let Some(tucked) = sequence.stack(Insertion::Tuck, &|| budget.is_spent()) {
        best.offer_if_apart(scene, tucked);
    }
    let solver = Solver { scene, sequence, best, budget, preparation };
    let plans = match (scene.settings.strategy, scene.collider.pieces()) {
        (Strategy::Cuboids, _) => vec![solver.stage(1.0, |rng, budget| solver.restack(rng, budget))],
        (Strategy::Phi, Some(pieces)) => vec![solver.stage(1.0, |rng, budget| solver.multi_start(pieces, rng, budget))],
        (_, Some(pieces)) => solver.search_with_pieces(pieces),
        (_, None) => solver.search_with_fields(),
    };
    let is_better = |plan: &Vec<Item>| Extent::of(plan) < Extent::of(&first);
    let better = plans.into_iter().rev().filter(is_better).filter_map(|plan| verified(scene, plan)).find(is_better);
    Some(better.map_or(first, |plan| without_grazes(scene, plan)))
}

struct Solver<'a> {
    scene: &'a Scene<'a>,
    sequence: Sequence<'a>,
    best: Incumbent<'a>,
    budget: Budget,
    /// What it took to get to the first plan. To make finer fields takes about as long.
    preparation: Duration,
}

impl Solver<'_> {
    /// Has every core do `work` for a share of the time that is left, and gives the best plan after it.
    fn stage(&self, share: f32, work: impl Fn(Rng, &Budget) + Sync) -> Vec<Item> {
        let budget = self.budget.share(share);
        let seed = Rng::with_seed(self.scene.settings.seed).u64(..) ^ u64::from(share.to_bits());
        on_threads(cores(), |thread| work(Rng::with_seed(seed.wrapping_add(thread as u64)), &budget));
        self.best.items()
    }

    fn stacked(&self, share: f32) -> Vec<Item> {
        self.stage(share, |mut rng, budget| drop(self.sequence.improve(&self.best, 0.0, &mut rng, budget)))
    }

    fn restack(&self, mut rng: Rng, budget: &Budget) {
        while !budget.is_spent() && !self.scene.is_least(self.best.extent()) {
            self.sequence.improve(&self.best, 0.0, &mut rng, budget);
        }
    }

    /// The paper's stages 1 to 3: a local minimum from each of many starts.
    fn multi_start(&self, pieces: &Pieces, mut rng: Rng, budget: &Budget) {
        let should_stop = || budget.is_spent() || self.scene.is_least(self.best.extent());
        while let Some(start) = self.sequence.shuffled(&mut rng).stack(Insertion::Tuck, &should_stop) {
            let minimum = phi::compacted(self.scene, pieces, &start, SOFTNESS, self.best.extent(), budget);
            minimum.into_iter().chain([start]).for_each(|items| self.best.offer_if_apart(self.scene, items));
        }
    }

    /// The best plan after each stage.
    fn search_with_pieces(&self, pieces: &Pieces) -> Vec<Vec<Item>> {
        let Self { scene, best, .. } = self;
        let pace =
            if scene.settings.rotation.is_continuous() { Pace::EXPLORING_FREELY } else { Pace::EXPLORING_IN_STEPS };
        let stacked = self.stacked(0.01);
        let explored = self.stage(0.85, |rng, budget| Search::new(scene, best, budget, rng).lower(pace));
        let compressed = self.stage(0.8, |rng, budget| Search::new(scene, best, budget, rng).lower(Pace::COMPRESSING));
        if let Some(minimum) = phi::compacted(scene, pieces, &compressed, search::SOFTNESS, best.extent(), &self.budget)
        {
            best.offer_if_apart(scene, minimum);
        }
        vec![stacked, explored, compressed, best.items()]
    }

    /// The same for intricate bodies. Large ones hardly change places in a search, so more time goes into the start.
    /// Coarse fields are much quicker, and fine ones then close the gaps that those have left.
    fn search_with_fields(&self) -> Vec<Vec<Item>> {
        let Self { scene, best, .. } = self;
        let stacked = self.stacked(0.02);
        let explored = self.stage(0.75, |mut rng, budget| {
            let start = self.sequence.improve(best, LEFTOVERS, &mut rng, &budget.share(0.35));
            let mut search = Search::new(scene, best, budget, rng);
            start.into_iter().for_each(|start| search.absorb(start, Pace::EXPLORING_FIELDS));
            search.lower(Pace::EXPLORING_FIELDS);
        });
        if self.budget.remaining() < self.preparation || scene.is_least(best.extent()) {
            return vec![stacked, explored];
        }
        let fine = Fields::new(scene.bodies, scene.settings.gap as f32, Grain::Fine);
        let scene = &Scene { collider: &fine, ..**scene };
        let compressed = self.stage(1.0, |rng, budget| Search::new(scene, best, budget, rng).lower(Pace::COMPRESSING));
        vec![stacked, explored, compressed]
    }
}
