//! The faces that a piece can lie on, and what each costs.

use std::collections::BTreeMap;

use glam::{DMat3, DVec3, Vec3A};
use seqguard_geometry::{Convex, Mesh, Vec2};

use super::Rules;
use crate::split::csg::Solid;
use crate::split::rays::{Rays, upright};

/// So many of a piece's largest flat faces are tried.
const MOST_FACES: usize = 8;
/// What is no higher than this, in millimetres, touches the bed.
const FIRST_LAYER: f64 = 0.1;
/// A face to lie on has this share of the footprint, or else this many square millimetres.
const LEAST_SHARE: f64 = 0.04;
const ENOUGH_CONTACT: f64 = 150.0;
/// A piece that is taller than so many times the width of its base may be knocked over.
const SLENDER: f64 = 6.0;
/// About so many rays cross a piece to measure its support.
const RAYS: f32 = 110.0;

/// One way for a piece to lie.
#[derive(Clone)]
pub struct Stance {
    pub up: DVec3,
    /// The bed's height along `up`.
    pub floor: f64,
    /// The turn about Z, in degrees, after which it fits the printer.
    pub turn: Option<f64>,
    pub is_flat: bool,
    /// Its support, and as much again as its footing is poor, in cubic millimetres.
    pub cost: f64,
    /// The top of each column of support, in the model's coordinates, and its volume.
    pub columns: Vec<(Vec3A, f32)>,
    /// Points of the face that it lies on, each with its share of that area.
    pub base: Vec<(Vec3A, f32)>,
}

impl Stance {
    /// Each way for the solid to lie, the cheapest first. The way it stands in the model is one.
    pub fn all(solid: &Solid, mesh: &Mesh, rules: &Rules) -> Vec<Self> {
        let center = solid.center_of_mass();
        let others = outer_faces(solid).into_iter().map(|down| -down).filter(|up| up.z < 1.0 - 1e-6);
        let mut stances: Vec<Self> =
            [DVec3::Z].into_iter().chain(others).map(|up| Self::new(solid, mesh, center, up, rules)).collect();
        stances.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        stances
    }

    fn new(solid: &Solid, mesh: &Mesh, center: DVec3, up: DVec3, rules: &Rules) -> Self {
        let (view, floor) = (upright(up), -solid.reach(-up));
        let (height, on_bed) =
            (solid.reach(up) - floor, |point: DVec3| Vec2::new(view.row(0).dot(point), view.row(1).dot(point)));
        let footprint = Convex::hull(solid.points().map(on_bed));
        let touching: Vec<[Vec2; 3]> = (solid.corners())
            .filter(|corners| corners.iter().all(|corner| corner.dot(up) < floor + FIRST_LAYER))
            .map(|corners| corners.map(on_bed))
            .collect();
        let contact: f64 = touching.iter().map(|&[a, b, c]| (c - a).cross(b - a) / 2.0).sum();
        let foot = Convex::hull(touching.into_iter().flatten());
        let is_flat = contact >= ENOUGH_CONTACT.min(LEAST_SHARE * footprint.area()) && foot.area() > 0.0;
        let footing = if is_flat {
            let width =
                foot.half_planes().map(|side| side.offset + foot.support(-side.normal)).fold(f64::INFINITY, f64::min);
            let lean = if foot.contains(on_bed(center)) { 0.0 } else { foot.distance(on_bed(center)) / width };
            // Among equals, a low piece on a wide base that lies as it did in the model.
            let preference = 0.05 / (1.0 + contact.sqrt() / height) + if up == DVec3::Z { 0.0 } else { 0.05 };
            (0.2 * (height / width - SLENDER).max(0.0) + lean).min(2.5) + preference
        } else {
            3.0
        };
        let size = footprint.bounds().size();
        let rays = Rays::along(mesh, up, size.x.max(size.y) as f32 / RAYS);
        let back = view.transpose().as_mat3();
        let columns: Vec<_> = rays
            .support(rules.overhang)
            .filter(|(_, volume)| *volume > 1e-3)
            .map(|(top, volume)| (back * top, volume))
            .collect();
        let resting = rays.each().filter(|(_, crossings)| f64::from(crossings[0].z) < floor + FIRST_LAYER).step_by(7);
        Self {
            up,
            floor,
            turn: rules.room.turn_to_fit(&footprint, height),
            is_flat,
            cost: columns.iter().map(|(_, volume)| f64::from(*volume)).sum::<f64>() + footing * rules.price,
            columns,
            base: resting
                .map(|(at, _)| (back * Vec3A::from(at.extend(floor as f32)), 7.0 * rays.cell.powi(2)))
                .collect(),
        }
    }

    /// What lays the piece this way.
    pub fn rotation(&self) -> DMat3 {
        DMat3::from_rotation_z(self.turn.unwrap_or(0.0).to_radians()) * upright(self.up)
    }
}

/// The normals of the solid's flat faces, the largest first, with a point of each.
pub fn faces(solid: &Solid) -> Vec<(DVec3, DVec3)> {
    let mut faces: BTreeMap<[i64; 4], (DVec3, DVec3)> = BTreeMap::new();
    for [a, b, c] in solid.corners() {
        let across = (b - a).cross(c - a);
        let Some(normal) = across.try_normalize() else { continue };
        let plane = (normal * 300.0).extend(normal.dot(a) / FIRST_LAYER).round().to_array().map(|part| part as i64);
        faces.entry(plane).or_insert((DVec3::ZERO, a)).0 += across;
    }
    let mut faces: Vec<(DVec3, DVec3)> = faces.into_values().collect();
    faces.sort_by(|a, b| b.0.length_squared().total_cmp(&a.0.length_squared()));
    let least = faces.first().map_or(0.0, |(largest, _)| largest.length() / 100.0);
    let large = faces.into_iter().take_while(|(across, _)| across.length() > least);
    large.take(8 * MOST_FACES).map(|(across, point)| (across.normalize(), point)).collect()
}

/// The normals of those that nothing stands out beyond.
fn outer_faces(solid: &Solid) -> Vec<DVec3> {
    let mut normals: Vec<DVec3> = Vec::new();
    for (normal, point) in faces(solid) {
        let is_new = normals.iter().all(|known| known.dot(normal) < 0.9999);
        if normals.len() < MOST_FACES && is_new && solid.reach(normal) < normal.dot(point) + FIRST_LAYER {
            normals.push(normal);
        }
    }
    normals
}
