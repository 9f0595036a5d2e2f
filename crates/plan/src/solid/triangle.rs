//! Exact tests on triangles.

use glam::{DVec3, Vec3A};
use parry3d_f64::query::PointQuery;
use parry3d_f64::query::details::closest_points_segment_segment_with_locations_nD as closest_on_segments;

pub type Triangle = [DVec3; 3];

fn edges([a, b, c]: &Triangle) -> [(&DVec3, &DVec3); 3] {
    [(a, b), (b, c), (c, a)]
}

fn normal([a, b, c]: &Triangle) -> DVec3 {
    (b - a).cross(c - a)
}

/// How far apart the triangles' shadows on `axis` are, less than 0 if they overlap. Without an axis it is `None`.
fn separation(a: &Triangle, b: &Triangle, axis: DVec3) -> Option<f64> {
    let length = Some(axis.length()).filter(|&length| length > 1e-12)?;
    let [a, b] = [a, b].map(|triangle| DVec3::from(triangle.map(|corner| corner.dot(axis))));
    Some((a.min_element() - b.max_element()).max(b.min_element() - a.max_element()) / length)
}

/// Whether no shift by `depth` parts the triangles: the separating axis test. Triangles in one plane never cross.
pub fn cross_by_more_than(a: &Triangle, b: &Triangle, depth: f64) -> bool {
    let overlap = |axis| separation(a, b, axis).map(|apart| apart < -depth);
    let across = |(p, q): (&DVec3, &DVec3)| edges(b).map(|(r, s)| (q - p).cross(s - r));
    [a, b].into_iter().all(|triangle| overlap(normal(triangle)) == Some(true))
        && edges(a).into_iter().flat_map(across).all(|axis| overlap(axis) != Some(false))
}

/// Whether the triangles are nearer than `distance`.
pub fn are_within(a: &Triangle, b: &Triangle, distance: f64) -> bool {
    let between = a.iter().sum::<DVec3>() - b.iter().sum::<DVec3>();
    let parts = |axis| separation(a, b, axis).is_some_and(|apart| apart >= distance);
    if parts(between) || parts(normal(a)) || parts(normal(b)) {
        return false;
    }
    let edges_are_near = |own: (&DVec3, &DVec3), theirs: (&DVec3, &DVec3)| {
        let (on_own, on_theirs) = closest_on_segments(own, theirs);
        let [s, t] = [on_own, on_theirs].map(|place| place.barycentric_coordinates()[1]);
        own.0.lerp(*own.1, s).distance(theirs.0.lerp(*theirs.1, t)) < distance
    };
    let corner_is_near = |corners: &Triangle, [p, q, r]: &Triangle| {
        let face = parry3d_f64::shape::Triangle::new(*p, *q, *r);
        corners.iter().any(|&corner| face.distance_to_local_point(corner, true) < distance)
    };
    edges(a).into_iter().any(|own| edges(b).into_iter().any(|theirs| edges_are_near(own, theirs)))
        || corner_is_near(a, b)
        || corner_is_near(b, a)
        || cross_by_more_than(a, b, 0.0)
}

/// 1 if the ray leaves through the triangle, −1 if it enters through it, and 0 if it misses.
pub fn crossing(triangle: &Triangle, from: DVec3, direction: DVec3) -> i32 {
    let [a, b, c] = triangle.map(|corner| corner - from);
    let sides = [a.cross(b).dot(direction), b.cross(c).dot(direction), c.cross(a).dot(direction), a.cross(b).dot(c)];
    i32::from(sides.iter().all(|&side| side > 0.0)) - i32::from(sides.iter().all(|&side| side < 0.0))
}

/// The point of the triangle that is nearest to `point`, in single precision.
#[inline]
pub fn closest_point(&[a, b, c]: &[Vec3A; 3], point: Vec3A) -> Vec3A {
    let across = (b - a).cross(c - a);
    let (mut nearest, mut least) = (None, f32::INFINITY);
    for (from, to) in [(a, b), (b, c), (c, a)] {
        let (edge, arm) = (to - from, point - from);
        if edge.cross(arm).dot(across) <= 0.0 {
            let on_edge = from + edge * (arm.dot(edge) / edge.length_squared().max(1e-20)).clamp(0.0, 1.0);
            if on_edge.distance_squared(point) < least {
                (nearest, least) = (Some(on_edge), on_edge.distance_squared(point));
            }
        }
    }
    nearest.unwrap_or_else(|| point - across * ((point - a).dot(across) / across.length_squared().max(1e-30)))
}
