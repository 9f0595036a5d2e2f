//! A model as a closed surface in space, and exact questions about it.

mod bounds;
mod dice;
mod grid;
mod groups;
mod hull;
mod rims;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod tree;
mod triangle;

use std::collections::HashMap;

use glam::{DAffine3, DVec3, Vec3A};
use seqguard_geometry::Mesh;

pub use self::bounds::Bounds;
pub use self::dice::dice;
pub use self::grid::{Grid, Nearest};
pub use self::groups::Groups;
pub use self::hull::Hull;
use self::tree::Tree;
pub use self::triangle::closest_point;
use self::triangle::{Triangle, are_within, cross_by_more_than};

/// Surfaces that go no deeper into each other than this, in millimetres, only touch.
pub const TOLERANCE: f64 = 0.002;

/// Why a mesh is not plainly the boundary of a solid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// It has holes. They are covered.
    Open,
    /// Its faces pass through each other.
    SelfCrossing,
    /// Some of its faces are turned inside out.
    Flipped,
}

/// Triangles that leave no hole, with a tree of boxes over them.
pub struct Surface {
    vertices: Vec<[f32; 3]>,
    /// In the order of the tree's leaves.
    triangles: Vec<[u32; 3]>,
    tree: Tree,
    /// One vertex of each connected shell.
    shells: Vec<u32>,
    pub flaw: Option<Flaw>,
    /// What the mesh encloses, in cubic millimetres.
    pub volume: f64,
}

impl Surface {
    pub fn new(mesh: &Mesh) -> Self {
        let mut covered = welded(mesh);
        let flaw = rims::cover(&mut covered.vertices, &mut covered.triangles);
        let mut surface = Self { volume: volume(mesh), ..Self::of_solid(covered) };
        surface.flaw = flaw.or_else(|| surface.crosses_itself().then_some(Flaw::SelfCrossing));
        surface
    }

    /// For a mesh that is known to have no flaw.
    pub fn of_solid(mesh: Mesh) -> Self {
        let (volume, Mesh { vertices, mut triangles }) = (volume(&mesh), mesh);
        let tree = Tree::new(&vertices, &mut triangles);
        let shells = rims::one_of_each_group(vertices.len(), &triangles);
        Self { vertices, triangles, tree, shells, flaw: None, volume }
    }

    pub fn points(&self) -> impl ExactSizeIterator<Item = Vec3A> + Clone + '_ {
        self.vertices.iter().map(|&vertex| Vec3A::from(vertex))
    }

    pub fn corners(&self) -> impl ExactSizeIterator<Item = [Vec3A; 3]> + '_ {
        self.triangles.iter().map(|triangle| triangle.map(|index| Vec3A::from(self.vertices[index as usize])))
    }

    fn point(&self, index: u32) -> DVec3 {
        DVec3::from(self.vertices[index as usize].map(f64::from))
    }

    fn triangle(&self, index: usize) -> Triangle {
        self.triangles[index].map(|corner| self.point(corner))
    }

    /// The vertex that lies farthest along `direction`.
    pub fn extreme(&self, direction: Vec3A) -> Vec3A {
        let mut best = Vec3A::from(self.vertices[self.triangles[0][0] as usize]);
        self.tree.farthest_first(direction, |triangle| {
            for corner in self.triangles[triangle].map(|index| Vec3A::from(self.vertices[index as usize])) {
                if corner.dot(direction) > best.dot(direction) {
                    best = corner;
                }
            }
            best.dot(direction)
        });
        best
    }

    /// The least and the greatest coordinates after `motion`.
    pub fn extent(&self, motion: &DAffine3) -> (DVec3, DVec3) {
        let moved = (0..self.vertices.len() as u32).map(|index| motion.transform_point3(self.point(index)));
        moved.fold((DVec3::INFINITY, DVec3::NEG_INFINITY), |(low, high), at| (low.min(at), high.max(at)))
    }

    fn crosses_itself(&self) -> bool {
        self.tree.any_pair_within(|a, b| {
            let are_neighbours = self.triangles[a].iter().any(|corner| self.triangles[b].contains(corner));
            !are_neighbours && cross_by_more_than(&self.triangle(a), &self.triangle(b), TOLERANCE)
        })
    }

    /// Whether the solids are at least `gap` apart, to the tolerance, once `motion` has brought `other` here.
    pub fn is_clear_of(&self, other: &Self, motion: &DAffine3, gap: f64) -> bool {
        let moved = |index| other.triangle(index).map(|corner| motion.transform_point3(corner));
        let back = motion.inverse();
        let least = (gap - TOLERANCE).max(TOLERANCE);
        if !self.tree.any_pair(&other.tree, motion, least, |a, b| are_within(&self.triangle(a), &moved(b), least)) {
            let holds = |outer: &Self, inner: &Self, motion: &DAffine3| {
                inner.shells.iter().any(|&vertex| outer.contains(motion.transform_point3(inner.point(vertex))))
            };
            return !holds(self, other, motion) && !holds(other, self, &back);
        }
        let cross = |a, b| cross_by_more_than(&self.triangle(a), &moved(b), TOLERANCE);
        gap <= 2.0 * TOLERANCE
            && !self.tree.any_pair(&other.tree, motion, 0.0, cross)
            && !other.probes().any(|probe| self.contains(motion.transform_point3(probe)))
            && !self.probes().any(|probe| other.contains(back.transform_point3(probe)))
    }

    /// Whether `other` lies in this solid's material and touches none of its faces, once `motion` has brought it here.
    pub fn surrounds(&self, other: &Self, motion: &DAffine3) -> bool {
        let moved = |index| other.triangle(index).map(|corner| motion.transform_point3(corner));
        let back = motion.inverse();
        !self.tree.any_pair(&other.tree, motion, TOLERANCE, |a, b| are_within(&self.triangle(a), &moved(b), TOLERANCE))
            && other.shells.iter().all(|&vertex| self.contains(motion.transform_point3(other.point(vertex))))
            && !self.shells.iter().any(|&vertex| other.contains(back.transform_point3(self.point(vertex))))
    }

    /// A point just inside each face. Solids whose faces lie flush can overlap without any two of them crossing.
    fn probes(&self) -> impl Iterator<Item = DVec3> + '_ {
        const DEPTH: f64 = 10.0 * TOLERANCE;
        let under = |[a, b, c]: Triangle| Some((a + b + c) / 3.0 - (b - a).cross(c - a).try_normalize()? * DEPTH);
        let points = (0..self.triangles.len()).filter_map(move |index| under(self.triangle(index)));
        // Under a sliver, such a point may be at another face.
        let aside = [DVec3::X, DVec3::Y, DVec3::Z].map(|axis| axis * DEPTH / 2.0);
        points.filter(move |&at| aside.iter().all(|&step| self.contains(at + step) && self.contains(at - step)))
    }

    /// Whether the point is inside, by most of three rays, since one may graze an edge.
    pub fn contains(&self, point: DVec3) -> bool {
        const RAYS: [DVec3; 3] =
            [DVec3::new(0.913, 0.331, 0.237), DVec3::new(-0.419, 0.859, -0.293), DVec3::new(-0.271, -0.383, 0.883)];
        let says_inside = |direction: &&DVec3| {
            let mut winding = 0_i32;
            self.tree.along(point.as_vec3a(), direction.as_vec3a(), |index| {
                winding += triangle::crossing(&self.triangle(index), point, **direction);
            });
            if matches!(self.flaw, None | Some(Flaw::SelfCrossing)) { winding != 0 } else { winding % 2 != 0 }
        };
        RAYS.iter().filter(says_inside).count() >= 2
    }
}

/// What a mesh encloses, in cubic millimetres.
pub fn volume(mesh: &Mesh) -> f64 {
    let corners = mesh.corners().map(|corners| corners.map(|at| DVec3::new(at.x, at.y, at.z)));
    corners.map(|[a, b, c]| a.dot(b.cross(c)) / 6.0).sum::<f64>().abs()
}

/// The mesh with one vertex at each place.
pub fn welded(mesh: &Mesh) -> Mesh {
    let (mut known, mut vertices) = (HashMap::with_capacity(mesh.vertices.len()), Vec::new());
    let mut number = |vertex: &[f32; 3]| {
        *known.entry(vertex.map(|value| (value + 0.0).to_bits())).or_insert_with(|| {
            vertices.push(*vertex);
            vertices.len() as u32 - 1
        })
    };
    let numbers: Vec<u32> = mesh.vertices.iter().map(&mut number).collect();
    let triangles = mesh.triangles.iter().map(|triangle| triangle.map(|index| numbers[index as usize])).collect();
    Mesh { vertices, triangles }
}
