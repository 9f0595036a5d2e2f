//! Fewer layers on the same plates, by moving a plate's tallest bodies onto plates that are as tall already.

use super::super::scene::{Plate, Scene};
use super::super::separate::Separator;
use super::Attempt;

/// The most plates that take part in one search, besides the one that is lowered.
const MOST_HOSTS: usize = 6;
/// Into how many searches a round's effort is split.
const SEARCHES: usize = 10;

/// Whether some plate is taller than the lowest shape, and is not the only one.
pub fn may_gain(scene: &Scene, plates: &[Plate]) -> bool {
    !lowerings(scene, plates).is_empty()
}

/// The plan with as many plates lowered as the effort allows.
pub fn plates(attempt: &mut Attempt, plates: &[Plate]) -> Vec<Plate> {
    let (scene, mut plates, mut effort) = (attempt.scene, plates.to_vec(), attempt.effort);
    while effort > 0 && !attempt.budget.is_spent() {
        // The most height for the least area moved, with enough chance in it that a failure is not met for ever.
        let merits = lowerings(scene, &plates)
            .into_iter()
            .map(|lowering| (lowering.merit * attempt.rng.f64().powi(2), lowering));
        let Some((_, lowering)) = merits.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        effort = effort.saturating_sub(lower(attempt, &mut plates, &lowering));
        plates.retain(|plate| !plate.is_empty());
    }
    plates
}

/// A plate, and the next lower height of any shape.
struct Lowering {
    plate: usize,
    ceiling: f64,
    merit: f64,
}

fn lowerings(scene: &Scene, plates: &[Plate]) -> Vec<Lowering> {
    let heights: Vec<f64> = plates.iter().map(|plate| scene.height(plate)).collect();
    let bodies = || plates.iter().flatten().map(|placed| &scene.bodies[placed.shape]);
    let lowering = |(plate, &height): (usize, &f64)| {
        let own = plates[plate].iter().map(|placed| &scene.bodies[placed.shape]);
        let next = |heights: &mut dyn Iterator<Item = f64>| heights.filter(|&other| other < height).reduce(f64::max);
        let ceiling =
            next(&mut own.clone().map(|body| body.height)).or_else(|| next(&mut bodies().map(|body| body.height)))?;
        let hosts = heights.iter().filter(|&&other| other >= height).count() - 1;
        let tall: f64 = bodies().filter(|body| body.height >= height).map(|body| body.area).sum();
        let moved: f64 = own.filter(|body| body.height > ceiling).map(|body| body.area).sum();
        (tall <= hosts as f64 * scene.capacity).then_some(Lowering {
            plate,
            ceiling,
            merit: (height - ceiling) / moved.sqrt(),
        })
    };
    heights.iter().enumerate().filter_map(lowering).collect()
}

/// Tries the lowering, and tells how many places that took.
fn lower(attempt: &mut Attempt, plates: &mut [Plate], lowering: &Lowering) -> usize {
    let scene = attempt.scene;
    let height = scene.height(&plates[lowering.plate]);
    let mut chosen: Vec<usize> = (0..plates.len()).filter(|&plate| plate != lowering.plate).collect();
    attempt.rng.shuffle(&mut chosen);
    chosen.sort_by_key(|&plate| scene.height(&plates[plate]) < height);
    chosen.truncate(MOST_HOSTS);

    let (evicted, kept): (Plate, Plate) =
        plates[lowering.plate].iter().partition(|placed| scene.bodies[placed.shape].height > lowering.ceiling);
    let hosts: Vec<Plate> = chosen.iter().map(|&plate| plates[plate].clone()).chain([kept]).collect();
    let ceilings = chosen.iter().map(|&plate| scene.height(&plates[plate])).chain([lowering.ceiling]).collect();
    chosen.push(lowering.plate);
    let mut separator = Separator::new(scene, &hosts, ceilings, attempt.rng.fork());
    evicted.iter().for_each(|placed| separator.add(placed.shape));
    if let Some(separated) = separator.separate(attempt.effort / SEARCHES, attempt.budget) {
        chosen.into_iter().zip(separated).for_each(|(index, plate)| plates[index] = plate);
    }
    separator.tried
}
