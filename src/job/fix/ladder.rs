//! The steps that need the planner: reorder, move, plates.

use std::time::{Duration, Instant};

use seqguard_gcode::RESOLUTION;
use seqguard_gcode::rewrite::{FixedOrder, Grouped, Itinerary, Placed};
use seqguard_gcode::verify::Flaw;
use seqguard_geometry::{Convex, Stack, Vec2};
use seqguard_plan::Budget;
use seqguard_plan::sequential::{self, Conflict, Layout, Outcome, Shift, Step, WIDEST_CLEARANCE};

use super::failure::Failure;
use super::wishes::Wishes;
use super::{Candidate, Change, Request, comment};
use crate::job::drafts::{OutputWriter, RewriteFailure};
use crate::report::Proof;
use crate::report::fix::{Clash, Mend};
use crate::report::words::{counted, rounded_down};

/// What the planner keeps from each part's reach, so that the checker agrees with it.
pub(super) const GAP: f64 = RESOLUTION + 0.01;

/// How often a step is tried again, after a macro has drawn its purge line where an object has gone.
const RETRIES: usize = 3;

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
    let wishes = wishes_for_groups(request, job).map_err(Failure::Rewrite)?;
    let stacks: Vec<Stack> = job.groups.iter().map(|group| group.stack.clone()).collect();
    let (printer, mut keep_out) = (request.setup.printer, job.keep_out.clone());
    let clash = |conflict: &Conflict| Clash {
        part: printer.parts[conflict.part].name.clone(),
        hit: job.groups[conflict.earlier].name.clone(),
        printing: job.groups[conflict.later].name.clone(),
    };
    let (mut failure, mut tried, budget) = (Failure::Rewrite(earlier), Vec::new(), (request.budget)());
    let (limit, mut solver_time) = (budget.remaining(), Duration::ZERO);
    let steps = [(Mend::Reorder, Step::Reorder), (Mend::Move, Step::Relocate), (Mend::Plates, Step::Split)];
    for (step, allowed) in steps.into_iter().filter(|(step, _)| *step <= request.max_mend) {
        for _ in 0..=RETRIES {
            let layout = Layout {
                printer,
                objects: &stacks,
                gap: GAP,
                pinned: &wishes.pinned,
                order: &wishes.order,
                keep_out: &keep_out,
                preferred: job.probed_area(),
            };
            // Writing and checking a file that then fails is not the solver's time.
            let began = Instant::now();
            let left = Budget { deadline: began + limit.saturating_sub(solver_time), ..budget.clone() };
            let outcome = sequential::mend(&layout, allowed, &left);
            solver_time += began.elapsed();
            let impossible = |conflicts: Vec<Conflict>, proof| {
                Failure::Impossible(step, conflicts.iter().map(clash).collect(), job.fixed_order(), proof)
            };
            failure = match outcome {
                Outcome::Ring(conflicts) => impossible(conflicts, Proof::Geometry),
                Outcome::Refuted(conflicts) => impossible(conflicts, Proof::Z3),
                Outcome::Undecided => Failure::OutOfTime,
                Outcome::Unverified => Failure::Unverified,
                Outcome::Plates(plates) if tried.contains(&plates) => break,
                Outcome::Plates(plates) => match write(request, writer, job, &plates, &layout.clearances(&plates)) {
                    Ok(candidate) => return Ok(Candidate { solver_time, ..candidate }),
                    Err(fatal @ (RewriteFailure::Error(_) | RewriteFailure::Flawed(Flaw::PushDefeated { .. }))) => {
                        return Err(Failure::Rewrite(fatal));
                    }
                    Err(rejected) => {
                        tried.push(plates);
                        Failure::Rewrite(rejected)
                    }
                },
            };
            let Failure::Rewrite(RewriteFailure::Flawed(Flaw::OnPurgeLine { purge, .. })) = &failure else { break };
            keep_out.push(Convex::hull(*purge).grown(0.5));
        }
    }
    Err(failure)
}

/// What the user asks for and what the job demands, by group.
pub(super) fn wishes_for_groups(request: &Request, job: &Grouped) -> Result<Wishes, RewriteFailure> {
    let (names, groups): (Vec<&str>, Vec<usize>) = job.objects.iter().map(|(name, group)| (&name[..], *group)).unzip();
    let wishes = Wishes::resolve(request, &names)?.by_group(&groups);
    match job.fixed_order() {
        None => Ok(wishes),
        Some(_) if wishes.order.is_sorted() => Ok(Wishes { order: (0..job.groups.len()).collect(), ..wishes }),
        Some(FixedOrder { line, does }) => Err(RewriteFailure::Unfaithful(format!(
            "on line {line} it {does}, so in another order the objects would get another filament. Leave out \
             --order, or set the order in the slicer."
        ))),
    }
}

fn write(
    request: &Request,
    writer: &OutputWriter,
    job: &Grouped,
    plates: &[Vec<Shift>],
    clearances: &[Vec<f64>],
) -> Result<Candidate, RewriteFailure> {
    let mut objects = Vec::new();
    for (plate, (shifts, clearances)) in plates.iter().zip(clearances).enumerate() {
        for (shift, &clearance) in shifts.iter().zip(clearances) {
            let clearance = Some(rounded_down(clearance));
            let change = |name: &str| Change { name: name.to_owned(), plate, by: shift.by, clearance };
            objects.extend(names_in(job, shift.object).map(change));
        }
    }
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
        _ if job.groups.len() == 1 && job.objects.len() > 1 => "kept the objects together, as one model".to_owned(),
        (false, _) => summary,
        (true, Mend::Reorder) => "made the job sequential".to_owned(),
        (true, _) => format!("made the job sequential and {summary}"),
    };
    let mut itineraries = Vec::new();
    for (index, shifts) in plates.iter().enumerate() {
        let plate: Vec<Placed> =
            shifts.iter().map(|shift| Placed { job, group: shift.object, by: shift.by, rename: None }).collect();
        let itinerary =
            Itinerary::of_plate(&plate, request.min_layer_seconds).map_err(|error| writer.failure(error))?;
        let which = if plates.len() > 1 { format!("; this is plate {}", index + 1) } else { String::new() };
        itineraries.push((itinerary, comment(&format!("{summary}{which}"))));
    }
    let planned = objects.iter().filter_map(|object| object.clearance).fold(WIDEST_CLEARANCE, f64::min);
    let (mut files, clearance) = writer.make_with_clearance(&itineraries, planned)?;
    files
        .iter_mut()
        .for_each(|file| file.warnings.extend((0..job.groups.len()).filter_map(|group| joined(job, group))));
    Ok(Candidate {
        mend,
        files,
        summary,
        objects,
        clearance: Some(clearance),
        gains: None,
        solver_time: Duration::ZERO,
    })
}

pub(super) fn names_in<'j>(job: &'j Grouped, group: usize) -> impl Iterator<Item = &'j str> {
    job.objects.iter().filter(move |(_, own)| *own == group).map(|(name, _)| name.as_str())
}

/// Tells the user of a group that has several labels.
pub(super) fn joined(job: &Grouped, group: usize) -> Option<String> {
    let names: Vec<String> = names_in(job, group).map(|name| format!("\"{name}\"")).collect();
    let (last, others) = names.split_last().filter(|(_, others)| !others.is_empty())?;
    Some(format!(
        "{} and {last} touch or lie inside one another, so they are printed as one object.",
        others.join(", ")
    ))
}
