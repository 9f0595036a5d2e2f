//! The least change that makes a sliced job's objects printable one after another.

mod inward;
mod order;
mod polish;
mod relocate;
mod split;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use seqguard_geometry::{Convex, Printer, Rect, Stack, Vec2};

use super::Budget;
use super::clearance::{WIDEST_CLEARANCE, reached};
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
    /// Nothing was found, and nothing was proved. [`mend()`] tells why.
    OutOfTime,
}

/// What a mend may change. Each allows more than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// The order alone.
    Reorder,
    /// The places too, on one plate.
    Relocate,
    /// The number of plates too.
    Split,
}

/// What a search for a mend found, and how.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// Each plate's objects, in print order.
    Plates(Vec<Vec<Shift>>),
    /// Objects that cannot move each have to be printed before the next, in a ring.
    Ring(Vec<Conflict>),
    /// Z3 has proved that no layout avoids all these conflicts.
    Refuted(Vec<Conflict>),
    /// The solver gave up. A mend may exist.
    Undecided,
    /// It found a plan that plain geometry did not pass, which is a fault of its own.
    Unverified,
}

/// The least change that the step allows. Objects that move get the widest clearance that needs no more moves.
pub fn mend(layout: &Layout, step: Step, budget: &Budget) -> Outcome {
    match step {
        Step::Reorder => order::reorder(layout),
        Step::Relocate => relocate::relocate(layout, budget),
        Step::Split => split::split(layout, budget),
    }
}

/// Changes the order alone. This is exact and quick, so it needs none of the budget.
pub fn reorder(layout: &Layout, budget: &Budget) -> Mending {
    mend(layout, Step::Reorder, budget).into()
}

/// Moves as few objects as short a distance as will do, in any order, on one plate.
pub fn relocate(layout: &Layout, budget: &Budget) -> Mending {
    mend(layout, Step::Relocate, budget).into()
}

/// Spreads the objects over as few plates as it can, and leaves them where they are if that costs no plate.
pub fn split(layout: &Layout, budget: &Budget) -> Mending {
    mend(layout, Step::Split, budget).into()
}

impl From<Outcome> for Mending {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Plates(plates) => Self::Plates(plates),
            Outcome::Ring(conflicts) | Outcome::Refuted(conflicts) => Self::Impossible(conflicts),
            Outcome::Undecided | Outcome::Unverified => Self::OutOfTime,
        }
    }
}

impl Layout<'_> {
    /// For each object of a plate: how far every part of the head could grow sideways, before it touches the object or
    /// touches another while the object is printed. It is in millimetres, beyond [`Self::gap`], and at most
    /// [`WIDEST_CLEARANCE`].
    pub fn clearances(&self, plates: &[Vec<Shift>]) -> Vec<Vec<f64>> {
        let scene = self.scene();
        let of_plate = |shifts: &Vec<Shift>| {
            let plate: Plate = shifts.iter().map(|shift| Placement { at: shift.by, ..at_home(shift.object) }).collect();
            let of = |own: &Placement| scene.clearance_of(&plate, WIDEST_CLEARANCE, |a, b| a == *own || b == *own);
            plate.iter().map(|own| of(own).max(0.0)).collect()
        };
        plates.iter().map(of_plate).collect()
    }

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
            let pose = scene.pose(&stack.clone().into());
            let pinned = self.pinned.get(index) == Some(&true) || pose.fallback_position.is_none();
            let turn = self.order.iter().position(|&object| object == index);
            scene.poses.push(Arc::new(pose));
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

/// Puts each plate as near the job's order as its clearance lets it, and gives the plan out only if plain geometry
/// passes it.
fn offer(scene: &Scene, plates: &[Plate]) -> Outcome {
    let in_order = |plate: &Plate| order::nearest(&scene.with_clearance(reached(scene, plate)), plate).ok();
    let plates: Option<Vec<Plate>> = plates.iter().map(in_order).collect();
    let shifts = |plate: &Plate| plate.iter().map(|placed| Shift { object: placed.object, by: placed.at }).collect();
    let plates = plates.filter(|plates| scene.verifies(plates));
    plates.map_or(Outcome::Unverified, |plates| Outcome::Plates(plates.iter().map(shifts).collect()))
}
