//! What can be asked of a layout beyond its being printable.

use seqguard_geometry::{Rect, Vec2};
use z3::ast::{Bool, Real};

use super::formula::{Body, Formula};
use super::terms::{at_least, number};
use crate::sequential::scene::Placement;

/// An assumption: it holds for one question, and what Z3 learns meanwhile stays true without it.
#[derive(Clone)]
pub struct Goal(pub(super) Bool);

impl Formula<'_> {
    fn goal(&self, condition: Bool) -> Goal {
        let switch = Bool::fresh_const("goal");
        self.solver.assert(switch.implies(condition));
        Goal(switch)
    }

    fn free(&self) -> impl Iterator<Item = &Body> {
        self.bodies.iter().filter(|body| body.fixed.is_none())
    }

    /// The paper's Polygon-inside-Polygon for σP: the free objects lie within the bed's bounds, scaled about `anchor`.
    pub(super) fn on_scaled_plate(&self, scale: f64, anchor: Vec2) -> Goal {
        let bed = self.scene.bed.bounds();
        let [min, max] = [bed.min, bed.max].map(|corner| anchor + (corner - anchor) * scale);
        let mut conditions = Vec::new();
        for body in self.free() {
            for (pose, chosen) in &body.poses {
                let own = self.scene.poses[*pose].bounds;
                let (low, high, at) = (min - own.min, max - own.max, &body.at);
                let sides =
                    [at.x.ge(number(low.x)), at.x.le(number(high.x)), at.y.ge(number(low.y)), at.y.le(number(high.y))];
                conditions.push(chosen.implies(Bool::and(&sides)));
            }
        }
        self.goal(Bool::and(&conditions))
    }

    /// The least scale at which the plate holds the free objects as they stand.
    pub(super) fn scale_of(&self, plate: &[Placement], anchor: Vec2) -> f64 {
        let is_free = |placed: &&Placement| self.free().any(|body| body.object == placed.object);
        let corners =
            |placed: &Placement| self.scene.poses[placed.pose].bounds.corners().map(|corner| corner + placed.at);
        let (used, bed) = (Rect::around(plate.iter().filter(is_free).flat_map(corners)), self.scene.bed.bounds());
        [(used.min, bed.min), (used.max, bed.max)]
            .into_iter()
            .map(|(used, bed)| (used - anchor, bed - anchor))
            .flat_map(|(used, bed)| [(used.x, bed.x), (used.y, bed.y)])
            .filter(|(_, bed)| bed.abs() > 1e-6)
            .fold(0.0, |scale, (used, bed)| f64::max(scale, used / bed))
    }

    /// At least `count` of the free objects are on the plate.
    pub fn places_at_least(&self, count: usize) -> Goal {
        self.goal(at_least(&self.free().map(Body::is_present).collect::<Vec<_>>(), count))
    }

    /// At most `count` objects leave where they stood.
    pub fn moves_at_most(&self, count: usize) -> Goal {
        self.goal(at_least(&self.free().map(|body| body.stays.not()).collect::<Vec<_>>(), count + 1).not())
    }

    /// A measure of how far the objects move in all, which falls short of the true distance by 3% at most.
    pub fn distance(&self) -> Distance {
        const DIRECTIONS: [([i32; 2], f64); 4] = [([1, 0], 1.0), ([2, 1], 2.237), ([1, 1], 1.415), ([1, 2], 2.237)];
        let mut total = number(0.0);
        for body in self.free() {
            let distance = Real::fresh_const("distance");
            for ([x, y], length) in DIRECTIONS {
                for normal in [[x, y], [-y, x], [-x, -y], [y, -x]] {
                    self.solver.assert(body.at.along(normal).le(number(length) * &distance));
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
