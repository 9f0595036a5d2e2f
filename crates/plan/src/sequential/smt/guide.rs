//! A known layout as the start of a search: the exact step of a neighbourhood search.
//!
//! Each pair of objects is assumed to keep its order, and the side on which one passes the other. That leaves Z3 only
//! to slide them. Where it cannot, its unsat core names the objects that are in each other's way, and one of those is
//! set free. So the neighbourhood grows where it must, until it has a layout or holds them all.

use seqguard_geometry::{Convex, Rect, Vec2};
use z3::ast::Bool;

use super::formula::{Formula, MOST_OBJECTS, Options, Posed};
use super::rules::Rule;
use crate::Budget;
use crate::region::gaps;
use crate::sequential::scene::{Placement, SLACK, Scene};

/// On a plate of more objects than this, each stays within [`REACH`] millimetres, which spares most pairs their rules.
const MANY: usize = 40;
const REACH: f64 = 15.0;

impl<'a> Formula<'a> {
    /// The first abstraction for the objects of `guide`, in its poses. It need not be a plate that holds.
    pub fn near(scene: &'a Scene, guide: &[Placement], options: Options, budget: &Budget) -> Self {
        let mut formula = Self::empty(scene, options);
        if guide.len() > MOST_OBJECTS {
            return Self { is_too_large: true, ..formula };
        }
        let is_large = guide.len() > MANY;
        for placed in guide {
            let around = Rect { min: placed.at, max: placed.at }.grown(REACH);
            let within = if is_large { around } else { Rect::EVERYWHERE };
            formula.add_free(placed.object, placed.pose..placed.pose + 1, within);
            formula.is_relaxation &= !is_large && scene.objects[placed.object].poses.len() == 1;
        }
        formula.order_copies();
        formula.keep_turns();
        formula.follow(guide, budget);
        formula
    }

    /// Takes a layout of all its objects for its guide, in place of any other.
    pub(super) fn follow(&mut self, guide: &[Placement], budget: &Budget) {
        self.kept = self.bodies.iter().map(|_| Bool::fresh_const("kept")).collect();
        let body = |placed: &Placement| self.bodies.iter().position(|body| body.object == placed.object);
        let bodies: Vec<(usize, Vec2)> = guide.iter().filter_map(|placed| Some((body(placed)?, placed.at))).collect();
        for (index, &(second, to)) in bodies.iter().enumerate().take_while(|_| !budget.is_spent()) {
            for &(first, from) in &bodies[..index] {
                self.keep_sides(first, second, to - from);
            }
        }
    }

    fn keep_sides(&self, first: usize, second: usize, offset: Vec2) {
        let [earlier, later] = [first, second].map(|body| Posed { body, choice: 0 });
        let (term, range) = self.subject(Rule::Zone { earlier, later, zone: 0 });
        let polygons = self.zone_rules(earlier, later).map(|rule| self.polygon(rule, 0.0));
        let allowed = (polygons.filter(|polygon| polygon.bounds().overlaps(range)))
            .fold(Rect::EVERYWHERE, |allowed, polygon| allowed.intersection(beside(&polygon, offset)));
        if allowed != Rect::EVERYWHERE {
            let (a, b) = (&self.bodies[first], &self.bodies[second]);
            let sides = a.precedes(b) & (term.is_in(allowed) | (&a.stays & &b.stays));
            self.solver.assert((&self.kept[first] & &self.kept[second]).implies(sides));
        }
    }

    /// After an unsat answer: takes one literal of its core out of those `kept`, and tells whether there was one.
    pub(super) fn set_one_free(&self, kept: &mut Vec<Bool>) -> bool {
        let core = if kept.is_empty() { Vec::new() } else { self.solver.get_unsat_core() };
        kept.iter().rposition(|kept| core.contains(kept)).map(|index| kept.remove(index)).is_some()
    }
}

/// The half or the quarter of the plane that lies beyond the side of `polygon` on which `point` is.
fn beside(polygon: &Convex, point: Vec2) -> Rect {
    let is_upright = |normal: Vec2| (normal.x * normal.y).abs() < 1e-9;
    // A half leaves more freedom than a quarter, so it is taken wherever it holds the point.
    let merit = |&(normal, gap): &(Vec2, f64)| if is_upright(normal) && gap >= 0.0 { gap + 1e6 } else { gap };
    let Some((normal, gap)) = gaps(polygon, point).max_by(|a, b| merit(a).total_cmp(&merit(b))) else {
        return Rect::EVERYWHERE;
    };
    let bounds = |way: f64, at: f64| match way {
        1e-9.. => [at - gap + SLACK, f64::INFINITY],
        ..-1e-9 => [f64::NEG_INFINITY, at + gap - SLACK],
        _ => [f64::NEG_INFINITY, f64::INFINITY],
    };
    Rect::new(bounds(normal.x, point.x), bounds(normal.y, point.y))
}
