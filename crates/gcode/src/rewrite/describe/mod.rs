//! Keeps true the lines that describe a job: its objects, its print area, its progress and its totals.

mod area;
mod mesh;
mod objects;
mod progress;

use seqguard_geometry::Rect;

pub use self::mesh::{ProbeReach, stated_area};
use super::itinerary::{Itinerary, Stop, Visit};
use crate::edit::{Edit, widened};
use crate::read::dialect::{self, Relisting};

/// The new facts of one output file.
pub struct Description {
    /// How far into the job the copying of the present piece has got.
    pub offset: u64,
    relisting: Relisting,
    /// The lines that define renamed objects, until they have been written.
    definitions: Vec<String>,
    progress: progress::Progress,
    /// Around all the objects, if they are no longer all where they were.
    area: Option<Rect>,
    top: f64,
    reach: ProbeReach,
    /// The job went layer by layer, and now prints one object after another.
    was_interleaved: bool,
}

impl Description {
    /// `None` if every object keeps its place and its turn.
    pub fn new(itinerary: &Itinerary) -> Option<Self> {
        let (first, _) = itinerary.placed().next()?;
        let area = itinerary.placed().fold(Rect::EMPTY, |area, (_, outline)| area.union(outline.bounds()));
        let all_stay =
            itinerary.placed().all(|(placed, _)| placed.by == seqguard_geometry::Vec2::ZERO && placed.rename.is_none());
        let is_renamed = itinerary.placed().any(|(placed, _)| placed.rename.is_some());
        Some(Self {
            offset: 0,
            relisting: Relisting::new(Box::new(objects::ObjectList::new(itinerary)), is_renamed),
            definitions: objects::definitions(itinerary),
            progress: progress::Progress::new(itinerary),
            area: (!all_stay || itinerary.placed().count() != first.job.groups.len()).then_some(area),
            top: itinerary.visits.iter().map(|visit| visit.piece().amount.top).fold(0.0, f64::max),
            reach: ProbeReach::new(itinerary.frame.probe_reach(), itinerary.frame.source.setup.printer.bed.bounds()),
            was_interleaved: itinerary.is_interleaved && itinerary.by_height.is_none(),
        })
    }

    /// The `EXCLUDE_OBJECT_DEFINE` lines of renamed objects.
    pub fn take_definitions(&mut self) -> Vec<String> {
        std::mem::take(&mut self.definitions)
    }

    /// A piece is about to be written, with the way to it.
    pub fn enter(&mut self, visit: &Visit, stop: &Stop) {
        self.offset = 0;
        self.progress.enter(visit, stop);
    }

    /// The end code is about to be written.
    pub fn finish(&mut self) {
        self.progress.finish();
    }

    pub fn review(&mut self, line: &[u8]) -> Edit {
        // What slicers write many times a layer, and never describes the job.
        if matches!(
            line,
            [] | [b';', b'T', b'Y', ..]
                | [b';', b'W', b'I', ..]
                | [b'M', b'2', b'0', ..]
                | [b'G', b'9', ..]
                | [b'S', b'E', b'T', b'_', b'V', ..]
        ) {
            return Edit::Keep;
        }
        let listed = self.relisting.review(line);
        if listed != Edit::Keep {
            return listed;
        }
        let text = widened(line);
        let changed = (self.progress.review(&text, self.offset))
            .or_else(|| mesh::review(&text, self.area?, self.reach))
            .or_else(|| area::review(&text, self.area?, self.top, self.reach))
            .or_else(|| dialect::as_sequential(&text).filter(|_| self.was_interleaved).map(str::to_owned));
        changed.map_or(Edit::Keep, Edit::Replace)
    }
}
