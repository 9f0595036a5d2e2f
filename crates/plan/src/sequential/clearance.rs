//! The widest clearance that a plate allows: how far every part of the head could grow sideways.

use super::bisection::Bisection;
use super::scene::{Plate, Scene};
use super::smt::Answer;
use crate::Budget;

/// No plate is given more clearance than this, in millimetres.
pub const WIDEST_CLEARANCE: f64 = 5.0;

/// The widest clearance is found to within this.
const STEP: f64 = 0.1;

/// The clearance that a plate has in the scene, where pairs that are at home do not count.
pub fn reached(scene: &Scene, plate: &Plate) -> f64 {
    let counts = |earlier, later| !(scene.is_home(earlier) && scene.is_home(later));
    scene.clearance_of(plate, WIDEST_CLEARANCE, counts).max(0.0)
}

/// Bisects for the widest clearance, once with each of the `efforts` for as long as it is not proved.
///
/// `lay_out` is given the scene with a wider head, the best plate so far, and the effort.
pub fn widen(
    scene: &Scene,
    best: &mut Plate,
    efforts: impl Iterator<Item = usize>,
    budget: &Budget,
    mut lay_out: impl FnMut(&Scene, &Plate, usize) -> Answer,
) -> Bisection {
    let mut clearances = Bisection::new(reached(scene, best), WIDEST_CLEARANCE, STEP);
    // Most plates have room for the widest, which then takes one question.
    let mut widest = Some(WIDEST_CLEARANCE).filter(|&widest| clearances.reached < widest);
    for effort in efforts {
        while let Some(clearance) = widest.take().or(clearances.next()).filter(|_| !budget.is_spent()) {
            match lay_out(&scene.with_clearance(clearance), best, effort) {
                Answer::Found(plate) => {
                    clearances.reach(reached(scene, &plate).max(clearance - 1e-9));
                    *best = plate;
                }
                Answer::Impossible => clearances.rule_out(clearance),
                Answer::Undecided => clearances.leave_undecided(clearance),
            }
        }
        clearances.reopen();
    }
    clearances
}
