//! Points all over a body's outside, in a tree of spheres.

use std::ops::Range;

use glam::Vec3A;

use crate::solid::Bounds;
use crate::solid::{Grid, Nearest};

/// A point of the surface, which stands for those within its radius.
#[derive(Clone)]
pub struct Probe {
    pub at: Vec3A,
    pub radius: f32,
    /// How many it stands for.
    pub count: f32,
    /// The probes that share them out. A single point has none.
    pub children: Range<u32>,
}

/// The tree, with its root first. Its points are about a cell apart, and lie on edges and corners where there are any.
pub fn probes(grid: &Grid, nearest: &Nearest, gap: f32) -> Vec<Probe> {
    // A point is the more exposed, the more nodes outside have it as their nearest.
    let mut exposure = vec![(0_u32, Vec3A::ZERO); nearest.feet.len()];
    for ((node, distance), &foot) in grid.nodes().zip(&nearest.foot_of) {
        if (0.0..gap + grid.cell).contains(&distance) {
            let (votes, way) = &mut exposure[foot as usize];
            (*votes, *way) = (*votes + 1, *way + node.as_vec3a() - nearest.feet[foot as usize]);
        }
    }
    // Both sides of a thin wall may pass through one cell.
    let place = |foot: Vec3A, way: Vec3A| {
        let axis = way.abs().max_position();
        (grid.index(foot.as_uvec3()), axis, way[axis] > 0.0)
    };
    let exposed = nearest.feet.iter().zip(&exposure).filter(|(_, (votes, _))| *votes > 0);
    let mut ranked: Vec<_> = exposed.map(|(&foot, &(votes, way))| (place(foot, way), u32::MAX - votes, foot)).collect();
    ranked.sort_unstable_by_key(|&(place, rank, _)| (place, rank));
    ranked.dedup_by_key(|&mut (place, ..)| place);
    let mut points: Vec<Vec3A> = ranked.into_iter().map(|(.., foot)| grid.bounds.min + foot * grid.cell).collect();
    if points.is_empty() {
        points.push(grid.bounds.center());
    }
    let mut tree = vec![around(&points)];
    branch(&mut tree, 0, &mut points);
    tree
}

fn around(points: &[Vec3A]) -> Probe {
    let middle = Bounds::of(points.iter().copied()).center();
    let nearest = points.iter().min_by(|a, b| a.distance_squared(middle).total_cmp(&b.distance_squared(middle)));
    let at = nearest.copied().unwrap_or(middle);
    let radius = points.iter().map(|point| point.distance_squared(at)).fold(0.0, f32::max).sqrt();
    Probe { at, radius, count: points.len() as f32, children: 0..0 }
}

fn halves(points: &mut [Vec3A]) -> [&mut [Vec3A]; 2] {
    let (axis, middle) = (Bounds::of(points.iter().copied()).size().max_position(), points.len() / 2);
    points.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis]));
    points.split_at_mut(middle).into()
}

fn branch(tree: &mut Vec<Probe>, parent: usize, points: &mut [Vec3A]) {
    let groups: Vec<&mut [Vec3A]> = match points.len() {
        ..=1 => return,
        2..=7 => points.chunks_mut(1).collect(),
        _ => halves(points).into_iter().flat_map(halves).collect(),
    };
    let first = tree.len();
    tree.extend(groups.iter().map(|group| around(group)));
    tree[parent].children = first as u32..tree.len() as u32;
    (first..).zip(groups).for_each(|(child, group)| branch(tree, child, group));
}
