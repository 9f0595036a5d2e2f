//! A mesh cut into upright columns, each a stack of convex outlines.

use std::collections::BTreeMap;

use seqguard_geometry::{Mesh, Rect, Stack, StackBuilder, Vec3};

/// Even steps across a mesh make this many columns each way, where they are at least [`NARROWEST`] millimetres wide.
const STEPS: usize = 9;
const NARROWEST: f64 = 4.0;

/// So many of a mesh's longest walls along each axis get a cut of their own.
const WALLS: usize = 4;

/// Such a cut runs this far outside its wall, which then falls to one column alone.
const OFF_WALL: f64 = 0.02;

pub struct Tiles {
    /// Along X, and along Y.
    pub counts: [usize; 2],
    stacks: Vec<Stack>,
}

impl Tiles {
    pub fn of(mesh: &Mesh, bounds: Rect, levels: &[f64]) -> Self {
        let cuts = [cuts(mesh, 0, [bounds.min.x, bounds.max.x]), cuts(mesh, 1, [bounds.min.y, bounds.max.y])];
        let counts = [cuts[0].len() + 1, cuts[1].len() + 1];
        let mut builders = vec![StackBuilder::new(levels); counts[0] * counts[1]];
        for triangle in mesh.corners() {
            slice(&triangle, 0, &cuts[0], |x, strip| {
                slice(strip, 1, &cuts[1], |y, face| {
                    let builder = &mut builders[x * counts[1] + y];
                    face.iter().zip(face.iter().cycle().skip(1)).for_each(|(&a, &b)| builder.add_segment(a, b));
                });
            });
        }
        Self { counts, stacks: builders.iter().map(StackBuilder::finish).collect() }
    }

    pub fn at(&self, x: usize, y: usize) -> &Stack {
        &self.stacks[x * self.counts[1] + y]
    }
}

fn along(point: Vec3, axis: usize) -> f64 {
    if axis == 0 { point.x } else { point.y }
}

/// Where to cut across an axis, rising.
fn cuts(mesh: &Mesh, axis: usize, [low, high]: [f64; 2]) -> Vec<f64> {
    // By hundredths of a millimetre: the area of the walls there, with the sign of the way that they face.
    let mut walls: BTreeMap<i64, f64> = BTreeMap::new();
    for [a, b, c] in mesh.corners() {
        let at = along(a, axis);
        if (along(b, axis) - at).abs() < 1e-3 && (along(c, axis) - at).abs() < 1e-3 {
            let (u, v) = (b - a, c - a);
            let facing = if axis == 0 { u.y * v.z - u.z * v.y } else { u.z * v.x - u.x * v.z };
            *walls.entry((at * 100.0).round() as i64).or_default() += facing;
        }
    }
    let mut walls: Vec<(f64, f64)> = (walls.into_iter())
        .map(|(at, facing)| (at as f64 / 100.0 + OFF_WALL.copysign(facing), facing.abs()))
        .filter(|(at, _)| low + 1.0 < *at && *at < high - 1.0)
        .collect();
    walls.sort_by(|a, b| b.1.total_cmp(&a.1));
    let steps = (((high - low) / NARROWEST) as usize).clamp(1, STEPS);
    let step = (high - low) / steps as f64;
    let mut cuts: Vec<f64> = walls.iter().take(WALLS.min(steps - 1)).map(|(at, _)| *at).collect();
    let even = (1..steps).map(|index| low + step * index as f64);
    let even: Vec<f64> = even.filter(|at| cuts.iter().all(|wall| (wall - at).abs() > step / 3.0)).collect();
    cuts.extend(even);
    cuts.sort_by(f64::total_cmp);
    cuts
}

/// Hands each part of a convex face between two cuts to `take`, with the number of cuts below it.
fn slice(face: &[Vec3], axis: usize, cuts: &[f64], mut take: impl FnMut(usize, &[Vec3])) {
    let values = || face.iter().map(|&corner| along(corner, axis));
    let [first, last] = [values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max)]
        .map(|value| cuts.partition_point(|&cut| cut < value));
    if first >= last {
        return take(last, face);
    }
    let mut rest = face.to_vec();
    for (index, &cut) in cuts.iter().enumerate().take(last).skip(first) {
        take(index, &clipped(&rest, |point| along(point, axis) - cut));
        rest = clipped(&rest, |point| cut - along(point, axis));
    }
    take(last, &rest);
}

/// What of a convex face has no positive `distance`.
fn clipped(face: &[Vec3], distance: impl Fn(Vec3) -> f64) -> Vec<Vec3> {
    let mut kept = Vec::with_capacity(face.len() + 1);
    for (&a, &b) in face.iter().zip(face.iter().cycle().skip(1)) {
        let (from, to) = (distance(a), distance(b));
        if from <= 0.0 {
            kept.push(a);
        }
        if from * to < 0.0 {
            kept.push(a + (b - a) * (from / (from - to)));
        }
    }
    kept
}
