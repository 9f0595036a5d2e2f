//! The side that a model should lie on: equation 23 of the paper on time-aware packing.
//!
//! Each face of the convex hull on which the model would stay at rest is scored by its contact with the bed, its
//! overhangs and the height of its centre of mass.

use std::collections::BTreeMap;

use parry3d_f64::math::{Rotation, Vector};
use seqguard_geometry::{Convex, Mesh, Vec2, Vec3};

const CONTACT_WEIGHT: f64 = 3.0;
const OVERHANG_WEIGHT: f64 = 10.0;
const HEIGHT_WEIGHT: f64 = 6.0;
/// The paper's least gain in score for which a model is turned.
const CLEAR_GAIN: f64 = 10_000.0;
/// A small model can never gain that much, so for it the bar is this many times its surface.
const CLEAR_GAIN_PER_AREA: f64 = 2.0;
/// A face overhangs if its normal is within 45° of straight down. The rest keeps chamfers of exactly 45° out.
const OVERHANG_COSINE: f64 = std::f64::consts::FRAC_1_SQRT_2 + 1e-3;
/// What is no higher than this, in millimetres, lies in the first layer.
const FIRST_LAYER: f64 = 0.2;
/// How many of the hull's largest faces are tried.
const MOST_POSES: usize = 48;

/// How a model lies on the bed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stance {
    /// The area that touches the bed, in square millimetres.
    pub contact: f64,
    /// The area that would need support.
    pub overhang: f64,
    /// The height of the centre of mass.
    pub center_height: f64,
}

impl Stance {
    fn score(&self) -> f64 {
        CONTACT_WEIGHT * self.contact - OVERHANG_WEIGHT * self.overhang - HEIGHT_WEIGHT * self.center_height
    }
}

/// A better side for a model to lie on.
#[derive(Clone, Debug)]
pub struct Tilt {
    /// The rows of the rotation about the origin.
    pub rotation: [Vec3; 3],
    /// The model after that rotation.
    pub mesh: Mesh,
    /// How it lay.
    pub before: Stance,
    /// How it lies now.
    pub after: Stance,
}

struct Facet {
    corners: [Vector; 3],
    normal: Vector,
    area: f64,
}

/// The best of the model's stable poses that `fits`, if that is clearly better than its own and has no more overhang.
///
/// A model that does not fit as it lies takes any pose that does.
pub fn better_side(mesh: &Mesh, fits: impl Fn(&Mesh) -> bool) -> Option<Tilt> {
    let facets: Vec<Facet> = mesh.corners().filter_map(|corners| facet(corners.map(vector))).collect();
    let points: Vec<Vector> = mesh.vertices.iter().map(|vertex| Vector::from(vertex.map(f64::from))).collect();
    let (corners, faces) = parry3d_f64::transformation::try_convex_hull(&points).ok()?;
    let hull: Vec<Facet> = faces.iter().filter_map(|face| facet(face.map(|index| corners[index as usize]))).collect();
    let center = center_of_mass(&facets).or_else(|| center_of_mass(&hull))?;

    let before = stance(&facets, &corners, center, Vector::NEG_Z);
    let bar = CLEAR_GAIN.min(CLEAR_GAIN_PER_AREA * facets.iter().map(|facet| facet.area).sum::<f64>());
    let must_turn = !fits(mesh);
    let mut poses: Vec<(Vector, Stance)> = (largest_sides(&hull).into_iter())
        .filter(|&down| is_stable(&corners, center, down))
        .map(|down| (down, stance(&facets, &corners, center, down)))
        .filter(|(_, after)| must_turn || (after.score() > before.score() + bar && after.overhang <= before.overhang))
        .collect();
    poses.sort_by(|a, b| b.1.score().total_cmp(&a.1.score()));
    poses.into_iter().map(|(down, after)| tilt(mesh, down, before, after)).find(|tilt| fits(&tilt.mesh))
}

fn vector(point: Vec3) -> Vector {
    Vector::new(point.x, point.y, point.z)
}

fn facet(corners: [Vector; 3]) -> Option<Facet> {
    let across = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
    Some(Facet { corners, normal: across.try_normalize()?, area: across.length() / 2.0 })
}

fn center_of_mass(facets: &[Facet]) -> Option<Vector> {
    let (mut volume, mut moment) = (0.0, Vector::ZERO);
    for Facet { corners: [a, b, c], .. } in facets {
        let tetrahedron = a.dot(b.cross(*c)) / 6.0;
        volume += tetrahedron;
        moment += (*a + *b + *c) * (tetrahedron / 4.0);
    }
    (volume > 1e-6).then(|| moment / volume)
}

/// The outward normals of the hull's largest flat sides.
fn largest_sides(hull: &[Facet]) -> Vec<Vector> {
    let mut sides: BTreeMap<[i32; 3], Vector> = BTreeMap::new();
    for facet in hull {
        let direction = facet.normal.to_array().map(|share| (share * 500.0).round() as i32);
        *sides.entry(direction).or_default() += facet.normal * facet.area;
    }
    let mut sides: Vec<Vector> = sides.into_values().collect();
    sides.sort_by(|a, b| b.length().total_cmp(&a.length()));
    sides.into_iter().take(MOST_POSES).filter_map(Vector::try_normalize).collect()
}

/// How far the bed is from the origin when `down` points at it.
fn floor(corners: &[Vector], down: Vector) -> f64 {
    corners.iter().map(|corner| corner.dot(down)).fold(f64::NEG_INFINITY, f64::max)
}

/// Whether the centre of mass is above what rests on the bed.
fn is_stable(corners: &[Vector], center: Vector, down: Vector) -> bool {
    let (floor, (right, back)) = (floor(corners, down), down.any_orthonormal_pair());
    let on_bed = |point: &Vector| Vec2::new(point.dot(right), point.dot(back));
    let base = Convex::hull(corners.iter().filter(|corner| floor - corner.dot(down) < FIRST_LAYER).map(on_bed));
    base.area() > 0.0 && base.contains(on_bed(&center))
}

fn stance(facets: &[Facet], corners: &[Vector], center: Vector, down: Vector) -> Stance {
    let floor = floor(corners, down);
    let mut stance = Stance { contact: 0.0, overhang: 0.0, center_height: floor - center.dot(down) };
    for facet in facets.iter().filter(|facet| facet.normal.dot(down) > OVERHANG_COSINE) {
        if facet.corners.iter().all(|corner| floor - corner.dot(down) < FIRST_LAYER) {
            stance.contact += facet.area;
        } else {
            stance.overhang += facet.area;
        }
    }
    stance
}

fn tilt(mesh: &Mesh, down: Vector, before: Stance, after: Stance) -> Tilt {
    // Upside down has no shortest way, and about X is what one would do by hand.
    let is_upside_down = down.z > 1.0 - 1e-9;
    let turn = if is_upside_down {
        Rotation::from_rotation_x(std::f64::consts::PI)
    } else {
        Rotation::from_rotation_arc(down, Vector::NEG_Z)
    };
    let row = |axis: Vector| {
        let [x, y, z] = (turn.inverse() * axis).to_array();
        Vec3::new(x, y, z)
    };
    let turned = |vertex: &[f32; 3]| (turn * Vector::from(vertex.map(f64::from))).to_array().map(|value| value as f32);
    Tilt {
        rotation: [Vector::X, Vector::Y, Vector::Z].map(row),
        mesh: Mesh { vertices: mesh.vertices.iter().map(turned).collect(), triangles: mesh.triangles.clone() },
        before,
        after,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Square blocks on one axis, each as its side and the height of its top.
    fn blocks(steps: &[(f32, f32)]) -> Mesh {
        let (mut mesh, mut bottom) = (Mesh::default(), 0.0);
        for &(side, top) in steps {
            for z in [bottom, top] {
                mesh.vertices.extend(
                    [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)]
                        .map(|(x, y)| [x * side / 2.0, y * side / 2.0, z]),
                );
            }
            bottom = top;
        }
        let last = mesh.vertices.len() as u32 - 4;
        for (ring, corner) in (0..last).step_by(4).flat_map(|ring| (0..4).map(move |corner| (ring, corner))) {
            let (a, b) = (ring + corner, ring + (corner + 1) % 4);
            mesh.triangles.extend([[a, b, b + 4], [a, b + 4, a + 4]]);
        }
        mesh.triangles.extend([[0, 2, 1], [0, 3, 2], [last, last + 1, last + 2], [last, last + 2, last + 3]]);
        mesh
    }

    #[test]
    fn a_mushroom_of_any_size_is_stood_on_its_cap() {
        for scale in [1.0, 0.25] {
            let mushroom = blocks(&[(10.0 * scale, 20.0 * scale), (60.0 * scale, 25.0 * scale)]);
            let tilt = better_side(&mushroom, |_| true).unwrap();
            let area = f64::from(scale * scale);
            assert!((tilt.rotation[2].z + 1.0).abs() < 1e-9);
            assert_eq!((tilt.before.contact, tilt.before.overhang), (100.0 * area, 3500.0 * area));
            assert_eq!((tilt.after.contact, tilt.after.overhang), (3600.0 * area, 0.0));
        }
    }

    #[test]
    fn a_small_gain_turns_nothing() {
        assert!(better_side(&blocks(&[(20.0, 60.0)]), |_| true).is_none());
        assert!(better_side(&blocks(&[(60.0, 5.0), (10.0, 25.0)]), |_| true).is_none());
    }

    #[test]
    fn a_post_that_is_too_tall_is_laid_down_and_a_pose_that_does_not_fit_is_not_taken() {
        let tilt = better_side(&blocks(&[(20.0, 60.0)]), |mesh| mesh.size().z < 50.0).unwrap();
        assert!((tilt.mesh.size().z - 20.0).abs() < 1e-4);
        let mushroom = blocks(&[(10.0, 20.0), (60.0, 25.0)]);
        assert!(better_side(&mushroom, |mesh| *mesh == mushroom).is_none());
    }
}
