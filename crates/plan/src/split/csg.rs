//! Solids that can be cut, on the mesh booleans of `manifold-rust`.

use std::collections::HashSet;

use glam::{DAffine3, DVec3, Vec3A};
use manifold_rust::linalg;
use manifold_rust::manifold::Manifold;
use manifold_rust::types::{self, Error, MeshGL64};
use seqguard_geometry::Mesh;

use crate::solid::{Bounds, Surface};
use crate::threads::on_threads;

/// A shell that encloses less than this, in cubic millimetres, is what rounding left.
const DUST: f64 = 1e-3;
/// The share of its volume that a solid may gain or lose in a cut.
const DRIFT: f64 = 1e-5;
/// No two vertices of a finished mesh share a cell of this size, so that a reader that welds them finds it closed.
const WELD: f64 = 1e-4;

/// A watertight boundary, of any number of bodies.
#[derive(Clone)]
pub struct Solid(pub Manifold);

/// The points whose dot product with `normal` is `offset`.
#[derive(Clone, Copy, Debug)]
pub struct Plane {
    pub normal: DVec3,
    pub offset: f64,
}

fn theirs(vector: DVec3) -> linalg::Vec3 {
    linalg::Vec3::new(vector.x, vector.y, vector.z)
}

fn ours(vector: linalg::Vec3) -> DVec3 {
    DVec3::new(vector.x, vector.y, vector.z)
}

pub fn mesh_gl(vertices: impl IntoIterator<Item = DVec3>, triangles: &[[u32; 3]]) -> MeshGL64 {
    MeshGL64 {
        num_prop: 3,
        vert_properties: vertices.into_iter().flat_map(|vertex| vertex.to_array()).collect(),
        tri_verts: triangles.as_flattened().iter().map(|&index| index.into()).collect(),
        ..MeshGL64::default()
    }
}

impl Solid {
    /// `None` unless each edge is run through as often one way as the other.
    pub fn new(vertices: impl IntoIterator<Item = DVec3>, triangles: &[[u32; 3]]) -> Option<Self> {
        let manifold = Manifold::from_mesh_gl64(&mesh_gl(vertices, triangles));
        (manifold.status() == Error::NoError && !manifold.is_empty()).then_some(Self(manifold))
    }

    pub fn of(mesh: &Mesh) -> Option<Self> {
        Self::new(mesh.vertices.iter().map(|vertex| vertex.map(f64::from).into()), &mesh.triangles)
    }

    pub fn hull(points: impl IntoIterator<Item = DVec3>) -> Self {
        Self(Manifold::hull(&points.into_iter().map(theirs).collect::<Vec<_>>()))
    }

    /// Where `depth` is above 0, with edges of about this length.
    pub fn level_set(depth: impl Fn(Vec3A) -> f32 + Sync, bounds: Bounds, edge: f32) -> Self {
        let bounds = types::Box { min: theirs(bounds.min.as_dvec3()), max: theirs(bounds.max.as_dvec3()) };
        Self(Manifold::level_set(|point| depth(ours(point).as_vec3a()).into(), bounds, edge.into()))
    }

    /// Solids that do not meet, as one.
    fn composed(solids: &[&Self]) -> Option<Self> {
        let (mut vertices, mut triangles) = (Vec::new(), Vec::new());
        for solid in solids {
            triangles.extend(solid.triangles().map(|triangle| triangle.map(|index| index + vertices.len() as u32)));
            vertices.extend(solid.points());
        }
        Self::new(vertices, &triangles)
    }

    pub fn volume(&self) -> f64 {
        self.signed_volume().abs()
    }

    /// Whether it is too small to print, or to be read as a model.
    pub fn is_speck(&self) -> bool {
        self.bounds().size().max_element() < 2.0
    }

    /// Less than 0 for the wall of a cavity.
    pub fn signed_volume(&self) -> f64 {
        let first = self.points().next().unwrap_or_default();
        self.corners().map(|[a, b, c]| (a - first).dot((b - first).cross(c - first)) / 6.0).sum()
    }

    pub fn center_of_mass(&self) -> DVec3 {
        let tetrahedra = self.corners().map(|[a, b, c]| (a.dot(b.cross(c)), (a + b + c) / 4.0));
        let (volume, moment) =
            tetrahedra.fold((0.0, DVec3::ZERO), |(sum, moment), (volume, at)| (sum + volume, moment + at * volume));
        moment / volume
    }

    pub fn bounds(&self) -> Bounds {
        let bounds = self.0.bounding_box();
        Bounds { min: ours(bounds.min).as_vec3a(), max: ours(bounds.max).as_vec3a() }
    }

    pub fn points(&self) -> impl ExactSizeIterator<Item = DVec3> + Clone + '_ {
        self.0.as_impl().vert_pos.iter().map(|&point| ours(point))
    }

    pub fn triangles(&self) -> impl ExactSizeIterator<Item = [u32; 3]> + '_ {
        self.0.as_impl().halfedge.chunks_exact(3).map(|edges| [0, 1, 2].map(|edge| edges[edge].start_vert as u32))
    }

    pub fn corners(&self) -> impl Iterator<Item = [DVec3; 3]> + '_ {
        self.triangles().map(|triangle| triangle.map(|index| ours(self.0.as_impl().vert_pos[index as usize])))
    }

    /// The greatest dot product of any of its points with `direction`.
    pub fn reach(&self, direction: DVec3) -> f64 {
        self.points().map(|point| point.dot(direction)).fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn mesh(&self) -> Mesh {
        Mesh {
            vertices: self.points().map(|point| point.as_vec3().into()).collect(),
            triangles: self.triangles().collect(),
        }
    }

    /// The mesh to write, after a shift. Vertices that rounding would make one are eased apart.
    pub fn finished(&self, shift: DVec3) -> Mesh {
        let (points, triangles): (Vec<DVec3>, Vec<[u32; 3]>) = (self.points().collect(), self.triangles().collect());
        let mut inward = vec![DVec3::ZERO; points.len()];
        for triangle in &triangles {
            let [a, b, c] = triangle.map(|index| points[index as usize]);
            triangle.iter().for_each(|&index| inward[index as usize] -= (b - a).cross(c - a));
        }
        let mut taken = HashSet::with_capacity(points.len());
        let place = |(point, inward): (&DVec3, &DVec3)| {
            let (mut at, mut step) = (point + shift, inward.normalize_or(DVec3::X) * WELD);
            while !taken.insert((at.as_vec3().as_dvec3() / WELD).round().to_array().map(|cells| cells as i64)) {
                at += step;
                step *= 1.5;
            }
            at.as_vec3().into()
        };
        Mesh { vertices: points.iter().zip(&inward).map(place).collect(), triangles }
    }

    pub fn moved(&self, motion: DAffine3) -> Self {
        Self(self.0.warp(|point| *point = theirs(motion.transform_point3(ours(*point)))))
    }

    pub fn without(&self, other: &Self) -> Self {
        Self(self.0.difference(&other.0))
    }

    pub fn with(&self, other: &Self) -> Self {
        Self(self.0.union(&other.0))
    }

    /// The bodies outside `cutter` and those inside it, unless the volumes do not add up.
    pub fn divided(&self, cutter: &Self) -> Option<[Vec<Self>; 2]> {
        let side =
            |index: usize| Self(if index == 0 { self.0.difference(&cutter.0) } else { self.0.intersection(&cutter.0) });
        let sides = if self.triangles().len() > 20_000 {
            on_threads(2, |index| side(index).bodies())
        } else {
            vec![side(0).bodies(), side(1).bodies()]
        };
        let (before, after) = (self.volume(), sides.iter().flatten().map(Self::volume).sum::<f64>());
        sides.try_into().ok().filter(|_| (after - before).abs() <= DRIFT * before + 100.0 * DUST)
    }

    /// The bodies behind a plane and those in front of it.
    pub fn cut(&self, Plane { normal, offset }: Plane) -> Option<[Vec<Self>; 2]> {
        let (bounds, (right, back)) = (self.bounds(), normal.any_orthonormal_pair());
        let (center, radius) = (bounds.center().as_dvec3(), f64::from(bounds.size().length()) + 1.0);
        let foot = center - normal * (center.dot(normal) - offset);
        // A tetrahedron has no diagonal across its base, which would leave needless vertices on the seam.
        let corners = [right * 2.0, back * 2.0 - right * 2.0, back * -2.0 - right * 2.0, normal * 2.0];
        self.divided(&Self::hull(corners.map(|corner| foot + corner * 4.0 * radius)))
    }

    /// Each connected body with its cavities, the largest first.
    pub fn bodies(&self) -> Vec<Self> {
        let shells = self.0.decompose().into_iter().map(Self).map(|shell| (shell.signed_volume(), shell));
        let (mut outer, cavities): (Vec<_>, Vec<_>) =
            shells.filter(|(volume, _)| volume.abs() > DUST).partition(|(volume, _)| *volume > 0.0);
        outer.sort_by(|a, b| b.0.total_cmp(&a.0));
        if cavities.is_empty() {
            return outer.into_iter().map(|(_, shell)| shell).collect();
        }
        let surfaces: Vec<Surface> = outer.iter().skip(1).map(|(_, shell)| Surface::of_solid(shell.mesh())).collect();
        let mut bodies: Vec<Vec<&Self>> = outer.iter().map(|(_, shell)| vec![shell]).collect();
        for (volume, cavity) in cavities.iter().filter(|_| !outer.is_empty()) {
            let point = cavity.points().next().unwrap_or_default();
            let holds = |&index: &usize| outer[index].0 > -volume && surfaces[index - 1].contains(point);
            bodies[(1..outer.len()).rfind(holds).unwrap_or(0)].push(cavity);
        }
        bodies.iter().filter_map(|shells| Self::composed(shells)).collect()
    }
}
