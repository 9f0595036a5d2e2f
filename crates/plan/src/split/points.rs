//! A surface as a cloud of points.

use std::collections::HashSet;

use glam::Vec3A;
use seqguard_geometry::Mesh;

use crate::solid::{closest_point, dice};

/// One point of the mesh in each cell of a grid that it passes through. Vertices come first, so corners are kept.
pub fn surface_points(mesh: &Mesh, cell: f32) -> Vec<Vec3A> {
    let in_cells: Vec<Vec3A> = mesh.vertices.iter().map(|&vertex| Vec3A::from(vertex) / cell).collect();
    let mut taken = HashSet::new();
    let mut points: Vec<Vec3A> = in_cells.iter().copied().filter(|at| taken.insert(at.floor().as_ivec3())).collect();
    for triangle in mesh.triangles.iter().map(|triangle| triangle.map(|index| in_cells[index as usize])) {
        dice(triangle, |cell, part| {
            points.extend(taken.insert(cell).then(|| closest_point(&triangle, part.center())));
        });
    }
    points.into_iter().map(|point| point * cell).collect()
}

/// The first of the points in each cell of a grid.
pub fn thinned(points: &[Vec3A], cell: f32) -> Vec<Vec3A> {
    let mut taken = HashSet::new();
    points.iter().copied().filter(|&point| taken.insert((point / cell).floor().as_ivec3())).collect()
}
