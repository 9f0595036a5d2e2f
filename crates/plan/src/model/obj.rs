//! Wavefront OBJ. All of a file's groups make one object, as they do in slicers.

use std::io::BufRead;

use seqguard_geometry::Vec2;

use super::{Mesh, ModelError, each_line, point};
use crate::model::mesh::Checked;

pub fn read(text: impl BufRead) -> Result<Mesh, ModelError> {
    let mut mesh = Mesh::default();
    let is_ended = each_line(text, |mut words| match words.next() {
        Some("v") => mesh.add_vertex(point(words)?).map(drop),
        Some("f") => {
            let words = words.take_while(|word| !word.starts_with('#'));
            let corners: Option<Vec<u32>> = words.map(|word| index(word, mesh.vertices.len())).collect();
            let corners = corners.filter(|corners| corners.len() >= 3);
            let corners = corners.ok_or_else(|| ModelError::damaged("a face needs three or more vertex numbers"))?;
            triangulate(&mut mesh, corners)
        }
        _ => Ok(()),
    })?;
    // The format has no end mark. A last line without its break, and vertices without a face, are the signs of a cut.
    let listed = mesh.vertices.len();
    mesh.drop_unused_vertices();
    if !is_ended && mesh.vertices.len() < listed {
        return Err(ModelError::damaged("it stops before all its vertices have a face"));
    }
    Ok(mesh)
}

/// A face's `vertex/texture/normal`, counted from 1 or back from the last vertex.
fn index(word: &str, vertices: usize) -> Option<u32> {
    let number: i64 = word.split('/').next()?.parse().ok()?;
    u32::try_from(if number < 0 { vertices as i64 + number } else { number - 1 }).ok()
}

/// Adds a face as triangles. It clips ears, since a fan would roof over a concave face's hollows.
fn triangulate(mesh: &mut Mesh, mut corners: Vec<u32>) -> Result<(), ModelError> {
    /// Clipping takes cubic time at worst; larger faces become fans.
    const MOST_CLIPPED: usize = 300;
    if corners.iter().all(|&corner| (corner as usize) < mesh.vertices.len())
        && (4..=MOST_CLIPPED).contains(&corners.len())
    {
        let mut flat = flattened(&corners.iter().map(|&corner| mesh.vertices[corner as usize]).collect::<Vec<_>>());
        while let Some(tip) = (0..flat.len()).find(|&tip| flat.len() > 3 && is_ear(&flat, tip)) {
            mesh.add_triangle([tip + flat.len() - 1, tip, tip + 1].map(|index| corners[index % flat.len()]))?;
            corners.remove(tip);
            flat.remove(tip);
        }
    }
    corners[1..].windows(2).try_for_each(|pair| mesh.add_triangle([corners[0], pair[0], pair[1]]))
}

/// The face seen along the axis that shows most of it, counter-clockwise.
fn flattened(points: &[[f32; 3]]) -> Vec<Vec2> {
    let view = |(u, v): (usize, usize)| points.iter().map(|p| Vec2::new(p[u].into(), p[v].into())).collect::<Vec<_>>();
    let area = |flat: &Vec<Vec2>| flat.iter().zip(flat.iter().cycle().skip(1)).map(|(a, b)| a.cross(*b)).sum::<f64>();
    let views = [(0, 1), (1, 0), (1, 2), (2, 1), (0, 2), (2, 0)].map(view);
    views.into_iter().max_by(|a, b| area(a).total_cmp(&area(b))).unwrap_or_default()
}

fn is_ear(flat: &[Vec2], tip: usize) -> bool {
    let [a, b, c] = [tip + flat.len() - 1, tip, tip + 1].map(|index| flat[index % flat.len()]);
    let is_inside = |p: &Vec2| [(a, b), (b, c), (c, a)].iter().all(|(from, to)| (*to - *from).cross(*p - *from) >= 0.0);
    (b - a).cross(c - a) > 0.0 && !flat.iter().filter(|p| ![a, b, c].contains(p)).any(is_inside)
}
