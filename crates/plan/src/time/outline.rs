//! A layer's outline, and the same set in or out.

use clipper2_rust::{
    EndType, FillRule, JoinType, Path64, Paths64, Point64, inflate_paths_64, ramer_douglas_peucker, union_subjects_64,
};
use seqguard_geometry::{Polygon, Vec2};

/// Coordinates are whole numbers of this fraction of a millimetre.
const SCALE: f64 = 1000.0;

/// Coordinates are kept within this many millimetres, so that their products fit.
const FARTHEST: f64 = 1e5;

/// Corners that would reach out further than this many times an offset are cut off.
const MITER_LIMIT: f64 = 2.0;

/// Closed rings in whole micrometres. The same shape always has the same rings.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Outline(Paths64);

impl Outline {
    /// The rings, without the corners that lie within `tolerance` of a straight line.
    pub fn new(rings: &[Vec<Vec2>], tolerance: f64) -> Self {
        let whole = |value: f64| (value.clamp(-FARTHEST, FARTHEST) * SCALE).round() as i64;
        let path = |ring: &Vec<Vec2>| ring.iter().map(|point| Point64::new(whole(point.x), whole(point.y))).collect();
        Self::of_paths(rings.iter().map(path), tolerance)
    }

    fn of_paths(paths: impl Iterator<Item = Path64>, tolerance: f64) -> Self {
        let place = |point: &Point64| (point.x, point.y);
        let simplified = |mut path: Path64| {
            let first = (0..path.len()).min_by_key(|&index| place(&path[index]))?;
            path.rotate_left(first);
            // Each half is simplified by itself, since the method needs two ends that lie apart.
            let last = (0..path.len()).max_by_key(|&index| place(&path[index]))?;
            path.push(path[0]);
            let half = |points: &[Point64]| {
                let mut kept = ramer_douglas_peucker(&points.to_vec(), tolerance * SCALE);
                kept.pop();
                kept
            };
            Some([half(&path[..=last]), half(&path[last..])].concat()).filter(|path| path.len() > 2)
        };
        let mut paths: Paths64 = paths.filter_map(simplified).collect();
        paths.sort_by_key(|path| place(&path[0]));
        Self(paths)
    }

    pub fn simplified(&self, tolerance: f64) -> Self {
        Self::of_paths(self.0.iter().cloned(), tolerance)
    }

    /// With overlapping bodies made one.
    pub fn united(&self) -> Self {
        Self(union_subjects_64(&self.0, FillRule::NonZero))
    }

    /// Set out by `distance`, or in if that is negative.
    pub fn grown(&self, distance: f64) -> Self {
        Self(inflate_paths_64(&self.0, distance * SCALE, JoinType::Miter, EndType::Polygon, MITER_LIMIT, 0.0))
    }

    pub fn polygon(&self) -> Polygon {
        let point = |point: &Point64| Vec2::new(point.x as f64 / SCALE, point.y as f64 / SCALE);
        Polygon { rings: self.0.iter().map(|path| path.iter().map(point).collect()).collect() }
    }
}

/// The sides of a ring, each as the way from one corner to the next.
pub(super) fn sides(ring: &[Vec2]) -> impl Iterator<Item = Vec2> {
    ring.iter().zip(ring.iter().cycle().skip(1)).map(|(&from, &to)| to - from)
}

pub(super) fn ring_length(ring: &[Vec2]) -> f64 {
    sides(ring).map(Vec2::length).sum()
}

/// Negative for a hole.
pub(super) fn ring_area(ring: &[Vec2]) -> f64 {
    ring.iter().zip(sides(ring)).map(|(corner, side)| corner.cross(side)).sum::<f64>() / 2.0
}

/// The length of all of a polygon's rings.
pub(super) fn perimeter(polygon: &Polygon) -> f64 {
    polygon.rings.iter().map(|ring| ring_length(ring)).sum()
}
