//! Algorithm 1 of the paper. The line numbers are its own.

use seqguard_geometry::Vec2;
use z3::ast::Bool;

use super::formula::{Formula, GaveUp};
use super::goals::Goal;
use crate::Budget;
use crate::sequential::bisection::Bisection;
use crate::sequential::scene::{Conflict, Plate};

/// The paper's ε_XY: the bisection ends when the plate's scale is known this closely.
pub const SCALE_STEP: f64 = 0.02;

/// What the solver found.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// A plate, rounded to 0.001 mm, that plain geometry has passed.
    Found(Plate),
    /// Z3 has proved that there is none.
    Impossible,
    /// There may be one: Z3 gave up, or its "no" was about polygons that were rounded outward.
    Undecided,
}

impl Formula<'_> {
    /// Solve-CEGAR-SEQ: shrinks the plate toward `anchor` around the free objects of `best`, which holds.
    ///
    /// The paper's solver always answers. This one may not, so `scales` tells what was reached and what was proved.
    pub fn shrink(&mut self, best: &mut Plate, scales: &mut Bisection, anchor: Vec2, budget: &Budget) {
        // 9, 10
        while let Some(scale) = scales.next().filter(|_| !budget.is_spent()) {
            let on_plate = self.on_scaled_plate(scale, anchor); // 19 to 21
            match self.solve(&[on_plate], budget) {
                Answer::Found(plate) => {
                    scales.reach(self.scale_of(&plate, anchor).min(scale)); // 14
                    *best = plate; // 13
                    if !self.kept.is_empty() {
                        self.follow(best, budget);
                    }
                }
                Answer::Impossible => scales.rule_out(scale), // 16
                Answer::Undecided => scales.leave_undecided(scale),
            }
        }
    }

    /// Lines 7 and 8, from a layout on the whole plate. So objects that do not fit cost one question and no bisection.
    pub fn scales(&self, plate: &Plate, anchor: Vec2) -> Bisection {
        Bisection::new(self.scale_of(plate, anchor), 0.0, SCALE_STEP)
    }

    /// Solve-CEGAR-SEQ-Bounded: a layout that meets the `goals`, which are the paper's assumptions Φ.
    pub fn solve(&mut self, goals: &[Goal], budget: &Budget) -> Answer {
        let (mut effort, mut kept) = (self.options.effort, self.kept.clone());
        loop {
            let switches = self.tracked.iter().map(|(switch, _)| switch).chain(&kept);
            let assumptions: Vec<Bool> = goals.iter().map(|goal| &goal.0).chain(switches).cloned().collect();
            let candidate = match self.candidate(&assumptions, &mut effort, budget) {
                Ok(Some(candidate)) => candidate, // 23 to 25
                Ok(None) if self.set_one_free(&mut kept) => continue,
                Ok(None) if self.is_relaxation => return Answer::Impossible, // 40
                Ok(None) | Err(GaveUp) => return Answer::Undecided,
            };
            let breaches = self.breaches(&candidate); // 26 to 33
            if breaches.is_empty() {
                return Answer::Found(candidate.into_iter().map(|(_, placed)| placed).collect()); // 38
            }
            let is_refined = self.refine(&breaches); // 34 to 36
            if !is_refined {
                return Answer::Undecided;
            }
        }
    }

    /// Sets the work that each question may take from now on.
    pub fn set_effort(&mut self, effort: usize) {
        self.options.effort = effort;
    }

    /// After [`Answer::Impossible`] from a formula that explains: the conflicts of the unsat core, less those that
    /// the proof turns out not to need within the budget.
    pub fn core(&self, budget: &Budget) -> Vec<Conflict> {
        let mut core = self.solver.get_unsat_core();
        for switch in core.clone() {
            let rest: Vec<Bool> = core.iter().filter(|other| **other != switch).cloned().collect();
            if rest.len() < core.len() && matches!(self.candidate(&rest, &mut 8, budget), Ok(None)) {
                core = self.solver.get_unsat_core();
            }
        }
        let needed = self.tracked.iter().filter(|(switch, _)| core.contains(switch));
        let mut conflicts: Vec<Conflict> = needed.map(|(_, conflict)| *conflict).collect();
        conflicts.sort_by_key(|conflict| (conflict.earlier, conflict.later, conflict.part));
        conflicts
    }
}
