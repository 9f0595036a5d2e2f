//! Models in, plates out.

mod batch;
mod describe;
mod error;
mod folder;
mod manifest;
mod orient;
mod outputs;
mod planner;
mod production;
mod project;
mod slicer;
mod slicing;

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use seqguard_plan::sequential::Arranger;
use seqguard_plan::time::Order;
use seqguard_plan::{Budget, Progress};

pub use self::batch::{Batch, Copy, ModelInput};
pub use self::error::ArrangeError;
pub use self::folder::{Folder, unwritable};
use self::planner::Layout;
pub use self::planner::{Method, Planner};
pub use self::production::produce;
use self::slicer::Slicer;
use crate::config::Config;
use crate::report::plate::Plan;

/// What to put on plates, and under which rules.
pub struct Request<'a> {
    pub inputs: &'a [ModelInput],
    /// Whether `clip_x4.stl` means four copies.
    pub copies_from_names: bool,
    /// Whether objects may turn about Z.
    pub rotate: bool,
    /// Whether models may be laid on another side.
    pub orient: bool,
    /// The width to leave around each object's footprint.
    pub brim: Option<f64>,
    /// The least distance between objects that are printed layer by layer.
    pub spacing: f64,
    /// The slicer's settings that times are worked out from, in place of the config's.
    pub profiles: &'a [PathBuf],
    pub seed: u64,
    /// Where the plates' files go.
    pub folder: &'a Path,
}

/// What `arrange` or `batch` is doing.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Placing(Progress),
    Weighing { assemblies: usize, done: f64 },
    Slicing { plate: usize, of: usize },
}

/// Reads the models, places them, and writes each plate's files. The budget covers all of that but timing and slicing.
pub fn arrange(
    config: &Config,
    request: &Request,
    method: Method,
    budget: &Budget,
    report: &(dyn Fn(Stage) + Sync),
) -> Result<Plan, ArrangeError> {
    fill_plates(&Planner::new(config, request)?, method, budget, report)
}

/// The same for a planner that has its batch.
pub fn fill_plates(
    planner: &Planner,
    method: Method,
    budget: &Budget,
    report: &(dyn Fn(Stage) + Sync),
) -> Result<Plan, ArrangeError> {
    let searching = budget.within(budget.remaining().saturating_sub(planner.time_to_write(budget)));
    let filling =
        if method.order() == Order::Sequential { Arranger::time_to_fill(&searching) } else { searching.clone() };
    let mut layout = planner.place(method, 1, &filling, &|progress| report(Stage::Placing(progress)))?;
    planner.finish(&mut layout, false, &searching)?;
    deliver(planner, &layout, budget, report)
}

/// What keeps the config's slicer, if it names one, from being run, or else from giving print times.
pub fn slicer_problem(config: &Config) -> Option<String> {
    match Slicer::of(config) {
        Ok(Some(_)) => None,
        Ok(None) => super::profile::of(Some(config), &[]).err().map(|problem| problem.to_string()),
        Err(problem) => Some(problem.to_string()),
    }
}

/// Writes the files of a layout, and describes it.
fn deliver(
    planner: &Planner,
    layout: &Layout,
    budget: &Budget,
    report: &(dyn Fn(Stage) + Sync),
) -> Result<Plan, ArrangeError> {
    let mut plan = describe::plan(planner, layout);
    outputs::write(planner, layout, &mut plan)?;
    if let Some(slicer) = &planner.slicer {
        // A Ctrl-C that settled for the plan so far has had its effect.
        budget.interrupted.store(false, Ordering::Relaxed);
        let jobs = slicing::write(planner, slicer, layout, &budget.interrupted, report)?;
        for (plate, gcode) in plan.plates.iter_mut().zip(jobs) {
            plate.gcode = Some(gcode);
        }
    }
    let written: Vec<_> =
        plan.plates.iter().flat_map(|plate| [&plate.project, &plate.svg, &plate.gcode]).flatten().collect();
    plan.warnings.extend(Folder::of_plates(planner.request.folder).leftovers(&written));
    Ok(plan)
}
