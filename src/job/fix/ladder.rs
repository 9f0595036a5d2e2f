//! The steps that need the planner: reorder, move, plates.

use std::time::{Duration, Instant};

use super::wishes::Wishes;
use super::{Candidate, Change, Clash, Mend, Obstacle, OutputError, Refusal, Request, comment};
use crate::job::drafts::{OutputWriter, RewriteFailure};
use crate::report::{self, words::counted};
use seqguard_gcode::rewrite::{Grouped, Itinerary, Placed};
use seqguard_gcode::{RESOLUTION, Verdict};
use seqguard_geometry::{Stack, Vec2};
use seqguard_plan::Budget;
use seqguard_plan::sequential::{self, Conflict, Layout, Mending, Shift};

/// Why the ladder ended without a mend.
pub enum Failure {
    /// The planner's steps were not allowed or cannot help.
    Capped(RewriteFailure),
    Rewrite(RewriteFailure),
    /// The objects take turns, and `--sequential` was not given.
    Interleaved,
    Impossible(Mend, Vec<Clash>),
    OutOfTime,
}

type Planner = fn(&Layout, &Budget) -> Mending;

/// `so_far` is what the job has come to so far.
pub(super) fn climb(
    request: &Request,
    writer: &OutputWriter,
    job: &Grouped,
    so_far: RewriteFailure,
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
    let (mut failure, mut tried, budget) = (Failure::Rewrite(so_far), Vec::new(), (request.budget)());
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
                Err(so_far @ RewriteFailure::Error(_)) => return Err(Failure::Rewrite(so_far)),
                Err(so_far) => {
                    tried.push(plates);
                    Failure::Rewrite(so_far)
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

impl Failure {
    /// Words the failure. `fault` is what is wrong with the job as it stands.
    pub(super) fn into_refusal(self, request: &Request, fault: Option<String>) -> Result<Refusal, OutputError> {
        let printer = request.setup.printer;
        let fault = fault.map(|fault| format!(" {fault}")).unwrap_or_default();
        let mut conflicts = Vec::new();
        let (obstacle, reason) = match self {
            Self::Capped(RewriteFailure::Error(error)) | Self::Rewrite(RewriteFailure::Error(error)) => return Err(error),
            Self::Capped(RewriteFailure::Unfaithful(why)) | Self::Rewrite(RewriteFailure::Unfaithful(why)) => {
                (Obstacle::Unmendable, format!("The job cannot be mended faithfully: {why}"))
            }
            Self::Capped(RewriteFailure::Unsafe(findings)) if findings.verdict() == Verdict::Unknown => (Obstacle::Unknown, fault.trim().to_owned()),
            Self::Capped(RewriteFailure::Unsafe(findings)) => {
                let clash = |hit: &seqguard_gcode::Collision| Clash { part: printer.parts[hit.part].name.clone(), hit: hit.hit.clone(), printing: hit.printing.clone() };
                conflicts = findings.collisions.iter().map(clash).collect();
                (Obstacle::Unmendable, format!("The job needs more than --max-mend allows.{fault}"))
            }
            Self::Rewrite(RewriteFailure::Unsafe(findings)) => {
                let obstacle = if findings.verdict() == Verdict::Unknown { Obstacle::Unknown } else { Obstacle::Unmendable };
                let left = report::check::reason(&findings, printer).unwrap_or_default();
                (obstacle, format!("No lift, order or layout makes the job safe.{fault} In the last try: {left}"))
            }
            Self::Interleaved => (Obstacle::Unmendable, format!("Lifting does not mend the job, and its objects take turns: try --sequential.{fault}")),
            Self::OutOfTime => (Obstacle::OutOfTime, "The solver ran out of time; a mend may exist. Give it a longer --time-limit, or allow --max-mend plates.".to_owned()),
            Self::Impossible(step, clashes) => {
                let what = if step == Mend::Reorder { "no order of the objects is safe" } else { "no order and layout of the objects is safe" };
                let listed: Vec<String> = (clashes.iter().take(6))
                    .map(|Clash { part, hit, printing }| format!("the {part} hits \"{hit}\" if \"{printing}\" comes after it"))
                    .collect();
                let more = if clashes.len() > listed.len() { format!("; and {} more", clashes.len() - listed.len()) } else { String::new() };
                let because = if listed.is_empty() { String::new() } else { format!(": {}{more}", listed.join("; ")) };
                conflicts = clashes;
                (Obstacle::Impossible, format!("Proved impossible within the limits given: {what}{because}. Allow more with --max-mend, --order or --pin."))
            }
        };
        Ok(Refusal { obstacle, reason: report::words::printable(&reason), conflicts })
    }
}
