//! A model's shadow on the bed, with its hollows and holes.

use std::collections::{BTreeMap, HashMap};

use clipper2_rust::{EndType, FillRule, JoinType, Path64, Paths64, Point64};
use seqguard_geometry::{Convex, Mesh, Polygon, Vec2};

use crate::region::lightened;

/// Clipper works in whole numbers.
const UNITS_PER_MM: f64 = 1000.0;
/// How far, in millimetres, the outline may stray from the shadow for the sake of fewer corners.
const TOLERANCE: f64 = 0.05;

/// What nesting knows of a model.
#[derive(Clone, Debug)]
pub struct Footprint {
    /// All that lies under the model, to within `error`.
    pub outline: Polygon,
    /// The farthest that the model reaches beyond `outline`, in millimetres.
    pub error: f64,
    /// The model's convex hull from above.
    pub hull: Convex,
    /// The model's height.
    pub height: f64,
}

type Corner = (i64, i64);

impl Footprint {
    /// The footprint of a mesh that stands on the bed.
    pub fn of(mesh: &Mesh) -> Self {
        let hull = lightened(&Convex::hull(mesh.vertices.iter().map(|&[x, y, _]| Vec2::new(x.into(), y.into()))));
        let shadow = clipper2_rust::union_subjects_64(&loops(silhouette(mesh)), FillRule::NonZero);
        let (rings, errors): (Vec<_>, Vec<_>) = shadow.iter().map(simplified).unzip();
        let outline = Polygon { rings };
        let height = mesh.size().z;
        // Walls without a top or a bottom cast no shadow, and a slicer may well fill them.
        let covered = Convex::hull(outline.corners());
        if hull.corners().iter().any(|&corner| covered.distance(corner) > 2.0 * TOLERANCE) {
            return Self { outline: Polygon::from(&hull), error: 0.0, hull, height };
        }
        Self { outline, error: errors.into_iter().fold(0.0, f64::max), hull, height }
    }

    /// The footprint of a prism.
    pub fn of_prism(outline: Polygon, height: f64) -> Self {
        Self { hull: Convex::hull(outline.corners()), outline, error: 0.0, height }
    }
}

/// `polygon` with all that lies within `by` of it. Its arcs are chords, so it errs on the small side.
pub fn grown(polygon: &Polygon, by: f64) -> Polygon {
    let ring = |ring: &Vec<Vec2>| ring.iter().map(|&point| corner(point)).map(|(x, y)| Point64::new(x, y)).collect();
    let paths: Paths64 = polygon.rings.iter().map(ring).collect();
    let (delta, arc_tolerance) = (by * UNITS_PER_MM, TOLERANCE * UNITS_PER_MM);
    let grown = clipper2_rust::inflate_paths_64(&paths, delta, JoinType::Round, EndType::Polygon, 2.0, arc_tolerance);
    Polygon { rings: grown.iter().map(|path| path.iter().map(point).collect()).collect() }
}

fn corner(point: Vec2) -> Corner {
    ((point.x * UNITS_PER_MM).round() as i64, (point.y * UNITS_PER_MM).round() as i64)
}

fn point(point: &Point64) -> Vec2 {
    Vec2::new(point.x as f64, point.y as f64) * UNITS_PER_MM.recip()
}

/// The edges that are left when every triangle is laid flat, counter-clockwise, and opposite edges cancel.
///
/// They wind around the same points as the triangles do, and are far fewer.
fn silhouette(mesh: &Mesh) -> BTreeMap<Corner, Vec<Corner>> {
    let mut surplus: HashMap<(Corner, Corner), i32> = HashMap::new();
    for triangle in mesh.corners() {
        let [a, b, c] = triangle.map(|vertex| corner(vertex.xy()));
        let turn = i128::from(b.0 - a.0) * i128::from(c.1 - a.1) - i128::from(b.1 - a.1) * i128::from(c.0 - a.0);
        if turn == 0 {
            continue;
        }
        for (from, to) in [(a, b), (b, c), (c, a)] {
            let edge = (from.min(to), from.max(to));
            let count = surplus.entry(edge).or_default();
            *count += if (from < to) == (turn > 0) { 1 } else { -1 };
            if *count == 0 {
                surplus.remove(&edge);
            }
        }
    }
    let mut onward: BTreeMap<Corner, Vec<Corner>> = BTreeMap::new();
    for ((low, high), count) in surplus {
        let (from, to) = if count > 0 { (low, high) } else { (high, low) };
        onward.entry(from).or_default().extend(std::iter::repeat_n(to, count.unsigned_abs() as usize));
    }
    onward.values_mut().for_each(|ends| ends.sort_unstable());
    onward
}

/// Chains the edges into closed paths. As many edges leave each corner as reach it.
fn loops(mut onward: BTreeMap<Corner, Vec<Corner>>) -> Paths64 {
    let mut paths = Paths64::new();
    while let Some((&start, _)) = onward.first_key_value() {
        let (mut path, mut at) = (Path64::new(), start);
        while let Some(next) = onward.get_mut(&at).and_then(Vec::pop) {
            if onward[&at].is_empty() {
                onward.remove(&at);
            }
            path.push(Point64::new(at.0, at.1));
            at = next;
            if at == start {
                break;
            }
        }
        paths.push(path);
    }
    paths
}

/// A ring with fewer corners, by Ramer, Douglas and Peucker, and how far outside it a dropped corner lies.
fn simplified(path: &Path64) -> (Vec<Vec2>, f64) {
    let ring: Vec<Vec2> = path.iter().chain(path.first()).map(point).collect();
    let (mut kept, mut error, mut runs) = (Vec::new(), 0.0_f64, vec![(0, path.len())]);
    while let Some((first, last)) = runs.pop() {
        let (from, to) = (ring[first], ring[last]);
        let strays = (first + 1..last).map(|index| (index, ring[index].to_segment(from, to)));
        match strays.clone().max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((index, distance)) if distance > TOLERANCE => runs.extend([(index, last), (first, index)]),
            _ => {
                let outside = strays.filter(|&(index, _)| (to - from).cross(ring[index] - from) <= 0.0);
                error = outside.map(|(_, distance)| distance).fold(error, f64::max);
                kept.push(from);
            }
        }
    }
    if kept.len() < 3 { (ring[..path.len()].to_vec(), 0.0) } else { (kept, error) }
}
