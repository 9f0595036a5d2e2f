//! From whatever triangles a file holds to solid bodies.

use std::collections::{BTreeMap, HashMap};

use glam::{DVec3, IVec3, Vec3};
use manifold_rust::linalg::Vec2;
use manifold_rust::manifold::Manifold;
use manifold_rust::polygon::triangulate;
use manifold_rust::types::{Error, WindingRule};
use seqguard_geometry::Mesh;

use super::csg::{Solid, mesh_gl};
use super::rays::upright;
use super::{Note, Refusal};
use crate::solid::{Groups, Surface, welded};

/// Vertices on a rim that are this near, in millimetres, are one.
const CRACK: f32 = 0.01;
/// A surface whose holes are larger than this share of it is a sheet, and no solid with holes.
const MOST_MISSING: f64 = 0.34;
/// A body that is thinner than this on average, in millimetres, holds nothing to print.
const THINNEST: f64 = 0.01;

/// The mesh's bodies, the largest first, and what had to be done to it.
pub fn bodies(mesh: &Mesh) -> Result<(Vec<Solid>, Vec<Note>), Refusal> {
    let mut notes = Vec::new();
    let closed = match Solid::of(mesh) {
        Some(Solid(manifold)) => manifold,
        None => {
            let Mesh { vertices, triangles } = closed(mesh, &mut notes)?;
            Manifold::from_mesh_gl64_robust(&mesh_gl(
                vertices.iter().map(|&vertex| Vec3::from(vertex).into()),
                &triangles,
            ))
        }
    };
    let mut solid = closed.repair_orientation();
    if (Solid(solid.clone()).signed_volume() - Solid(closed).signed_volume()).abs() > 1e-6 * solid.volume() {
        notes.push(Note::InsideOut);
    }
    if solid.as_impl().is_soup || solid.has_self_intersections() || holds_a_body(&solid) {
        let rebuilt = solid.rebuild_solid(WindingRule::Positive);
        notes.extend(((rebuilt.volume() - solid.volume()).abs() > 1e-4 * solid.volume().abs()).then_some(Note::United));
        solid = rebuilt;
    }
    if solid.status() != Error::NoError || solid.as_impl().is_soup {
        return Err(Refusal::Tangled);
    }
    let mut bodies = Solid(solid).bodies();
    bodies.retain(|body| 2.0 * body.volume() > THINNEST * body.0.surface_area());
    let with_specks = bodies.len();
    bodies.retain(|body| !body.is_speck());
    notes.extend((bodies.len() < with_specks).then_some(Note::Specks(with_specks - bodies.len())));
    if bodies.is_empty() { Err(Refusal::NoVolume) } else { Ok((bodies, notes)) }
}

/// Whether one body lies within the material of another.
fn holds_a_body(solid: &Manifold) -> bool {
    let bodies = Solid(solid.clone()).bodies();
    (1..bodies.len()).any(|inner| {
        let (bounds, point) = (bodies[inner].bounds(), bodies[inner].points().next().unwrap_or_default());
        let is_around = |outer: &&Solid| outer.bounds().holds(bounds.min) && outer.bounds().holds(bounds.max);
        bodies[..inner].iter().filter(is_around).any(|outer| Surface::of_solid(outer.mesh()).contains(point))
    })
}

/// The mesh with no cracks, doubled faces, flipped faces or holes.
fn closed(mesh: &Mesh, notes: &mut Vec<Note>) -> Result<Mesh, Refusal> {
    let mut mesh = welded(mesh);
    mesh.triangles.retain(|[a, b, c]| a != b && b != c && c != a);
    if rim_edges(&mesh.triangles).is_empty() {
        return Ok(mesh);
    }
    close_cracks(&mut mesh);
    mesh.triangles.retain(|[a, b, c]| a != b && b != c && c != a);
    drop_doubles(&mut mesh.triangles);
    notes.extend(Some(orient(&mut mesh)).filter(|&faces| faces > 0).map(Note::Flipped));
    fill_holes(&mut mesh, notes)?;
    Ok(mesh)
}

/// Each use of an edge, with its triangle. Uses of the same edge are together.
fn edge_uses(triangles: &[[u32; 3]]) -> Vec<([u32; 2], usize)> {
    let of_triangle = |(index, &[a, b, c]): (usize, &[u32; 3])| [[a, b], [b, c], [c, a]].map(|edge| (edge, index));
    let mut uses: Vec<_> = triangles.iter().enumerate().flat_map(of_triangle).collect();
    uses.sort_unstable_by_key(|(edge, index)| (undirected(edge), *index));
    uses
}

fn undirected(&[from, to]: &[u32; 2]) -> [u32; 2] {
    [from.min(to), from.max(to)]
}

/// The edges that no other runs against.
fn rim_edges(triangles: &[[u32; 3]]) -> Vec<[u32; 2]> {
    let mut rim = Vec::new();
    for uses in edge_uses(triangles).chunk_by(|a, b| undirected(&a.0) == undirected(&b.0)) {
        let ([low, high], rising) = (undirected(&uses[0].0), uses.iter().filter(|([from, to], _)| from < to).count());
        let falling = uses.len() - rising;
        rim.extend(std::iter::repeat_n(
            if rising > falling { [low, high] } else { [high, low] },
            rising.abs_diff(falling),
        ));
    }
    rim
}

fn close_cracks(mesh: &mut Mesh) {
    let mut stand_in: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
    let mut kept: HashMap<IVec3, u32> = HashMap::new();
    for &vertex in rim_edges(&mesh.triangles).as_flattened() {
        let at = |vertex: u32| Vec3::from(mesh.vertices[vertex as usize]);
        let cell = (at(vertex) / CRACK).floor().as_ivec3();
        let around = (0..27).filter_map(|code| kept.get(&(cell + IVec3::new(code % 3, code / 3 % 3, code / 9) - 1)));
        let near = around.copied().filter(|&other| at(other).distance(at(vertex)) < CRACK).min();
        stand_in[vertex as usize] = near.unwrap_or_else(|| *kept.entry(cell).or_insert(vertex));
    }
    mesh.triangles.as_flattened_mut().iter_mut().for_each(|index| *index = stand_in[*index as usize]);
}

/// Keeps one of the faces that have the same corners, or none if as many face each way.
fn drop_doubles(triangles: &mut Vec<[u32; 3]>) {
    let sorted = |&(mut corners): &[u32; 3]| {
        corners.sort_unstable();
        corners
    };
    let is_rising = |&[a, b, c]: &[u32; 3]| usize::from(a < b) + usize::from(b < c) + usize::from(c < a) == 2;
    triangles.sort_unstable_by_key(sorted);
    let majority = |same: &[[u32; 3]]| {
        let (rising, falling): (Vec<_>, Vec<_>) = same.iter().copied().partition(is_rising);
        rising.get(falling.len()).or(falling.get(rising.len())).copied()
    };
    *triangles = triangles.chunk_by(|a, b| sorted(a) == sorted(b)).filter_map(majority).collect();
}

fn area(mesh: &Mesh, triangle: &[u32; 3]) -> f64 {
    let [a, b, c] = triangle.map(|index| Vec3::from(mesh.vertices[index as usize]).as_dvec3());
    (b - a).cross(c - a).length() / 2.0
}

/// Turns faces the way that most of their surface faces, and counts them.
fn orient(mesh: &mut Mesh) -> usize {
    // Each face is there twice: as it is, and flipped. Those that agree across an edge are joined.
    let mut agreeing = Groups::new(2 * mesh.triangles.len());
    for uses in edge_uses(&mesh.triangles).chunk_by(|a, b| undirected(&a.0) == undirected(&b.0)) {
        if let &[(one_way, one), (other_way, other)] = uses {
            let (one, other) = (2 * one as u32, 2 * other as u32 + u32::from(one_way == other_way));
            if agreeing.leader(one) != agreeing.leader(other ^ 1) {
                agreeing.join(one, other);
                agreeing.join(one ^ 1, other ^ 1);
            }
        }
    }
    let mut votes = vec![0.0; 2 * mesh.triangles.len()];
    for (face, triangle) in (0..).zip(&mesh.triangles) {
        votes[agreeing.leader(2 * face) as usize] += area(mesh, triangle);
    }
    let mut flipped = 0;
    for (face, triangle) in (0..).zip(&mut mesh.triangles) {
        let [kept, turned] = [2 * face, 2 * face + 1].map(|way| agreeing.leader(way) as usize);
        if (votes[turned], kept) > (votes[kept], turned) {
            triangle.swap(1, 2);
            flipped += 1;
        }
    }
    flipped
}

/// Covers each hole. A few sheets among solids, such as a lid or an eye, are covered too.
fn fill_holes(mesh: &mut Mesh, notes: &mut Vec<Note>) -> Result<(), Refusal> {
    let mut surfaces = Groups::of_triangles(mesh.vertices.len(), &mesh.triangles);
    let patches: Vec<Vec<[u32; 3]>> = rims(rim_edges(&mesh.triangles)).iter().map(|rim| patch(mesh, rim)).collect();
    let mut areas = vec![[0.0; 2]; mesh.vertices.len()];
    for (kind, faces) in [&mesh.triangles, &patches.concat()].into_iter().enumerate() {
        faces.iter().for_each(|face| areas[surfaces.leader(face[0]) as usize][kind] += area(mesh, face));
    }
    let sheets: f64 = areas.iter().filter(|[own, missing]| *missing > MOST_MISSING * own).map(|[own, _]| own).sum();
    if mesh.triangles.is_empty() {
        return Err(Refusal::NoVolume);
    } else if 2.0 * sheets > areas.iter().map(|[own, _]| own).sum() {
        return Err(Refusal::Open);
    }
    notes.extend((!patches.is_empty()).then_some(Note::Holes(patches.len())));
    notes.extend((sheets > 0.0).then_some(Note::Sheets));
    mesh.triangles.extend(patches.concat());
    Ok(())
}

/// Loops of vertices that run against the edges, none of which passes a vertex twice.
fn rims(edges: Vec<[u32; 2]>) -> Vec<Vec<u32>> {
    let mut onward: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    edges.iter().for_each(|&[from, to]| onward.entry(to).or_default().push(from));
    let mut rims = Vec::new();
    for &[start, _] in &edges {
        let (mut path, mut places, mut at) = (Vec::new(), HashMap::new(), start);
        while let Some(next) = onward.get_mut(&at).and_then(Vec::pop) {
            places.insert(at, path.len());
            path.push(at);
            if let Some(&place) = places.get(&next) {
                let rim = path.split_off(place);
                rim.iter().for_each(|vertex| _ = places.remove(vertex));
                rims.push(rim);
            }
            at = next;
        }
    }
    rims
}

/// Triangles over a loop, as it is seen from the side where it looks largest.
fn patch(mesh: &Mesh, rim: &[u32]) -> Vec<[u32; 3]> {
    let points: Vec<DVec3> = rim.iter().map(|&index| Vec3::from(mesh.vertices[index as usize]).as_dvec3()).collect();
    let across: DVec3 = points.windows(2).map(|edge| (edge[0] - points[0]).cross(edge[1] - points[0])).sum();
    let view = upright(across.normalize_or(DVec3::Z));
    let outline = points.iter().map(|&point| view * point).map(|point| Vec2::new(point.x, point.y)).collect();
    let corners = triangulate(&vec![outline], -1.0, false).into_iter().map(|face| [face.x, face.y, face.z]);
    corners.map(|face| face.map(|corner| rim[corner as usize])).collect()
}
