//! The flat faces where two pieces meet.

use glam::{DAffine3, DVec3};
use manifold_rust::cross_section::CrossSection;
use manifold_rust::linalg;
use seqguard_geometry::{Polygon, Vec2};

use crate::split::Step;
use crate::split::csg::Solid;
use crate::split::rays::upright;

/// About so many spots on a seam are looked at.
const SPOTS: f64 = 2500.0;
/// Pieces that share less than this, in square millimetres, only brush each other.
const LEAST_AREA: f64 = 4.0;

/// One connected face that two pieces share.
pub struct Seam {
    /// The piece behind it, and the one in front.
    pub pieces: [usize; 2],
    /// From the seam's coordinates, in which it lies at Z = 0, to the model's.
    pub frame: DAffine3,
    pub area: f64,
    /// Points on it, each with its distance from the edge, the deepest first.
    pub spots: Vec<(Vec2, f64)>,
}

/// The seams that a step closes.
pub fn seams(solids: &[&Solid], step: &Step) -> Vec<Seam> {
    let normal = step.outward();
    let offset = solids[step.onto.clone()].iter().map(|solid| solid.reach(normal)).fold(f64::NEG_INFINITY, f64::max);
    let frame = DAffine3::from_mat3_translation(upright(normal).transpose(), normal * offset);
    let in_front: Vec<(usize, CrossSection)> =
        step.added.clone().map(|piece| (piece, face(solids[piece], &frame))).collect();
    let mut seams = Vec::new();
    for (behind, own) in step.onto.clone().map(|piece| (piece, face(solids[piece], &frame))) {
        for (in_front, other) in &in_front {
            let shared = own.intersection(other).decompose().into_iter().filter(|region| region.area() > LEAST_AREA);
            seams.extend(shared.map(|region| Seam {
                pieces: [behind, *in_front],
                frame,
                area: region.area(),
                spots: spots(&region),
            }));
        }
    }
    seams
}

/// The solid's faces at Z = 0 of a frame.
fn face(solid: &Solid, frame: &DAffine3) -> CrossSection {
    let back = frame.inverse();
    let flat = solid.corners().map(|corners| corners.map(|corner| back.transform_point3(corner)));
    let counter_clockwise = |[a, b, c]: [DVec3; 3]| if (b - a).cross(c - a).z > 0.0 { [a, b, c] } else { [a, c, b] };
    let flat = flat.filter(|corners| corners.iter().all(|corner| corner.z.abs() < 1e-5)).map(counter_clockwise);
    CrossSection::from_polygons_fill(
        flat.map(|corners| corners.map(|at| linalg::Vec2::new(at.x, at.y)).to_vec()).collect(),
    )
}

fn spots(region: &CrossSection) -> Vec<(Vec2, f64)> {
    let rings = region.simplify(0.02).to_polygons().into_iter();
    let outline = Polygon { rings: rings.map(|ring| ring.iter().map(|at| Vec2::new(at.x, at.y)).collect()).collect() };
    let (bounds, spacing) = (outline.bounds(), (region.area() / SPOTS).sqrt().max(0.25));
    let steps = |from: f64, to: f64| {
        (0..((to - from) / spacing).round() as usize).map(move |step| from + (step as f64 + 0.5) * spacing)
    };
    let depth = |spot: Vec2| outline.edges().map(|(from, to)| spot.to_segment(from, to)).fold(f64::INFINITY, f64::min);
    let mut spots = Vec::new();
    for y in steps(bounds.min.y, bounds.max.y) {
        let mut crossings: Vec<f64> = outline.crossings(y).collect();
        crossings.sort_by(f64::total_cmp);
        let inside = crossings.chunks_exact(2).flat_map(|ends| steps(ends[0], ends[1])).map(|x| Vec2::new(x, y));
        spots.extend(inside.map(|spot| (spot, depth(spot))));
    }
    spots.sort_by(|a, b| b.1.total_cmp(&a.1));
    spots
}

impl Seam {
    /// The coordinates around a spot in which Z points into one of the pieces.
    pub fn frame_in(&self, side: usize, spot: Vec2) -> DAffine3 {
        let flip = if side == 0 { std::f64::consts::PI } else { 0.0 };
        self.frame * DAffine3::from_translation(DVec3::new(spot.x, spot.y, 0.0)) * DAffine3::from_rotation_y(flip)
    }
}
