//! The linear arithmetic model of one plate: a position, a time and a pose for each object.

use std::collections::HashSet;

use seqguard_geometry::{Convex, Vec2};
use z3::ast::{Bool, Real};
use z3::{Model, Params, SatResult, Solver};

use super::sides::{Side, around};
use super::terms::{Point, any, number};
use crate::Budget;
use crate::region::depth;
use crate::sequential::scene::{Conflict, Placement, SLACK, Scene, rounded};

/// Z3 works in slices of this many of its resource units, some hundredths of a second each, and keeps what it has
/// learnt between them. Unlike a timer, this gives the same answers on a slow machine as on a fast one.
const SLICE: u32 = 100_000;

/// How a formula is built and solved.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// How far, in millimetres, a no-fit polygon may be rounded outward to save sides.
    pub tolerance: f64,
    /// How many slices of work one question may take.
    pub slices: usize,
    /// Whether to keep track of conflicts for an unsat core.
    pub explains: bool,
}

impl Options {
    /// Fine enough for "no" to be a proof, and limited by time alone.
    pub const EXACT: Self = Self { tolerance: 0.1, slices: usize::MAX, explains: false };
}

/// An object's variables.
pub(super) struct Body {
    pub object: usize,
    pub at: Point,
    time: Real,
    /// The poses it can take, each with the literal that chooses it. With none chosen it is not on the plate.
    pub poses: Vec<(usize, Bool)>,
    /// That it is where it stood.
    pub stays: Bool,
    pub fixed: Option<Placement>,
}

/// A body in one of its poses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Posed {
    body: usize,
    choice: usize,
}

/// A constraint that the abstraction leaves out until a candidate breaks it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Rule {
    Wall(Posed, usize),
    Obstacle(Posed, usize),
    Zone { earlier: Posed, later: Posed, zone: usize },
}

/// A model of the abstraction, rounded and in print order.
pub(super) type Candidate = Vec<(Posed, Placement)>;

/// The paper's formula F, with the solver that holds it.
pub struct Formula<'a> {
    pub(super) scene: &'a Scene,
    pub(super) solver: Solver,
    pub(super) bodies: Vec<Body>,
    pub(super) options: Options,
    /// The literals that switch the zone rules on, if the formula explains.
    pub(super) tracked: Vec<(Bool, Conflict)>,
    rules: HashSet<Rule>,
}

impl<'a> Formula<'a> {
    /// The first abstraction, with the `free` objects all on the plate. The `fixed` keep their places and their order.
    pub fn new(scene: &'a Scene, fixed: &[Placement], free: &[usize], options: Options) -> Self {
        let formula = Self::of_some(scene, fixed, free, options);
        formula.bodies.iter().for_each(|body| formula.solver.assert(body.is_present()));
        formula
    }

    /// The same, but any of the `free` objects may be left off the plate.
    pub fn of_some(scene: &'a Scene, fixed: &[Placement], free: &[usize], options: Options) -> Self {
        let solver = Solver::new_for_logic("QF_LRA").unwrap_or_default();
        let mut params = Params::new();
        params.set_u32("rlimit", SLICE);
        params.set_bool("ctrl_c", false);
        params.set_u32("arith.solver", 2);
        solver.set_params(&params);
        let bodies = (fixed.iter().enumerate())
            .map(|(rank, placed)| Body {
                object: placed.object,
                at: Point { x: number(placed.at.x), y: number(placed.at.y) },
                time: number((rank * (free.len() + 1)) as f64),
                poses: vec![(placed.pose, Bool::from_bool(true))],
                stays: Bool::from_bool(scene.is_home(*placed)),
                fixed: Some(*placed),
            })
            .collect();
        let mut formula = Self { scene, solver, bodies, options, tracked: Vec::new(), rules: HashSet::new() };
        free.iter().for_each(|&object| formula.add_free(object));
        formula.keep_turns();
        formula
    }

    fn add_free(&mut self, object: usize) {
        let scene = self.scene;
        let at = Point { x: Real::fresh_const("x"), y: Real::fresh_const("y") };
        let stays = if scene.has_homes { Bool::fresh_const("stays") } else { Bool::from_bool(false) };
        self.solver.assert(stays.implies(at.x.eq(number(0.0)) & at.y.eq(number(0.0))));
        let poses: Vec<_> = scene.objects[object].poses.clone().map(|pose| (pose, Bool::fresh_const("pose"))).collect();
        for (pose, chosen) in &poses {
            let room = scene.poses[*pose].room.bounds();
            let between = |term: &Real, low, high| term.ge(number(low)) & term.le(number(high));
            let is_in_room = if scene.objects[object].pinned {
                Bool::from_bool(false)
            } else {
                between(&at.x, room.min.x, room.max.x) & between(&at.y, room.min.y, room.max.y)
            };
            self.solver.assert(chosen.implies(&stays | is_in_room));
        }
        let body = Body { object, at, time: Real::fresh_const("t"), poses, stays, fixed: None };
        // Copies can trade places, so one order of them stands for all.
        let is_twin =
            |other: &&Body| other.fixed.is_none() && scene.objects[other.object].poses == scene.objects[object].poses;
        if let Some(twin) = self.bodies.iter().rfind(is_twin) {
            self.solver.assert(twin.precedes(&body) & body.is_present().implies(twin.is_present()));
        }
        self.bodies.push(body);
    }

    fn keep_turns(&self) {
        let turn = |body: &Body| self.scene.objects[body.object].turn;
        let mut in_turn: Vec<&Body> = self.bodies.iter().filter(|body| turn(body).is_some()).collect();
        in_turn.sort_by_key(|body| turn(body));
        in_turn.windows(2).for_each(|pair| self.solver.assert(pair[0].precedes(pair[1])));
    }

    /// Adds every rule at once: the paper's eager baseline.
    pub fn add_all_rules(&mut self, budget: &Budget) {
        let all: Vec<Posed> = (self.bodies.iter().enumerate())
            .flat_map(|(body, variables)| (0..variables.poses.len()).map(move |choice| Posed { body, choice }))
            .collect();
        for &earlier in all.iter().take_while(|_| !budget.is_spent()) {
            let pose = &self.scene.poses[self.pose(earlier).0];
            let mut rules = Vec::new();
            if self.is_free(earlier) {
                rules.extend((0..pose.walls.len()).map(|wall| Rule::Wall(earlier, wall)));
                rules.extend((0..pose.obstacles.len()).map(|obstacle| Rule::Obstacle(earlier, obstacle)));
            }
            for &later in &all {
                if later.body != earlier.body && (self.is_free(earlier) || self.is_free(later)) {
                    rules.extend((0..pose.zones.len()).map(|zone| Rule::Zone { earlier, later, zone }));
                }
            }
            self.refine(&rules);
        }
    }

    /// The paper's Solve-SMT: a candidate, `Ok(None)` if there is none, or `Err` if the slices or the time ran out.
    pub(super) fn candidate(
        &self,
        assumptions: &[Bool],
        slices: &mut usize,
        budget: &Budget,
    ) -> Result<Option<Candidate>, GaveUp> {
        while *slices > 0 && !budget.is_spent() {
            match self.solver.check_assumptions(assumptions) {
                SatResult::Sat => {
                    return self.solver.get_model().and_then(|model| self.read(&model)).map(Some).ok_or(GaveUp);
                }
                SatResult::Unsat => return Ok(None),
                SatResult::Unknown => *slices -= 1,
            }
        }
        Err(GaveUp)
    }

    fn read(&self, model: &Model) -> Option<Candidate> {
        let value = |term: &Real| model.eval(term, true).map(|value| value.approx_f64());
        let holds = |literal: &Bool| model.eval(literal, true).and_then(|value| value.as_bool()) == Some(true);
        let mut timed = Vec::new();
        for (index, body) in self.bodies.iter().enumerate() {
            let Some(choice) = body.poses.iter().position(|(_, chosen)| holds(chosen)) else { continue };
            let at = rounded(Vec2::new(value(&body.at.x)?, value(&body.at.y)?));
            let placed = Placement { object: body.object, pose: body.poses[choice].0, at };
            timed.push((value(&body.time)?, (Posed { body: index, choice }, placed)));
        }
        timed.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(timed.into_iter().map(|(_, placed)| placed).collect())
    }

    /// The rules that the rounded candidate breaks, by plain geometry: for each pair, the zone entered deepest.
    pub(super) fn broken_rules(&self, candidate: &Candidate) -> Vec<Rule> {
        let mut broken = Vec::new();
        for (index, &(later, placed)) in candidate.iter().enumerate() {
            if self.is_free(later) && !self.scene.is_home(placed) {
                let pose = &self.scene.poses[placed.pose];
                let walls = (0..pose.walls.len()).filter(|&wall| pose.walls[wall].distance(placed.at) > SLACK);
                broken.extend(walls.map(|wall| Rule::Wall(later, wall)));
                let obstacles =
                    (0..pose.obstacles.len()).filter(|&area| depth(&pose.obstacles[area], placed.at) > 1e-9);
                broken.extend(obstacles.map(|obstacle| Rule::Obstacle(later, obstacle)));
            }
            for &(earlier, other) in &candidate[..index] {
                if self.is_free(earlier) || self.is_free(later) {
                    let deepest = self.scene.entered(other, placed).max_by(|a, b| a.1.total_cmp(&b.1));
                    broken.extend(deepest.map(|(zone, _)| Rule::Zone { earlier, later, zone }));
                }
            }
        }
        broken
    }

    /// Adds the rules, and tells whether any was new.
    pub(super) fn refine(&mut self, rules: &[Rule]) -> bool {
        let known = self.rules.len();
        for &rule in rules {
            if self.rules.insert(rule) {
                let clause = self.clause(rule);
                self.solver.assert(any(&clause));
            }
        }
        self.rules.len() > known
    }

    /// The ways to keep a rule.
    fn clause(&mut self, rule: Rule) -> Vec<Bool> {
        let scene = self.scene;
        match rule {
            Rule::Wall(posed, wall) => {
                let (body, (pose, chosen)) = (&self.bodies[posed.body], self.pose(posed));
                let pose = &scene.poses[*pose];
                let reach = pose.room.bounds().corners().map(Vec2::length).into_iter().fold(0.0, f64::max);
                vec![chosen.not(), body.stays.clone(), body.at.is_within(&Side::inside(pose.walls[wall], reach))]
            }
            Rule::Obstacle(posed, obstacle) => {
                let (body, (pose, chosen)) = (&self.bodies[posed.body], self.pose(posed));
                let mut clause = self.outside(&body.at, &scene.poses[*pose].obstacles[obstacle]);
                clause.extend([chosen.not(), body.stays.clone()]);
                clause
            }
            Rule::Zone { earlier, later, zone } => {
                let (first, second) = (&self.bodies[earlier.body], &self.bodies[later.body]);
                let ((first_pose, first_chosen), (second_pose, second_chosen)) = (self.pose(earlier), self.pose(later));
                self.solver.assert(first.precedes(second) | second.precedes(first));
                let no_fit = scene.no_fit(*first_pose, zone, *second_pose);
                let mut clause = self.outside(&second.at.minus(&first.at), &no_fit);
                clause.extend([first.precedes(second).not(), first_chosen.not(), second_chosen.not()]);
                if scene.has_homes && depth(&no_fit, Vec2::ZERO) <= 1e-9 {
                    clause.push(&first.stays & &second.stays);
                }
                if self.options.explains {
                    let part = scene.poses[*first_pose].zones[zone].part;
                    let switch = Bool::fresh_const("rule");
                    clause.push(switch.not());
                    self.tracked.push((switch, Conflict { earlier: first.object, later: second.object, part }));
                }
                clause
            }
        }
    }

    fn outside(&self, point: &Point, polygon: &Convex) -> Vec<Bool> {
        around(polygon, self.options.tolerance).iter().map(|side| point.is_beyond(side)).collect()
    }

    fn pose(&self, posed: Posed) -> &(usize, Bool) {
        &self.bodies[posed.body].poses[posed.choice]
    }

    fn is_free(&self, posed: Posed) -> bool {
        self.bodies[posed.body].fixed.is_none()
    }
}

/// Z3 reached no answer within its limits.
pub(super) struct GaveUp;

impl Body {
    pub fn is_present(&self) -> Bool {
        any(&self.poses.iter().map(|(_, chosen)| chosen.clone()).collect::<Vec<_>>())
    }

    /// `T_i + ε_T <= T_j`.
    fn precedes(&self, other: &Self) -> Bool {
        (&other.time - &self.time).ge(number(1.0))
    }
}
