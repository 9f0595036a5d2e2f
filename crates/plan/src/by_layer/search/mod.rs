//! The default strategy: greedy plans first, and then rounds of search that try harder each time.

mod attempt;
mod empty;
mod fill;
mod level;
mod patterns;

use fastrand::Rng;

use self::attempt::Attempt;
use self::patterns::Patterns;
use super::body::Body;
use super::projection::Rule;
use super::scene::{Plate, Scene};
use super::{Task, boxes};
use crate::Budget;
use crate::threads::{in_parallel, on_threads, workers};

/// The places that a worker tries in the first round.
const FIRST_EFFORT: usize = 20_000;
/// The most places that a round tries for each object. It lets a small batch end long before its time limit.
const MOST_EFFORT_PER_OBJECT: usize = 50_000;
/// The share of the time in which to look for fewer plates. The rest goes to fewer layers.
const SHARE_FOR_PLATES: f64 = 0.85;

/// What lasts from one round to the next.
struct Rounds<'a> {
    scene: &'a Scene,
    rng: Rng,
    patterns: Patterns,
}

/// The best plan, and whether the budget ended the search.
pub fn plan(task: &Task) -> (Vec<Plate>, bool) {
    let scene = task.scene;
    let least_heights = scene.least_heights();
    let mut rounds = Rounds { scene, rng: Rng::with_seed(scene.settings.seed), patterns: Patterns::default() };
    let mut plans = greedy_plans(task);
    plans.iter().flatten().for_each(|plate| rounds.patterns.add(plate));
    let mut best = plans.iter().min_by_key(|plates| nearness(scene, plates)).cloned().unwrap_or_default();

    let budget = task.budget.within(task.budget.remaining().mul_f64(SHARE_FOR_PLATES));
    for (round, effort) in efforts(scene).enumerate() {
        task.tell(best.len());
        if best.len() <= least_heights.len() || budget.is_spent() {
            break;
        }
        // All workers do the same kind of work, so that none waits long for another.
        let found = rounds.run(&budget, effort, |attempt| {
            if round % 2 == 0 { fill::plan(attempt, best.len() - 1) } else { Some(empty::a_plate(attempt, &best)) }
        });
        best = found.into_iter().chain([best]).min_by_key(|plates| nearness(scene, plates)).unwrap_or_default();
    }
    let timed_out = best.len() > least_heights.len() && budget.is_spent();

    plans.push(best);
    let mut best = plans.into_iter().min_by_key(|plates| layers(scene, plates)).unwrap_or_default();
    let fewest_layers = (least_heights.len(), micrometres(least_heights.iter().sum()));
    for effort in efforts(scene) {
        task.tell(best.len());
        if layers(scene, &best) <= fewest_layers || task.budget.is_spent() || !level::may_gain(scene, &best) {
            break;
        }
        let found = rounds.run(task.budget, effort, |attempt| Some(level::plates(attempt, &best)));
        best = [best].into_iter().chain(found).min_by_key(|plates| layers(scene, plates)).unwrap_or_default();
    }
    (best, timed_out || task.budget.is_spent())
}

/// What the paper's greedy methods give, with the tallest first and with the largest first.
fn greedy_plans(task: &Task) -> Vec<Vec<Plate>> {
    let scene = task.scene;
    let keys: [fn(&Body) -> f64; 2] = [|body| body.height, |body| body.hull.area()];
    let orders = keys.map(|key| scene.shapes_by(key));
    let mut plans = in_parallel(&orders, |order| boxes::plates(boxes::pack(scene, order)));
    for rule in [Rule::Corner, Rule::Adjacent] {
        if plans.iter().all(|plates| plates.len() > 1) {
            plans.extend(
                in_parallel(&orders, |order| task.projector.pack(order, rule, task.budget)).into_iter().flatten(),
            );
        }
    }
    plans
}

fn efforts(scene: &Scene) -> impl Iterator<Item = usize> + use<> {
    let most = MOST_EFFORT_PER_OBJECT * scene.demand.iter().sum::<usize>();
    std::iter::successors(Some(FIRST_EFFORT), |effort| effort.checked_add(effort / 4))
        .take_while(move |&effort| effort <= most)
}

impl Rounds<'_> {
    /// Each worker's plan, if it has one.
    fn run(
        &mut self,
        budget: &Budget,
        effort: usize,
        work: impl Fn(&mut Attempt) -> Option<Vec<Plate>> + Sync,
    ) -> Vec<Vec<Plate>> {
        let seed = self.rng.u64(..);
        let attempt = |worker: usize| {
            let (rng, patterns) = (Rng::with_seed(seed.wrapping_add(worker as u64)), self.patterns.clone());
            let mut attempt = Attempt { scene: self.scene, budget, effort, tried: 0, rng, patterns };
            (work(&mut attempt), attempt.patterns)
        };
        let (plans, found): (Vec<_>, Vec<_>) = on_threads(workers(), attempt).into_iter().unzip();
        found.iter().for_each(|patterns| self.patterns.merge(patterns));
        plans.into_iter().flatten().collect()
    }
}

/// The plates, and then how much stands on the lightest: the less, the nearer the plan is to doing without it.
fn nearness(scene: &Scene, plates: &[Plate]) -> (usize, i64) {
    (plates.len(), plates.iter().map(|plate| (1e3 * scene.density(plate)) as i64).min().unwrap_or(0))
}

/// The plates, and then the sum of their heights.
fn layers(scene: &Scene, plates: &[Plate]) -> (usize, i64) {
    (plates.len(), micrometres(plates.iter().map(|plate| scene.height(plate)).sum()))
}

fn micrometres(length: f64) -> i64 {
    (1e3 * length).round() as i64
}
