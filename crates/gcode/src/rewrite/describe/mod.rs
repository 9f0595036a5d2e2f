//! Keeps true the lines that describe a job: its objects, its print area, its progress and its totals.

mod area;
mod objects;
mod progress;
mod text;

use super::itinerary::{Itinerary, Stop, Visit};
use seqguard_geometry::Rect;

/// What becomes of a line.
pub enum Verdict {
    Keep,
    Drop,
    Replace(Vec<u8>),
}

/// The new facts of one output file.
pub struct Description {
    /// How far into the job the copying of the present piece has got.
    pub offset: u64,
    objects: objects::ObjectList,
    progress: progress::Progress,
    /// Around all the objects, if they are no longer all where they were.
    area: Option<Rect>,
    top: f64,
    /// The job went layer by layer.
    was_interleaved: bool,
}

impl Description {
    /// `None` if every object keeps its place and its turn.
    pub fn new(itinerary: &Itinerary) -> Option<Self> {
        let (first, _) = itinerary.placed().next()?;
        let area = itinerary.placed().fold(Rect::EMPTY, |area, (_, outline)| area.union(outline.bounds()));
        let all_stay =
            itinerary.placed().all(|(placed, _)| placed.by == seqguard_geometry::Vec2::ZERO && placed.rename.is_none());
        Some(Self {
            offset: 0,
            objects: objects::ObjectList::new(itinerary),
            progress: progress::Progress::new(itinerary),
            area: (!all_stay || itinerary.objects.len() != first.job.groups.len()).then_some(area),
            top: itinerary.visits.iter().map(|visit| visit.piece().amount.top).fold(0.0, f64::max),
            was_interleaved: itinerary.is_interleaved,
        })
    }

    /// The `EXCLUDE_OBJECT_DEFINE` lines of renamed objects.
    pub fn take_definitions(&mut self) -> Vec<String> {
        std::mem::take(&mut self.objects.definitions)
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

    pub fn review(&mut self, line: &[u8]) -> Verdict {
        // What slicers write many times a layer, and never describes the job.
        if matches!(
            line,
            [] | [b';', b'T', b'Y', ..]
                | [b';', b'W', b'I', ..]
                | [b'M', b'2', b'0', ..]
                | [b'G', b'9', ..]
                | [b'S', b'E', b'T', b'_', b'V', ..]
        ) {
            return Verdict::Keep;
        }
        // Every byte maps to one character and back, so names in any code page pass through unharmed.
        let text: String = line.iter().copied().map(char::from).collect();
        let changed = match self.objects.review(line, &text) {
            objects::Review::Drop => return Verdict::Drop,
            objects::Review::Replace(new) => Some(new),
            objects::Review::Keep => (self.progress.review(&text, self.offset))
                .or_else(|| area::review(&text, self.area?, self.top))
                .or_else(|| sequence_setting(&text).filter(|_| self.was_interleaved)),
        };
        changed.map_or(Verdict::Keep, |new| Verdict::Replace(new.chars().map(|character| character as u8).collect()))
    }
}

fn sequence_setting(line: &str) -> Option<String> {
    match line {
        "; complete_objects = 0" => Some("; complete_objects = 1".to_owned()),
        "; print_sequence = by layer" => Some("; print_sequence = by object".to_owned()),
        _ => None,
    }
}
