//! How many plates a scene needs at least, by plain geometry.

use seqguard_geometry::Convex;

use super::Budget;
use super::scene::{Scene, ToolheadPart};
use crate::region::{clipped_by_all, free_point, united_area};

/// No plan has fewer plates than this. `by_size` lists the objects, those most in the way first.
pub fn fewest_plates(scene: &Scene, by_size: &[usize], budget: &Budget) -> usize {
    let by_area = scene.parts.iter().map(|part| by_area(scene, part)).max().unwrap_or(0);
    by_area.max(loners(scene, by_size, budget)).max(scene.objects.len().min(1))
}

/// Whichever of two objects is printed first, what stands above a part stays apart by the core that the part's reach
/// shares with its mirror image. So those outlines, each grown by half the core, cannot overlap.
fn by_area(scene: &Scene, part: &ToolheadPart) -> usize {
    let core = clipped_by_all(part.reach.clone(), part.reach.negated().half_planes());
    if core.is_empty() {
        return 0;
    }
    let half = Convex::hull(core.corners().iter().map(|&corner| corner * 0.5));
    let grown = |pieces: &[Convex]| united_area(pieces.iter().map(|piece| piece.minkowski_sum(&half)));
    let areas: Vec<f64> = scene.poses.iter().map(|pose| grown(pose.shape.above(part.clearance))).collect();
    let needed: f64 = (scene.objects.iter())
        .filter(|object| !may_overhang(scene, object.poses.start))
        .filter_map(|object| areas[object.poses.clone()].iter().copied().reduce(f64::min))
        .sum();
    (needed / scene.bed.minkowski_sum(&half).area() - 1e-3).ceil() as usize
}

fn may_overhang(scene: &Scene, pose: usize) -> bool {
    scene.has_homes && !scene.poses[pose].footprint.corners().iter().all(|&corner| scene.bed.contains(corner))
}

/// The size of a set of objects of which no two can share a plate.
fn loners(scene: &Scene, by_size: &[usize], budget: &Budget) -> usize {
    let mut loners: Vec<usize> = Vec::new();
    // Copies ask the same question.
    let mut answers = std::collections::HashMap::new();
    for &object in by_size.iter().take_while(|_| !budget.is_spent()) {
        let shares = loners.iter().rev().any(|&other| {
            let key = [object, other].map(|object| scene.objects[object].poses.start);
            *answers.entry(key).or_insert_with(|| may_follow(scene, object, other) || may_follow(scene, other, object))
        });
        if !shares {
            loners.push(object);
        }
    }
    loners.len()
}

/// False only if the bed has no two positions at which `later` can be printed after `earlier`.
fn may_follow(scene: &Scene, earlier: usize, later: usize) -> bool {
    let room = |object: usize, pose: usize| {
        let anywhere = scene.poses[pose].room.corners().iter().filter(|_| !scene.objects[object].pinned).copied();
        Convex::hull(anywhere.chain(scene.has_homes.then(Default::default)))
    };
    scene.objects[earlier].poses.clone().any(|first| {
        scene.objects[later].poses.clone().any(|second| {
            let offsets = room(later, second).minkowski_sum(&room(earlier, first).negated());
            let zones = 0..scene.poses[first].zones.len();
            let no_fits: Vec<Convex> = zones.map(|zone| scene.no_fit(first, zone, second)).collect();
            free_point(&offsets, &no_fits, -1e-6).is_some()
        })
    })
}
