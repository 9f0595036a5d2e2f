//! The least change that makes a sliced job's objects printable one after another.

mod inward;
mod order;
mod relocate;
mod split;
#[cfg(test)]
mod tests;

use std::time::Duration;

use seqguard_geometry::{Convex, Printer, Rect, Stack, Vec2};

pub use self::order::reorder;
pub use self::relocate::relocate;
pub use self::split::split;
use super::Budget;
use super::scene::{Conflict, Placement, Plate, Scene, SceneObject};
use crate::region::clipped_by_all;

/// How far an extrusion reaches beyond the nozzle's path. A moved object keeps this from the bed's edge.
const HALF_BEAD: f64 = 0.25;

/// Where there is room, a moved object keeps this from the bed's edge. Purge lines that no job shows lie there.
const RIM: f64 = 5.0;

/// A sliced job's objects, to be made printable one after another with the least change.
pub struct Layout<'a> {
    /// The bed and the toolhead.
    pub printer: &'a Printer,
    /// In the job's order, where they stand on the bed. The outlines follow the nozzle's path.
    pub objects: &'a [Stack],
    /// Added sideways to each part's reach.
    pub gap: f64,
    /// For each object, whether it must stay where it is.
    pub pinned: &'a [bool],
    /// Objects that must be printed in this order among themselves.
    pub order: &'a [usize],
    /// Besides the printer's `keep_out`: nothing is moved onto these.
    pub keep_out: &'a [Convex],
    /// Where there is room, moved objects stay within this too.
    pub preferred: Option<Rect>,
}

/// An object of a [`Layout`] and how far it moves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shift {
    /// Its index in [`Layout::objects`].
    pub object: usize,
    /// From where the job prints it, in millimetres.
    pub by: Vec2,
}

/// What a search for a mend found.
#[derive(Clone, Debug, PartialEq)]
pub enum Mending {
    /// Each plate's objects, in print order.
    Plates(Vec<Vec<Shift>>),
    /// Proved impossible: these conflicts cannot all be avoided.
    Impossible(Vec<Conflict>),
    /// The budget ended first. A mend may exist.
    OutOfTime,
}

impl Layout<'_> {
    /// One pose an object, in the bed's coordinates, so that a position is a shift and zero is home.
    fn scene(&self) -> Scene {
        self.scene_within(HALF_BEAD, None)
    }

    /// The scenes that keep moved objects further in than they must be, the most wanted first.
    fn inner_scenes(&self) -> Vec<Scene> {
        let areas = self.preferred.map(Some).into_iter().chain([None]);
        areas.map(|area| self.scene_within(RIM + HALF_BEAD, area)).collect()
    }

    /// Moved objects keep `edge` from the bed's edge, and stay within `area`.
    fn scene_within(&self, edge: f64, area: Option<Rect>) -> Scene {
        let mut scene = Scene::new(self.printer, self.keep_out, self.gap, edge);
        let part =
            area.map(|area| clipped_by_all(scene.bed.clone(), Convex::rectangle(area.grown(edge)).half_planes()));
        scene.bed = part.filter(|part| part.area() > 0.0).unwrap_or(scene.bed);
        scene.has_homes = true;
        for (index, stack) in self.objects.iter().enumerate() {
            let pose = scene.pose(stack);
            let pinned = self.pinned.get(index) == Some(&true) || pose.fallback_position.is_none();
            let turn = self.order.iter().position(|&object| object == index);
            scene.poses.push(pose);
            scene.objects.push(SceneObject { poses: index..index + 1, pinned, turn });
        }
        scene
    }
}

fn at_home(object: usize) -> Placement {
    Placement { object, pose: object, at: Vec2::ZERO }
}

/// The wall time that a step may spend: a second, or a tenth of a long budget, or half of a short one.
fn patience(budget: &Budget) -> Duration {
    let left = budget.remaining();
    Duration::from_secs(1).max(left / 10).min(left / 2)
}

/// Puts each plate as near the job's order as it can be, and gives the plan out only if plain geometry passes it.
fn offer(scene: &Scene, plates: &[Plate]) -> Mending {
    let plates: Option<Vec<Plate>> = plates.iter().map(|plate| order::nearest(scene, plate).ok()).collect();
    let shifts = |plate: &Plate| plate.iter().map(|placed| Shift { object: placed.object, by: placed.at }).collect();
    let plates = plates.filter(|plates| scene.verifies(plates));
    debug_assert!(plates.is_some(), "a search gave a plan that does not hold");
    plates.map_or(Mending::OutOfTime, |plates| Mending::Plates(plates.iter().map(shifts).collect()))
}
