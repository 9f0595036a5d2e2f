//! Convex polygons in space, and the planes that cut them.

use glam::DVec3;

/// A point this near a plane, in millimetres, lies in it.
pub const FLAT: f64 = 2e-4;

/// It bounds the half-space behind it.
#[derive(Clone, Copy, Debug)]
pub struct Plane {
    pub normal: DVec3,
    pub offset: f64,
}

impl Plane {
    pub fn height(&self, point: DVec3) -> f64 {
        self.normal.dot(point) - self.offset
    }

    pub fn flipped(&self) -> Self {
        Self { normal: -self.normal, offset: -self.offset }
    }
}

#[derive(Clone)]
pub struct Polygon {
    pub plane: Plane,
    /// Counter-clockwise, each with the label of the cut that made the edge which starts there.
    pub corners: Vec<(DVec3, usize)>,
}

impl Polygon {
    pub fn triangle([a, b, c]: [DVec3; 3]) -> Option<Self> {
        let across = (b - a).cross(c - a);
        let longest = [b - a, c - b, a - c].map(DVec3::length).into_iter().fold(0.0, f64::max);
        let normal = across.try_normalize().filter(|_| across.length() > FLAT * longest)?;
        Some(Self { plane: Plane { normal, offset: normal.dot(a) }, corners: vec![(a, 0), (b, 0), (c, 0)] })
    }

    /// A square in the plane, that reaches `radius` from the point nearest the origin.
    pub fn square(plane: Plane, radius: f64) -> Self {
        let u = plane.normal.any_orthonormal_vector() * radius;
        let v = plane.normal.cross(u);
        Self { plane, corners: [u + v, v - u, -u - v, u - v].map(|arm| (plane.normal * plane.offset + arm, 0)).into() }
    }

    pub fn points(&self) -> impl Iterator<Item = DVec3> + '_ {
        self.corners.iter().map(|&(point, _)| point)
    }

    /// Whether a part of it lies in front of the plane.
    pub fn rises_above(&self, plane: &Plane) -> bool {
        self.points().any(|point| plane.height(point) > FLAT)
    }

    /// Its part behind the plane, if there is one. A polygon that lies in the plane has none.
    pub fn behind(&self, plane: &Plane, label: usize) -> Option<Self> {
        if !self.rises_above(&plane.flipped()) {
            return None;
        }
        let mut corners = Vec::with_capacity(self.corners.len() + 1);
        for (&(from, own), &(to, _)) in self.corners.iter().zip(self.corners.iter().cycle().skip(1)) {
            let (start, end) = (plane.height(from), plane.height(to));
            let on_plane = || from.lerp(to, start / (start - end));
            if start <= FLAT {
                corners.push((from, if start >= -FLAT && end > FLAT { label } else { own }));
            }
            if start < -FLAT && end > FLAT {
                corners.push((on_plane(), label));
            } else if start > FLAT && end < -FLAT {
                corners.push((on_plane(), own));
            }
        }
        Some(Self { plane: self.plane, corners })
    }
}
