//! A piece that the search may keep or cut again, and the cuts that it has tried on it.

use std::sync::{Arc, OnceLock};

use glam::{DVec3, Vec3A};
use seqguard_geometry::Mesh;

use super::extents::Extents;
use super::stance::{Stance, faces};
use super::{Rules, screen};
use crate::split::csg::{Plane, Solid};
use crate::split::points::surface_points;
use crate::split::rays::{directions, upright};
use crate::{Budget, in_parallel};

/// So many of the planes that look best are really cut.
const TRIED: usize = 14;
const TRIED_IN_HASTE: usize = 3;
/// A seam is too thin to glue if it is narrower or smaller than this, in millimetres.
const THIN: f64 = 1.5;
const SMALL: f64 = 20.0;
/// A piece is a sliver if it has less than this share of what it is cut from, or this mean depth behind its seam.
const SLIVER_SHARE: f64 = 0.004;
const SLIVER_DEPTH: f64 = 1.5;
/// What a cut leaves of a limb is too weak if it is no deeper than this.
pub const NECK: f64 = 2.5;
/// A seam of this width, with this mean depth behind it, has ample room for dowels.
const ROOMY: f64 = 8.0;
/// What a thin seam or a sliver costs, in pieces, where a cut is needed to fit.
const FAULT: f64 = 3.0;

pub struct Part {
    pub solid: Solid,
    pub mesh: Mesh,
    pub volume: f64,
    /// The cheapest first.
    pub stances: Vec<Stance>,
    /// If it does not fit: a cloud of its points, and about how many pieces it will take.
    pub oversize: Option<(Vec<Vec3A>, f64)>,
    cuts: OnceLock<Vec<Cut>>,
}

pub struct Cut {
    pub plane: Plane,
    /// The bodies behind the plane, and those in front.
    pub sides: [Vec<Arc<Part>>; 2],
    /// What its seams cost beyond the price of its pieces.
    pub penalty: f64,
}

impl Part {
    pub fn new(solid: Solid, rules: &Rules) -> Self {
        let mesh = solid.mesh();
        let stances = Stance::all(&solid, &mesh, rules);
        let oversize = stances.iter().all(|stance| stance.turn.is_none()).then(|| {
            let points = surface_points(&mesh, solid.bounds().size().length() / 70.0);
            let ups =
                stances.iter().map(|stance| stance.up).chain(faces(&solid).into_iter().take(4).map(|face| face.0));
            let pieces = |up: DVec3| Extents::of(&points, upright(up).as_mat3()).pieces(&rules.room);
            let pieces = ups.chain(directions(40).take(20)).map(pieces).fold(f32::INFINITY, f32::min);
            (points, f64::from(pieces).max(2.0))
        });
        Self { volume: solid.volume(), solid, mesh, stances, oversize, cuts: OnceLock::new() }
    }

    /// The best way for it to lie in the printer.
    pub fn stance(&self) -> Option<&Stance> {
        self.stances.iter().find(|stance| stance.turn.is_some())
    }

    /// What it costs if it stays whole. For one that does not fit, that is a guess at what its pieces will.
    pub fn cost(&self, rules: &Rules) -> f64 {
        match (self.stance(), &self.oversize) {
            (Some(stance), _) => stance.cost,
            (None, oversize) => rules.price_to_fit(oversize.as_ref().map_or(2.0, |(_, pieces)| *pieces)),
        }
    }

    /// Good cuts through it. They are sought once, and in haste if the time is up.
    pub fn cuts(&self, rules: &Rules, budget: &Budget) -> &[Cut] {
        self.cuts.get_or_init(|| {
            let planes = screen::planes(self, rules, budget);
            let batches = planes.chunks(if budget.is_spent() { TRIED_IN_HASTE } else { TRIED });
            let made = batches
                .map(|planes| in_parallel(planes, |&plane| self.cut(plane, rules)).into_iter().flatten().collect());
            made.take(4).find(|cuts: &Vec<Cut>| !cuts.is_empty()).unwrap_or_default()
        })
    }

    fn cut(&self, plane: Plane, rules: &Rules) -> Option<Cut> {
        let sides = self.solid.cut(plane).filter(is_sound)?;
        let faults = sides.iter().flatten().filter(|body| self.is_frail(body, plane)).count();
        if faults > 0 && self.oversize.is_none() {
            return None;
        }
        let want_of_room = |body: &Solid| {
            let (area, width) = seam(body, plane);
            (1.0 - width / ROOMY).max(0.0) + (1.0 - body.volume() / area / ROOMY).max(0.0)
        };
        let narrowness: f64 = sides.iter().flatten().map(want_of_room).sum();
        let sides = sides.map(|side| side.into_iter().map(|body| Arc::new(Self::new(body, rules))).collect());
        Some(Cut { plane, sides, penalty: (FAULT * faults as f64 + 0.5 * narrowness) * rules.price })
    }

    /// Whether a body that was cut from it is a sliver, or hangs by a thin seam.
    fn is_frail(&self, body: &Solid, plane: Plane) -> bool {
        let ((area, width), volume) = (seam(body, plane), body.volume());
        let piece = self.volume / self.oversize.as_ref().map_or(1.0, |(_, pieces)| *pieces);
        area < SMALL
            || width < THIN
            || volume < SLIVER_SHARE * piece
            || volume < SLIVER_DEPTH * area
            || has_neck(body, plane)
    }
}

/// Whether a cut has left something on each side, and nothing that is too small to print.
pub fn is_sound(sides: &[Vec<Solid>; 2]) -> bool {
    sides.iter().all(|side| !side.is_empty() && !side.iter().any(Solid::is_speck))
}

/// Whether some of a body hangs on only by what lies just behind its seam.
fn has_neck(body: &Solid, Plane { normal, offset }: Plane) -> bool {
    let side = usize::from(body.center_of_mass().dot(normal) > offset);
    let deeper = body.cut(Plane { normal, offset: offset + NECK * if side == 1 { 1.0 } else { -1.0 } });
    deeper.is_some_and(|sides| sides[side].get(1).is_some_and(|second| second.volume() > SLIVER_SHARE * body.volume()))
}

/// The area of a body's faces in a plane, and their width if they were one strip.
fn seam(body: &Solid, Plane { normal, offset }: Plane) -> (f64, f64) {
    let (mut area, mut perimeter) = (0.0, 0.0);
    for [a, b, c] in body.corners() {
        match [a, b, c].map(|corner| (corner.dot(normal) - offset).abs() < 1e-6) {
            [true, true, true] => area += (b - a).cross(c - a).length() / 2.0,
            [true, true, false] => perimeter += a.distance(b),
            [false, true, true] => perimeter += b.distance(c),
            [true, false, true] => perimeter += c.distance(a),
            _ => {}
        }
    }
    (area, 2.0 * area / f64::max(perimeter, 1e-9))
}
