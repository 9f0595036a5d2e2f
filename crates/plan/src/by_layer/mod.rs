//! Nesting true footprints on plates that are printed layer by layer.
//!
//! A plan has as few plates as the search can find, and then as few layers, so that parts of like height share one.

mod body;
mod boxes;
mod distance;
mod footprint;
mod layout;
mod lns;
mod overlap;
mod projection;
mod raster;
mod scene;
mod search;
mod separate;
#[cfg(test)]
mod tests;
mod tidy;

use std::time::Duration;

use seqguard_geometry::{Convex, Mesh, Polygon, Printer, Vec2};

pub use self::footprint::Footprint;
use self::projection::{Projector, Rule};
use self::scene::{Placement, Plate, Scene};
use crate::region::lightened;
use crate::{Arrangement, Budget, Misfit, Position, Progress, in_parallel};

/// What to nest.
pub struct Batch<'a> {
    /// The bed, its keep-out areas and the printer's height.
    pub printer: &'a Printer,
    /// Each distinct model once.
    pub shapes: &'a [Footprint],
    /// For each object to print, its shape.
    pub objects: &'a [usize],
}

/// How plates are filled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// The better of the next two, and from there a search that lets parts overlap and moves them apart.
    Auto,
    /// Bounding boxes, the tallest first.
    BoundingBox,
    /// True footprints on a grid of 1 mm, the tallest first.
    Polygon,
    /// Large neighbourhood search over bounding boxes.
    Lns,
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
    /// The least distance between two objects, or between their brims.
    pub spacing: f64,
    /// The width of the brim around each object, which stays on the bed and off the keep-out areas.
    pub brim: f64,
}

/// What each strategy is given.
struct Task<'a> {
    scene: &'a Scene,
    projector: &'a Projector<'a>,
    budget: &'a Budget,
    time: Duration,
    report: &'a (dyn Fn(Progress) + Sync),
}

impl Task<'_> {
    fn tell(&self, plates: usize) {
        let left = self.budget.remaining().as_secs_f64() / self.time.as_secs_f64().max(1e-3);
        (self.report)(Progress { done: 1.0 - left, plates });
    }
}

/// Places every object of the batch, the tallest plate first. However short the budget, the plan is whole.
pub fn arrange(
    batch: &Batch,
    settings: Settings,
    budget: &Budget,
    report: &(dyn Fn(Progress) + Sync),
) -> Result<Arrangement, Misfit> {
    let scene = Scene::new(batch, settings)?;
    let projector = Projector::new(&scene);
    let for_tidying = Duration::from_micros(500 * batch.objects.len() as u64).min(budget.remaining() / 10);
    let time = budget.remaining().saturating_sub(for_tidying);
    let task = Task { scene: &scene, projector: &projector, budget: &budget.within(time), time, report };
    let tallest_first = scene.shapes_by(|body| body.height);
    let boxed = || boxes::plates(boxes::pack(&scene, &tallest_first));
    let (plates, timed_out) = match settings.strategy {
        Strategy::Auto => search::plan(&task),
        Strategy::BoundingBox => (boxed(), false),
        Strategy::Polygon => match projector.pack(&tallest_first, Rule::Adjacent, task.budget) {
            Some(plates) => (plates, false),
            None => (boxed(), true),
        },
        Strategy::Lns => lns::plan(&task),
    };
    let tidied = in_parallel(&plates, |plate| {
        let may_gather = settings.strategy == Strategy::Auto && plate.len() > 1 && !budget.is_spent();
        let gathered = may_gather.then(|| tidy::gathered(&scene, &projector, plate)).flatten();
        let layouts = gathered.into_iter().chain([plate.clone()]);
        layouts.map(|plate| tidy::centered(&scene, plate)).find(|plate| scene.verifies(plate))
    });
    let mut plates: Vec<Plate> = tidied.into_iter().collect::<Option<_>>().ok_or(Misfit::Unverified)?;
    plates.sort_by(|a, b| scene.height(b).total_cmp(&scene.height(a)));
    let lower_bound = scene.least_heights().len().min(plates.len());
    Ok(Arrangement { plates: positions(batch, &scene, &plates)?, lower_bound, timed_out })
}

/// Whether a model's convex outline finds room on an empty plate, and the model under the printer's height.
pub fn fits(mesh: &Mesh, printer: &Printer, brim: f64, rotate: bool) -> bool {
    let hull = lightened(&Convex::hull(mesh.vertices.iter().map(|&[x, y, _]| Vec2::new(x.into(), y.into()))));
    let shapes = [Footprint::of_prism(Polygon::from(&hull), mesh.size().z)];
    // A wide spacing means a coarse distance field, and no other object is there to keep it from.
    let settings = Settings { strategy: Strategy::Auto, rotate, seed: 0, spacing: 6.0, brim };
    Scene::new(&Batch { printer, shapes: &shapes, objects: &[0] }, settings).is_ok()
}

/// Gives each placement one of the objects that have its shape.
fn positions(batch: &Batch, scene: &Scene, plates: &[Plate]) -> Result<Vec<Vec<Position>>, Misfit> {
    let mut unplaced = vec![Vec::new(); batch.shapes.len()];
    batch.objects.iter().enumerate().rev().for_each(|(object, &shape)| unplaced[shape].push(object));
    let mut position = |&Placement { shape, pose }: &Placement| {
        let at = pose.at - scene.bodies[shape].center.turned(pose.direction);
        Some(Position { object: unplaced[shape].pop()?, degrees: pose.degrees, at })
    };
    let plates: Option<Vec<Vec<Position>>> =
        plates.iter().map(|plate| plate.iter().map(&mut position).collect()).collect();
    let mut plates = plates.filter(|_| unplaced.iter().all(Vec::is_empty)).ok_or(Misfit::Unverified)?;
    plates.iter_mut().for_each(|plate| plate.sort_by_key(|position| position.object));
    Ok(plates)
}
