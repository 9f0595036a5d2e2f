//! A plan from nothing: one plate after another is filled as far as it will go, the largest shapes first.

use super::super::scene::{Placement, Plate};
use super::Attempt;

/// By how much chance may raise a shape's size, which decides its turn.
const ORDER_NOISE: f64 = 0.3;
/// How often each plate first takes its even share of every shape. That keeps small shapes for the gaps of the last
/// plates, and makes the plates alike, so that one layout serves for several.
const EVEN_CHANCE: f64 = 0.7;
/// A share is rounded up from this fraction of a copy.
const ROUND_UP: f64 = 0.3;

/// A plan that aims at `target` plates. There is none if the budget ends first.
pub fn plan(attempt: &mut Attempt, target: usize) -> Option<Vec<Plate>> {
    let scene = attempt.scene;
    let mut keyed: Vec<(f64, usize)> = (scene.bodies.iter().enumerate())
        .map(|(shape, body)| ((body.area + body.hull.area()) * (1.0 + ORDER_NOISE * attempt.rng.f64()), shape))
        .collect();
    keyed.sort_by(|a, b| b.0.total_cmp(&a.0));
    let order: Vec<usize> = keyed.into_iter().map(|(_, shape)| shape).collect();
    // Each shape fails once on each plate, and a failure takes some three times the effort that it starts with.
    let effort = attempt.effort / (3 * scene.least_heights().len().min(8) * order.len().min(12));
    let is_even = attempt.rng.f64() < EVEN_CHANCE;

    let (mut wanted, mut plates) = (scene.demand.clone(), Vec::new());
    while let Some(&first) = order.iter().find(|&&shape| wanted[shape] > 0) {
        let sharers = if is_even { target.saturating_sub(plates.len()).max(1) } else { 1 };
        let share = |&copies: &usize| (copies as f64 / sharers as f64 + 1.0 - ROUND_UP) as usize;
        let shares: Vec<usize> = wanted.iter().map(share).collect();
        let plate = filled(attempt, first, &order, [&shares, &wanted], effort)?;
        let copies = |shape: usize| plate.iter().filter(|placed| placed.shape == shape).count();
        let possible = plate.iter().map(|placed| wanted[placed.shape] / copies(placed.shape)).min();
        let repeats = possible.filter(|_| !is_even).unwrap_or(1);
        plate.iter().for_each(|placed| wanted[placed.shape] -= repeats);
        plates.extend(std::iter::repeat_n(plate, repeats));
    }
    Some(plates)
}

/// A plate that holds `first`, and takes copies of each shape up to one limit and then up to the next.
fn filled(attempt: &mut Attempt, first: usize, order: &[usize], limits: [&[usize]; 2], effort: usize) -> Option<Plate> {
    let mut plate = vec![Placement { shape: first, pose: attempt.scene.solo[first] }];
    let (mut copies, mut has_failed) = (vec![0; order.len()], vec![false; order.len()]);
    copies[first] = 1;
    for (limit, &shape) in limits.into_iter().flat_map(|limit| order.iter().map(move |shape| (limit, shape))) {
        while !has_failed[shape] && copies[shape] < limit[shape] {
            if attempt.budget.is_spent() {
                return None;
            }
            match attempt.with_one_more(&plate, shape, effort) {
                Some(fuller) => (plate, copies[shape]) = (fuller, copies[shape] + 1),
                None => has_failed[shape] = true,
            }
        }
    }
    attempt.patterns.add(&plate);
    Some(plate)
}
