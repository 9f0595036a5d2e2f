//! The constraints of a formula: what it starts with, and what a candidate makes it add.

use seqguard_geometry::{Convex, HalfPlane, Rect, Vec2};
use z3::ast::Bool;

use super::boxes;
use super::formula::{Candidate, Formula, Logic, Posed};
use super::sides::around;
use super::terms::{Point, any};
use crate::Budget;
use crate::region::{clipped, depth};
use crate::sequential::scene::{Conflict, SLACK};

/// A polygon that a position, or the offset between two, must stay out of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Rule {
    Wall(Posed, usize),
    Obstacle(Posed, usize),
    Zone { earlier: Posed, later: Posed, zone: usize },
}

/// A rule that a candidate breaks.
pub(super) struct Breach {
    rule: Rule,
    /// The position or the offset.
    at: Vec2,
    depth: f64,
}

impl Formula<'_> {
    /// Lines 4 to 6: any two objects have their own times, and keep the part of each rule that is cheap to say.
    ///
    /// Objects that may turn have too many rules for that. Theirs all wait for a candidate.
    pub(super) fn add_first_abstraction(&mut self, budget: &Budget) {
        for second in (0..self.bodies.len()).take_while(|_| !budget.is_spent()) {
            for first in 0..second {
                let (a, b) = (&self.bodies[first], &self.bodies[second]);
                if a.fixed.is_some() && b.fixed.is_some() {
                    continue;
                }
                self.solver.assert(a.precedes(b) | b.precedes(a)); // 5
                if a.choices.len() * b.choices.len() == 1 {
                    let [a, b] = [first, second].map(|body| Posed { body, choice: 0 });
                    for rule in self.zone_rules(a, b).chain(self.zone_rules(b, a)) {
                        self.add_box(rule, None, 0.0); // 6
                    }
                }
            }
        }
    }

    /// Adds every rule in full: the paper's eager baseline.
    pub fn add_all_rules(&mut self, budget: &Budget) {
        let all: Vec<Posed> = (self.bodies.iter().enumerate())
            .flat_map(|(body, variables)| (0..variables.choices.len()).map(move |choice| Posed { body, choice }))
            .collect();
        for &earlier in all.iter().take_while(|_| !budget.is_spent()) {
            let mut rules = if self.is_free(earlier) { self.bed_rules(earlier) } else { Vec::new() };
            for &later in &all {
                if later.body != earlier.body && (self.is_free(earlier) || self.is_free(later)) {
                    rules.extend(self.zone_rules(earlier, later));
                }
            }
            for rule in rules {
                self.add_whole(rule);
            }
        }
    }

    fn bed_rules(&self, posed: Posed) -> Vec<Rule> {
        let pose = &self.scene.poses[self.choice(posed).pose];
        let obstacles = (0..pose.obstacles.len()).map(|obstacle| Rule::Obstacle(posed, obstacle));
        (0..pose.walls.len()).map(|wall| Rule::Wall(posed, wall)).chain(obstacles).collect()
    }

    pub(super) fn zone_rules(&self, earlier: Posed, later: Posed) -> impl Iterator<Item = Rule> + use<> {
        let zones = self.scene.poses[self.choice(earlier).pose].zones.len();
        (0..zones).map(move |zone| Rule::Zone { earlier, later, zone })
    }

    /// The rules that the rounded candidate breaks, by plain geometry. For each pair it is the zone entered deepest.
    pub(super) fn breaches(&self, candidate: &Candidate) -> Vec<Breach> {
        let mut breaches = Vec::new();
        for (index, &(later, placed)) in candidate.iter().enumerate() {
            if self.is_free(later) && !self.scene.is_home(placed) {
                let (pose, at) = (&self.scene.poses[placed.pose], placed.at);
                let walls = pose.walls.iter().map(|wall| wall.distance(at) - SLACK).enumerate();
                let wall =
                    walls.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(wall, depth)| (Rule::Wall(later, wall), depth));
                let obstacles = (pose.obstacles.iter().enumerate())
                    .map(|(obstacle, area)| (Rule::Obstacle(later, obstacle), depth(area, at)));
                let broken = obstacles.chain(wall).filter(|(_, depth)| *depth > 1e-9);
                breaches.extend(broken.map(|(rule, depth)| Breach { rule, at, depth }));
            }
            for &(earlier, other) in &candidate[..index] {
                if self.is_free(earlier) || self.is_free(later) {
                    let deepest = self.scene.entered(other, placed).max_by(|a, b| a.1.total_cmp(&b.1));
                    let at = placed.at - other.at;
                    breaches.extend(deepest.map(|(zone, depth)| Breach {
                        rule: Rule::Zone { earlier, later, zone },
                        at,
                        depth,
                    }));
                }
            }
        }
        breaches
    }

    /// Rules the candidate out, and tells whether it could.
    pub(super) fn refine(&mut self, breaches: &[Breach]) -> bool {
        // Boxes within a polygon come ever closer to a slanted side. At last they must reach a little beyond it.
        let tolerance = self.options.tolerance;
        let is_close = breaches.iter().all(|breach| breach.depth < tolerance);
        let mut is_refined = false;
        for &Breach { rule, at, depth } in breaches {
            is_refined |= match self.options.logic {
                Logic::Linear => self.add_whole(rule),
                Logic::Differences if is_close => self.add_box(rule, Some(at), tolerance),
                Logic::Differences => depth >= tolerance && self.add_box(rule, Some(at), 0.0),
            };
        }
        is_refined
    }

    /// Forbids a box within the rule's polygon, grown by `beyond`. It holds `point`, if there is one.
    fn add_box(&mut self, rule: Rule, point: Option<Vec2>, beyond: f64) -> bool {
        let (term, range) = self.subject(rule);
        // A side that lies beyond the range is no way out.
        let Some(inner) = boxes::inside(&self.polygon(rule, beyond), range.grown(1.0), point) else { return false };
        self.is_relaxation &= beyond == 0.0;
        self.add_clause(rule, term.ways_out_of(inner.grown(SLACK), range.grown(2.0 * SLACK)));
        true
    }

    fn add_whole(&mut self, rule: Rule) -> bool {
        let is_new = self.whole.insert(rule);
        let polygon = self.polygon(rule, 0.0);
        if is_new && polygon.corners().len() > 2 {
            let (term, sides) = (self.subject(rule).0, around(&polygon, self.options.tolerance));
            self.is_relaxation = false;
            self.add_clause(rule, sides.iter().map(|side| term.is_beyond(side)).collect());
        }
        is_new
    }

    /// What the rule is about, and the bounds of its values.
    pub(super) fn subject(&self, rule: Rule) -> (Point, Rect) {
        match rule {
            Rule::Wall(posed, _) | Rule::Obstacle(posed, _) => {
                (self.bodies[posed.body].at.clone(), self.choice(posed).room)
            }
            Rule::Zone { earlier, later, .. } => {
                let (from, to) = (self.choice(earlier).room, self.choice(later).room);
                let offset = self.bodies[later.body].at.minus(&self.bodies[earlier.body].at);
                (offset, Rect { min: to.min - from.max, max: to.max - from.min })
            }
        }
    }

    /// What the rule forbids, grown by `beyond`.
    pub(super) fn polygon(&self, rule: Rule, beyond: f64) -> Convex {
        let (scene, pose) = (self.scene, |posed| self.choice(posed).pose);
        let (polygon, growth) = match rule {
            Rule::Wall(posed, wall) => {
                let HalfPlane { normal, offset } = scene.poses[pose(posed)].walls[wall];
                let around = Convex::rectangle(self.choice(posed).room.grown(10.0));
                (clipped(&around, HalfPlane { normal: -normal, offset: -offset - SLACK }), 0.0)
            }
            Rule::Obstacle(posed, obstacle) => (scene.poses[pose(posed)].obstacles[obstacle].clone(), 0.0),
            Rule::Zone { earlier, later, zone } => {
                (scene.no_fit(pose(earlier), zone, pose(later)), scene.growth(pose(earlier), zone))
            }
        };
        if growth + beyond > 0.0 { polygon.grown(growth + beyond) } else { polygon }
    }

    /// Asserts that one of the `ways` is taken, or that the rule does not apply.
    fn add_clause(&mut self, rule: Rule, mut ways: Vec<Bool>) {
        match rule {
            Rule::Wall(posed, _) | Rule::Obstacle(posed, _) => {
                ways.extend([self.choice(posed).chosen.not(), self.bodies[posed.body].stays.clone()]);
            }
            Rule::Zone { earlier, later, zone } => {
                let (first, second) = (&self.bodies[earlier.body], &self.bodies[later.body]);
                let (a, b) = (self.choice(earlier), self.choice(later));
                ways.extend([second.precedes(first), a.chosen.not(), b.chosen.not()]);
                if self.scene.has_homes && depth(&self.scene.no_fit(a.pose, zone, b.pose), Vec2::ZERO) <= 1e-9 {
                    ways.push(&first.stays & &second.stays);
                }
                if self.options.explains {
                    let part = self.scene.poses[a.pose].zones[zone].part;
                    let conflict = Conflict { earlier: first.object, later: second.object, part };
                    let known = self.tracked.iter().find(|(_, other)| *other == conflict);
                    let switch = known.map_or_else(|| Bool::fresh_const("rule"), |(switch, _)| switch.clone());
                    ways.push(switch.not());
                    if known.is_none() {
                        self.tracked.push((switch, conflict));
                    }
                }
            }
        }
        self.solver.assert(any(&ways));
    }
}
