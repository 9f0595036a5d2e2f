//! Portfolio-CEGAR-SEQ (Surynek, 2026): four orderings by five tactics, of which the best plan wins.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use seqguard_geometry::Vec2;

use super::groups::Run;
use super::{Plan, Task};
use crate::Progress;
use crate::threads::{on_threads, workers};

pub(super) fn plan(task: &Task) -> Plan {
    let members = members(task);
    let count = members.len();
    // Plans rank by their plates and then by their member, so that the winner does not hang on the threads' timing.
    let rank = |plates: usize, member: usize| plates * count + member;
    let (next, best) = (AtomicUsize::new(0), AtomicUsize::new(usize::MAX));
    let work = || {
        let mut plans = Vec::new();
        loop {
            let member = next.fetch_add(1, Relaxed);
            if member >= count || (member > 0 && task.budget.is_spent()) {
                return plans;
            }
            let (objects, anchor) = &members[member];
            let mut run = Run::new(task, objects.clone(), *anchor);
            let can_win = |run: &Run| {
                let plates = run.plates.len() + usize::from(!run.waiting.is_empty());
                rank(plates.max(task.lower_bound), member) < best.load(Relaxed)
            };
            while can_win(&run) && run.fill_plate() {}
            if can_win(&run) {
                let plan = run.finish();
                best.fetch_min(rank(plan.plates.len(), member), Relaxed);
                plans.push((rank(plan.plates.len(), member), plan));
            }
            (task.report)(Progress { done: (member + 1) as f64 / count as f64, plates: best.load(Relaxed) / count });
        }
    };
    let plans: Vec<(usize, Plan)> = on_threads(workers(), |_| work()).into_iter().flatten().collect();
    let (_, plan) = plans.into_iter().min_by_key(|(rank, _)| *rank).expect("the first member to finish gives a plan");
    Plan { timed_out: task.budget.is_spent(), ..plan }
}

/// Each member's order of objects and the point toward which it shrinks the plate. The likeliest winners come first.
fn members(task: &Task) -> Vec<(Vec<usize>, Vec2)> {
    let scene = task.field.scene;
    let height = |object: &usize| scene.poses[scene.objects[*object].poses.start].shape.hull().height;
    let given: Vec<usize> = (0..scene.objects.len()).collect();
    let (mut rising, mut falling, mut random) = (given.clone(), given.clone(), given.clone());
    rising.sort_by(|a, b| height(a).total_cmp(&height(b)));
    falling.sort_by(|a, b| height(b).total_cmp(&height(a)));
    fastrand::Rng::with_seed(task.settings.seed).shuffle(&mut random);
    let bed = scene.bed.bounds();
    let orders = [falling, rising, given, random];
    let anchors = bed.corners().into_iter().chain([bed.center()]);
    anchors.flat_map(|anchor| orders.clone().map(|order| (order, anchor))).collect()
}
