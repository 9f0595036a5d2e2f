//! CEGAR-SEQ's last word on a mended plate: the fewest moves, the widest clearance for those, and the shortest way.

use super::inward::inward;
use super::relocate::{Change, search, search_within, settled};
use crate::Budget;
use crate::sequential::bisection::Bisection;
use crate::sequential::clearance::widen;
use crate::sequential::scene::{Plate, Scene};
use crate::sequential::search::{Field, Searcher};
use crate::sequential::smt::{Answer, Formula, Logic, Options, afresh};

/// Z3's effort for each question.
const EFFORT: usize = 48;

/// How often search starts afresh to find room for a wider head.
const TRIES: usize = 12;

/// The moves are as short as can be to within this share.
const DISTANCE_STEP: f64 = 0.06;

/// `plate` holds in `scene`. It is laid out within the first of the `inner` scenes that has room for it.
pub(super) fn polished(scene: &Scene, inner: &[Scene], plate: Plate, budget: &Budget) -> Plate {
    if Change::of(scene, &plate).moved == 0 {
        return plate;
    }
    let mut plate = inward(inner, plate, &budget.share(0.25));
    let home = inner.iter().find(|inner| inner.holds(&plate));
    let scene = home.unwrap_or(scene);
    let objects: Vec<usize> = plate.iter().map(|placed| placed.object).collect();
    let clearance = afresh(|| {
        lessen_moves(scene, &objects, &mut plate, &budget.share(0.25));
        let clearance = widen_for_moved(scene, &objects, &mut plate, &budget.share(0.5));
        shorten_moves(&scene.with_clearance(clearance), &objects, &mut plate, &budget.share(0.7));
        clearance
    });
    if home.is_some() {
        return plate;
    }
    inward(&inner.iter().map(|inner| inner.with_clearance(clearance)).collect::<Vec<_>>(), plate, budget)
}

/// Has Z3 lower the number of moves for as long as it can.
fn lessen_moves(scene: &Scene, objects: &[usize], best: &mut Plate, budget: &Budget) {
    let field = Field::new(scene);
    let mut formula = Formula::new(scene, &[], objects, Options::with_effort(EFFORT), budget);
    while let Some(fewer) = Change::of(scene, best).moved.checked_sub(1) {
        let Answer::Found(plate) = formula.solve(&[formula.moves_at_most(fewer)], budget) else { break };
        *best = settled(&mut Searcher::new(&field, 0), plate, budget);
    }
}

/// Gives the moved objects the widest clearance that takes no more moves, and tells it.
fn widen_for_moved(scene: &Scene, objects: &[usize], best: &mut Plate, budget: &Budget) -> f64 {
    let moved = Change::of(scene, best).moved;
    let lay_out = |wider: &Scene, best: &Plate, effort| {
        let field = Field::new(wider);
        let searched = search_within(&mut Searcher::new(&field, 0), objects, None, [TRIES, moved], &budget.share(0.2));
        searched.map(Answer::Found).unwrap_or_else(|| {
            let budget = budget.share(0.4);
            let mut formula = Formula::near(wider, best, Options::with_effort(effort), &budget);
            formula.solve(&[formula.moves_at_most(moved)], &budget)
        })
    };
    widen(scene, best, [EFFORT].into_iter(), budget, lay_out).reached
}

/// Search shortens the moves first, and then Z3 bisects their distance.
fn shorten_moves(scene: &Scene, objects: &[usize], best: &mut Plate, budget: &Budget) {
    let (field, change) = (Field::new(scene), |plate: &Plate| Change::of(scene, plate));
    let mut searcher = Searcher::new(&field, 0);
    if let Some(nearer) = search(&mut searcher, objects, Some(best.clone()), &budget.share(0.4)) {
        *best = nearer;
    }
    let Change { moved, distance } = change(best);
    let options = Options { logic: Logic::Linear, ..Options::with_effort(EFFORT) };
    let mut formula = Formula::new(scene, &[], objects, options, budget);
    let (as_few, sum) = (formula.moves_at_most(moved), formula.distance());
    let mut distances = Bisection::new(distance, 0.0, (DISTANCE_STEP * distance).max(0.2));
    // Search is mostly right, so the first question is whether anything is clearly shorter.
    let mut first = distances.next().map(|_| distance * (1.0 - 0.9 * DISTANCE_STEP));
    while let Some(limit) = first.take().or(distances.next()).filter(|_| !budget.is_spent()) {
        match formula.solve(&[as_few.clone(), formula.distance_at_most(&sum, limit)], budget) {
            Answer::Found(plate) => {
                let plate = settled(&mut searcher, plate, budget);
                distances.reach(limit.min(change(&plate).distance));
                if change(&plate) < change(best) {
                    *best = plate;
                }
            }
            Answer::Impossible => distances.rule_out(limit),
            Answer::Undecided => distances.leave_undecided(limit),
        }
    }
}
