//! The pieces of one output file, in the order in which it prints them.

use std::collections::BTreeSet;
use std::fs::File;
use std::sync::Arc;

use seqguard_geometry::{Convex, Rect, Vec2};

use super::cooling::Cooling;
use super::follower::Mark;
use super::grouping::{Grouped, Owner};
use super::prime::{Prime, Skirt};
use super::survey::{Amount, Piece, Survey};
use super::tally::Tally;
use super::{Result, RewriteError};
use crate::read::{Feature, Labels, dialect};
use crate::{Firmware, Setup};

/// An object of a job, and where it goes.
#[derive(Clone)]
pub struct Placed<'j> {
    /// The job that it is taken from.
    pub job: &'j Grouped<'j>,
    /// Indexes the job's groups.
    pub group: usize,
    /// How far it moves on the bed.
    pub by: Vec2,
    /// A plain word to label it with, in place of the job's own labels.
    pub rename: Option<String>,
}

/// One piece to print.
pub(super) struct Visit<'j> {
    pub survey: &'j Survey<'j>,
    pub index: usize,
    /// Indexes [`Itinerary::objects`].
    pub object: usize,
    pub by: Vec2,
    /// The gaps whose commands and comments go before it, by the index of the piece that follows each.
    pub gaps: Vec<usize>,
    pub begins_layer: bool,
    /// The gap before it is copied as it is.
    pub keeps_gap: bool,
    /// Seconds to wait before it, for the layer below to cool.
    pub dwell: f64,
    pub manner: Manner,
}

/// How a piece is printed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Manner {
    AsSliced,
    /// It is of the tower. Only its lines are laid, by the tool in use, which feeds no faster than this.
    Filler {
        flow: f64,
    },
    /// As sliced, with the moves that follow it up to the change of tool.
    Unloading,
}

/// What else there is to know of a file that goes back and forth between its objects.
pub(super) struct ByHeight {
    /// The pieces whose gaps pause, or do something else that must not be repeated.
    pub stops: BTreeSet<usize>,
    pub has_tower: bool,
    /// The figures of all that is copied as it is.
    pub copied: Tally,
}

impl Visit<'_> {
    pub fn is_filler(&self) -> bool {
        matches!(self.manner, Manner::Filler { .. })
    }

    pub fn piece(&self) -> &Piece {
        &self.survey.pieces[self.index]
    }
}

/// What the writer needs of a placed object.
pub(super) struct Stop<'j> {
    /// `None` if every piece keeps its turn.
    pub job: Option<&'j Grouped<'j>>,
    pub placed: Option<Placed<'j>>,
    /// Around all of it, before it is moved. A travel that ends far from this is a trip to a fixed place.
    pub bounds: Rect,
    pub labels: Option<Arc<Labels>>,
    pub layers: u32,
    /// Indexes [`Itinerary::originals`].
    pub original: usize,
}

impl Stop<'_> {
    pub fn unplaced(bounds: Rect) -> Self {
        Self { job: None, placed: None, bounds, labels: None, layers: 0, original: 0 }
    }
}

/// All that goes into one file.
pub struct Itinerary<'j> {
    /// The job whose start code and end code are used.
    pub(super) frame: &'j Survey<'j>,
    /// Where its start code ends.
    pub(super) opening: Mark,
    /// The index of the first piece of its end code, and whether the gap before that is copied as it is.
    pub(super) closing: (usize, bool),
    pub(super) visits: Vec<Visit<'j>>,
    pub(super) objects: Vec<Stop<'j>>,
    /// What the start code and the end code print.
    pub(super) fixed: Amount,
    pub(super) is_interleaved: bool,
    /// The jobs that it takes objects from, each once for each copy of an object.
    pub(super) jobs: Vec<&'j Grouped<'j>>,
    /// For each tool that needs it, the first one first.
    pub(super) primes: Vec<Prime>,
    pub(super) by_height: Option<ByHeight>,
    /// What the user should know of the new job.
    pub warnings: Vec<String>,
}

impl<'j> Itinerary<'j> {
    /// Every piece where and when it was. `last_trouble` is the last of the lines that the survey was given.
    pub fn lifting(survey: &'j Survey<'j>, last_trouble: u64) -> Result<Self> {
        let visit = |(index, piece): (usize, &Piece)| {
            let keeps_gap = !piece.follows_trouble;
            Visit {
                survey,
                index,
                object: index,
                by: Vec2::ZERO,
                gaps: vec![index],
                begins_layer: false,
                keeps_gap,
                dwell: 0.0,
                manner: Manner::AsSliced,
            }
        };
        let end_is_fine = survey.pieces.last().is_some_and(|piece| last_trouble <= piece.end.line);
        Ok(Self {
            frame: survey,
            opening: survey.opening(0)?,
            closing: (survey.pieces.len(), end_is_fine),
            visits: survey.pieces.iter().enumerate().map(visit).collect(),
            objects: survey.pieces.iter().map(|piece| Stop::unplaced(piece.amount.bounds)).collect(),
            fixed: outside_pieces(survey, 0..survey.pieces.len()),
            is_interleaved: false,
            jobs: Vec::new(),
            primes: Vec::new(),
            by_height: None,
            warnings: Vec::new(),
        })
    }

    /// These objects, one after another, with the start code and the end code of the first one's job.
    pub fn of_plate(plate: &[Placed<'j>], least_layer_seconds: Option<f64>) -> Result<Self> {
        let job = plate
            .first()
            .map(|placed| placed.job)
            .ok_or_else(|| RewriteError::Unfaithful("a plate is empty.".to_owned()))?;
        let mut itinerary = Self::framed_by(job);
        let cooling = job.is_interleaved.then(|| Cooling::of(&job.survey));
        for placed in plate {
            placed.job.refuse_shared_stops()?;
            let first_visit = itinerary.visits.len();
            itinerary.add(placed);
            itinerary.cool(placed, first_visit, cooling.as_ref(), least_layer_seconds);
        }
        itinerary.mind_moves(job);
        Ok(itinerary)
    }

    /// A job's start code and end code, with nothing between them yet.
    pub(super) fn framed_by(job: &'j Grouped<'j>) -> Self {
        Self {
            frame: &job.survey,
            opening: job.opening.clone(),
            closing: (job.last, false),
            visits: Vec::new(),
            objects: Vec::new(),
            fixed: outside_pieces(&job.survey, job.first..job.last),
            is_interleaved: job.is_interleaved,
            jobs: Vec::new(),
            primes: Vec::new(),
            by_height: None,
            warnings: Vec::new(),
        }
    }

    /// Makes up for what is lost where objects are printed apart, or warns of it.
    pub(super) fn mind_moves(&mut self, job: &Grouped) {
        self.replace_skirt(job);
        self.warn_of_filament(job);
        self.warn_of_probe(job);
    }

    fn cool(&mut self, placed: &Placed, first_visit: usize, cooling: Option<&Cooling>, wait_until: Option<f64>) {
        let short = cooling.unwrap_or(&Cooling::default()).apply(&mut self.visits[first_visit..], wait_until);
        if let Some(Cooling { least_seconds, .. }) = cooling.filter(|_| short > 2 && wait_until.is_none()) {
            self.warnings.push(format!(
                "{short} layers of \"{}\" now take under {least_seconds} s each and may not cool. \
                 --min-layer-time {least_seconds} waits after such layers.",
                placed.job.groups[placed.group].name
            ));
        }
    }

    /// The tools that a skirt primed and that nothing else will, in the order of their use.
    fn unprimed_tools<'s>(&self, job: &'s Grouped) -> Vec<(u8, &'s Skirt)> {
        let is_brim = |piece: &Piece| piece.is_loose && piece.start.state.annotations.feature != Feature::Support;
        let (mut seen, mut unprimed) = (Vec::new(), Vec::new());
        for piece in self.visits.iter().map(Visit::piece) {
            let tool = piece.start.state.motion.tool;
            if seen.contains(&tool) {
                continue;
            }
            let own = job.priming_skirt.iter().chain(&job.later_skirts).find(|skirt| skirt.tool() == tool);
            let skirt = own.or(job.priming_skirt.as_ref().filter(|_| seen.is_empty()));
            unprimed.extend(skirt.filter(|_| !is_brim(piece)).map(|skirt| (tool, skirt)));
            seen.push(tool);
        }
        unprimed
    }

    /// Primes each tool beside the first object, if a skirt did that and no longer comes first.
    fn replace_skirt(&mut self, job: &Grouped) {
        let Some(first) = self.visits.first() else { return };
        let (first_tool, needed) = (first.piece().start.state.motion.tool, self.unprimed_tools(job));
        let mut outlines: Vec<Convex> = self.placed().map(|(_, outline)| outline).collect();
        let own = if first.object < outlines.len() { first.object } else { 0 };
        outlines.swap(0, own);
        outlines.extend(job.keep_out.clone());
        let printer = self.frame.source.setup.printer;
        let can_change = |from, to| from == to || job.tool_changes.route(from, to, first.index).is_ok();
        let reachable =
            needed.iter().filter(|(tool, _)| can_change(first_tool, *tool) && can_change(*tool, first_tool));
        self.primes = (reachable.enumerate())
            .filter_map(|(rank, &need)| Prime::around(&outlines[0], &outlines[1..], printer, need, rank))
            .collect();
        let dropped = job.survey.pieces.iter().zip(&job.owners).filter(|(_, owner)| **owner == Owner::Nobody);
        let what = match dropped.map(|(piece, _)| piece.amount.top).reduce(f64::max) {
            Some(top) if top > 3.0 => "the skirt or draft shield round all the objects is dropped",
            Some(_) => "the skirt round all the objects is dropped",
            None if !needed.is_empty() => "the skirt no longer comes first",
            None => return,
        };
        self.warnings.push(match needed.len() {
            0 => format!("{what}."),
            count if count > self.primes.len() => {
                format!("{what}, and there is no room for another: prime each nozzle in the start code.")
            }
            1 => format!("{what}; a loop round the first object primes the nozzle."),
            _ => format!("{what}; loops round the first object prime the nozzles."),
        });
    }

    /// A later plate begins with the filament that the job had loaded by then.
    fn warn_of_filament(&mut self, job: &Grouped) {
        let Some(first) = self.visits.iter().find(|visit| !visit.piece().is_loose) else { return };
        let own_gap = job.survey.gap_before(first.gaps.first().map_or(first.index, |gap| first.index.min(*gap))).0;
        if let Some(line) = job.filament_changes().take_while(|line| *line <= own_gap.line).last() {
            self.warnings.push(format!(
                "\"{}\" begins a plate, and the job changes the filament before it, on line {line}. Load that \
                 filament before you start the plate.",
                self.objects[first.object].placed.as_ref().map_or("", |placed| &job.groups[placed.group].name)
            ));
        }
    }

    fn warn_of_probe(&mut self, job: &Grouped) {
        let Some(reach) = job.survey.probe_reach() else { return };
        let is_within = |outline: &Convex| outline.corners().iter().all(|&corner| reach.grown(1.0).contains(corner));
        let outside = self.placed().filter(|(placed, outline)| placed.by != Vec2::ZERO && !is_within(outline));
        let warnings: Vec<String> = (outside.map(|(placed, _)| &placed.job.groups[placed.group].name))
            .map(|name| format!("\"{name}\" now reaches beyond the area that the probe can measure."))
            .collect();
        self.warnings.extend(warnings);
    }

    fn add(&mut self, placed: &Placed<'j>) {
        let (stop, mut layer) = (self.objects.len(), None);
        self.add_stop(placed);
        for index in placed.job.pieces_of(placed.group) {
            self.add_visit(placed.job, index, stop, Manner::AsSliced, &mut layer);
        }
    }

    pub(super) fn add_stop(&mut self, placed: &Placed<'j>) {
        let (job, original) = (placed.job, self.original_for(placed));
        let for_klipper = job.survey.source.setup.firmware() != Some(Firmware::Marlin);
        let labels =
            placed.rename.as_ref().map(|name| Arc::new(dialect::own_labels(name, self.objects.len(), for_klipper)));
        let bounds = job.groups[placed.group].stack.footprint.bounds();
        self.objects.push(Stop { job: Some(job), placed: Some(placed.clone()), bounds, labels, layers: 0, original });
    }

    /// Adds the piece at `index` to the stop at `object`, whose last piece was in `layer`.
    pub(super) fn add_visit(
        &mut self,
        job: &'j Grouped<'j>,
        index: usize,
        object: usize,
        manner: Manner,
        layer: &mut Option<u64>,
    ) {
        let (survey, pieces, stop) = (&job.survey, &job.survey.pieces, &mut self.objects[object]);
        let (gaps, begins_layer) = match &stop.placed {
            Some(placed) => {
                let own_layer = job.layer_of(index, placed.group);
                let layer_gap = own_layer.filter(|_| std::mem::replace(layer, own_layer) != own_layer);
                let layer_gap = layer_gap.map(|offset| pieces.partition_point(|piece| piece.start.offset < offset));
                let skipped =
                    (job.first..index).rev().take_while(|&before| job.owners[before] == Owner::Nobody).count();
                let others = (index - skipped..=index).filter(|&gap| !pieces[gap].begins_layer());
                (layer_gap.into_iter().chain(others).collect(), layer_gap.is_some())
            }
            None => (vec![index], false),
        };
        let by =
            stop.placed.as_ref().filter(|_| job.owners[index] != Owner::Bed).map_or(Vec2::ZERO, |placed| placed.by);
        let is_just_before =
            |last: &Visit| (last.object, last.index + 1, last.by) == (object, index, by) && !last.is_filler();
        // A tool change within the tower is made where the job makes it.
        let is_within_tower = job.owners[index] == Owner::Tower && !pieces[index].begins_layer();
        let keeps_gap = self.visits.last().is_some_and(is_just_before)
            && !matches!(manner, Manner::Filler { .. })
            && gaps == [index]
            && (!pieces[index].follows_trouble || is_within_tower);
        stop.layers += u32::from(begins_layer);
        self.visits.push(Visit { survey, index, object, by, gaps, begins_layer, keeps_gap, dwell: 0.0, manner });
    }

    /// The first use of its job that has not printed this object yet.
    fn original_for(&mut self, placed: &Placed<'j>) -> usize {
        let prints_it = |stop: &Stop| stop.placed.as_ref().is_some_and(|other| other.group == placed.group);
        let is_free = |&index: &usize| {
            std::ptr::eq(self.jobs[index], placed.job)
                && !self.objects.iter().any(|stop| stop.original == index && prints_it(stop))
        };
        (0..self.jobs.len()).find(is_free).unwrap_or_else(|| {
            self.jobs.push(placed.job);
            self.jobs.len() - 1
        })
    }

    /// The files that the written one must be [verified](crate::verify::verify) against.
    pub fn originals(&self) -> Vec<&'j File> {
        let others = self.jobs.iter().skip(1).map(|job| &job.survey.source.file);
        std::iter::once(&self.frame.source.file).chain(others).collect()
    }

    /// The printer, with all that the job itself shows of it.
    pub fn setup(&self) -> Setup<'j> {
        self.frame.source.setup
    }

    /// How many gaps are written anew.
    pub fn lifted_travels(&self) -> usize {
        self.visits.iter().filter(|visit| !visit.keeps_gap).count() + usize::from(!self.closing.1)
    }

    /// Where the start code of one of its jobs ends.
    pub(super) fn opening_of(&self, survey: &Survey) -> &Mark {
        let mut jobs = self.objects.iter().map_while(|stop| stop.placed.as_ref()).map(|placed| placed.job);
        jobs.find(|job| std::ptr::addr_eq(&job.survey, survey)).map_or(&self.opening, |job| &job.opening)
    }

    /// The placed objects, each with its outline where it now stands.
    pub(super) fn placed(&self) -> impl Iterator<Item = (&Placed<'j>, Convex)> {
        let placed = self.objects.iter().filter_map(|stop| stop.placed.as_ref());
        placed.map(|placed| (placed, placed.job.groups[placed.group].outline.translated(placed.by)))
    }
}

/// What the job prints apart from these pieces.
fn outside_pieces(survey: &Survey, pieces: std::ops::Range<usize>) -> Amount {
    let mut amount = Amount { filament: survey.total.filament, ..Amount::NONE };
    amount.top = survey.pieces[..pieces.start].iter().map(|piece| piece.amount.top).fold(0.0, f64::max);
    for piece in &survey.pieces[pieces] {
        amount.filament -= piece.amount.filament;
    }
    amount
}
