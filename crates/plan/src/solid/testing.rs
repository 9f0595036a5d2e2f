//! Meshes for tests.

use std::f32::consts::TAU;

use seqguard_geometry::Mesh;

/// From the origin to `size`.
pub fn cuboid(size: [f32; 3]) -> Mesh {
    let vertex = |bits: usize| [0, 1, 2].map(|axis| size[axis] * (bits >> axis & 1) as f32);
    let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [1, 3, 7, 5], [3, 2, 6, 7], [2, 0, 4, 6]];
    let triangles = faces.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).collect();
    Mesh { vertices: (0..8).map(vertex).collect(), triangles }
}

pub fn tetrahedron(size: f32) -> Mesh {
    let vertices = vec![[0.0; 3], [size, size, 0.0], [size, 0.0, size], [0.0, size, size]];
    Mesh { vertices, triangles: vec![[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]] }
}

/// A flat ring about Z with so many sides, whose corners lie at the two radii. With four it is square to the axes.
pub fn ring(sides: u32, [inner, outer]: [f32; 2], height: f32) -> Mesh {
    let mut mesh = Mesh::default();
    for side in 0..sides {
        let (sine, cosine) = (TAU * (side as f32 + 0.5) / sides as f32).sin_cos();
        for (corner, (radius, z)) in (0..).zip([(inner, 0.0), (outer, 0.0), (outer, height), (inner, height)]) {
            mesh.vertices.push([radius * cosine, radius * sine, z]);
            let index = |along: u32, around: u32| 4 * ((side + along) % sides) + (corner + around) % 4;
            mesh.triangles.extend([[index(0, 0), index(1, 0), index(1, 1)], [index(0, 0), index(1, 1), index(0, 1)]]);
        }
    }
    mesh
}

/// Both in one mesh, with the second shifted.
pub fn joined(mut mesh: Mesh, other: &Mesh, shift: [f32; 3]) -> Mesh {
    let first = mesh.vertices.len() as u32;
    mesh.vertices.extend(other.vertices.iter().map(|vertex| [0, 1, 2].map(|axis| vertex[axis] + shift[axis])));
    mesh.triangles.extend(other.triangles.iter().map(|triangle| triangle.map(|index| first + index)));
    mesh
}

/// A closed cube with walls of 2 mm.
pub fn hollow_cube(size: f32) -> Mesh {
    let mut cavity = cuboid([size - 4.0; 3]);
    cavity.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    joined(cuboid([size; 3]), &cavity, [2.0; 3])
}

/// A ball about the origin, in so many bands from pole to pole.
pub fn ball(radius: f32, bands: u32) -> Mesh {
    let (mut mesh, sides) = (Mesh::default(), 2 * bands);
    for (band, side) in (0..=bands).flat_map(|band| (0..sides).map(move |side| (band, side))) {
        let [(out, up), (sine, cosine)] = [band, side].map(|step| (TAU * step as f32 / sides as f32).sin_cos());
        let out = if band % bands == 0 { 0.0 } else { out };
        mesh.vertices.push([out * cosine, out * sine, up].map(|share| share * radius));
        let index = |down: u32, around: u32| (band + down) * sides + (side + around) % sides;
        if band < bands {
            mesh.triangles.extend([[index(0, 0), index(1, 0), index(1, 1)], [index(0, 0), index(1, 1), index(0, 1)]]);
        }
    }
    let mut mesh = super::welded(&mesh);
    mesh.triangles.retain(|[a, b, c]| a != b && b != c && c != a);
    mesh
}
