//! Cutting convex regions, to find where an object can stand.

use clipper2_rust::{FillRule, Point64};
use seqguard_geometry::{Convex, HalfPlane, Rect, Vec2};

/// What of `polygon` lies inside `plane`.
pub fn clipped(polygon: &Convex, plane: HalfPlane) -> Convex {
    let mut kept = Vec::new();
    for (a, b) in polygon.edges() {
        let (from, to) = (plane.distance(a), plane.distance(b));
        if from <= 0.0 {
            kept.push(a);
        }
        if from * to < 0.0 {
            kept.push(a + (b - a) * (from / (from - to)));
        }
    }
    Convex::hull(kept)
}

/// What of `polygon` lies inside all `planes`.
pub fn clipped_by_all(polygon: Convex, planes: impl IntoIterator<Item = HalfPlane>) -> Convex {
    planes.into_iter().fold(polygon, |rest, plane| clipped(&rest, plane))
}

/// How deep `point` lies inside `polygon`, which has an area; not positive outside.
pub fn depth(polygon: &Convex, point: Vec2) -> f64 {
    polygon.half_planes().map(|side| -side.distance(point)).reduce(f64::min).unwrap_or(0.0)
}

/// The sides of a polygon and of its bounds, each with how far the polygon can grow along both axes before that side
/// reaches `point`.
pub fn gaps(polygon: &Convex, point: Vec2) -> impl Iterator<Item = (Vec2, f64)> {
    let Rect { min, max } = polygon.bounds();
    let upright = [(1.0, 0.0, max.x), (0.0, 1.0, max.y), (-1.0, 0.0, -min.x), (0.0, -1.0, -min.y)]
        .map(|(x, y, offset)| HalfPlane { normal: Vec2::new(x, y), offset });
    (upright.into_iter().chain(polygon.half_planes()))
        .map(move |side| (side.normal, side.distance(point) / (side.normal.x.abs() + side.normal.y.abs())))
}

/// How far `polygon` can grow along both axes before it holds `point`; negative if it does already.
pub fn gap(polygon: &Convex, point: Vec2) -> f64 {
    gaps(polygon, point).map(|(_, gap)| gap).fold(f64::NEG_INFINITY, f64::max)
}

/// A point of `room` that is more than `slack` outside every obstacle.
pub fn free_point(room: &Convex, obstacles: &[Convex], slack: f64) -> Option<Vec2> {
    if room.is_empty() {
        return None;
    }
    let Some((obstacle, others)) = obstacles.split_first() else {
        return Some(room.corners().iter().fold(Vec2::ZERO, |sum, &p| sum + p) * (1.0 / room.corners().len() as f64));
    };
    let mut rest = room.clone();
    obstacle.half_planes().find_map(|HalfPlane { normal, offset }| {
        let beyond = clipped(&rest, HalfPlane { normal: -normal, offset: -offset - slack });
        rest = clipped(&rest, HalfPlane { normal, offset: offset + slack });
        free_point(&beyond, others, slack)
    })
}

/// The area that the polygons cover together, to within a micron along its edge.
pub fn united_area(polygons: impl Iterator<Item = Convex>) -> f64 {
    let micron = |value: f64| (value * 1e3).round() as i64;
    let path = |polygon: Convex| polygon.corners().iter().map(|it| Point64::new(micron(it.x), micron(it.y))).collect();
    let union = clipper2_rust::union_subjects_64(&polygons.map(path).collect(), FillRule::NonZero);
    union.iter().map(clipper2_rust::area).sum::<f64>() / 1e6
}

/// An outline of very many corners as one of far fewer, which holds it and is at most 0.03 mm larger.
pub fn lightened(outline: &Convex) -> Convex {
    const MANY: usize = 128;
    const STRAY: f64 = 0.02;
    let corners = outline.corners();
    if corners.len() <= MANY {
        return outline.clone();
    }
    // A run of corners is split at the one farthest from its chord, for as long as that one strays.
    let (mut kept, mut runs) = (vec![corners[0], corners[corners.len() - 1]], vec![(0, corners.len() - 1)]);
    while let Some((first, last)) = runs.pop() {
        let chord = Convex::hull([corners[first], corners[last]]);
        let farthest =
            (first + 1..last).map(|index| (index, chord.distance(corners[index]))).max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((index, _)) = farthest.filter(|(_, distance)| *distance > STRAY) {
            kept.push(corners[index]);
            runs.extend([(first, index), (index, last)]);
        }
    }
    Convex::hull(kept).grown(STRAY)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lightened_circle_holds_the_circle_and_hugs_it() {
        let circle = Convex::hull((0..5000).map(|step| Vec2::new(50.0, 0.0).rotated(f64::from(step) * 0.072)));
        let light = lightened(&circle);
        assert!(light.corners().len() < 200 && circle.corners().iter().all(|&corner| light.contains(corner)));
        assert!(light.corners().iter().all(|corner| corner.length() < 50.03));
    }

    #[test]
    fn the_free_point_is_in_the_slot_that_two_obstacles_leave() {
        let strip = |x| Convex::rectangle(Rect::new(x, [-1.0, 11.0]));
        let room = Convex::rectangle(Rect::new([0.0, 10.0], [0.0, 10.0]));
        let point = free_point(&room, &[strip([-1.0, 6.0]), strip([6.5, 11.0])], 0.1).unwrap();
        assert!(6.0 < point.x && point.x < 6.5);
        assert_eq!(free_point(&room, &[strip([-1.0, 6.0]), strip([6.1, 11.0])], 0.1), None);
    }
}
