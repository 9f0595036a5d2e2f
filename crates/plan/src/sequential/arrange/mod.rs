//! Placing and ordering a batch of shapes on as few plates as will do.

mod auto;
mod groups;
mod portfolio;
mod poses;
mod proof;
#[cfg(test)]
mod tests;

use seqguard_geometry::{Printer, Rect, Stack};

use super::Budget;
use super::bound::fewest_plates;
use super::scene::{Placement, Plate, Scene, SceneObject, rounded};
use super::search::Field;
use crate::threads::{on_threads, workers};
use crate::{Arrangement, Misfit, Position, Progress};

/// Kept between a part's reach and a shape, so that the G-code checker, which works on a grid, passes the sliced plate.
const GAP: f64 = 0.41;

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
    /// Search, with Z3 for what search cannot place and for the lower bound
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

/// What each strategy is given.
struct Task<'a> {
    field: &'a Field<'a>,
    settings: Settings,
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

/// Places every object of the batch. However short the budget, the plan is whole.
///
/// `report` may be called from several threads.
pub fn arrange(
    batch: &Batch,
    settings: Settings,
    budget: &Budget,
    report: &(dyn Fn(Progress) + Sync),
) -> Result<Arrangement, Misfit> {
    let (scene, degrees) = scene(batch, settings.rotate)?;
    let field = Field::new(&scene);
    let lower_bound = fewest_plates(&scene, &field.by_size(), &budget.within(budget.remaining() / 10));
    let task = Task { field: &field, settings, lower_bound, budget, report };
    let plan = match settings.strategy {
        Strategy::Auto => auto::plan(&task),
        Strategy::CegarSeq | Strategy::Eager => groups::plan(&task),
        Strategy::Portfolio => portfolio::plan(&task),
    };
    let plates: Vec<Plate> = plan.plates.into_iter().map(|plate| centred(&scene, plate)).collect();
    if !scene.verifies(&plates) {
        return Err(Misfit::Unverified);
    }
    let position =
        |placed: &Placement| Position { object: placed.object, degrees: degrees[placed.pose], at: placed.at };
    Ok(Arrangement {
        plates: plates.iter().map(|plate| plate.iter().map(position).collect()).collect(),
        lower_bound: plan.lower_bound.min(plates.len()),
        timed_out: plan.timed_out,
    })
}

/// The batch's scene, and each pose's rotation.
fn scene(batch: &Batch, rotate: bool) -> Result<(Scene, Vec<f64>), Misfit> {
    let mut scene = Scene::new(batch.printer, &[], GAP, 0.0);
    let (mut degrees, mut ranges) = (Vec::new(), Vec::new());
    for (shape, stack) in batch.shapes.iter().enumerate() {
        if stack.height > batch.printer.max_height + 1e-3 {
            return Err(Misfit::TooTall(shape));
        }
        let poses = poses::that_fit(&scene, stack, rotate);
        if poses.is_empty() {
            return Err(Misfit::TooWide {
                shape,
                fits_turned: !rotate && !poses::that_fit(&scene, stack, true).is_empty(),
            });
        }
        ranges.push(degrees.len()..degrees.len() + poses.len());
        for (angle, pose) in poses {
            degrees.push(angle);
            scene.poses.push(pose);
        }
    }
    let object = |&shape: &usize| SceneObject { poses: ranges[shape].clone(), pinned: false, turn: None };
    scene.objects = batch.objects.iter().map(object).collect();
    Ok((scene, degrees))
}

/// The whole layout slid toward the middle of the bed, where the heat is most even.
fn centred(scene: &Scene, plate: Plate) -> Plate {
    let corners = |placed: &Placement| scene.poses[placed.pose].bounds.corners().map(|corner| corner + placed.at);
    let to_centre = scene.bed.bounds().center() - Rect::around(plate.iter().flat_map(corners)).center();
    let slid = |share: f64| -> Plate {
        plate
            .iter()
            .map(|placed| Placement { at: rounded(placed.at + rounded(to_centre * share)), ..*placed })
            .collect()
    };
    [1.0, 0.5, 0.25]
        .map(slid)
        .into_iter()
        .find(|slid| slid.iter().all(|&placed| scene.may_stand(placed)))
        .unwrap_or(plate)
}
