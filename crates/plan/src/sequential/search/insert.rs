//! Adding an object to a plate whose others stay where they are.

use seqguard_geometry::Vec2;

use super::Searcher;
use super::line::Axis;
use crate::sequential::scene::{Placement, Plate};

impl Searcher<'_> {
    /// The least weighted overlap of `mover` with `others`, and the place in their order that gives it.
    pub(super) fn price(
        &mut self,
        others: &[Placement],
        mover: &Placement,
        weight: impl Fn(usize) -> f32,
    ) -> (f32, usize) {
        let slots = self.field.scene.slots(others, mover.object);
        let prefers_late = self.rng.bool();
        let (mut best, mut waiting) = ((f32::INFINITY, *slots.start()), 0.0);
        for slot in 0..=others.len() {
            if slots.contains(&slot) && (waiting < best.0 || (prefers_late && waiting == best.0)) {
                best = (waiting, slot);
            }
            if let Some(other) = others.get(slot) {
                best.0 += weight(slot) * self.field.overlap(mover, other);
                waiting += weight(slot) * self.field.overlap(other, mover);
            }
        }
        best
    }

    /// Adds `wanted` at the free position nearest to its own, looking along lines `step` apart and no farther than
    /// `reach`. Tells whether there was one.
    pub fn insert_near(&mut self, plate: &mut Plate, wanted: Placement, step: f64, reach: f64) -> bool {
        let mut best = Nearest { wanted, found: None, distance: reach };
        if self.field.scene.objects[wanted.object].pinned {
            let home = Placement { at: Vec2::ZERO, ..wanted };
            best.found = self.field.scene.slot_for(plate, home).map(|slot| (slot, home));
        } else {
            self.sweep(plate, &mut best, step);
            self.polish(plate, &mut best, step);
        }
        best.found.map(|(slot, placed)| plate.insert(slot, placed)).is_some()
    }

    /// Tries rows and columns outward from the wanted position, the room's edges among them.
    fn sweep(&mut self, plate: &[Placement], best: &mut Nearest, step: f64) {
        let room = self.field.profiles[best.wanted.pose].room;
        let lines = (room.size().x.max(room.size().y) / step).ceil() as i32;
        for line in 0..=lines {
            for (axis, sign) in [(Axis::X, 1.0), (Axis::X, -1.0), (Axis::Y, 1.0), (Axis::Y, -1.0)] {
                let across = axis.other().unit();
                let (low, high, wanted) = (room.min.dot(across), room.max.dot(across), best.wanted.at.dot(across));
                let level = |line: i32| (wanted.clamp(low, high) + sign * step * f64::from(line)).clamp(low, high);
                let is_new = if line == 0 { sign > 0.0 } else { level(line) != level(line - 1) };
                if is_new && (level(line) - wanted).abs() < best.distance {
                    self.try_line(plate, best, axis, level(line));
                }
            }
        }
    }

    fn polish(&mut self, plate: &[Placement], best: &mut Nearest, step: f64) {
        for offset in [0.0, 0.5, -0.5, 0.25, -0.25, 0.1, -0.1, 0.0] {
            for axis in [Axis::X, Axis::Y] {
                let Some((_, found)) = best.found else { return };
                self.try_line(plate, best, axis, found.at.dot(axis.other().unit()) + offset * step);
            }
        }
    }

    fn try_line(&mut self, plate: &[Placement], best: &mut Nearest, axis: Axis, level: f64) {
        let at = axis.unit() * best.wanted.at.dot(axis.unit()) + axis.other().unit() * level;
        self.line.scan(self.field, plate, &Placement { at, ..best.wanted }, axis, |_| 1.0);
        let free = self.line.stops().filter(|(_, cost)| *cost == 0.0).map(|(stop, _)| stop);
        let Some(stop) = free.min_by(|a, b| a.abs().total_cmp(&b.abs())) else { return };
        let placed = Placement { at: self.line.position(stop), ..best.wanted };
        let distance = (placed.at - best.wanted.at).length();
        if distance < best.distance
            && let (0.0, slot) = self.price(plate, &placed, |_| 1.0)
        {
            (best.found, best.distance) = (Some((slot, placed)), distance);
        }
    }
}

/// The best free position so far, with its place in the order.
struct Nearest {
    wanted: Placement,
    found: Option<(usize, Placement)>,
    distance: f64,
}
