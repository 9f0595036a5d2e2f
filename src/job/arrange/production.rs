//! From one assembly and a horizon to the job that yields the most.

use std::collections::BTreeMap;

use seqguard_plan::production::{Job, Production, Timetable};
use seqguard_plan::time::Order;
use seqguard_plan::{Budget, Position};

use super::batch::MAX_OBJECTS;
use super::planner::{Layout, Method, Planner};
use super::{ArrangeError, Request, Stage, deliver};
use crate::config::Config;
use crate::report::plate::{self, Plan, Print};
use crate::report::words::duration;

/// Sequential plates hold few objects, so a larger job gains nothing and takes long to place.
const MOST_SEQUENTIAL_OBJECTS: usize = 200;
/// The share of the time in which sequential plates are tried, if both orders are.
const SEQUENTIAL_SHARE: f64 = 0.3;
/// Finishing a sequential plate moves its objects, so the search allows each this much more travel.
const FINISHING_SECONDS: f64 = 2.0;

/// Plans the job that yields the most assemblies, in the given order or else in the better one, and writes its files.
///
/// The request's models are one assembly.
pub fn produce(
    config: &Config,
    request: &Request,
    timetable: &Timetable,
    order: Option<Order>,
    budget: &Budget,
    report: &(dyn Fn(Stage) + Sync),
) -> Result<Plan, ArrangeError> {
    let planner = Planner::new(config, request)?.with_settings();
    let searching = budget.within(budget.remaining().mul_f64(0.9));
    let whole = searching.remaining().as_secs_f64().max(1e-3);
    let tell =
        |assemblies| report(Stage::Weighing { assemblies, done: 1.0 - searching.remaining().as_secs_f64() / whole });
    let best_job = |method, budget: &Budget| best_job(&planner, timetable, method, budget, &tell);
    let (mut best, other) = match order {
        Some(Order::Sequential) => (best_job(Method::SEQUENTIAL, &searching)?, None),
        Some(Order::ByLayer) => (best_job(Method::BY_LAYER, &searching)?, None),
        None => {
            let sequential_budget = searching.within(searching.remaining().mul_f64(SEQUENTIAL_SHARE));
            let sequential = best_job(Method::SEQUENTIAL, &sequential_budget).ok();
            match (best_job(Method::BY_LAYER, &searching)?, sequential) {
                (by_layer, Some(sequential)) if sequential.beats(&by_layer) => (sequential, Some(by_layer)),
                both => both,
            }
        }
    };
    planner.finish(&mut best.plan, true, &budget.within(budget.remaining() / 2))?;
    if best.plan.method.order() == Order::Sequential {
        best.seconds = seconds_of(&planner, &best.plan).collect();
        best.schedule = timetable.schedule(&best.seconds);
    }
    if best.total() == 0 {
        let changes = timetable.change * (best.seconds.len() - 1) as f64;
        let needed = duration((best.seconds.iter().sum::<f64>() + changes) as u64);
        let waits = if timetable.attended.is_empty() { "" } else { " and the waits for someone to change plates" };
        return Err(ArrangeError::OutOfTime { needed: needed + waits, horizon: duration(timetable.horizon as u64) });
    }
    let plan = deliver(&planner, &best.plan, budget, report)?;
    let mut copies = BTreeMap::new();
    for object in plan.plates.iter().flat_map(|plate| &plate.objects) {
        *copies.entry(object.model.clone()).or_default() += 1;
    }
    let prints = best.schedule.prints.iter().map(|print| Print {
        plate: print.plate + 1,
        start: print.start.round() as u64,
        end: print.end.round() as u64,
    });
    let mut production = plate::Production {
        copies,
        assemblies_per_job: best.assemblies,
        jobs: best.schedule.jobs,
        assemblies: best.total(),
        assemblies_alone: timetable.schedule(&each_alone(&planner, &best.plan)).jobs,
        assemblies_other_order: other.as_ref().map(Job::total),
        schedule: prints.collect(),
        summary: String::new(),
        clock: (!timetable.attended.is_empty()).then_some(timetable.start as u64),
    };
    production.summary = production.sentence(&plan, timetable.horizon as u64);
    Ok(Plan { production: Some(production), ..plan })
}

fn best_job(
    planner: &Planner,
    timetable: &Timetable,
    method: Method,
    budget: &Budget,
    tell: &dyn Fn(usize),
) -> Result<Job<Layout>, ArrangeError> {
    let (copies, order) = (&planner.batch.copies, method.order());
    let area: f64 = copies.iter().map(|copy| planner.footprints()[copy.mesh].outline.area()).sum();
    let most_objects = if order == Order::Sequential { MOST_SEQUENTIAL_OBJECTS } else { MAX_OBJECTS };
    let production = Production {
        timetable,
        coverage: area / planner.config.printer.bed.outline.area(),
        most: (most_objects / copies.len()).max(1),
    };
    production.best_job(budget, |assemblies, budget| {
        tell(assemblies);
        let layout = planner.place(method, assemblies, budget, &|_| {})?;
        let spare = |objects: usize| if order == Order::Sequential { FINISHING_SECONDS * objects as f64 } else { 0.0 };
        let plates = seconds_of(planner, &layout).zip(&layout.arrangement.plates);
        let seconds = plates.map(|(seconds, plate)| seconds + spare(plate.len())).collect();
        Ok((layout, seconds))
    })
}

fn seconds_of<'a>(planner: &'a Planner, layout: &'a Layout) -> impl Iterator<Item = f64> + 'a {
    layout.arrangement.plates.iter().filter_map(|plate| planner.seconds(plate, layout.method.order()))
}

/// The time of each object of one assembly, on a plate of its own.
fn each_alone(planner: &Planner, layout: &Layout) -> Vec<f64> {
    let by_object: BTreeMap<usize, &Position> =
        layout.arrangement.plates.iter().flatten().map(|position| (position.object, position)).collect();
    by_object.into_values().filter_map(|&position| planner.seconds(&[position], Order::ByLayer)).collect()
}
