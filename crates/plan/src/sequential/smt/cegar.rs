//! Algorithm 1 of the paper. The line numbers are its own.

use seqguard_geometry::Vec2;
use z3::ast::Bool;

use super::formula::{Formula, GaveUp};
use super::goals::Goal;
use crate::Budget;
use crate::sequential::scene::{Conflict, Plate};

/// The paper's ε_XY: the bisection ends when the plate's scale is known this closely.
const SCALE_STEP: f64 = 0.02;

/// What the solver found.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// A plate, rounded to 0.001 mm, that plain geometry has passed.
    Found(Plate),
    Impossible,
    Undecided,
}

impl Formula<'_> {
    /// Solve-CEGAR-SEQ: the layout on the smallest plate, shrunk toward `anchor`, that holds the free objects.
    pub fn solve_smallest(&mut self, anchor: Vec2, budget: &Budget) -> Answer {
        // The whole plate comes first, so that objects that do not fit cost one question and not a bisection.
        let mut best = match self.solve(&[], budget) {
            Answer::Found(plate) => plate,
            none => return none,
        };
        let (mut too_small, mut enough) = (0.0, self.scale_of(&best, anchor)); // 7, 8
        while enough - too_small > SCALE_STEP && !budget.is_spent() {
            let scale = (enough + too_small) / 2.0; // 10
            let on_plate = self.on_scaled_plate(scale, anchor); // 19 to 21
            match self.solve(&[on_plate], budget) {
                Answer::Found(plate) => (enough, best) = (self.scale_of(&plate, anchor).min(scale), plate), // 13, 14
                Answer::Impossible | Answer::Undecided => too_small = scale,                                // 16
            }
        }
        Answer::Found(best) // 17
    }

    /// Solve-CEGAR-SEQ-Bounded: a layout that meets the `goals`, which are the paper's assumptions Φ.
    pub fn solve(&mut self, goals: &[Goal], budget: &Budget) -> Answer {
        let mut slices = self.options.slices;
        loop {
            let switches = self.tracked.iter().map(|(switch, _)| switch);
            let assumptions: Vec<Bool> = goals.iter().map(|goal| &goal.0).chain(switches).cloned().collect();
            let candidate = match self.candidate(&assumptions, &mut slices, budget) {
                Ok(Some(candidate)) => candidate,      // 23 to 25
                Ok(None) => return Answer::Impossible, // 40
                Err(GaveUp) => return Answer::Undecided,
            };
            let broken = self.broken_rules(&candidate); // 26 to 33
            if broken.is_empty() {
                return Answer::Found(candidate.into_iter().map(|(_, placed)| placed).collect()); // 38
            }
            let refined = self.refine(&broken); // 34 to 36
            if !refined {
                return Answer::Undecided;
            }
        }
    }

    /// After [`Answer::Impossible`] from a formula that explains: the conflicts of the unsat core, less those that
    /// the proof turns out not to need within the budget.
    pub fn core(&self, budget: &Budget) -> Vec<Conflict> {
        let mut core = self.solver.get_unsat_core();
        for switch in core.clone() {
            let rest: Vec<Bool> = core.iter().filter(|other| **other != switch).cloned().collect();
            if rest.len() < core.len() && matches!(self.candidate(&rest, &mut 1, budget), Ok(None)) {
                core = self.solver.get_unsat_core();
            }
        }
        let needed = self.tracked.iter().filter(|(switch, _)| core.contains(switch));
        let mut conflicts: Vec<Conflict> = needed.map(|(_, conflict)| *conflict).collect();
        conflicts.sort_by_key(|conflict| (conflict.earlier, conflict.later, conflict.part));
        conflicts.dedup();
        conflicts
    }
}
