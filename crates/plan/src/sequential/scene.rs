//! The rules of a plate, in plain geometry.
//!
//! No later object's footprint may enter a [zone](super::zones) of a finished one, so the later object's offset must
//! lie outside the *no-fit polygon* `zone ⊕ −footprint`.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use seqguard_geometry::{Convex, HalfPlane, Printer, Rect, Stack, Vec2};

use super::shape::Shape;
use super::zones::{self, Zone};
use crate::region::{clipped_by_all, depth, free_point, gap, lightened};

/// The least distance between two footprints, whatever parts the printer has.
const APART: f64 = 1.0;

/// What searches keep clear of a limit, so that rounding a position to 0.001 mm cannot cross it.
pub const SLACK: f64 = 0.002;

/// While `later` is printed, the part at this index of the printer's would hit `earlier`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conflict {
    /// The index of the finished object.
    pub earlier: usize,
    /// The index of the object being printed.
    pub later: usize,
    /// The index of the part among the printer's.
    pub part: usize,
}

/// A shape in one rotation.
#[derive(Clone)]
pub struct Pose {
    pub shape: Shape,
    /// What the nozzle covers while it is printed.
    pub footprint: Convex,
    /// The footprint's bounds.
    pub bounds: Rect,
    /// None lies inside another.
    pub zones: Vec<Zone>,
    /// The positions that put it on the bed.
    pub room: Convex,
    /// The same as half-planes, which also serve where the room has no area.
    pub walls: Vec<HalfPlane>,
    /// The positions that put it on a keep-out area or a notch.
    pub obstacles: Vec<Convex>,
    /// A position for it on an empty plate, if there is one.
    pub fallback_position: Option<Vec2>,
}

/// One thing to print. Copies share their poses.
#[derive(Clone, Debug)]
pub struct SceneObject {
    pub poses: Range<usize>,
    /// It stays at position zero.
    pub pinned: bool,
    /// Objects that have a turn are printed in the order of their turns.
    pub turn: Option<usize>,
}

/// An object on a plate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub object: usize,
    pub pose: usize,
    pub at: Vec2,
}

/// Placements in print order.
pub type Plate = Vec<Placement>;

/// A part of the toolhead as the planner sees it. The nozzle's own need for room counts as one.
#[derive(Clone)]
pub struct ToolheadPart {
    /// Which of the printer's parts a conflict with it is put down to.
    pub index: usize,
    pub clearance: f64,
    pub reach: Convex,
}

/// The objects to place, and all that limits where.
#[derive(Clone)]
pub struct Scene {
    pub bed: Convex,
    pub parts: Vec<ToolheadPart>,
    pub poses: Vec<Arc<Pose>>,
    pub objects: Vec<SceneObject>,
    /// Whether position zero is where each object already stands, and may stay even off the bed's free area.
    pub has_homes: bool,
    /// How far every part of the head is grown sideways, but for two objects that are both at home.
    pub clearance: f64,
    keep_out: Vec<Convex>,
    edge: f64,
}

impl Scene {
    /// An empty scene. `gap` is kept from each part's reach and each keep-out area, `edge` from the bed's edge.
    pub fn new(printer: &Printer, keep_out: &[Convex], gap: f64, edge: f64) -> Self {
        let numbered = printer.parts.iter().enumerate();
        let lowest = numbered.clone().min_by(|a, b| a.1.z.total_cmp(&b.1.z)).map_or(0, |(index, _)| index);
        let nozzle = Convex::hull([Vec2::ZERO]).grown(gap.max(APART));
        let parts = numbered
            .map(|(index, part)| ToolheadPart { index, clearance: part.clearance, reach: part.reach.grown(gap) })
            .chain([ToolheadPart { index: lowest, clearance: f64::NEG_INFINITY, reach: nozzle }])
            .collect();
        let keep_out = (printer.keep_out.iter().chain(&printer.bed.notches).chain(keep_out))
            .filter(|area| !area.is_empty())
            .map(|area| area.grown(gap.max(0.1)))
            .collect();
        let bed = printer.bed.outline.clone();
        Self { bed, parts, poses: Vec::new(), objects: Vec::new(), has_homes: false, clearance: 0.0, keep_out, edge }
    }

    /// The same with the head grown by `clearance`.
    pub fn with_clearance(&self, clearance: f64) -> Self {
        Self { clearance, ..self.clone() }
    }

    /// The same, but no footprint may reach into the hull of another. There is none if no footprint has a hollow.
    pub fn without_nesting(&self) -> Option<Self> {
        let (mut scene, nozzle, mut differs) = (self.clone(), self.parts.last()?, false);
        for pose in &mut scene.poses {
            let hull = Zone::new(&pose.footprint, nozzle);
            if !pose.zones.iter().any(|zone| zone.covers(&hull)) {
                Arc::make_mut(pose).zones.push(hull);
                differs = true;
            }
        }
        differs.then_some(scene)
    }

    /// Works out the zones and the room of a shape.
    pub fn pose(&self, shape: &Shape) -> Pose {
        let mut shape = shape.map(lightened);
        if shape.hull().footprint.is_empty() {
            shape = Stack { footprint: Convex::hull([self.bed.bounds().center()]), ..shape.hull().clone() }.into();
        }
        let footprint = shape.hull().footprint.clone();
        let (bounds, mirrored) = (footprint.bounds(), footprint.negated());
        let obstacles: Vec<Convex> = self.keep_out.iter().map(|area| area.minkowski_sum(&mirrored)).collect();
        let room_within = |edge: f64| {
            let inset = |side: HalfPlane| side.offset - footprint.support(side.normal) - edge;
            let walls: Vec<_> = self.bed.half_planes().map(|side| HalfPlane { offset: inset(side), ..side }).collect();
            let anywhere = Convex::rectangle(self.bed.bounds().grown(1.0)).translated(-footprint.corners()[0]);
            (clipped_by_all(anywhere, walls.iter().copied()), walls)
        };
        // An object of exactly the bed's size has no slack to give.
        let (room, walls) = Some(room_within(self.edge + 2.0 * SLACK))
            .filter(|(room, _)| !room.is_empty())
            .unwrap_or_else(|| room_within(self.edge - SLACK / 2.0));
        let fallback_position = free_point(&room, &obstacles, SLACK).map(rounded);
        let size = self.bed.bounds().size();
        let zones = zones::of(&shape, &self.parts, Rect { min: bounds.max - size, max: bounds.min + size });
        Pose { shape, footprint, bounds, zones, room, walls, obstacles, fallback_position }
    }

    /// The offsets from the pose `earlier` at which the pose `later` enters that zone of it, before the head grows.
    pub fn no_fit(&self, earlier: usize, zone: usize, later: usize) -> Convex {
        self.poses[earlier].zones[zone].outline.minkowski_sum(&self.poses[later].footprint.negated())
    }

    /// How far a zone of a pose grows with the scene's clearance.
    pub fn growth(&self, pose: usize, zone: usize) -> f64 {
        if self.poses[pose].zones[zone].grows { self.clearance } else { 0.0 }
    }

    /// The zones of `earlier` that may be within `reach` of `later`, each with how far it can grow.
    fn gaps(&self, earlier: Placement, later: Placement, reach: f64) -> impl Iterator<Item = (usize, f64)> + '_ {
        let offset = later.at - earlier.at;
        let Rect { min, max } = self.poses[later.pose].bounds.grown(reach);
        let bounds = Rect { min: min + offset, max: max + offset };
        (self.poses[earlier.pose].zones.iter().enumerate())
            .filter(move |(_, zone)| zone.bounds.overlaps(bounds))
            .map(move |(zone, _)| (zone, gap(&self.no_fit(earlier.pose, zone, later.pose), offset)))
    }

    /// The zones of `earlier` that `later` enters, each with how deep.
    pub fn entered(&self, earlier: Placement, later: Placement) -> impl Iterator<Item = (usize, f64)> + '_ {
        let grows = !(self.is_home(earlier) && self.is_home(later));
        self.gaps(earlier, later, self.clearance)
            .map(move |(zone, gap)| (zone, if grows { self.growth(earlier.pose, zone) - gap } else { -gap }))
            .filter(|(_, depth)| *depth > 1e-9)
    }

    /// How far the head can grow sideways, up to `most`, as far as the pairs go that `counts`.
    pub fn clearance_of(&self, plate: &[Placement], most: f64, counts: impl Fn(Placement, Placement) -> bool) -> f64 {
        let pairs = (0..plate.len()).flat_map(|later| plate[..later].iter().map(move |&first| (first, plate[later])));
        pairs.filter(|&(earlier, later)| counts(earlier, later)).fold(most, |least, (earlier, later)| {
            let zones = &self.poses[earlier.pose].zones;
            let gaps = self.gaps(earlier, later, least.max(0.0)).filter(|(zone, _)| zones[*zone].grows);
            gaps.map(|(_, gap)| gap).fold(least, f64::min)
        })
    }

    /// The least rectangle around the objects' footprints.
    pub fn bounds_of(&self, plate: impl IntoIterator<Item = Placement>) -> Rect {
        let corners = |placed: Placement| self.poses[placed.pose].bounds.corners().map(|corner| corner + placed.at);
        Rect::around(plate.into_iter().flat_map(corners))
    }

    /// What goes wrong, if anything, when `later` is printed after `earlier`.
    pub fn conflict(&self, earlier: Placement, later: Placement) -> Option<Conflict> {
        let (zone, _) = self.entered(earlier, later).next()?;
        Some(Conflict { earlier: earlier.object, later: later.object, part: self.poses[earlier.pose].zones[zone].part })
    }

    pub fn is_home(&self, placed: Placement) -> bool {
        self.has_homes && placed.at == Vec2::ZERO
    }

    /// Whether the object may stand there on an empty plate.
    pub fn may_stand(&self, placed: Placement) -> bool {
        let pose = &self.poses[placed.pose];
        self.is_home(placed)
            || (!self.objects[placed.object].pinned
                && pose.walls.iter().all(|wall| wall.distance(placed.at) <= SLACK)
                && pose.obstacles.iter().all(|obstacle| depth(obstacle, placed.at) <= 1e-9))
    }

    /// The places in the order of `others` that keep the turns.
    pub fn slots(&self, others: &[Placement], object: usize) -> RangeInclusive<usize> {
        let Some(turn) = self.objects[object].turn else { return 0..=others.len() };
        let turns = || others.iter().map(|other| self.objects[other.object].turn);
        let first = turns().rposition(|other| other.is_some_and(|other| other < turn)).map_or(0, |index| index + 1);
        first..=turns().position(|other| other.is_some_and(|other| other > turn)).unwrap_or(others.len())
    }

    /// The plates on which the object keeps the turns.
    pub fn plates_for(&self, plates: &[Plate], object: usize) -> Range<usize> {
        let Some(turn) = self.objects[object].turn else { return 0..plates.len() };
        let holds = |plate: &Plate, wanted: Range<usize>| {
            plate.iter().filter_map(|other| self.objects[other.object].turn).any(|other| wanted.contains(&other))
        };
        let first = plates.iter().rposition(|plate| holds(plate, 0..turn)).unwrap_or(0);
        first..plates.iter().position(|plate| holds(plate, turn + 1..usize::MAX)).map_or(plates.len(), |last| last + 1)
    }

    /// A place in the order of `others` at which `placed` is in nobody's way, nor anybody in its.
    pub fn slot_for(&self, others: &[Placement], placed: Placement) -> Option<usize> {
        let slots = self.slots(others, placed.object);
        let blocker = others.iter().position(|&other| self.conflict(other, placed).is_some());
        let slot = blocker.unwrap_or(others.len()).min(*slots.end());
        let is_clear = || others[slot..].iter().all(|&other| self.conflict(placed, other).is_none());
        (slots.contains(&slot) && is_clear()).then_some(slot)
    }

    /// Whether the plate can be printed in its order.
    pub fn holds(&self, plate: &[Placement]) -> bool {
        plate.iter().enumerate().all(|(index, &later)| {
            self.may_stand(later) && plate[..index].iter().all(|&earlier| self.conflict(earlier, later).is_none())
        })
    }

    /// Whether the plates hold every object once, keep the turns, and can each be printed.
    pub fn verifies(&self, plates: &[Plate]) -> bool {
        let mut objects: Vec<usize> = plates.iter().flatten().map(|placed| placed.object).collect();
        let keeps_turns = objects.iter().filter_map(|&object| self.objects[object].turn).is_sorted();
        objects.sort_unstable();
        keeps_turns && objects.into_iter().eq(0..self.objects.len()) && plates.iter().all(|plate| self.holds(plate))
    }

    /// The object by itself on a plate.
    pub fn alone(&self, object: usize) -> Placement {
        let SceneObject { poses, pinned, .. } = &self.objects[object];
        let pose = poses.start;
        Placement { object, pose, at: self.poses[pose].fallback_position.filter(|_| !pinned).unwrap_or(Vec2::ZERO) }
    }
}

/// To the 0.001 mm that G-code carries.
pub fn rounded(point: Vec2) -> Vec2 {
    Vec2::new((point.x * 1e3).round() / 1e3, (point.y * 1e3).round() / 1e3) + Vec2::ZERO
}
