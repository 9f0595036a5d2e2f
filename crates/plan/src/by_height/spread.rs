//! Moving objects apart so that each can rise further in a visit: simulated annealing on a guess at the visits.

use fastrand::Rng;
use seqguard_geometry::{Convex, Dop, Printer, Rect, Stack, Vec2};

use super::head;
use crate::Budget;

/// So many moves are tried for each object.
const MOVES: usize = 6000;
/// Objects stay this far from the bed's edge if they did, and this far from each other, in millimetres.
const EDGE: f64 = 5.0;
const APART: f64 = 2.0;
/// Moving an object by a millimetre counts as so many visits, and moving it at all as so many.
const PER_MILLIMETRE: f64 = 0.002;
const PER_MOVE: f64 = 0.3;

/// Where objects may go.
pub struct Room<'a> {
    /// The bed and the head.
    pub printer: &'a Printer,
    /// What is kept from each part's reach.
    pub gap: f64,
    /// The objects, where they stand.
    pub objects: &'a [Stack],
    /// For each, whether it stays there.
    pub pinned: &'a [bool],
    /// Further areas to keep them off.
    pub keep_out: &'a [Convex],
    /// An area that moved objects stay within.
    pub preferred: Option<Rect>,
}

struct Annealer<'a> {
    room: &'a Room<'a>,
    footprints: Vec<Dop>,
    /// The head's parts from the lowest up, each as its clearance and its reach.
    parts: Vec<(f64, Dop)>,
    /// What an object keeps from another.
    apart: Dop,
    obstacles: Vec<Dop>,
    shifts: Vec<Vec2>,
}

/// How far to move each object.
pub fn spread(room: &Room, budget: &Budget) -> Vec<Vec2> {
    let mut annealer = Annealer::new(room);
    let (count, mut random) = (room.objects.len(), Rng::with_seed(0));
    let (size, time) = (room.printer.bed.bounds().size().length(), budget.remaining());
    let heat = (0..count).map(|object| annealer.cost(object, Vec2::ZERO)).sum::<f64>() / count as f64 / 4.0;
    let (mut gain, mut best) = (0.0, (0.0, annealer.shifts.clone()));
    for step in (0..MOVES * count).take_while(|_| !budget.is_spent()) {
        let progress = (step as f64 / (MOVES * count) as f64).max(1.0 - budget.remaining().div_duration_f64(time));
        let (object, reach) = (random.usize(..count), size * random.f64().powi(3));
        let jump = Vec2::new(reach, 0.0).rotated(360.0 * random.f64());
        let from = annealer.shifts[object];
        let to = if random.u8(..16) == 0 {
            Vec2::ZERO
        } else {
            Vec2::new((from.x + jump.x).round(), (from.y + jump.y).round())
        };
        if room.pinned[object] || !annealer.is_free(object, to) {
            continue;
        }
        let saved = annealer.cost(object, from) - annealer.cost(object, to);
        if saved > heat * 1e-3_f64.powf(progress) * random.f64().ln() {
            (annealer.shifts[object], gain) = (to, gain + saved);
            if gain > best.0 + 1e-6 {
                best = (gain, annealer.shifts.clone());
            }
        }
    }
    best.1
}

impl<'a> Annealer<'a> {
    fn new(room: &'a Room<'a>) -> Self {
        let printer = room.printer;
        let obstacles = printer.keep_out.iter().chain(&printer.bed.notches).chain(room.keep_out);
        Self {
            room,
            footprints: room.objects.iter().map(|object| Dop::around(&object.footprint)).collect(),
            parts: head(printer, room.gap),
            apart: Dop::around(&Convex::hull([Vec2::ZERO]).grown(APART)),
            obstacles: obstacles.map(|area| Dop::around(&area.grown(room.gap))).collect(),
            shifts: vec![Vec2::ZERO; room.objects.len()],
        }
    }

    /// Each other object, and this one's footprint as that sees it.
    fn others(&self, object: usize, shift: Vec2) -> impl Iterator<Item = (usize, Dop)> + '_ {
        let seen = move |other: usize| (other, self.footprints[object].swept(&Dop::at(shift - self.shifts[other])));
        (0..self.shifts.len()).filter(move |&other| other != object).map(seen)
    }

    fn is_free(&self, object: usize, shift: Vec2) -> bool {
        let (footprint, placed) =
            (&self.room.objects[object].footprint, self.footprints[object].swept(&Dop::at(shift)));
        let is_on_bed = self.room.printer.bed.outline.half_planes().all(|side| {
            let before = footprint.support(side.normal);
            before + shift.dot(side.normal) <= (side.offset - EDGE).max(before.min(side.offset))
        });
        let is_preferred =
            |area: Rect| footprint.bounds().corners().iter().all(|&corner| area.contains(corner + shift));
        let is_clear = |(other, seen): (usize, Dop)| {
            shift == self.shifts[other] && shift == Vec2::ZERO
                || !seen.swept(&self.apart).meets(&self.footprints[other])
        };
        let may_stand = is_on_bed
            && self.room.preferred.is_none_or(is_preferred)
            && !self.obstacles.iter().any(|obstacle| obstacle.meets(&placed));
        (shift == Vec2::ZERO || may_stand) && self.others(object, shift).all(is_clear)
    }

    /// About how many visits an object and its neighbours cost each other.
    fn cost(&self, object: usize, shift: Vec2) -> f64 {
        let visits = |(other, seen): (usize, Dop)| {
            // How far one may stand over the nozzle while the other is printed.
            let lead = |printed: &Dop, standing: &Dop| {
                self.parts
                    .iter()
                    .find(|(_, reach)| printed.swept(reach).meets(standing))
                    .map_or(f64::INFINITY, |part| part.0)
            };
            let stride = lead(&seen, &self.footprints[other]) + lead(&self.footprints[other], &seen);
            self.room.objects[object].height.min(self.room.objects[other].height) / stride
        };
        let moved = if shift == Vec2::ZERO { 0.0 } else { PER_MOVE + PER_MILLIMETRE * shift.length() };
        self.others(object, shift).map(visits).sum::<f64>() + moved
    }
}
