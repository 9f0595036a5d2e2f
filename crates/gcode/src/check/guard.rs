//! Sweeps the head's parts through the field, and remembers where they were found clear.

use std::ops::ControlFlow;

use seqguard_geometry::{GRAZE, Printer, Rect, Vec3};

use super::field::{Contact, Field, Overflow, Searcher};
use super::sweep::{Hull, LEVEL, Sweep};
use crate::objects::ObjectId;

/// A clear box is tried with this much room first, so that the next moves fall inside it.
const ROOM: f64 = 3.0;

/// Moves to sweep one by one after a box would not grow, before trying again.
const PATIENCE: u32 = 24;

/// What is known of one part.
struct Watch {
    hull: Hull,
    /// With the nozzle here, at the guard's `level` or above, the part meets nothing that is wanted.
    clear: Rect,
    /// The last such box, to try first at a new level.
    hint: Rect,
    wait: u32,
    /// The objects that this part is already known to hit.
    known: Vec<ObjectId>,
}

/// The printed material and the head that must avoid it.
pub struct Guard {
    field: Field,
    watches: Vec<Watch>,
    /// The height from which the clear boxes hold; infinite when there are none.
    level: f64,
    /// Where all parts are clear.
    all_clear: Rect,
}

impl Guard {
    pub fn new(printer: &Printer, overflow: Overflow) -> Self {
        let field = Field::new(printer.bed.bounds(), overflow);
        let watch = |part| Watch {
            hull: Hull::new(part, field.slack()),
            clear: Rect::EMPTY,
            hint: Rect::EMPTY,
            wait: 0,
            known: Vec::new(),
        };
        Self { watches: printer.parts.iter().map(watch).collect(), field, level: f64::INFINITY, all_clear: Rect::EMPTY }
    }

    /// Whether a sweep has needed extrusions that the field threw away.
    pub fn is_spoilt(&self) -> bool {
        self.field.is_spoilt
    }

    /// The top of everything printed.
    #[inline]
    pub fn tallest(&self) -> f64 {
        self.field.tallest
    }

    /// Whether something stands higher than a nozzle at `z` may graze. No nozzle is really below the bed.
    #[inline]
    pub fn is_below_top(&self, z: f64) -> bool {
        z + (GRAZE + LEVEL) < self.field.tallest && GRAZE + LEVEL < self.field.tallest
    }

    /// Lays an extrusion. Returns whether all of it is on the field.
    #[inline(always)]
    pub fn lay(&mut self, a: Vec3, b: Vec3, owner: ObjectId) -> bool {
        if a.z > self.level + GRAZE || b.z > self.level + GRAZE {
            self.level = f64::INFINITY;
        }
        self.field.lay(a, b, owner)
    }

    /// Whether the move is already known to meet nothing new.
    #[inline]
    pub fn dismisses(&self, from: Vec3, to: Vec3) -> bool {
        from.z >= self.level
            && to.z >= self.level
            && self.all_clear.contains(from.xy())
            && self.all_clear.contains(to.xy())
    }

    /// Each part and object that the move brings together for the first time since [`Guard::forget`].
    pub fn sweep(&mut self, from: Vec3, to: Vec3) -> Vec<(usize, Contact)> {
        let low = from.z.min(to.z);
        if low < self.level {
            self.start_level(low);
        }
        let (mut contacts, path) = (Vec::new(), Rect::around([from.xy(), to.xy()]));
        for (part, watch) in self.watches.iter_mut().enumerate() {
            if (watch.clear.contains(path.min) && watch.clear.contains(path.max))
                || watch.widen(path, self.level, &mut self.field)
            {
                continue;
            }
            let mut every = Every { known: &watch.known, first: Vec::new() };
            self.field.search(&Sweep::along(&watch.hull, from, to), &mut every);
            let found = every.first;
            watch.known.extend(found.iter().map(|contact| contact.owner));
            contacts.extend(found.into_iter().map(|contact| (part, contact)));
        }
        self.all_clear = self.watches.iter().fold(Rect::EVERYWHERE, |all, watch| all.intersection(watch.clear));
        contacts.sort_by(|a, b| a.1.along.total_cmp(&b.1.along));
        contacts
    }

    fn start_level(&mut self, level: f64) {
        self.level = level;
        for watch in &mut self.watches {
            let is_above_all = level + watch.hull.clearance >= self.field.tallest;
            watch.clear = if is_above_all { Rect::EVERYWHERE } else { Rect::EMPTY };
            watch.wait = 0;
        }
    }

    /// Reports the parts and objects that have met before once more.
    pub fn forget(&mut self) {
        for watch in self.watches.iter_mut().filter(|watch| !watch.known.is_empty()) {
            watch.known.clear();
            self.level = f64::INFINITY;
        }
    }

    /// A part and the material that it would meet on a move that is only supposed, leaving one object out.
    pub fn try_move(&mut self, from: Vec3, to: Vec3, without: Option<ObjectId>) -> Option<(usize, Contact)> {
        if !self.is_below_top(from.z.min(to.z)) {
            return None;
        }
        self.watches.iter().enumerate().find_map(|(part, watch)| {
            let mut any = Any { known: without.as_slice(), found: None };
            self.field.search(&Sweep::along(&watch.hull, from, to), &mut any);
            any.found.map(|contact| (part, contact))
        })
    }
}

impl Watch {
    /// Tries to find a clear box that holds `path`.
    fn widen(&mut self, path: Rect, level: f64, field: &mut Field) -> bool {
        if self.wait > 0 {
            self.wait -= 1;
            return false;
        }
        let is_first = self.clear == Rect::EMPTY;
        let tries = [self.hint.union(path.grown(ROOM)), self.hint.union(path), path.grown(ROOM)];
        let is_clear = |area: &Rect| {
            !field.search(&Sweep::over(&self.hull, *area, level), &mut Any { known: &self.known, found: None })
        };
        // Only a new level gives up the box that it has for a small one.
        match tries.into_iter().take(if is_first { 3 } else { 2 }).find(is_clear) {
            Some(area) => (self.clear, self.hint) = (area, area),
            None => self.wait = PATIENCE,
        }
        self.wait == 0
    }
}

/// Stops at the first contact.
struct Any<'a> {
    known: &'a [ObjectId],
    found: Option<Contact>,
}

impl Searcher for Any<'_> {
    fn wants(&self, owner: ObjectId) -> bool {
        !self.known.contains(&owner)
    }

    fn found(&mut self, contact: Contact) -> ControlFlow<()> {
        self.found = Some(contact);
        ControlFlow::Break(())
    }
}

/// Gathers the earliest contact with each object.
struct Every<'a> {
    known: &'a [ObjectId],
    first: Vec<Contact>,
}

impl Searcher for Every<'_> {
    fn wants(&self, owner: ObjectId) -> bool {
        !self.known.contains(&owner)
    }

    fn found(&mut self, contact: Contact) -> ControlFlow<()> {
        match self.first.iter_mut().find(|first| first.owner == contact.owner) {
            Some(first) if (contact.along, -contact.at.z) < (first.along, -first.at.z) => *first = contact,
            Some(_) => {}
            None => self.first.push(contact),
        }
        ControlFlow::Continue(())
    }
}
