//! `--by-height`: each object is printed as high as the head allows before the next.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use seqguard_gcode::rewrite::{Grouped, Sharing, Sliced, Survey};
use seqguard_gcode::verify::Flaw;
use seqguard_geometry::{Stack, Vec2};
use seqguard_plan::Budget;
use seqguard_plan::by_height::{self, Changer, Plate, Room, Schedule};
use seqguard_plan::sequential::{self, Layout, Mending};

use super::ladder::{GAP, joined, names_in, wishes_for_groups};
use super::{Candidate, Change, Request, comment};
use crate::job::drafts::{OutputWriter, RewriteFailure};
use crate::report::fix::{Gains, Mend};
use crate::report::words::counted;

/// Leaves the objects where they stand, unless the request lets them move and that saves visits.
pub(super) fn regroup(request: &Request, writer: &OutputWriter) -> Result<Candidate, RewriteFailure> {
    let mut solver = Solver { request, budget: (request.budget)(), time: Duration::ZERO };
    let limit = solver.budget.remaining();
    match solver.regroup(writer, Sharing::Rafts, limit) {
        // Supports of two objects have grown together.
        Err(RewriteFailure::Flawed(Flaw::PulledApart { .. })) => solver.regroup(writer, Sharing::Supports, limit),
        outcome => outcome,
    }
}

struct Solver<'a> {
    request: &'a Request<'a>,
    budget: Budget,
    /// Spent so far.
    time: Duration,
}

impl Solver<'_> {
    fn regroup(
        &mut self,
        writer: &OutputWriter,
        sharing: Sharing,
        limit: Duration,
    ) -> Result<Candidate, RewriteFailure> {
        let (failure, may_move) =
            (|error| writer.failure(error), self.request.sequential && self.request.max_mend >= Mend::Move);
        let job =
            Survey::of_objects(writer.source()?).and_then(|survey| survey.group_in_place(sharing)).map_err(failure)?;
        let (sliced, shifts) = (Sliced::of(&job).map_err(failure)?, vec![Vec2::ZERO; job.groups.len()]);
        let schedule = self.schedule(&sliced, &shifts, if may_move { limit / 4 } else { limit }).ok_or_else(|| {
            RewriteFailure::Unfaithful(
                "it lacks the G-code for a change of tool that it needs. Print it as it is.".to_owned(),
            )
        })?;
        if may_move && let Some(moved) = self.moved(writer, schedule.cost(), limit / 4)? {
            return Ok(moved);
        }
        self.write(writer, &job, &sliced, &schedule, &shifts)
    }

    fn timed<T>(&mut self, time: Duration, search: impl FnOnce(&Budget) -> T) -> T {
        let (began, found) = (Instant::now(), search(&self.budget.renewed(time)));
        self.time += began.elapsed();
        found
    }

    fn schedule(&mut self, sliced: &Sliced, shifts: &[Vec2], time: Duration) -> Option<Schedule> {
        let mut tools: Vec<u8> =
            sliced.objects.iter().flatten().chain(&sliced.shared).map(|slice| slice.tool).collect();
        tools.sort_unstable();
        tools.dedup();
        let pairs = tools.iter().flat_map(|&from| tools.iter().map(move |&to| (from, to)));
        let routes: HashMap<_, _> = pairs.map(|pair| (pair, sliced.tool_changes(pair.0, pair.1))).collect();
        let changes = |from, to| routes.get(&(from, to)).copied().flatten();
        let plate = Plate {
            printer: self.request.setup.printer,
            gap: GAP,
            objects: &sliced.objects,
            shifts,
            shared: &sliced.shared,
            changer: if sliced.blocks.is_empty() {
                Changer::Anywhere(&changes)
            } else {
                Changer::Tower(&sliced.tower, &sliced.blocks)
            },
            max_rise: self.request.max_rise,
        };
        self.timed(time, |budget| by_height::schedule(&plate, budget))
    }

    /// The job with objects moved, if they can be and that costs less than `to_beat`. Each of three searches has `time`.
    fn moved(
        &mut self,
        writer: &OutputWriter,
        to_beat: (usize, usize),
        time: Duration,
    ) -> Result<Option<Candidate>, RewriteFailure> {
        // A tower, or a support that objects share, ties them to their places.
        let Ok(job) = Survey::of_objects(writer.source()?).and_then(|survey| survey.group(false)) else {
            return Ok(None);
        };
        let (sliced, pinned) =
            (Sliced::of(&job).map_err(|error| writer.failure(error))?, wishes_for_groups(self.request, &job)?.pinned);
        let objects: Vec<Stack> = job.groups.iter().map(|group| group.stack.clone()).collect();
        let (printer, keep_out, preferred) = (self.request.setup.printer, &job.keep_out, job.probed_area());
        let layout = Layout { printer, objects: &objects, gap: GAP, pinned: &pinned, order: &[], keep_out, preferred };
        let shifts = match self.timed(time, |budget| sequential::relocate(&layout, budget)) {
            Mending::Plates(plates) => {
                let by =
                    |object: usize| plates.iter().flatten().find(|shift| shift.object == object).map(|shift| shift.by);
                (0..objects.len()).map(|object| by(object).unwrap_or_default()).collect()
            }
            _ => self.timed(time, |budget| {
                by_height::spread(
                    &Room { printer, gap: GAP, objects: &objects, pinned: &pinned, keep_out, preferred },
                    budget,
                )
            }),
        };
        let Some(schedule) = self.schedule(&sliced, &shifts, time).filter(|schedule| schedule.cost() < to_beat) else {
            return Ok(None);
        };
        match self.write(writer, &job, &sliced, &schedule, &shifts) {
            Err(fatal @ RewriteFailure::Error(_)) => Err(fatal),
            written => Ok(written.ok()),
        }
    }

    fn write(
        &self,
        writer: &OutputWriter,
        job: &Grouped,
        sliced: &Sliced,
        schedule: &Schedule,
        shifts: &[Vec2],
    ) -> Result<Candidate, RewriteFailure> {
        let moved = shifts.iter().filter(|&&by| by != Vec2::ZERO).count();
        let change = |(group, &by): (usize, &Vec2)| {
            names_in(job, group).map(move |name| Change { name: name.to_owned(), plate: 0, by, clearance: None })
        };
        let (summary, objects) = match moved {
            0 => ("printed the objects by height".to_owned(), Vec::new()),
            _ => (
                format!("moved {} and printed by height", counted(moved, "object")),
                shifts.iter().enumerate().flat_map(change).collect(),
            ),
        };
        let itinerary = sliced.itinerary(&schedule.turns, shifts, self.request.min_layer_seconds);
        let mut files = writer.make(&[(itinerary, comment(&summary))])?;
        files[0].warnings.extend((0..job.groups.len()).filter_map(|group| joined(job, group)));
        let gains = files[0].tally.map(|after| Gains::new(sliced.tally(), after));
        Ok(Candidate { mend: Mend::ByHeight, files, summary, objects, clearance: None, gains, solver_time: self.time })
    }
}
