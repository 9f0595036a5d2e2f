//! The order in which the starting point algorithm takes the objects, and a search for a better one.

use fastrand::Rng;

use super::cuboids::{Cuboids, Insertion};
use super::incumbent::Incumbent;
use super::scene::{Extent, Item, Scene};
use crate::Budget;

/// An object goes where this share of its height is lowest, unless chance has it otherwise.
const JUDGED_HEIGHT: f32 = 0.7;
/// In a random sequence, an object may come before those that are up to this share larger.
const DISORDER: f32 = 0.5;
/// With more objects, copies stay together in it, which is much quicker.
const MANY: usize = 150;
/// The lid comes down by this share at a time.
const STEP: f32 = 0.02;
/// Hill climbing ends after so many runs without a gain.
const PATIENCE: usize = 300;
/// How often a change concerns an object that was left over, how often it moves the object, and how often another
/// change follows.
const LEFTOVER_CHANCE: f32 = 0.4;
const MOVE_CHANCE: f32 = 0.7;
const FURTHER_CHANCE: f32 = 0.4;

#[derive(Clone, Copy)]
struct Entry {
    shape: usize,
    judged_height: f32,
}

#[derive(Clone)]
pub struct Sequence<'a> {
    scene: &'a Scene<'a>,
    cuboids: &'a Cuboids<'a>,
    entries: Vec<Entry>,
}

/// What a sequence has placed under a lid, and what it has not.
#[derive(Clone)]
pub struct Run {
    pub lid: Extent,
    pub items: Vec<Item>,
    /// The shapes that are left over, where they are in the sequence, and the volume of their boxes.
    pub left: Vec<usize>,
    positions_left: Vec<usize>,
    shortfall: f32,
}

impl<'a> Sequence<'a> {
    /// The largest first.
    pub fn new(scene: &'a Scene, cuboids: &'a Cuboids, shapes: &[usize]) -> Self {
        let mut entries: Vec<Entry> =
            shapes.iter().map(|&shape| Entry { shape, judged_height: JUDGED_HEIGHT }).collect();
        let size = |entry: &Entry| scene.bodies[entry.shape].size;
        entries.sort_by(|a, b| size(b).total_cmp(&size(a)).then(a.shape.cmp(&b.shape)));
        Self { scene, cuboids, entries }
    }

    pub fn shuffled(&self, rng: &mut Rng) -> Self {
        let judged_height = rng.f32();
        let of_shapes: Vec<f32> = self.scene.bodies.iter().map(|_| rng.f32()).collect();
        let mut chance = |shape: usize| if self.entries.len() > MANY { of_shapes[shape] } else { rng.f32() };
        let rank =
            |&Entry { shape, .. }: &Entry| (self.scene.bodies[shape].size * (1.0 + DISORDER * chance(shape)), shape);
        let mut ranked: Vec<(f32, usize)> = self.entries.iter().map(rank).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        Self { entries: ranked.into_iter().map(|(_, shape)| Entry { shape, judged_height }).collect(), ..*self }
    }

    /// All the objects, in as many builds as they need, unless it is told to stop.
    pub fn stack(&self, insertion: Insertion, should_stop: &dyn Fn() -> bool) -> Option<Vec<Item>> {
        let any = Extent { last_build: self.entries.len(), height: self.scene.room.z };
        self.run(insertion, any, 0.0, should_stop).map(|run| run.items)
    }

    /// Fills one build after another, up to the lid. It gives up when its shortfall exceeds `worst`.
    fn run(&self, insertion: Insertion, lid: Extent, worst: f32, should_stop: &dyn Fn() -> bool) -> Option<Run> {
        let (mut items, mut waiting, mut shortfall) = (Vec::new(), Vec::from_iter(0..self.entries.len()), 0.0);
        for build in 0..=lid.last_build {
            let is_last = build == lid.last_build;
            let mut container =
                self.cuboids.container(build, if is_last { lid.height } else { self.scene.room.z }, insertion);
            for position in std::mem::take(&mut waiting) {
                let Entry { shape, judged_height } = self.entries[position];
                match container.place(shape, judged_height) {
                    Some(item) => items.push(item),
                    None => {
                        waiting.push(position);
                        shortfall += if is_last { self.volume(shape) } else { 0.0 };
                    }
                }
                if shortfall > worst || should_stop() {
                    return None;
                }
            }
            if waiting.is_empty() {
                break;
            }
        }
        let left = waiting.iter().map(|&position| self.entries[position].shape).collect();
        Some(Run { lid, items, left, positions_left: waiting, shortfall })
    }

    /// Hill climbing. It changes the sequence so that less is left over under a lid, and lowers the lid whenever that
    /// is no more than the share `tolerated` of all. It offers the runs that leave nothing, and gives the last that
    /// was tolerated.
    pub fn improve(&self, best: &Incumbent, tolerated: f32, rng: &mut Rng, budget: &Budget) -> Option<Run> {
        let should_stop = || budget.is_spent() || self.scene.is_least(best.extent());
        let tolerated = tolerated * self.entries.iter().map(|entry| self.volume(entry.shape)).sum::<f32>();
        let (mut current, mut known, mut lowest) = (self.shuffled(rng), None::<Run>, None::<Run>);
        let mut stalled = 0;
        while !should_stop() && stalled < PATIENCE {
            stalled += 1;
            let reached =
                lowest.as_ref().map(|run| run.lid).filter(|lid| *lid < best.extent()).unwrap_or(best.extent());
            let lid = self.scene.lowered(reached, STEP);
            known.take_if(|run| run.lid != lid);
            let next =
                known.as_ref().map_or_else(|| current.clone(), |known| current.changed(&known.positions_left, rng));
            let worst = known.as_ref().map_or(f32::INFINITY, |known| known.shortfall);
            let Some(run) = next.run(Insertion::Tuck, lid, worst, &should_stop) else { continue };
            if run.shortfall < worst {
                stalled = 0;
            }
            if run.left.is_empty() {
                best.offer_if_apart(self.scene, run.items.clone());
            }
            if run.shortfall <= tolerated && !run.left.is_empty() && lid.height > STEP * best.extent().height {
                lowest = Some(run.clone());
            }
            (current, known) = (next, Some(run));
        }
        lowest
    }

    fn volume(&self, shape: usize) -> f32 {
        self.scene.bodies[shape].size.powi(3)
    }

    /// With an object that was left over taken sooner, or with a large one moved or judged otherwise.
    fn changed(&self, left: &[usize], rng: &mut Rng) -> Self {
        let mut entries = self.entries.clone();
        let early = |rng: &mut Rng| (rng.f32().powi(3) * self.entries.len() as f32) as usize;
        loop {
            let (from, to) = match rng.choice(left).filter(|_| rng.f32() < LEFTOVER_CHANCE) {
                Some(&from) => (from, rng.usize(..=from)),
                None => (early(rng), early(rng)),
            };
            let entry = entries.remove(from);
            entries
                .insert(if rng.f32() < MOVE_CHANCE { to } else { from }, Entry { judged_height: rng.f32(), ..entry });
            if rng.f32() > FURTHER_CHANCE {
                return Self { entries, ..*self };
            }
        }
    }
}
