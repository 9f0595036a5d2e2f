//! Taking moved objects away from the bed's edge, where that costs no plate.

use super::at_home;
use super::relocate::{STEP, search};
use crate::Budget;
use crate::sequential::scene::{Placement, Plate, Scene};
use crate::sequential::search::{Field, Searcher};

/// The plate laid out within the first of the `inner` scenes that has room for it. Failing that, each of its objects
/// within the first that has room for that one.
pub(super) fn inward(inner: &[Scene], mut plate: Plate, budget: &Budget) -> Plate {
    let objects: Vec<usize> = plate.iter().map(|placed| placed.object).collect();
    for scene in inner {
        if scene.holds(&plate) {
            break;
        }
        let field = Field::new(scene);
        let mut searcher = Searcher::new(&field, 0);
        let share = budget.within(budget.remaining() / 2);
        if let Some(found) = search(&mut searcher, &objects, None, &share).filter(|found| scene.holds(found)) {
            return found;
        }
        let outliers: Vec<Placement> = plate.iter().copied().filter(|placed| !scene.may_stand(*placed)).collect();
        for outlier in outliers {
            let mut others: Plate = plate.iter().copied().filter(|placed| *placed != outlier).collect();
            if searcher.insert_near(&mut others, at_home(outlier.object), STEP, f64::INFINITY) {
                plate = others;
            }
        }
    }
    plate
}
