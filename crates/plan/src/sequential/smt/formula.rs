//! The linear arithmetic model of one plate: a position, a time and a pose for each object.

use std::collections::HashSet;

use seqguard_geometry::{Rect, Vec2};
use z3::ast::{Bool, Real};
use z3::{Model, Params, SatResult, Solver};

use super::rules::Rule;
use super::terms::{self, Point, any, number};
use crate::Budget;
use crate::sequential::scene::{Conflict, Placement, Scene, rounded};

/// Z3 works in slices of this many of its resource units, about a hundredth of a second each, and keeps what it has
/// learnt between them. Unlike a timer, this gives the same answers on a slow machine as on a fast one.
const SLICE: u32 = 50_000;

/// The effort that a whole slice counts for. An answer that comes sooner counts for one.
const SLICE_EFFORT: usize = 8;

/// A large formula spends a slice on taking up its work again. So they are joined, up to this many.
const MOST_SLICES: usize = 16;

/// The solver for differences keeps a table of all pairs of variables. More objects than this are left undecided.
pub(super) const MOST_OBJECTS: usize = 100;

/// What a formula may say of a polygon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Logic {
    /// Upright boxes within it, which only bound differences.
    Differences,
    /// Its slanted sides too. Sums of variables need this.
    Linear,
}

/// How a formula is built and solved.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub logic: Logic,
    /// How far, in millimetres, a no-fit polygon may be rounded outward. Once one is, "no" is no proof.
    pub tolerance: f64,
    /// The work that one question may take, in units of about a millisecond.
    pub effort: usize,
    /// Whether to keep track of conflicts for an unsat core.
    pub explains: bool,
}

impl Options {
    /// Fine, and limited by time alone.
    pub const EXACT: Self = Self { logic: Logic::Differences, tolerance: 0.1, effort: usize::MAX, explains: false };

    pub const fn with_effort(effort: usize) -> Self {
        Self { effort, ..Self::EXACT }
    }
}

/// An object's variables.
pub(super) struct Body {
    pub object: usize,
    pub at: Point,
    time: Real,
    pub choices: Vec<Choice>,
    /// That it is where it stood.
    pub stays: Bool,
    pub fixed: Option<Placement>,
}

/// A pose that a body can take.
pub(super) struct Choice {
    pub pose: usize,
    pub chosen: Bool,
    /// The bounds of its positions.
    pub room: Rect,
}

/// A body in one of its poses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Posed {
    pub body: usize,
    pub choice: usize,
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
    /// If it has a guide: for each body, the literal that keeps it to that.
    pub(super) kept: Vec<Bool>,
    /// The rules that it holds in full.
    pub(super) whole: HashSet<Rule>,
    /// Whether it forbids no more than the scene does, so that "no" is a proof.
    pub(super) is_relaxation: bool,
    /// Then it is left empty.
    pub(super) is_too_large: bool,
}

impl<'a> Formula<'a> {
    /// The first abstraction, with the `free` objects on the plate. The `fixed` keep their places and their order.
    pub fn new(scene: &'a Scene, fixed: &[Placement], free: &[usize], options: Options, budget: &Budget) -> Self {
        let mut formula = Self::empty(scene, options);
        if free.len() > MOST_OBJECTS {
            return Self { is_too_large: true, ..formula };
        }
        for (rank, &placed) in fixed.iter().enumerate() {
            formula.add_fixed(placed, rank * (free.len() + 1));
        }
        for &object in free {
            formula.add_free(object, scene.objects[object].poses.clone(), Rect::EVERYWHERE);
        }
        formula.order_copies();
        formula.keep_turns();
        formula.add_first_abstraction(budget);
        formula
    }

    pub(super) fn empty(scene: &'a Scene, options: Options) -> Self {
        let (solver, arithmetic) = match options.logic {
            // Z3's numbers for its Floyd-Warshall solver and for its simplex.
            Logic::Differences => (Solver::new(), 3),
            Logic::Linear => (Solver::new_for_logic("QF_LRA").unwrap_or_default(), 2),
        };
        let mut params = Params::new();
        params.set_bool("ctrl_c", false);
        params.set_u32("arith.solver", arithmetic);
        params.set_u32("relevancy", 0);
        // A candidate then differs little from the one before.
        params.set_u32("phase_selection", 2);
        solver.set_params(&params);
        // This makes it incremental from the start. Otherwise it would choose a solver of its own at first.
        solver.push();
        let (bodies, tracked, kept, whole) = Default::default();
        Self { scene, solver, bodies, options, tracked, kept, whole, is_relaxation: true, is_too_large: false }
    }

    fn add_fixed(&mut self, placed: Placement, time: usize) {
        let room = Rect { min: placed.at, max: placed.at };
        self.bodies.push(Body {
            object: placed.object,
            at: Point { x: number(placed.at.x), y: number(placed.at.y) },
            time: number(time as f64),
            choices: vec![Choice { pose: placed.pose, chosen: Bool::from_bool(true), room }],
            stays: Bool::from_bool(self.scene.is_home(placed)),
            fixed: Some(placed),
        });
    }

    /// Adds an object that takes one of the `poses`, and stands `within` or at home.
    pub(super) fn add_free(&mut self, object: usize, poses: std::ops::Range<usize>, within: Rect) {
        let scene = self.scene;
        let at = Point { x: Real::fresh_const("x"), y: Real::fresh_const("y") };
        let home = Rect { min: Vec2::ZERO, max: Vec2::ZERO };
        let stays = if scene.has_homes { Bool::fresh_const("stays") } else { Bool::from_bool(false) };
        self.solver.assert(stays.implies(at.is_in(home)));
        let is_only = poses.len() == 1;
        let choice = |pose: usize| {
            let chosen = if is_only { Bool::from_bool(true) } else { Bool::fresh_const("pose") };
            let room = scene.poses[pose].room.bounds().intersection(within);
            let is_pinned = scene.objects[object].pinned || scene.poses[pose].room.is_empty();
            self.solver.assert(chosen.implies(if is_pinned { stays.clone() } else { &stays | at.is_in(room) }));
            let room = if scene.has_homes { room.union(home) } else { room };
            Choice { pose, chosen, room: if is_pinned { home } else { room } }
        };
        let choices: Vec<Choice> = poses.map(choice).collect();
        self.solver.assert(any(&choices.iter().map(|choice| choice.chosen.clone()).collect::<Vec<_>>()));
        self.bodies.push(Body { object, at, time: Real::fresh_const("t"), choices, stays, fixed: None });
    }

    /// Copies can trade places, so one order of them stands for all.
    pub(super) fn order_copies(&self) {
        let free: Vec<&Body> = self.free().collect();
        let poses = |body: &Body| body.choices.iter().map(|choice| choice.pose).collect::<Vec<_>>();
        for (index, body) in free.iter().enumerate() {
            if let Some(twin) = free[..index].iter().rfind(|other| poses(other) == poses(body)) {
                self.solver.assert(twin.precedes(body));
            }
        }
    }

    pub(super) fn keep_turns(&self) {
        let turn = |body: &Body| self.scene.objects[body.object].turn;
        let mut in_turn: Vec<&Body> = self.bodies.iter().filter(|body| turn(body).is_some()).collect();
        in_turn.sort_by_key(|body| turn(body));
        in_turn.windows(2).for_each(|pair| self.solver.assert(pair[0].precedes(pair[1])));
    }

    /// The paper's Solve-SMT: a candidate, `Ok(None)` if there is none, or `Err` if the effort or the time ran out.
    pub(super) fn candidate(
        &self,
        assumptions: &[Bool],
        effort: &mut usize,
        budget: &Budget,
    ) -> Result<Option<Candidate>, GaveUp> {
        let mut slices = 1;
        while *effort > 0 && !self.is_too_large && !budget.is_spent() {
            let mut limit = Params::new();
            limit.set_u32("rlimit", SLICE * slices as u32);
            self.solver.set_params(&limit);
            *effort -= 1;
            match self.solver.check_assumptions(assumptions) {
                SatResult::Sat => {
                    return self.solver.get_model().and_then(|model| self.read(&model)).map(Some).ok_or(GaveUp);
                }
                SatResult::Unsat => return Ok(None),
                SatResult::Unknown => *effort = effort.saturating_sub(slices * SLICE_EFFORT - 1),
            }
            slices = (2 * slices).min(MOST_SLICES).min(effort.div_ceil(SLICE_EFFORT));
        }
        Err(GaveUp)
    }

    fn read(&self, model: &Model) -> Option<Candidate> {
        let value = |term: &Real| terms::value(model, term);
        let holds = |literal: &Bool| model.eval(literal, true).and_then(|value| value.as_bool()) == Some(true);
        let mut timed = Vec::new();
        for (index, body) in self.bodies.iter().enumerate() {
            let choice = body.choices.iter().position(|choice| holds(&choice.chosen))?;
            let at = rounded(Vec2::new(value(&body.at.x)?, value(&body.at.y)?));
            let placed = Placement { object: body.object, pose: body.choices[choice].pose, at };
            timed.push((value(&body.time)?, (Posed { body: index, choice }, placed)));
        }
        timed.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(timed.into_iter().map(|(_, placed)| placed).collect())
    }

    pub(super) fn free(&self) -> impl Iterator<Item = &Body> {
        self.bodies.iter().filter(|body| body.fixed.is_none())
    }

    pub(super) fn choice(&self, posed: Posed) -> &Choice {
        &self.bodies[posed.body].choices[posed.choice]
    }

    pub(super) fn is_free(&self, posed: Posed) -> bool {
        self.bodies[posed.body].fixed.is_none()
    }
}

/// Z3 reached no answer within its limits.
pub(super) struct GaveUp;

impl Body {
    /// `T_i + ε_T <= T_j`.
    pub fn precedes(&self, other: &Self) -> Bool {
        (&other.time - &self.time).ge(number(1.0))
    }
}
