//! The search for a lower build: it presses the lid down, and has the separator make room.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::incumbent::Incumbent;
use super::layout::Layout;
use super::phi;
use super::scene::{Extent, Item, Scene};
use super::separate::Separator;
use super::sequence::Run;
use crate::Budget;

/// How far the local optimisation first pushes bodies into each other, as a share of their size.
pub const SOFTNESS: f64 = 0.005;
/// The share of the time that it may take.
const COMPACTING: f32 = 0.3;
/// While the steps are large there is still room, and what takes more patience than this is not worth it.
const EARLY_PATIENCE: usize = 50;
/// A lid under which leftovers find no room rises by this share of the way to the best plan, and of its own height.
const RETREAT: [f32; 2] = [0.1, 0.005];

/// How a search goes about it.
#[derive(Clone, Copy)]
pub struct Pace {
    /// The lid's first step, as a share of the height. It halves at each failure.
    first_step: f32,
    /// The least step, at the start of the time and at its end.
    least_steps: [f32; 2],
    /// After so many passes without a gain, the separator has had a strike.
    patience: usize,
    /// After so many, the search starts again from the best plan.
    strikes: usize,
}

impl Pace {
    /// Large steps, which change what lies where: for fields, for pieces that turn freely, and for those that do not.
    pub const EXPLORING_FIELDS: Self =
        Self { first_step: 0.015, least_steps: [0.01, 0.005], patience: 200, strikes: 3 };
    pub const EXPLORING_FREELY: Self = Self { first_step: 0.05, least_steps: [0.02, 0.008], patience: 50, strikes: 3 };
    pub const EXPLORING_IN_STEPS: Self =
        Self { first_step: 0.03, least_steps: [0.02, 0.008], patience: 300, strikes: 3 };
    /// Small steps, which close the gaps.
    pub const COMPRESSING: Self = Self { first_step: 0.01, least_steps: [0.003, 0.0005], patience: 100, strikes: 1 };
}

/// One thread's search.
pub struct Search<'a> {
    scene: &'a Scene<'a>,
    best: &'a Incumbent<'a>,
    budget: &'a Budget,
    rng: Rng,
    began: Instant,
    compacting: Duration,
}

impl<'a> Search<'a> {
    pub fn new(scene: &'a Scene, best: &'a Incumbent, budget: &'a Budget, rng: Rng) -> Self {
        Self { scene, best, budget, rng, began: Instant::now(), compacting: Duration::ZERO }
    }

    /// Makes room for what a run has left over, under its lid or as little above that as it can.
    pub fn absorb(&mut self, Run { mut lid, items, left, .. }: Run, pace: Pace) {
        let mut separator = Separator::new(Layout::new(self.scene, items, lid), self.rng.fork());
        left.into_iter().for_each(|shape| separator.add(shape));
        while !self.budget.is_spent() && lid < self.best.extent() {
            if separator.free(pace.patience, &|| self.budget.is_spent()) {
                return self.best.offer(separator.layout.items);
            }
            lid.height += (RETREAT[0] * (self.best.extent().height - lid.height)).max(RETREAT[1] * lid.height);
            separator.layout.lids[lid.last_build] = lid.height.min(self.scene.room.z);
        }
    }

    /// Lowers the best plan until the time is up.
    pub fn lower(&mut self, pace: Pace) {
        let (time, mut step) = (self.budget.remaining(), pace.first_step);
        while !self.budget.is_spent() && !self.scene.is_least(self.best.extent()) {
            let [first, last] = pace.least_steps;
            let least = last * (first / last).powf(self.budget.remaining().div_duration_f32(time));
            let hasty = Pace { patience: pace.patience.min(EARLY_PATIENCE), strikes: 1, ..pace };
            if !self.press(self.best.items(), step.max(least), if step > least { hasty } else { pace }) {
                step /= 2.0;
            }
        }
    }

    /// Tries to lower these items by a share of their height. It ends when any thread has come half the way, and
    /// tells whether one has.
    fn press(&mut self, items: Vec<Item>, step: f32, pace: Pace) -> bool {
        let Self { scene, best, budget, .. } = *self;
        let (lid, halfway) = (scene.lowered(Extent::of(&items), step), scene.lowered(Extent::of(&items), step / 2.0));
        let should_stop = || budget.is_spent() || best.extent() <= halfway;
        let mut separator = Separator::new(Layout::squeezed(scene, items, lid), self.rng.fork());
        for strike in 1..=pace.strikes {
            if strike > 1 && strike == pace.strikes {
                separator.swap_two();
            }
            let is_free = separator.free(pace.patience, &should_stop);
            if is_free {
                best.offer(separator.layout.items.clone());
            }
            if (is_free || !should_stop()) && separator.has_freed_earlier_builds() {
                self.compact(&separator.layout.items);
            }
            if is_free || should_stop() {
                break;
            }
        }
        best.extent() <= halfway
    }

    /// An overlap that no single body can escape may go when all of them move together.
    fn compact(&mut self, items: &[Item]) {
        let has_time = self.compacting < self.began.elapsed().mul_f32(COMPACTING);
        if let Some(pieces) = self.scene.collider.pieces().filter(|_| has_time) {
            let began = Instant::now();
            if let Some(minimum) = phi::compacted(self.scene, pieces, items, SOFTNESS, self.best.extent(), self.budget)
            {
                self.best.offer_if_apart(self.scene, minimum);
            }
            self.compacting += began.elapsed();
        }
    }
}
