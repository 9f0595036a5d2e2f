//! The default strategy: first fit, and then one plate fewer again and again until the bound is met.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::proof::Prover;
use super::{Plan, Progress, Task, on_threads, workers};
use crate::Budget;
use crate::sequential::scene::Plate;
use crate::sequential::search::{Searcher, Squeeze, first_fit};
use crate::sequential::smt::{Answer, Formula, Options, afresh};

/// The exchanges in one round of a race.
const ROUND: usize = 50;

/// Z3 first has its turn after this many rounds without success, and then whenever their number has doubled.
const ROUNDS_BEFORE_Z3: usize = 64;

/// Z3 is not asked to lay out more objects than this at once.
const MOST_FOR_Z3: usize = 12;

pub(super) fn plan(task: &Task) -> Plan {
    let mut searcher = Searcher::new(task.field, task.settings.seed);
    let mut plates = Vec::new();
    first_fit(&mut searcher, &mut plates, &task.field.by_size(), task.budget);
    let prover = Mutex::new(Prover::new(task.field, task.lower_bound));
    let mut lower_bound = task.lower_bound;
    let (time, workers) = (task.budget.remaining(), workers());
    while plates.len() > lower_bound && !task.budget.is_spent() {
        let report = || {
            let done = 1.0 - task.budget.remaining().div_duration_f64(time);
            (task.report)(Progress { done, plates: plates.len() });
        };
        let race = Race { task, plates: &plates, prover: &prover, last_round: AtomicUsize::new(usize::MAX) };
        let seed = searcher.rng.u64(..);
        let finishers = on_threads(workers, |worker| race.run(seed ^ worker as u64, worker == 0, &report));
        lower_bound = prover.lock().map_or(lower_bound, |prover| prover.bound);
        if let Some((_, fewer)) = finishers.into_iter().flatten().min_by_key(|(round, _)| *round) {
            plates = fewer;
        }
    }
    Plan { timed_out: plates.len() > lower_bound, plates, lower_bound }
}

/// Threads that each try to do with one plate fewer. The winner is the one that needs the fewest rounds and not the
/// least time, so a seed gives the same plan whenever the time suffices.
struct Race<'a, 'b> {
    task: &'a Task<'a>,
    plates: &'b [Plate],
    prover: &'b Mutex<Prover<'a>>,
    /// No later round can win.
    last_round: AtomicUsize,
}

impl Race<'_, '_> {
    /// The plan with one plate fewer, and the round that found it.
    fn run(&self, seed: u64, uses_z3: bool, report: &impl Fn()) -> Option<(usize, Vec<Plate>)> {
        let budget = self.task.budget;
        let mut searcher = Searcher::new(self.task.field, seed);
        let mut squeeze = Squeeze::new(&searcher, self.plates.to_vec());
        for round in (1..).take_while(|&round| round <= self.last_round.load(Relaxed) && !budget.is_spent()) {
            report();
            if !squeeze.run(&mut searcher, ROUND, budget)
                && uses_z3
                && round >= ROUNDS_BEFORE_Z3
                && round.is_power_of_two()
            {
                let slices = round / ROUNDS_BEFORE_Z3;
                if afresh(|| self.is_optimal(slices)) {
                    self.last_round.store(0, Relaxed);
                    break;
                }
                afresh(|| place_with_z3(&searcher, &mut squeeze, slices, budget));
            }
            if squeeze.pool.is_empty() {
                self.last_round.fetch_min(round, Relaxed);
                return Some((round, squeeze.plates));
            }
        }
        None
    }

    fn is_optimal(&self, slices: usize) -> bool {
        self.prover.lock().is_ok_and(|mut prover| {
            prover.raise(self.plates, slices, self.task.budget);
            prover.bound >= self.plates.len()
        })
    }
}

/// Has Z3 lay out the lightest plate afresh, with the smallest object that search could not place.
fn place_with_z3(searcher: &Searcher, squeeze: &mut Squeeze, slices: usize, budget: &Budget) {
    let field = searcher.field;
    let Some(&object) = squeeze.pool.iter().min_by(|a, b| field.sizes[**a].total_cmp(&field.sizes[**b])) else {
        return;
    };
    let small = squeeze.plates.iter_mut().filter(|plate| plate.len() < MOST_FOR_Z3);
    let Some(plate) = small.min_by(|a, b| field.load(a).total_cmp(&field.load(b))) else { return };
    let objects: Vec<usize> = plate.iter().map(|placed| placed.object).chain([object]).collect();
    let mut formula = Formula::new(field.scene, &[], &objects, Options { slices, ..Options::EXACT });
    if let Answer::Found(fuller) = formula.solve(&[], budget) {
        *plate = fuller;
        squeeze.pool.retain(|&other| other != object);
    }
}
