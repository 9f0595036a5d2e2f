//! Shoving a plate's objects apart, by guided local search on their overlap.
//!
//! Each object that overlaps another moves to where it overlaps least. Pairs that still overlap then count for more,
//! until one of the two would rather stand in a third object's way.

use seqguard_geometry::Vec2;

use super::Searcher;
use super::line::Axis;
use crate::Budget;
use crate::sequential::scene::{Placement, Plate};

/// A place for an object, with its weighted overlap there.
#[derive(Clone, Copy)]
struct Offer {
    cost: f32,
    slot: usize,
    placed: Placement,
}

impl Searcher<'_> {
    /// Adds an object where it overlaps the others least. Tells whether it is clear of them.
    pub fn force_in(&mut self, plate: &mut Plate, object: usize) -> bool {
        let alone = self.field.scene.alone(object);
        let offer = self.best_place(plate, alone, 4, |_| 1.0);
        plate.insert(offer.slot, offer.placed);
        offer.cost == 0.0
    }

    /// Moves objects until none overlaps, and tells whether it came to that. It gives up after `patience` rounds
    /// without progress, or sooner if the overlap is still deep.
    pub fn separate(&mut self, plate: &mut Plate, patience: usize, budget: &Budget) -> bool {
        self.separate_watched(plate, patience, budget, |_, _, _| {})
    }

    /// The same. Before each round `watch` sees the plate, the pairs of objects that overlap, and how deep in all.
    pub(super) fn separate_watched(
        &mut self,
        plate: &mut Plate,
        patience: usize,
        budget: &Budget,
        mut watch: impl FnMut(&Plate, &[[usize; 2]], f32),
    ) -> bool {
        let (objects, count): (Vec<usize>, _) = (plate.iter().map(|placed| placed.object).collect(), plate.len());
        // The order changes, so an object's weights go by a tag that moves with it.
        let mut tags: Vec<usize> = (0..count).collect();
        let mut weights = vec![1.0_f32; count * count];
        let (mut overlaps, mut pairs, mut movers) = (Vec::new(), Vec::new(), Vec::new());
        let (mut least, mut stalled) = (f32::INFINITY, 0);
        loop {
            overlaps.clear();
            for (index, later) in plate.iter().enumerate() {
                let depths = plate[..index].iter().map(|earlier| self.field.overlap(earlier, later)).zip(&tags);
                overlaps
                    .extend(depths.filter(|(depth, _)| *depth > 0.0).map(|(depth, &tag)| (tag, tags[index], depth)));
            }
            let total: f32 = overlaps.iter().map(|overlap| overlap.2).sum();
            if total == 0.0 {
                return true;
            }
            pairs.clear();
            pairs.extend(overlaps.iter().map(|&(a, b, _)| [objects[a], objects[b]]));
            watch(plate, &pairs, total);
            stalled = if total < least * 0.98 { 0 } else { stalled + 1 };
            least = least.min(total);
            if stalled as f32 > patience as f32 / (1.0 + least / 6.0) || (count > 12 && budget.is_spent()) {
                return false;
            }
            let deepest = overlaps.iter().map(|overlap| overlap.2).fold(0.0, f32::max);
            let decay = 0.95;
            weights.iter_mut().for_each(|weight| *weight = (*weight * decay).max(1.0));
            movers.clear();
            for &(a, b, depth) in &overlaps {
                let weight = (weights[a * count + b] * (1.3 + 0.7 * depth / deepest)).min(1e6);
                (weights[a * count + b], weights[b * count + a]) = (weight, weight);
                movers.extend([a, b]);
            }
            movers.sort_unstable();
            movers.dedup();
            self.rng.shuffle(&mut movers);
            for &tag in &movers {
                let Some(index) = tags.iter().position(|&other| other == tag) else { continue };
                tags.remove(index);
                let mover = plate.remove(index);
                let offer = self.best_place(plate, mover, 1, |other| weights[tag * count + tags[other]]);
                plate.insert(offer.slot, offer.placed);
                tags.insert(offer.slot, tag);
            }
        }
    }

    /// The best of the descents from where `mover` stands and from `jumps` random places.
    fn best_place(
        &mut self,
        others: &[Placement],
        mover: Placement,
        jumps: usize,
        weight: impl Fn(usize) -> f32 + Copy,
    ) -> Offer {
        let (cost, slot) = self.price(others, &mover, weight);
        let mut best = Offer { cost, slot, placed: mover };
        let object = &self.field.scene.objects[mover.object];
        if object.pinned {
            return best;
        }
        best = self.descend(others, best, weight);
        for _ in 0..jumps {
            if best.cost == 0.0 {
                break;
            }
            let pose = self.rng.usize(object.poses.clone());
            let room = self.field.profiles[pose].room;
            // Tight layouts have most objects at an edge.
            let mut share = || (self.rng.f64() * 1.5 - 0.25).clamp(0.0, 1.0);
            let at = room.min + Vec2::new(room.size().x * share(), room.size().y * share());
            let offer = self.descend(
                others,
                Offer { cost: f32::INFINITY, slot, placed: Placement { pose, at, ..mover } },
                weight,
            );
            if offer.cost < best.cost {
                best = offer;
            }
        }
        best
    }

    /// Moves along X and Y in turn while that helps.
    fn descend(&mut self, others: &[Placement], mut best: Offer, weight: impl Fn(usize) -> f32 + Copy) -> Offer {
        let mut axis = if self.rng.bool() { Axis::X } else { Axis::Y };
        for step in 0..4 {
            if best.cost == 0.0 {
                break;
            }
            self.line.scan(self.field, others, &best.placed, axis, weight);
            axis = axis.other();
            let cheapest = self.line.stops().reduce(|a, b| if b.1 < a.1 { b } else { a });
            let moved = cheapest.filter(|(stop, _)| *stop != 0.0 || best.cost.is_infinite());
            let offer = moved.map(|(stop, _)| {
                let placed = Placement { at: self.line.position(stop), ..best.placed };
                let (cost, slot) = self.price(others, &placed, weight);
                Offer { cost, slot, placed }
            });
            match offer.filter(|offer| offer.cost < best.cost) {
                Some(offer) => best = offer,
                None if step > 0 => break,
                None => {}
            }
        }
        best
    }
}
