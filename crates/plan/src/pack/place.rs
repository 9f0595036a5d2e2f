//! Finding one item a better place: by sliding and turning downhill, or by a jump.

use fastrand::Rng;
use glam::Vec3A;

use super::layout::Layout;
use super::scene::{Contact, Detail, Item};
use super::step::Pressure;
use super::turn::{Turn, within_cube};

/// Settling takes at most this many steps, each this much longer than Gauss and Newton would have it.
const MOST_STEPS: usize = 12;
const STRIDE: f32 = 1.1;
const FIRST_DAMPING: f32 = 0.02;
/// It ends when a step gains less than this share, or this many more like it would not make the place the best.
const LEAST_GAIN: f32 = 0.05;
const HOPED_STEPS: f32 = 6.0;
/// How many places a jump samples, and how many of the best it settles into.
const SAMPLES: usize = 20;
const KEPT_SAMPLES: usize = 2;
/// The share of the samples that lie near the item, within this share of its radius, and of those that keep its turn.
const NEAR_CHANCE: f32 = 0.5;
const NEAR_REACH: f32 = 0.4;
const SAME_TURN_CHANCE: f32 = 0.3;
/// The share of the new turns that are at any angle, if they may be.
const SLANT_CHANCE: f32 = 0.5;
/// A rough look is taken to see at least this share of an item's cost.
const ROUGH_SHARE: f32 = 0.5;

/// An item's place, with its cost.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub item: Item,
    pub cost: f32,
    pub collides: bool,
}

pub struct Placer {
    pub rng: Rng,
    detail: Detail,
    contacts: Vec<Contact>,
}

impl Placer {
    pub fn new(rng: Rng) -> Self {
        Self { rng, detail: Detail::Full, contacts: Vec::new() }
    }

    fn judged(&mut self, layout: &Layout, index: usize, item: Item, limit: f32) -> Candidate {
        let (cost, collides) = layout.cost(index, &item, limit, self.detail, &mut self.contacts);
        Candidate { item, cost, collides }
    }

    /// Lets an item slide and turn downhill. It gives up early where it will not get below `to_beat`.
    pub fn settled(&mut self, layout: &Layout, index: usize, item: Item, to_beat: f32) -> Candidate {
        let scene = layout.scene;
        let (axes, lever) = (scene.settings.rotation.axes(), scene.bodies[item.shape].lever());
        let mut best = self.judged(layout, index, item, f32::INFINITY);
        let mut pressure = Pressure::new(&self.contacts, item.at, axes, lever);
        let mut damping = FIRST_DAMPING;
        for _ in 0..MOST_STEPS {
            if !best.collides {
                break;
            }
            let (shift, turn) = pressure.step(damping);
            let mut moved = Item { at: best.item.at + STRIDE * shift, ..best.item };
            if turn != Vec3A::ZERO {
                moved = scene.turned(&moved, moved.turn.then(STRIDE * turn));
            }
            let next = self.judged(layout, index, moved, best.cost);
            if next.cost < best.cost && moved.at.is_finite() {
                let gain = best.cost - next.cost;
                best = next;
                if gain < LEAST_GAIN * best.cost || best.cost - HOPED_STEPS * gain > to_beat {
                    break;
                }
                pressure = Pressure::new(&self.contacts, moved.at, axes, lever);
                damping = (damping / 2.0).max(1e-3);
            } else if damping > 1.0 {
                break;
            } else {
                damping = 8.0 * damping.max(0.03);
            }
        }
        best
    }

    /// The better of `known` and of a place anywhere. Fields are searched roughly, and only the result in full.
    pub fn relocated(&mut self, layout: &Layout, index: usize, known: Option<Candidate>) -> Candidate {
        if layout.scene.collider.pieces().is_some() {
            return self.best_sample(layout, index, known);
        }
        self.detail = Detail::Rough;
        let roughly = known.map(|known| {
            let seen = self.judged(layout, index, known.item, f32::INFINITY);
            Candidate { cost: seen.cost.max(ROUGH_SHARE * known.cost), ..seen }
        });
        let best = self.best_sample(layout, index, roughly);
        self.detail = Detail::Full;
        match known {
            Some(known) if best.item.at == known.item.at => known,
            Some(known) => {
                let settled = self.settled(layout, index, best.item, known.cost);
                if settled.cost < known.cost { settled } else { known }
            }
            None => self.settled(layout, index, best.item, f32::INFINITY),
        }
    }

    /// The best of `known` and of the places into which the best few of many samples settle.
    fn best_sample(&mut self, layout: &Layout, index: usize, known: Option<Candidate>) -> Candidate {
        let mut samples: Vec<Candidate> = Vec::with_capacity(KEPT_SAMPLES + 1);
        for _ in 0..SAMPLES {
            let item = match known {
                Some(known) if self.rng.f32() < NEAR_CHANCE => self.sample_near(layout, &known.item),
                _ => self.sample(layout, &layout.items[index]),
            };
            let limit = samples.get(KEPT_SAMPLES - 1).map_or(f32::INFINITY, |worst| worst.cost);
            let sample = self.judged(layout, index, item, limit);
            samples.insert(samples.partition_point(|other| other.cost <= sample.cost), sample);
            samples.truncate(KEPT_SAMPLES);
            if sample.cost == 0.0 {
                break;
            }
        }
        let mut best = known.unwrap_or(Candidate { cost: f32::INFINITY, ..samples[0] });
        for sample in samples {
            let candidate = self.settled(layout, index, sample.item, best.cost);
            if !candidate.collides {
                return candidate;
            } else if candidate.cost < best.cost {
                best = candidate;
            }
        }
        best
    }

    fn turn(&mut self, layout: &Layout, shape: usize) -> Turn {
        let (turns, rotation) = (&layout.scene.turns[shape], layout.scene.settings.rotation);
        if rotation.is_continuous() && self.rng.f32() < SLANT_CHANCE {
            rotation.random(&mut self.rng)
        } else {
            turns[self.rng.usize(..turns.len())]
        }
    }

    /// Any place in any build. It lies against a wall more often than chance would have it.
    fn sample(&mut self, layout: &Layout, item: &Item) -> Item {
        let build = self.rng.usize(..layout.lids.len());
        let turned = layout.scene.turned(item, self.turn(layout, item.shape));
        let share = (within_cube(&mut self.rng) * 0.6 + 0.5).clamp(Vec3A::ZERO, Vec3A::ONE);
        let spare = layout.room(build) - turned.reach.size();
        Item { build, at: spare * share - turned.reach.min, ..turned }
    }

    fn sample_near(&mut self, layout: &Layout, item: &Item) -> Item {
        let shift = within_cube(&mut self.rng) * (NEAR_REACH * layout.scene.bodies[item.shape].radius);
        let turned = if self.rng.f32() < SAME_TURN_CHANCE {
            *item
        } else {
            layout.scene.turned(item, self.turn(layout, item.shape))
        };
        layout.inside(Item { at: item.at + shift, ..turned })
    }
}
