//! Arcs and helices as straight segments.

use std::f64::consts::TAU;

use seqguard_geometry::{Vec2, Vec3};

use crate::{Fault, limits};

/// How far a segment may stray from its arc, in millimetres.
const TOLERANCE: f64 = 0.04;

/// The plane of `G17`, `G18` or `G19`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Plane {
    #[default]
    Xy,
    Xz,
    Yz,
}

impl Plane {
    /// The letters of the centre's offset.
    pub fn letters(self) -> [u8; 2] {
        match self {
            Self::Xy => *b"IJ",
            Self::Xz => *b"IK",
            Self::Yz => *b"JK",
        }
    }

    /// The point with this plane as its X and Y.
    pub fn flatten(self, point: Vec3) -> Vec3 {
        match self {
            Self::Xy => point,
            Self::Xz => Vec3::new(point.x, point.z, point.y),
            Self::Yz => Vec3::new(point.y, point.z, point.x),
        }
    }

    fn restore(self, flat: Vec3) -> Vec3 {
        if self == Self::Yz { Vec3::new(flat.z, flat.x, flat.y) } else { self.flatten(flat) }
    }
}

/// An arc, with its ends in machine coordinates.
pub struct Arc {
    pub plane: Plane,
    pub from: Vec3,
    pub to: Vec3,
    /// From the start to the centre, in the plane.
    pub to_center: Vec2,
    pub clockwise: bool,
}

/// From the start to the centre of the `R` form. A negative radius takes the long way round.
pub fn center_from_radius(chord: Vec2, radius: f64, clockwise: bool) -> Vec2 {
    let length = chord.length();
    if length == 0.0 {
        return Vec2::ZERO;
    }
    let rise = (radius * radius - length * length / 4.0).max(0.0).sqrt();
    let side = if clockwise == (radius < 0.0) { 1.0 } else { -1.0 };
    chord * 0.5 + Vec2::new(-chord.y, chord.x) * (side * rise / length)
}

impl Arc {
    /// The ends of its segments; the last is `to`. An arc that ends where it starts is a full circle.
    pub fn points(&self) -> Result<impl ExactSizeIterator<Item = Vec3> + use<>, Fault> {
        let (plane, to) = (self.plane, self.to);
        let (start, end) = (plane.flatten(self.from), plane.flatten(to));
        let center = start.xy() + self.to_center;
        let (mut spoke, last_spoke) = (-self.to_center, end.xy() - center);
        let (radius, chord) = (spoke.length(), end.xy() - start.xy());
        let sense = if self.clockwise { -1.0 } else { 1.0 };
        let (sine, cosine) = (sense * spoke.cross(last_spoke), spoke.dot(last_spoke));
        let is_closed = chord.length() < 1e-7;
        let shallow = !is_closed && sine > 0.0 && cosine > 0.0 && chord.dot(chord) < 8.0 * TOLERANCE * radius;
        let (mut count, mut step) = (1, (0.0, 1.0));
        if !shallow && radius > 0.0 {
            let turn = sine.atan2(cosine);
            let turn = if turn > 0.0 && !is_closed { turn } else { turn + TAU };
            let segments = (turn / (8.0 * TOLERANCE / radius).sqrt().min(1.0)).ceil().max(1.0);
            if segments > limits::ARC_SEGMENTS as f64 {
                return Err(Fault::LongArc);
            }
            (count, step) = (segments as usize, (sense * turn / segments).sin_cos());
        }
        Ok((1..count + 1).map(move |index| {
            spoke = Vec2::new(spoke.x * step.1 - spoke.y * step.0, spoke.x * step.0 + spoke.y * step.1);
            let height = start.z + (end.z - start.z) * (index as f64 / count as f64);
            if index == count { to } else { plane.restore((center + spoke).at_height(height)) }
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_helix_that_ends_above_its_start_is_a_full_circle() {
        let (from, to) = (Vec3::new(10.0, 10.0, 1.0), Vec3::new(10.0, 10.0, 3.0));
        let arc = Arc { plane: Plane::Xy, from, to, to_center: Vec2::new(5.0, 0.0), clockwise: false };
        let points: Vec<Vec3> = arc.points().unwrap().collect();
        assert!(points[0].y < 10.0 && points.iter().any(|point| point.x > 19.9));
        assert!(points.is_sorted_by(|a, b| a.z < b.z));
        assert_eq!(points.last(), Some(&to));
    }

    #[test]
    fn rounding_never_shrinks_a_full_circle() {
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..200 {
            let (at, to_center) = (Vec3::new(rng.f64() * 200.0, rng.f64() * 200.0, 1.0), Vec2::new(5.911, -7.894));
            let arc = Arc { plane: Plane::Xy, from: at, to: at, to_center, clockwise: rng.bool() };
            assert!(arc.points().unwrap().any(|point| (point - at).xy().length() > 19.0));
        }
    }

    #[test]
    fn the_radius_form_finds_the_centre_on_the_right_side() {
        assert_eq!(center_from_radius(Vec2::new(8.0, 0.0), 5.0, true), Vec2::new(4.0, -3.0));
        assert_eq!(center_from_radius(Vec2::new(8.0, 0.0), -5.0, true), Vec2::new(4.0, 3.0));
        assert_eq!(center_from_radius(Vec2::new(8.0, 0.0), 5.0, false), Vec2::new(4.0, 3.0));
    }
}
