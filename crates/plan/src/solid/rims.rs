//! Finding and covering the holes of a mesh.

use std::collections::BTreeMap;

use glam::Vec3A;

use super::{Flaw, Groups, Hull};

/// One vertex of each group of triangles that hang together.
pub fn one_of_each_group(vertices: usize, triangles: &[[u32; 3]]) -> Vec<u32> {
    let mut groups = Groups::of_triangles(vertices, triangles);
    (0..vertices as u32).filter(|&vertex| groups.leader(vertex) == vertex).collect()
}

/// Covers each hole with a fan, and with the hull of its rim, in which the missing faces most likely lay.
pub fn cover(vertices: &mut Vec<[f32; 3]>, triangles: &mut Vec<[u32; 3]>) -> Option<Flaw> {
    let mut edges: Vec<[u32; 2]> = triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]).collect();
    let undirected = |&[from, to]: &[u32; 2]| (u64::from(from.min(to)) << 32) | u64::from(from.max(to));
    edges.retain(|[from, to]| from != to);
    edges.sort_unstable_by_key(undirected);
    let (mut open, mut is_flipped, mut groups) = (Vec::new(), false, Groups::new(vertices.len()));
    for uses in edges.chunk_by(|a, b| undirected(a) == undirected(b)) {
        if uses.len() % 2 == 1 {
            open.push(uses[0]);
            groups.join(uses[0][0], uses[0][1]);
        }
        is_flipped |= 2 * uses.iter().filter(|[from, to]| from < to).count() != uses.len();
    }
    let mut rims: BTreeMap<u32, Vec<[u32; 2]>> = BTreeMap::new();
    open.iter().for_each(|&edge| rims.entry(groups.leader(edge[0])).or_default().push(edge));
    for rim in rims.values() {
        let points: Vec<Vec3A> = rim.as_flattened().iter().map(|&index| vertices[index as usize].into()).collect();
        let middle = vertices.len() as u32;
        vertices.push(
            (points.iter().map(|point| point.as_dvec3()).sum::<glam::DVec3>() / points.len() as f64).as_vec3().into(),
        );
        triangles.extend(rim.iter().map(|&[from, to]| [to, from, middle]));
        if let Some(hull) = Hull::of(points).filter(|_| rim.len() > 3) {
            triangles.extend(hull.faces.iter().map(|face| face.map(|index| middle + 1 + index)));
            vertices.extend(hull.corners.iter().map(Vec3A::to_array));
        }
    }
    if open.is_empty() { is_flipped.then_some(Flaw::Flipped) } else { Some(Flaw::Open) }
}
