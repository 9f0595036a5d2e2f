//! Placing and ordering a batch of shapes on as few plates as will do.

mod auto;
mod finish;
mod groups;
mod portfolio;
mod poses;
mod proof;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use seqguard_geometry::{Printer, Stack};

use self::finish::{Finished, Finisher};
use super::bisection::Bisection;
use super::bound::fewest_plates;
use super::clearance::{WIDEST_CLEARANCE, reached};
use super::scene::{Placement, Plate, Scene, SceneObject};
use super::search::Field;
use super::shape::Shape;
use super::smt::scale_of;
use crate::threads::workers;
use crate::{Arrangement, Budget, Misfit, Position, Progress, in_parallel};

/// Kept between a part's reach and a shape, so that the G-code checker, which works on a grid, passes the sliced plate.
const GAP: f64 = 0.41;

/// This share of the time, and at most [`FINISHING`], is kept back for finishing the plates.
const FINISHING_SHARE: f32 = 0.18;
const FINISHING: Duration = Duration::from_secs(10);

/// The most effort for a question about a plate, for each pair of objects in a group.
const EFFORT_A_PAIR: usize = 4;

/// Objects change plates for a clearance that is wider by at least this, in millimetres.
const WORTH_A_CHANGE: f64 = 1.0;

/// What to arrange.
pub struct Batch<'a> {
    /// The bed and the toolhead.
    pub printer: &'a Printer,
    /// Each stands about the origin, around which it is turned.
    pub shapes: &'a [Stack],
    /// For each object to print, its shape.
    pub objects: &'a [usize],
}

/// How plates are filled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    /// Search, with Z3 for its near misses and for proofs
    Auto,
    /// CEGAR-SEQ: a few objects at a time, toward the bed's centre
    CegarSeq,
    /// The same formula with all its constraints at once
    Eager,
    /// The best of CEGAR-SEQ in four orders and toward five points
    Portfolio,
}

/// How [`arrange`] searches.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// How plates are filled.
    pub strategy: Strategy,
    /// Whether objects may turn about Z.
    pub rotate: bool,
    /// The seed of the random choices.
    pub seed: u64,
    /// How many objects the CEGAR-SEQ strategies place at a time: the paper's k.
    pub group: usize,
}

impl Settings {
    /// The most effort for one question to Z3.
    fn effort(&self) -> usize {
        EFFORT_A_PAIR * self.group.max(4).pow(2)
    }
}

/// What each strategy is given.
struct Task<'a> {
    field: &'a Field<'a>,
    settings: Settings,
    uses_z3: bool,
    lower_bound: usize,
    budget: &'a Budget,
    report: &'a (dyn Fn(Progress) + Sync),
}

/// What each strategy gives back, however short its time.
struct Plan {
    plates: Vec<Plate>,
    lower_bound: usize,
    timed_out: bool,
}

/// Places every object of the batch, and finishes the plates. However short the budget, the plan is whole.
///
/// `report` may be called from several threads. [`Arranger`] also takes shapes with hollows, and tells more.
pub fn arrange(
    batch: &Batch,
    settings: Settings,
    budget: &Budget,
    report: &(dyn Fn(Progress) + Sync),
) -> Result<Arrangement, Misfit> {
    let shapes: Vec<Shape> = batch.shapes.iter().cloned().map(Shape::from).collect();
    let arranger = Arranger::new(batch.printer, &shapes, settings)?;
    let filled = arranger.fill(batch.objects, &Arranger::time_to_fill(budget), report)?;
    Ok(arranger.finish(filled, budget)?.0)
}

/// Shapes that are ready to be placed, in any numbers and as often as is wanted.
pub struct Arranger {
    /// Without objects.
    scene: Scene,
    /// Each shape's poses, and each pose's rotation.
    poses: Vec<Range<usize>>,
    degrees: Vec<f64>,
    settings: Settings,
    uses_z3: bool,
}

/// Plates that hold, with their objects as close as the head allows.
pub struct Filled {
    /// As yet unfinished.
    pub arrangement: Arrangement,
    /// Whether the lower bound is Z3's proof. Otherwise plain geometry shows it.
    pub is_bound_by_z3: bool,
    /// Whether finishing must leave each object on its plate. That is so for the CEGAR-SEQ strategies.
    pub keeps_plates: bool,
    scene: Scene,
    plates: Vec<Plate>,
}

/// What finishing has made of a plate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finish {
    /// How far every part of the head could grow sideways, in millimetres and up to [`WIDEST_CLEARANCE`].
    pub clearance: f64,
    /// Whether that is the most there is, or proved to be within 0.1 mm of what these objects allow.
    pub is_widest: bool,
    /// The share of the bed's width and depth, about its centre, that holds the objects.
    pub scale: f64,
    /// Whether it is proved that no plate with this clearance is smaller by more than 0.02.
    pub is_smallest: bool,
    /// Whether an object reaches into the convex outline of another.
    pub is_nested: bool,
}

impl Arranger {
    /// Fails for a shape that no plate has room for.
    pub fn new(printer: &Printer, shapes: &[Shape], settings: Settings) -> Result<Self, Misfit> {
        let mut scene = Scene::new(printer, &[], GAP, 0.0);
        let (mut degrees, mut ranges) = (Vec::new(), Vec::new());
        let posed = in_parallel(shapes, |shape| poses::that_fit(&scene, shape, settings.rotate));
        for (index, (shape, poses)) in shapes.iter().zip(posed).enumerate() {
            if shape.hull().height > printer.max_height + 1e-3 {
                return Err(Misfit::TooTall(index));
            }
            if poses.is_empty() {
                let fits_turned = !settings.rotate && !poses::that_fit(&scene, shape, true).is_empty();
                return Err(Misfit::TooWide { shape: index, fits_turned });
            }
            ranges.push(degrees.len()..degrees.len() + poses.len());
            for (angle, pose) in poses {
                degrees.push(angle);
                scene.poses.push(Arc::new(pose));
            }
        }
        Ok(Self { scene, poses: ranges, degrees, settings, uses_z3: true })
    }

    /// Leaves Z3 out of [`Strategy::Auto`] and of finishing, to show what it adds.
    #[must_use]
    pub fn without_z3(self) -> Self {
        Self { uses_z3: false, ..self }
    }

    /// The part of a budget that leaves time to finish.
    pub fn time_to_fill(budget: &Budget) -> Budget {
        budget.within(budget.remaining() - budget.remaining().mul_f32(FINISHING_SHARE).min(FINISHING))
    }

    /// Puts objects, given by their shapes, on as few plates as it can. However short the budget, the plan is whole.
    pub fn fill(
        &self,
        objects: &[usize],
        budget: &Budget,
        report: &(dyn Fn(Progress) + Sync),
    ) -> Result<Filled, Misfit> {
        let scene = self.scene_of(objects);
        let field = Field::new(&scene);
        let lower_bound = fewest_plates(&scene, &field.by_size(), &budget.share(0.1));
        let task = Task { field: &field, settings: self.settings, uses_z3: self.uses_z3, lower_bound, budget, report };
        let plan = match self.settings.strategy {
            Strategy::Auto => auto::plan(&task),
            Strategy::CegarSeq | Strategy::Eager => groups::plan(&task),
            Strategy::Portfolio => portfolio::plan(&task),
        };
        let arrangement = Arrangement {
            plates: self.verified(&scene, &plan.plates)?,
            lower_bound: plan.lower_bound.min(plan.plates.len()),
            timed_out: plan.timed_out,
        };
        let (is_bound_by_z3, keeps_plates) = (plan.lower_bound > lower_bound, self.settings.strategy != Strategy::Auto);
        Ok(Filled { arrangement, is_bound_by_z3, keeps_plates, plates: plan.plates, scene })
    }

    /// Gives each plate the widest clearance that it allows, and then draws it together about the bed's centre.
    pub fn finish(&self, filled: Filled, budget: &Budget) -> Result<(Arrangement, Vec<Finish>), Misfit> {
        let Filled { arrangement, keeps_plates, scene, mut plates, .. } = filled;
        let effort = if self.uses_z3 { self.settings.effort() } else { 0 };
        let finisher = Finisher { seed: self.settings.seed, effort };
        // Slicers object to an object within the outline of another, so that is kept for where it saves a plate.
        let apart = scene.without_nesting();
        let apart = apart.as_ref().unwrap_or(&scene);
        if !keeps_plates && plates.len() > 1 {
            share_out(&finisher, apart, &mut plates, &budget.share(0.3));
        }
        let left = AtomicUsize::new(plates.len());
        let finished = in_parallel(&plates, |plate| {
            let budget = budget.share(1.0 / left.fetch_sub(1, Relaxed).div_ceil(workers()) as f32);
            match finisher.refit(apart, std::slice::from_ref(plate), &budget.share(0.3)) {
                Some(mut plates) => finisher.finish(apart, plates.remove(0), &budget),
                None => finisher.finish(&scene, plate.clone(), &budget),
            }
        });
        let finish = |Finished { plate, clearances, scales }: &Finished| Finish {
            clearance: (scene.clearance_of(plate, WIDEST_CLEARANCE, |_, _| true) + GAP).min(WIDEST_CLEARANCE),
            is_widest: clearances.is_proved() || clearances.reached + GAP >= WIDEST_CLEARANCE,
            scale: scale_of(&scene, plate.iter().copied(), scene.bed.bounds().center()),
            is_smallest: scales.is_proved(),
            is_nested: !apart.holds(plate),
        };
        let finishes = finished.iter().map(finish).collect();
        let plates: Vec<Plate> = finished.into_iter().map(|finished| finished.plate).collect();
        let lower_bound = arrangement.lower_bound.min(plates.len());
        Ok((Arrangement { plates: self.verified(&scene, &plates)?, lower_bound, ..arrangement }, finishes))
    }

    fn scene_of(&self, objects: &[usize]) -> Scene {
        let object = |&shape: &usize| SceneObject { poses: self.poses[shape].clone(), pinned: false, turn: None };
        let mut scene = self.scene.clone();
        scene.objects = objects.iter().map(object).collect();
        scene
    }

    fn verified(&self, scene: &Scene, plates: &[Plate]) -> Result<Vec<Vec<Position>>, Misfit> {
        let position =
            |placed: &Placement| Position { object: placed.object, degrees: self.degrees[placed.pose], at: placed.at };
        let positions = plates.iter().map(|plate| plate.iter().map(position).collect()).collect();
        scene.verifies(plates).then_some(positions).ok_or(Misfit::Unverified)
    }
}

/// Lets objects change plates, so that one that is nearly empty gives the full ones clearance.
fn share_out(finisher: &Finisher, scene: &Scene, plates: &mut Vec<Plate>, budget: &Budget) {
    let least = |plates: &[Plate]| plates.iter().map(|plate| reached(scene, plate)).fold(WIDEST_CLEARANCE, f64::min);
    let mut clearances = Bisection::new(least(plates), WIDEST_CLEARANCE, WORTH_A_CHANGE);
    let mut widest = Some(WIDEST_CLEARANCE);
    while let Some(clearance) = widest.take().or(clearances.next()).filter(|_| !budget.is_spent()) {
        match finisher.refit(&scene.with_clearance(clearance), plates, &budget.share(0.5)) {
            Some(wider) => {
                *plates = wider;
                clearances.reach(clearance);
            }
            None => clearances.leave_undecided(clearance),
        }
    }
    plates.retain(|plate| !plate.is_empty());
}
