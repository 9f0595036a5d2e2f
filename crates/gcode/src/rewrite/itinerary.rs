//! The pieces of one output file, in the order in which it prints them.

use std::sync::Arc;

use seqguard_geometry::{Convex, Rect, Vec2};

use super::follower::Mark;
use super::grouping::{Grouped, Owner};
use super::survey::{Amount, Piece, Survey};
use super::{Result, RewriteError};
use crate::Firmware;
use crate::read::{Labels, dialect};

/// A layer printed faster than this has hardly set when the next comes.
const SHORT_LAYER_SECONDS: f64 = 5.0;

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
}

impl Visit<'_> {
    pub fn piece(&self) -> &Piece {
        &self.survey.pieces[self.index]
    }
}

/// What the writer needs of a placed object.
pub(super) struct Stop<'j> {
    pub placed: Option<Placed<'j>>,
    /// Around all of it, before it is moved. A travel that ends far from this is a trip to a fixed place.
    pub bounds: Rect,
    pub labels: Option<Arc<Labels>>,
    pub layers: u32,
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
            }
        };
        let stop = |piece: &Piece| Stop { placed: None, bounds: piece.amount.bounds, labels: None, layers: 0 };
        let end_is_fine = survey.pieces.last().is_some_and(|piece| last_trouble <= piece.end.line);
        Ok(Self {
            frame: survey,
            opening: survey.opening(0)?,
            closing: (survey.pieces.len(), end_is_fine),
            visits: survey.pieces.iter().enumerate().map(visit).collect(),
            objects: survey.pieces.iter().map(stop).collect(),
            fixed: outside_pieces(survey, 0..survey.pieces.len()),
            is_interleaved: false,
            warnings: Vec::new(),
        })
    }

    /// These objects, one after another, with the start code and the end code of the first one's job.
    pub fn of_plate(plate: &[Placed<'j>], least_layer_seconds: Option<f64>) -> Result<Self> {
        let job = plate
            .first()
            .map(|placed| placed.job)
            .ok_or_else(|| RewriteError::Unfaithful("a plate is empty.".to_owned()))?;
        let mut itinerary = Self {
            frame: &job.survey,
            opening: job.opening.clone(),
            closing: (job.last, false),
            visits: Vec::new(),
            objects: Vec::new(),
            fixed: outside_pieces(&job.survey, job.first..job.last),
            is_interleaved: job.is_interleaved,
            warnings: Vec::new(),
        };
        let dropped = job.survey.pieces.iter().zip(&job.owners).filter(|(_, owner)| **owner == Owner::Nobody);
        if let Some(top) = dropped.map(|(piece, _)| piece.amount.top).reduce(f64::max) {
            let what = if top > 3.0 { "skirt or draft shield" } else { "skirt" };
            itinerary.warnings.push(format!(
                "the {what} round all the objects is dropped: see that the start code primes the nozzle."
            ));
        }
        for placed in plate {
            placed.job.refuse_shared_stops()?;
            itinerary.add(placed, least_layer_seconds);
        }
        Ok(itinerary)
    }

    fn add(&mut self, placed: &Placed<'j>, least_layer_seconds: Option<f64>) {
        let (job, object, first_visit) = (placed.job, self.objects.len(), self.visits.len());
        let (survey, pieces) = (&job.survey, &job.survey.pieces);
        let own = job.pieces_of(placed.group);
        let (mut layer, mut layers, mut previous) = (None, 0, None);
        for (position, &index) in own.iter().enumerate() {
            // A brim printed long before its object joins the object's first layer.
            let level = |other: usize| (pieces[other].amount.top - pieces[index].amount.top).abs() < 0.01;
            let body =
                own[position..].iter().copied().take_while(|&next| level(next)).find(|&next| !pieces[next].is_loose);
            let own_layer = pieces[body.unwrap_or(index)].layer;
            let begins_layer = own_layer.is_some() && own_layer != layer;
            let skipped = (job.first..index).rev().take_while(|&before| job.owners[before] == Owner::Nobody).count();
            let is_layer_gap = |gap: &usize| pieces[*gap].layer == Some(pieces[*gap].start.offset);
            let layer_gap = own_layer
                .filter(|_| begins_layer)
                .map(|offset| pieces.partition_point(|piece| piece.start.offset < offset));
            let gaps: Vec<usize> =
                layer_gap.into_iter().chain((index - skipped..=index).filter(|gap| !is_layer_gap(gap))).collect();
            let by = if job.owners[index] == Owner::Bed { Vec2::ZERO } else { placed.by };
            let follows = previous.replace((index + 1, by)) == Some((index, by));
            let keeps_gap = follows && gaps == [index];
            (layer, layers) = (own_layer, layers + u32::from(begins_layer));
            self.visits.push(Visit { survey, index, object, by, gaps, begins_layer, keeps_gap, dwell: 0.0 });
        }
        let group = &job.groups[placed.group];
        let for_klipper = survey.source.setup.firmware() != Some(Firmware::Marlin);
        let labels = placed.rename.as_ref().map(|name| Arc::new(dialect::own_labels(name, object, for_klipper)));
        self.objects.push(Stop {
            placed: Some(placed.clone()),
            bounds: group.stack.footprint.bounds(),
            labels,
            layers,
        });
        let short = cool(&mut self.visits[first_visit..], least_layer_seconds);
        if short > 2 && job.is_interleaved && least_layer_seconds.is_none() {
            self.warnings.push(format!(
                "{short} layers of \"{}\" now take under {SHORT_LAYER_SECONDS} s each and may not cool. \
                 --min-layer-time {SHORT_LAYER_SECONDS} waits after such layers.",
                group.name
            ));
        }
    }

    /// The sideways length of the extrusion that the file must hold.
    pub fn path_length(&self) -> f64 {
        self.fixed.path_length + self.visits.iter().map(|visit| visit.piece().amount.path_length).sum::<f64>()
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
        placed.map(|placed| (placed, placed.job.groups[placed.group].stack.footprint.translated(placed.by)))
    }
}

/// Sets the waits that give each layer its least time, and counts the short layers.
fn cool(visits: &mut [Visit], least_seconds: Option<f64>) -> usize {
    let (mut seconds, mut short, mut top) = (0.0, 0, f64::INFINITY);
    for visit in visits {
        let amount = visit.piece().amount;
        if amount.top > top + 0.01 {
            short += usize::from(seconds < SHORT_LAYER_SECONDS);
            visit.dwell = least_seconds.map_or(0.0, |least| (least - seconds).max(0.0));
            visit.keeps_gap &= visit.dwell == 0.0;
            seconds = 0.0;
        }
        (seconds, top) = (seconds + amount.seconds, amount.top);
    }
    short
}

/// What the job prints apart from these pieces.
fn outside_pieces(survey: &Survey, pieces: std::ops::Range<usize>) -> Amount {
    let mut amount = Amount { path_length: survey.total.path_length, filament: survey.total.filament, ..Amount::NONE };
    amount.top = survey.pieces[..pieces.start].iter().map(|piece| piece.amount.top).fold(0.0, f64::max);
    for piece in &survey.pieces[pieces] {
        amount.path_length -= piece.amount.path_length;
        amount.filament -= piece.amount.filament;
    }
    amount
}
