//! What a search holds fixed: the bodies, the room, and how bodies touch.

use glam::{DAffine3, Mat3A, Vec3A};

use super::Settings;
use super::body::Body;
use super::convex::Pieces;
use super::turn::Turn;
use crate::solid::{Bounds, TOLERANCE};

/// An overlap of no more than this, in millimetres, is taken for a touch.
pub const ROUNDING: f32 = TOLERANCE as f32 / 2.0;

/// A copy of a shape, somewhere in one of the builds.
#[derive(Clone, Copy, Debug)]
pub struct Item {
    pub shape: usize,
    pub build: usize,
    pub turn: Turn,
    /// Where the body's origin is.
    pub at: Vec3A,
    /// The box around the turned body, about that origin.
    pub reach: Bounds,
    /// What it keeps from others beyond the gap, because exact geometry has found it too near one.
    pub pad: f32,
}

impl Item {
    #[inline]
    pub fn bounds(&self) -> Bounds {
        self.reach.shifted(self.at)
    }

    pub fn top(&self) -> f32 {
        self.at.z + self.reach.max.z
    }

    /// Whether their boxes overlap.
    pub fn reaches_into(&self, other: &Self) -> bool {
        self.build == other.build && self.bounds().meets(&other.bounds())
    }

    /// The turn and the shift that take the other body's coordinates to this one's.
    #[inline]
    pub fn view_of(&self, other: &Self) -> (Mat3A, Vec3A) {
        let back = self.turn.matrix.transpose();
        (back * other.turn.matrix, back * (other.at - self.at))
    }
}

/// A place where a body is too near something.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    pub point: Vec3A,
    /// The body would be free here `depth` farther this way.
    pub outward: Vec3A,
    pub depth: f32,
    pub weight: f32,
}

/// How closely to look.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Well enough to choose between places. Slight contacts may be missed.
    Rough,
    Full,
}

/// A quick stand-in for the bodies' surfaces, which errs on the safe side.
pub trait Collider: Sync {
    /// The distance that it must see between two shapes, for the true one to be the gap.
    fn gap(&self, shapes: [usize; 2]) -> f32;

    /// Adds the places where `item` is nearer to `other` than `distance`.
    fn contacts(&self, item: &Item, other: &Item, distance: f32, detail: Detail, found: &mut Vec<Contact>);

    /// Whether `item` would run into `other` if it slid along `direction` without end.
    fn blocks(&self, item: &Item, other: &Item, direction: Vec3A) -> bool;

    /// The convex pieces that it is made of, if it is. They have only the full detail.
    fn pieces(&self) -> Option<&Pieces>;
}

#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub bodies: &'a [Body],
    /// For each shape, turns at which it fits into the room, the lowest first. There is at least one.
    pub turns: &'a [Vec<Turn>],
    pub collider: &'a dyn Collider,
    /// A build's size, less the gaps to its walls. It may be endlessly high.
    pub room: Vec3A,
    /// No lower plan is sought.
    pub least_height: f32,
    pub settings: Settings,
}

impl Scene<'_> {
    pub fn item(&self, shape: usize, build: usize, turn: Turn, at: Vec3A) -> Item {
        Item { shape, build, turn, at, reach: self.bodies[shape].reach(&turn), pad: 0.0 }
    }

    pub fn turned(&self, item: &Item, turn: Turn) -> Item {
        Item { turn, reach: self.bodies[item.shape].reach(&turn), ..*item }
    }

    /// From the mesh's coordinates to the room's.
    pub fn motion(&self, item: &Item) -> DAffine3 {
        DAffine3::from_mat3_translation(item.turn.exact(), item.at.as_dvec3()) * self.bodies[item.shape].frame
    }

    /// A lid that is this share lower, as far as that is sought.
    pub fn lowered(&self, extent: Extent, share: f32) -> Extent {
        let least = if extent.last_build == 0 { self.least_height + ROUNDING } else { 0.0 };
        Extent { height: (extent.height * (1.0 - share)).max(least), ..extent }
    }

    /// Whether a plan is as low as one is sought.
    pub fn is_least(&self, extent: Extent) -> bool {
        extent.last_build == 0 && extent.height <= self.least_height + 4.0 * ROUNDING
    }

    /// The greatest distance that the collider asks for.
    pub fn widest_gap(&self) -> f32 {
        (0..self.bodies.len()).map(|shape| self.collider.gap([shape; 2])).fold(0.0, f32::max)
    }
}

/// How much room a plan takes: fewer builds are better, and then a lower last one.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Extent {
    pub last_build: usize,
    pub height: f32,
}

impl Extent {
    pub fn of(items: &[Item]) -> Self {
        let last_build = items.iter().map(|item| item.build).max().unwrap_or(0);
        Self {
            last_build,
            height: items.iter().filter(|item| item.build == last_build).map(Item::top).fold(0.0, f32::max),
        }
    }
}

/// The size of the middle one of the bodies.
pub fn typical_size(bodies: &[Body]) -> f32 {
    let mut sizes: Vec<f32> = bodies.iter().map(|body| body.size).collect();
    sizes.sort_by(f32::total_cmp);
    sizes.get(sizes.len() / 2).copied().unwrap_or(1.0)
}
