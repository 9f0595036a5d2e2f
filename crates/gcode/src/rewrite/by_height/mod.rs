//! A layer-by-layer job as slices for a planner, and the itinerary for the order that it finds.

mod measure;
mod route;

use std::ops::Range;

use seqguard_geometry::{Dop, Slice, TowerBlock};

use self::measure::{Measure, Measures};
use super::grouping::{Grouped, Owner};
use super::survey::Piece;
use super::tally::Tally;
use super::{Result, RewriteError};

/// A job's pieces, in runs that are never taken apart.
pub struct Sliced<'j> {
    job: &'j Grouped<'j>,
    measures: Measures,
    /// By [`Slice::turn`].
    pieces: Vec<Range<usize>>,
    /// By group.
    pub objects: Vec<Vec<Slice>>,
    /// What belongs to no one object.
    pub shared: Vec<Slice>,
    /// Empty if there is no wipe tower. If there is one, every change of tool is in it.
    pub tower: Vec<Slice>,
    /// For each of the tower's slices.
    pub blocks: Vec<TowerBlock>,
}

impl<'j> Sliced<'j> {
    /// Reads the job once more, for where the nozzle goes.
    pub fn of(job: &'j Grouped<'j>) -> Result<Self> {
        refuse_unloaded_starts(job)?;
        let mut sliced = Self {
            job,
            measures: Measures::default(),
            pieces: runs(job),
            objects: vec![Vec::new(); job.groups.len()],
            shared: Vec::new(),
            tower: Vec::new(),
            blocks: Vec::new(),
        };
        let (measures, outlines) = measure::measure(job, &sliced.pieces)?;
        sliced.measures = measures;
        sliced.sort(outlines);
        Ok(sliced)
    }

    /// How many changes lead from one tool to another by the job's own G-code, if any do.
    pub fn tool_changes(&self, from: u8, to: u8) -> Option<usize> {
        self.job.tool_changes.route(from, to, 0).ok().map(|switches| switches.len())
    }

    /// What the job takes as it is.
    pub fn tally(&self) -> Tally {
        let (pieces, measures) = (self.job.first..self.job.last, &self.measures.pieces);
        let all = &self.job.survey.pieces[pieces.clone()];
        Tally {
            visits: self.visits(pieces.clone()),
            tool_changes: all.windows(2).filter(|pair| tool(&pair[0]) != tool(&pair[1])).count(),
            travel: measures[pieces].iter().map(|it: &Measure| f64::from(it.travel + it.travel_before)).sum(),
            seconds: all.iter().map(|piece| piece.amount.seconds).sum(),
        }
    }

    /// How many runs of extrusions on one labelled object these pieces make.
    fn visits(&self, pieces: impl Iterator<Item = usize>) -> usize {
        let survey = &self.job.survey;
        let mut objects: Vec<_> = pieces.map(|piece| survey.pieces[piece].object).collect();
        objects.retain(|&object| survey.objects.all[usize::from(object)].name.is_some());
        objects.dedup();
        objects.len()
    }

    /// Makes a slice of each run, and gives it to its object or the tower.
    fn sort(&mut self, outlines: Vec<(Dop, f32)>) {
        let (job, pieces) = (self.job, &self.job.survey.pieces);
        let has_tower = job.owners.contains(&Owner::Tower);
        let mut used: Vec<u8> = pieces[..=job.first].iter().map(tool).collect();
        let (mut phase, mut was_gate, mut bed) = (0, false, None);
        let mut below = vec![Dop::EMPTY; job.groups.len() + 2];
        for (turn, (run, (outline, bottom))) in (0..).zip(self.pieces.iter().zip(outlines)) {
            let (own, owner) = (&pieces[run.clone()], job.owners[run.start]);
            if owner == Owner::Nobody {
                continue;
            }
            let from = tool(&pieces[run.start.saturating_sub(1).max(job.first)]);
            let changes =
                own.iter().scan(from, |last, piece| Some(std::mem::replace(last, tool(piece)) != tool(piece)));
            let changes = changes.filter(|&changes| changes).count();
            let is_block = owner == Owner::Tower || (has_tower && changes > 0);
            // A gate has a phase to itself: it comes after all that came before it, and before all the rest.
            let is_gate = !matches!(owner, Owner::Group(_) | Owner::Tower)
                || (is_block && owner != Owner::Tower)
                || (has_tower && turn == 0)
                || run.clone().any(|piece| self.measures.stops.contains(&piece));
            let wanted_bed = Some(own[0].start.state.outputs.bed.target);
            phase += u32::from(
                std::mem::replace(&mut was_gate, is_gate)
                    | is_gate
                    | (std::mem::replace(&mut bed, wanted_bed) != wanted_bed),
            );
            let (track, slices) = match owner {
                _ if is_block => (job.groups.len() + 1, &mut self.tower),
                Owner::Group(group) => (group, &mut self.objects[group]),
                _ => (job.groups.len(), &mut self.shared),
            };
            // The way up from the last slice is at this one's height.
            let outline = std::mem::replace(&mut below[track], outline).union(&outline);
            let top = own.iter().map(|piece| piece.amount.top as f32).fold(0.0, f32::max);
            slices.push(Slice { outline, bottom, top, tool: if is_block { from } else { tool(&own[0]) }, turn, phase });
            if is_block {
                // A tool's first change may load or prime it in a way of its own.
                let is_first_use = own.iter().any(|piece| !used.contains(&tool(piece)));
                let (to, unloads) =
                    (tool(&own[own.len() - 1]), owner == Owner::Tower && self.measures.unloads(job, run, from));
                self.blocks.push(TowerBlock {
                    to,
                    changes,
                    may_be_filled: !is_gate && !is_first_use,
                    is_needed: is_gate,
                    unloads,
                });
            }
            used.extend(own.iter().map(tool).filter(|tool| !used.contains(tool)).collect::<Vec<_>>());
        }
    }
}

fn tool(piece: &Piece) -> u8 {
    piece.start.state.motion.tool
}

/// Pieces that follow one another within a layer, with one owner and, but on the tower, one tool.
fn runs(job: &Grouped) -> Vec<Range<usize>> {
    let (pieces, mut runs) = (&job.survey.pieces, Vec::<Range<usize>>::new());
    for index in job.first..job.last {
        let goes_on = |run: &&mut Range<usize>| {
            let (last, piece, owner) = (&pieces[run.end - 1], &pieces[index], job.owners[index]);
            let is_level = (last.amount.top - piece.amount.top).abs() < 0.01;
            job.owners[run.start] == owner
                && last.layer == piece.layer
                && is_level
                && (owner == Owner::Tower || tool(last) == tool(piece))
        };
        match runs.last_mut().filter(goes_on) {
            Some(run) => run.end += 1,
            None => runs.push(index..index + 1),
        }
    }
    runs
}

/// A filament changer that loads by itself leaves it unknown how far the filament is drawn back.
fn refuse_unloaded_starts(job: &Grouped) -> Result<()> {
    let is_unloaded = |(piece, owner): &(&Piece, &Owner)| {
        **owner != Owner::Tower && piece.start.state.motion.retraction.is_unloaded()
    };
    match job.survey.pieces.iter().zip(&job.owners).take(job.last).skip(job.first).find(is_unloaded) {
        Some((piece, _)) => Err(RewriteError::Unfaithful(format!(
            "on line {} it prints with filament that it has drawn far back and not fed again, so it is not known how \
             to prime the nozzle in another order. Print it as it is.",
            piece.start.line + 1
        ))),
        None => Ok(()),
    }
}
