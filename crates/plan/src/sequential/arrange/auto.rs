//! The default strategy: first fit, and then one plate fewer again and again until the bound is met.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::proof::{Finding, Prover};
use super::{Plan, Task};
use crate::Progress;
use crate::sequential::scene::Plate;
use crate::sequential::search::{Searcher, Squeeze, first_fit};
use crate::sequential::smt::{Answer, Formula, Options, afresh};
use crate::threads::{on_threads, workers};

/// The exchanges in one round of a race. They take about as long as [`ROUND_EFFORT`] of Z3's.
const ROUND: usize = 50;
const ROUND_EFFORT: usize = 5;

/// The prover first has its turn after this many rounds without success, and then whenever their number has doubled.
const ROUNDS_BEFORE_PROOF: usize = 16;

/// Search wins plates sooner than the prover finds proofs. So the prover has an eighth of the time that the rounds
/// have taken, and from this round on four times as much.
const ROUNDS_OF_SEARCH: usize = 256;

/// Z3 takes up a near miss after so many rounds, with this effort. The wait doubles each time that it fails.
const ROUNDS_AN_EXACT_STEP: usize = 48;
const EXACT_STEP_EFFORT: usize = 16;

pub(super) fn plan(task: &Task) -> Plan {
    let mut searcher = Searcher::new(task.field, task.settings.seed);
    let mut plates = Vec::new();
    first_fit(&mut searcher, &mut plates, &task.field.by_size(), task.budget);
    let prover = Mutex::new(Prover::new(task.field, task.settings.seed));
    let (time, mut lower_bound) = (task.budget.remaining(), task.lower_bound);
    while plates.len() > lower_bound && !task.budget.is_spent() {
        let report = || {
            let done = 1.0 - task.budget.remaining().div_duration_f64(time);
            (task.report)(Progress { done, plates: plates.len() });
        };
        let race = Race { task, plates: &plates, last_round: AtomicUsize::new(usize::MAX) };
        let seed = searcher.rng.u64(..);
        let finishers = on_threads(workers(), |worker| {
            let mut prover = (worker == 0 && task.uses_z3).then(|| prover.lock().ok()).flatten();
            race.run(seed ^ worker as u64, prover.as_deref_mut(), &report)
        });
        match finishers.into_iter().flatten().min_by_key(|(round, _)| *round) {
            Some((_, Finding::Enough(fewer))) => plates = fewer,
            Some((_, Finding::TooFew)) => lower_bound = plates.len(),
            Some((_, Finding::Open)) | None => {}
        }
    }
    Plan { timed_out: plates.len() > lower_bound, plates, lower_bound }
}

/// Threads that each try to do with one plate fewer. The winner is the one that needs the fewest rounds and not the
/// least time, so a seed gives the same plan whenever the time suffices.
struct Race<'a> {
    task: &'a Task<'a>,
    plates: &'a [Plate],
    /// No later round can win.
    last_round: AtomicUsize,
}

impl Race<'_> {
    /// Whether one plate fewer will do, and the round that found it out.
    fn run(&self, seed: u64, mut prover: Option<&mut Prover>, report: &impl Fn()) -> Option<(usize, Finding)> {
        let budget = self.task.budget;
        let mut searcher = Searcher::new(self.task.field, seed);
        let mut squeeze = Squeeze::one_fewer(&searcher, self.plates.to_vec());
        let (mut next_exact_step, mut wait) = (ROUNDS_AN_EXACT_STEP, ROUNDS_AN_EXACT_STEP);
        for round in (1..).take_while(|&round| round <= self.last_round.load(Relaxed) && !budget.is_spent()) {
            report();
            squeeze.run(&mut searcher, ROUND, budget);
            if let Some(miss) = squeeze.near_miss.take_if(|_| self.task.uses_z3 && round >= next_exact_step) {
                let options = Options { tolerance: 0.5, ..Options::with_effort(EXACT_STEP_EFFORT) };
                match afresh(|| Formula::near(self.task.field.scene, &miss.plate, options, budget).solve(&[], budget)) {
                    Answer::Found(plate) => squeeze.accept(&miss, plate),
                    Answer::Impossible | Answer::Undecided => wait *= 2,
                }
                next_exact_step = round + wait;
            }
            let finding = match &mut prover {
                _ if squeeze.pool.is_empty() => Finding::Enough(std::mem::take(&mut squeeze.plates)),
                Some(prover) if round >= ROUNDS_BEFORE_PROOF && round.is_power_of_two() => {
                    let effort = if round < ROUNDS_OF_SEARCH { round / 16 } else { round * 2 } * ROUND_EFFORT;
                    prover.decide(self.plates.len() - 1, effort, budget)
                }
                _ => Finding::Open,
            };
            match finding {
                Finding::Open => continue,
                Finding::Enough(_) => self.last_round.fetch_min(round, Relaxed),
                Finding::TooFew => self.last_round.swap(0, Relaxed),
            };
            return Some((round, finding));
        }
        None
    }
}
