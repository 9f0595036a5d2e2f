//! A convex polyhedron.

use glam::{Vec3A, Vec4};

use super::polygon::{FLAT, Plane, Polygon};
use crate::solid::Bounds;

/// Only so many edges of a piece give separating axes. Leaving an axis out errs on the safe side.
const MOST_EDGES: usize = 64;

pub struct Face {
    pub normal: Vec3A,
    pub offset: f32,
    pub corners: Vec<Vec3A>,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub from: Vec3A,
    /// To its other end, counter-clockwise around the left face.
    pub along: Vec3A,
    /// The normals of the faces that meet in it.
    pub left: Vec3A,
    pub right: Vec3A,
}

/// Four vectors, axis by axis, so that one instruction works on all.
struct Lane([Vec4; 3]);

impl Lane {
    /// Of up to four, which are repeated if they are fewer.
    fn of<T>(four: &[T], vector: impl Fn(&T) -> Vec3A) -> Self {
        Self([0, 1, 2].map(|axis| Vec4::from([0, 1, 2, 3].map(|index| vector(&four[index % four.len()])[axis]))))
    }

    #[inline]
    fn dot(&self, other: Vec3A) -> Vec4 {
        self.0[0] * other.x + self.0[1] * other.y + self.0[2] * other.z
    }
}

pub struct Piece {
    pub vertices: Vec<Vec3A>,
    /// The same, four at a time.
    lanes: Vec<Lane>,
    pub faces: Vec<Face>,
    pub edges: Vec<Edge>,
    /// Their directions and their left and right normals, in the same way.
    edge_lanes: Vec<[Lane; 3]>,
    pub bounds: Bounds,
    /// A point inside, and how far the farthest vertex is from it.
    pub center: Vec3A,
    pub radius: f32,
}

impl Piece {
    /// What lies behind all the planes, unless that has no volume. They must close it within `radius` of the origin.
    pub fn behind(planes: &[Plane], radius: f64) -> Option<Self> {
        let face = |(number, plane): (usize, &Plane)| {
            let mut polygon = Polygon::square(*plane, 2.0 * radius);
            for (label, other) in planes.iter().enumerate().filter(|&(label, _)| label != number) {
                // Of two planes that are the same, the first gives the face.
                if label < number || polygon.rises_above(other) || other.normal.dot(plane.normal) < 0.0 {
                    polygon = polygon.behind(other, label)?;
                }
            }
            Some((number, polygon))
        };
        let polygons: Vec<(usize, Polygon)> = planes.iter().enumerate().filter_map(face).collect();
        if polygons.len() < 4 {
            return None;
        }
        let (mut vertices, mut edges) = (Vec::<Vec3A>::new(), Vec::new());
        for (number, polygon) in &polygons {
            for (&(from, label), &(to, _)) in polygon.corners.iter().zip(polygon.corners.iter().cycle().skip(1)) {
                if vertices.iter().all(|known| known.as_dvec3().distance(from) > FLAT) {
                    vertices.push(from.as_vec3a());
                }
                if label > *number || polygons.iter().all(|(other, _)| *other != label) {
                    let [left, right] = [*number, label].map(|face| planes[face].normal.as_vec3a());
                    edges.push(Edge { from: from.as_vec3a(), along: (to - from).as_vec3a(), left, right });
                }
            }
        }
        let face = |(_, polygon): &(usize, Polygon)| Face {
            normal: polygon.plane.normal.as_vec3a(),
            offset: polygon.plane.offset as f32,
            corners: polygon.points().map(|point| point.as_vec3a()).collect(),
        };
        let edge_lanes = |four: &[Edge]| {
            [Lane::of(four, |edge| edge.along), Lane::of(four, |edge| edge.left), Lane::of(four, |edge| edge.right)]
        };
        let center = vertices.iter().sum::<Vec3A>() / vertices.len() as f32;
        Some(Self {
            lanes: vertices.chunks(4).map(|four| Lane::of(four, |&vertex| vertex)).collect(),
            edge_lanes: edges.chunks(4).map(edge_lanes).collect(),
            faces: polygons.iter().map(face).collect(),
            edges,
            bounds: Bounds::of(vertices.iter().copied()),
            center,
            radius: vertices.iter().map(|vertex| vertex.distance(center)).fold(0.0, f32::max),
            vertices,
        })
    }

    /// The least that any of its points reaches along `direction`.
    #[inline]
    pub fn lowest(&self, direction: Vec3A) -> f32 {
        self.lanes.iter().fold(Vec4::INFINITY, |least, lane| least.min(lane.dot(direction))).min_element()
    }

    /// The point that reaches least along `direction`: the middle of those vertices that do.
    pub fn lowest_point(&self, direction: Vec3A) -> Vec3A {
        let level = self.lowest(direction) + 1e-4 * self.radius;
        let lowest = self.vertices.iter().filter(|vertex| vertex.dot(direction) <= level);
        let sum: Vec4 = lowest.map(|vertex| vertex.extend(1.0)).sum();
        Vec3A::from_vec4(sum / sum.w.max(1.0))
    }

    /// Those of its first [`MOST_EDGES`] edges that can lie crosswise on `other`, with the pieces on either side: their
    /// arcs on the Gauss map cross.
    #[inline]
    pub fn edges_that_may_touch(&self, other: &Edge) -> impl Iterator<Item = &Edge> + use<'_> {
        let mut found = 0_u64;
        for (number, [along, left, right]) in self.edge_lanes.iter().take(MOST_EDGES / 4).enumerate() {
            let (own_left, their_left) = (left.dot(other.along), along.dot(other.left));
            let products =
                (own_left * right.dot(other.along)).max(their_left * along.dot(other.right)).max(own_left * their_left);
            found |= u64::from(products.cmplt(Vec4::ZERO).bitmask()) << (4 * number);
        }
        std::iter::from_fn(move || {
            let index = found.trailing_zeros() as usize;
            found &= found.wrapping_sub(1);
            self.edges.get(index).filter(|_| index < MOST_EDGES)
        })
    }

    pub fn triangles(&self) -> impl Iterator<Item = [Vec3A; 3]> + '_ {
        self.faces.iter().flat_map(|face| face.corners[1..].windows(2).map(|next| [face.corners[0], next[0], next[1]]))
    }
}
