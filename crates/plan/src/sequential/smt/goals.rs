//! What can be asked of a layout beyond its being printable.

use seqguard_geometry::{Rect, Vec2};
use z3::ast::{Bool, Real};

use super::formula::Formula;
use super::terms::{at_least, number, whole};
use crate::sequential::scene::{Placement, Scene};

/// An assumption: it holds for one question, and what Z3 learns meanwhile stays true without it.
#[derive(Clone)]
pub struct Goal(pub(super) Bool);

impl Formula<'_> {
    fn goal(&self, condition: Bool) -> Goal {
        let switch = Bool::fresh_const("goal");
        self.solver.assert(switch.implies(condition));
        Goal(switch)
    }

    /// The paper's Polygon-inside-Polygon for σP: the free objects lie within the bed's bounds, scaled about `anchor`.
    pub(super) fn on_scaled_plate(&self, scale: f64, anchor: Vec2) -> Goal {
        let bed = self.scene.bed.bounds();
        let [min, max] = [bed.min, bed.max].map(|corner| anchor + (corner - anchor) * scale);
        let mut conditions = Vec::new();
        for body in self.free() {
            for choice in &body.choices {
                let own = self.scene.poses[choice.pose].bounds;
                conditions.push(choice.chosen.implies(body.at.is_in(Rect { min: min - own.min, max: max - own.max })));
            }
        }
        self.goal(Bool::and(&conditions))
    }

    /// The least scale at which the plate holds the free objects as they stand.
    pub(super) fn scale_of(&self, plate: &[Placement], anchor: Vec2) -> f64 {
        let is_free = |placed: &Placement| self.free().any(|body| body.object == placed.object);
        scale_of(self.scene, plate.iter().copied().filter(is_free), anchor)
    }

    /// At most `count` objects leave where they stood.
    pub fn moves_at_most(&self, count: usize) -> Goal {
        self.goal(at_least(&self.free().map(|body| body.stays.not()).collect::<Vec<_>>(), count + 1).not())
    }

    /// A measure of how far the objects move in all, which falls short of the true distance by 3% at most.
    /// It needs [`Logic::Linear`](super::Logic::Linear).
    pub fn distance(&self) -> Distance {
        // Each with its length.
        const DIRECTIONS: [([i32; 2], i64); 4] = [([1, 0], 1), ([12, 5], 13), ([12, 12], 17), ([5, 12], 13)];
        let mut total = number(0.0);
        for body in self.free() {
            let distance = Real::fresh_const("distance");
            for ([x, y], length) in DIRECTIONS {
                for normal in [[x, y], [-y, x], [-x, -y], [y, -x]] {
                    self.solver.assert(body.at.along(normal).le(whole(length) * &distance));
                }
            }
            total += distance;
        }
        Distance(total)
    }

    pub fn distance_at_most(&self, distance: &Distance, millimetres: f64) -> Goal {
        self.goal(distance.0.le(number(millimetres)))
    }
}

/// See [`Formula::distance`].
pub struct Distance(Real);

/// The paper's σ: how far the bed's bounds can shrink toward `anchor`, and still hold the objects.
pub fn scale_of(scene: &Scene, plate: impl IntoIterator<Item = Placement>, anchor: Vec2) -> f64 {
    let (used, bed) = (scene.bounds_of(plate), scene.bed.bounds());
    [(used.min, bed.min), (used.max, bed.max)]
        .into_iter()
        .map(|(used, bed)| (used - anchor, bed - anchor))
        .flat_map(|(used, bed)| [(used.x, bed.x), (used.y, bed.y)])
        .filter(|(_, bed)| bed.abs() > 1e-6)
        .fold(0.0, |scale, (used, bed)| f64::max(scale, used / bed))
}
