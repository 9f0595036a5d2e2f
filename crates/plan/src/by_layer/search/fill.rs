//! A plan from nothing: each plate is filled as far as it will go, and repeated while its shapes are wanted.

use super::super::scene::{Placement, Plate};
use super::super::separate::Separator;
use super::Attempt;

/// By how much chance may raise a shape's size, which decides its turn.
const ORDER_NOISE: f64 = 0.3;
/// No search is spent on a plate that would be fuller than this.
const DENSEST: f64 = 0.92;

/// There is no plan if the budget ends first.
pub fn plan(attempt: &mut Attempt) -> Option<Vec<Plate>> {
    let scene = attempt.scene;
    let mut keyed: Vec<(f64, usize)> = (scene.bodies.iter().enumerate())
        .map(|(shape, body)| ((body.area + body.hull.area()) * (1.0 + ORDER_NOISE * attempt.rng.f64()), shape))
        .collect();
    keyed.sort_by(|a, b| b.0.total_cmp(&a.0));
    let order: Vec<usize> = keyed.into_iter().map(|(_, shape)| shape).collect();
    let kinds = order.len().min(12);
    let effort = attempt.effort * 2 / (scene.least_heights().len().min(8) * kinds);

    let (mut wanted, mut plates) = (scene.demand.clone(), Vec::new());
    while let Some(&first) = order.iter().find(|&&shape| wanted[shape] > 0) {
        let plate = filled(attempt, first, &order, wanted.clone(), effort)?;
        let copies = |shape: usize| plate.iter().filter(|placed| placed.shape == shape).count();
        let repeats = plate.iter().map(|placed| wanted[placed.shape] / copies(placed.shape)).min().unwrap_or(1);
        plate.iter().for_each(|placed| wanted[placed.shape] -= repeats);
        plates.extend(std::iter::repeat_n(plate, repeats));
    }
    Some(plates)
}

fn filled(
    attempt: &mut Attempt,
    first: usize,
    order: &[usize],
    mut wanted: Vec<usize>,
    effort: usize,
) -> Option<Plate> {
    let scene = attempt.scene;
    let mut plate = vec![Placement { shape: first, pose: scene.solo[first] }];
    wanted[first] -= 1;
    for &shape in order {
        while wanted[shape] > 0 && scene.density(&plate) + scene.bodies[shape].area / scene.capacity < DENSEST {
            let mut separator =
                Separator::new(scene, std::slice::from_ref(&plate), vec![f64::INFINITY], attempt.rng.fork());
            separator.add(shape);
            let Some(mut plates) = separator.separate(effort, attempt.budget) else { break };
            plate = plates.remove(0);
            wanted[shape] -= 1;
        }
        if attempt.budget.is_spent() {
            return None;
        }
    }
    Some(plate)
}
