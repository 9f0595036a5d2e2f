//! Finds where a job clears a finished part off the bed.
//!
//! To the checker that is a collision like any other. It is taken to be meant where the head comes down beside the part
//! that it has just finished and sweeps right across it, to the bed's edge; and where a macro that cannot be read is
//! followed by another part in the same place.

use seqguard_geometry::{Printer, Rect, Vec2};

use super::ON_THE_BED;
use super::reading::Step;
use crate::machine::Move;

/// A push ends no further than this from the edge that it heads for.
const NEAR_EDGE: f64 = 30.0;

/// A move that ends this near to the next extrusion is the way there.
const ARRIVES: f64 = 5.0;

/// More pushes than this tell nothing new.
const MOST_PUSHES: usize = 10_000;

/// All that is printed between one return to the bed and the next.
#[derive(Clone, Copy)]
struct Pile {
    bounds: Rect,
    top: f64,
}

impl Pile {
    const NONE: Self = Self { bounds: Rect::EMPTY, top: 0.0 };
}

pub struct Pushes {
    /// One for each gap that pushes.
    pub lines: Vec<u64>,
    bed: Rect,
    /// Each part of the head: its outline's bounds, and how far above the nozzle it begins.
    head: Vec<(Rect, f64)>,
    pile: Pile,
    /// In the present gap: the last sweep and where it ends, the last unread macro, and whether the job pauses.
    sweep: Option<(u64, Vec2)>,
    unread: Option<u64>,
    pauses: bool,
    /// The pile before this one, if an unread macro came between them, with that macro's line.
    before_macro: Option<(Pile, u64)>,
}

impl Pushes {
    pub fn new(printer: &Printer) -> Self {
        Self {
            lines: Vec::new(),
            bed: printer.bed.bounds(),
            head: printer.parts.iter().map(|part| (part.outline.bounds(), part.clearance)).collect(),
            pile: Pile::NONE,
            sweep: None,
            unread: None,
            pauses: false,
            before_macro: None,
        }
    }

    #[inline(always)]
    pub fn extruded(&mut self, step: &Step) {
        if let Some(last) = step.moves.last() {
            self.pile.bounds = self.pile.bounds.including(last.to.xy());
            self.pile.top = last.to.z;
        }
    }

    /// Takes a line of a gap.
    pub fn take(&mut self, step: &Step) {
        if let Some(call) = step.call {
            self.pauses |= call.pauses;
            self.unread = if call.is_unread && call.name.is_some() { Some(step.line) } else { self.unread };
        }
        if let Some(sweep) = step.moves.iter().find(|part| self.sweeps_pile_off(part)) {
            self.sweep = Some((step.line, sweep.to.xy()));
        }
    }

    /// An extrusion of a span has come. `descends`: it is well below the last.
    pub fn end_gap(&mut self, step: &Step, descends: bool) {
        let start = step.moves.first().map(|first| first.from.xy());
        let sweep = self.sweep.take().filter(|(_, end)| start.is_none_or(|start| (start - *end).length() > ARRIVES));
        let unread = self.unread.take().filter(|_| !self.pauses && sweep.is_none());
        self.pauses = false;
        self.note(sweep.map(|(line, _)| line));
        if descends {
            self.end_pile();
            let finished = std::mem::replace(&mut self.pile, Pile::NONE);
            self.before_macro = unread.map(|line| (finished, line));
        }
    }

    pub fn finish(&mut self) {
        self.end_pile();
        self.note(self.sweep.map(|(line, _)| line));
    }

    fn end_pile(&mut self) {
        let (own, before) = (self.pile.bounds, self.before_macro.take());
        let takes_place_of = |earlier: Rect| earlier.contains(own.center()) && own.contains(earlier.center());
        self.note(before.filter(|(earlier, _)| takes_place_of(earlier.bounds)).map(|(_, line)| line));
    }

    fn note(&mut self, line: Option<u64>) {
        self.lines.extend(line.filter(|_| self.lines.len() < MOST_PUSHES));
    }

    fn sweeps_pile_off(&self, step: &Move) -> bool {
        let (from, to, z) = (step.from.xy(), step.to.xy(), step.from.z.max(step.to.z));
        if step.extrudes || z > self.pile.top - ON_THE_BED || from == to || self.pile.top <= ON_THE_BED {
            return false;
        }
        let pushes = |&(outline, clearance): &(Rect, f64)| {
            let zone = Rect { min: self.pile.bounds.min - outline.max, max: self.pile.bounds.max - outline.min };
            let meets = z + clearance < self.pile.top && !zone.contains(from) && crosses(from, to, zone);
            meets && !self.bed.contains(to + (to - from) * (NEAR_EDGE / (to - from).length()))
        };
        self.head.iter().any(pushes)
    }
}

/// Whether a straight move enters a rectangle.
fn crosses(from: Vec2, to: Vec2, area: Rect) -> bool {
    let sides = area.corners().map(|corner| (to - from).cross(corner - from));
    let is_beside = sides.iter().all(|side| *side > 0.0) || sides.iter().all(|side| *side < 0.0);
    Rect::around([from, to]).overlaps(area) && !is_beside
}
