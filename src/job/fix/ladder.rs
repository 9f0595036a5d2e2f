//! The steps that need the planner: reorder, move, plates.

use std::time::{Duration, Instant};

use seqguard_gcode::RESOLUTION;
use seqguard_gcode::rewrite::{Grouped, Itinerary, Placed};
use seqguard_geometry::{Stack, Vec2};
use seqguard_plan::Budget;
use seqguard_plan::sequential::{self, Conflict, Layout, Mending, Shift};

use super::failure::Failure;
use super::wishes::Wishes;
use super::{Candidate, Change, Request, comment};
use crate::job::drafts::{OutputWriter, RewriteFailure};
use crate::report::fix::{Clash, Mend};
use crate::report::words::counted;

type Planner = fn(&Layout, &Budget) -> Mending;

/// Tries each step that the request allows. `earlier` is why the steps below these did not do.
pub(super) fn climb(
    request: &Request,
    writer: &OutputWriter,
    job: &Grouped,
    earlier: RewriteFailure,
) -> Result<Candidate, Failure> {
    if job.is_interleaved && !request.sequential {
        return Err(Failure::Interleaved);
    }
    let names: Vec<&str> = job.groups.iter().map(|group| group.name.as_str()).collect();
    let wishes = Wishes::resolve(request, &names).map_err(|error| Failure::Rewrite(error.into()))?;
    let stacks: Vec<Stack> = job.groups.iter().map(|group| group.stack.clone()).collect();
    let printer = request.setup.printer;
    let layout = Layout {
        printer,
        objects: &stacks,
        gap: RESOLUTION + 0.01,
        pinned: &wishes.pinned,
        order: &wishes.order,
        keep_out: &job.keep_out,
    };
    let clash = |conflict: &Conflict| Clash {
        part: printer.parts[conflict.part].name.clone(),
        hit: names[conflict.earlier].to_owned(),
        printing: names[conflict.later].to_owned(),
    };
    let (mut failure, mut tried, budget) = (Failure::Rewrite(earlier), Vec::new(), (request.budget)());
    let (limit, mut solver_time) = (budget.remaining(), Duration::ZERO);
    let steps: [(Mend, Planner); 3] =
        [(Mend::Reorder, sequential::reorder), (Mend::Move, sequential::relocate), (Mend::Plates, sequential::split)];
    for (step, planner) in steps.into_iter().filter(|(step, _)| *step <= request.max_mend) {
        // Writing and checking a file that then fails is not the solver's time.
        let began = Instant::now();
        let mending =
            planner(&layout, &Budget { deadline: began + limit.saturating_sub(solver_time), ..budget.clone() });
        solver_time += began.elapsed();
        failure = match mending {
            Mending::Impossible(conflicts) => Failure::Impossible(step, conflicts.iter().map(clash).collect()),
            Mending::OutOfTime => Failure::OutOfTime,
            Mending::Plates(plates) if tried.contains(&plates) => failure,
            Mending::Plates(plates) => match write(request, writer, job, &plates) {
                Ok(candidate) => return Ok(Candidate { solver_time, ..candidate }),
                Err(fatal @ RewriteFailure::Error(_)) => return Err(Failure::Rewrite(fatal)),
                Err(rejected) => {
                    tried.push(plates);
                    Failure::Rewrite(rejected)
                }
            },
        };
    }
    Err(failure)
}

fn write(
    request: &Request,
    writer: &OutputWriter,
    job: &Grouped,
    plates: &[Vec<Shift>],
) -> Result<Candidate, RewriteFailure> {
    let change = |plate, shift: &Shift| Change { name: job.groups[shift.object].name.clone(), plate, by: shift.by };
    let objects: Vec<Change> = plates
        .iter()
        .enumerate()
        .flat_map(|(plate, shifts)| shifts.iter().map(move |shift| change(plate, shift)))
        .collect();
    let moved = objects.iter().filter(|object| object.by != Vec2::ZERO).count();
    let (mend, summary) = match (plates.len(), moved) {
        (1, 0) if plates[0].is_sorted_by_key(|shift| shift.object) => {
            (Mend::Reorder, "printed each object in one go, in the same order".to_owned())
        }
        (1, 0) => (Mend::Reorder, "changed the order of the objects".to_owned()),
        (1, _) => (Mend::Move, format!("moved {} of {}", moved, counted(objects.len(), "object"))),
        (count, _) => (Mend::Plates, format!("spread {} over {count} plates", counted(objects.len(), "object"))),
    };
    let summary = match (job.is_interleaved, mend) {
        (false, _) => summary,
        (true, Mend::Reorder) => "made the job sequential".to_owned(),
        (true, _) => format!("made the job sequential and {summary}"),
    };
    let mut files = Vec::new();
    for (index, shifts) in plates.iter().enumerate() {
        let plate: Vec<Placed> =
            shifts.iter().map(|shift| Placed { job, group: shift.object, by: shift.by, rename: None }).collect();
        let itinerary =
            Itinerary::of_plate(&plate, request.min_layer_seconds).map_err(|error| writer.failure(error))?;
        let which = if plates.len() > 1 { format!("; this is plate {}", index + 1) } else { String::new() };
        files.push(writer.make(&itinerary, &comment(&format!("{summary}{which}")))?);
    }
    Ok(Candidate { mend, files, summary, objects, solver_time: Duration::ZERO })
}
