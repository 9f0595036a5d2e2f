//! The last word on a plan: exact geometry on the models' own triangles.

use glam::DVec3;

use super::scene::{Item, Scene};
use crate::solid::TOLERANCE;
use crate::threads::in_parallel;

/// The items that stand out of the room, or nearer to another than the gap.
pub fn offenders(scene: &Scene, items: &[Item]) -> Vec<usize> {
    let surface = |index: usize| &scene.bodies[items[index].shape].surface;
    let motions: Vec<_> = items.iter().map(|item| scene.motion(item)).collect();
    let all: Vec<usize> = (0..items.len()).collect();
    let extents = in_parallel(&all, |&index| surface(index).extent(&motions[index]));
    let (gap, room) = (scene.settings.gap, scene.room.as_dvec3());
    let is_outside = |&index: &usize| {
        let (low, high) = extents[index];
        !(low.cmpge(DVec3::splat(-TOLERANCE)).all() && high.cmple(room + TOLERANCE).all())
    };
    let are_near = |&[a, b]: &[usize; 2]| {
        let apart = (extents[a].0 - extents[b].1).max(extents[b].0 - extents[a].1).max_element();
        items[a].build == items[b].build && apart < gap - TOLERANCE
    };
    let pairs: Vec<[usize; 2]> = all.iter().flat_map(|&a| (0..a).map(move |b| [a, b])).filter(are_near).collect();
    let are_clear =
        in_parallel(&pairs, |&[a, b]| surface(a).is_clear_of(surface(b), &(motions[a].inverse() * motions[b]), gap));
    let too_near = pairs.iter().zip(are_clear).filter(|(_, is_clear)| !is_clear).flat_map(|(pair, _)| *pair);
    let mut offenders: Vec<usize> = all.iter().copied().filter(is_outside).chain(too_near).collect();
    offenders.sort_unstable();
    offenders.dedup();
    offenders
}
