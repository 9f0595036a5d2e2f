//! The planes through a piece that look best.

use fastrand::Rng;
use glam::{DQuat, DVec3};

use super::Rules;
use super::part::Part;
use super::stance::faces;
use super::sweep::sweep;
use crate::split::csg::Plane;
use crate::split::rays::directions;
use crate::{Budget, in_parallel};

/// So many normals are spread over the half sphere.
const NORMALS: usize = 160;
const NORMALS_IN_HASTE: usize = 12;
/// The best so many planes are tilted to and fro, in so many ever smaller steps.
const REFINED: usize = 10;
const TILTS: usize = 24;
/// Two planes are alike if they differ by less than this, in radians and in shares of the piece's size.
const ALIKE: f64 = 0.15;
/// A plane that is square to the model's axes or faces looks better, by this share of a piece's price.
const SQUARE_BONUS: f32 = 0.05;

#[derive(Clone, Copy)]
struct Candidate {
    plane: Plane,
    cost: f32,
}

/// The best first, no two of them alike.
pub fn planes(part: &Part, rules: &Rules, budget: &Budget) -> Vec<Plane> {
    let mut square: Vec<DVec3> = vec![DVec3::Z, DVec3::X, DVec3::Y];
    for (normal, _) in faces(&part.solid).into_iter().take(12) {
        square.extend(square.iter().all(|known| known.dot(normal).abs() < 0.9999).then_some(normal));
    }
    let count = if budget.is_spent() { NORMALS_IN_HASTE } else { NORMALS };
    let mut random = Rng::with_seed(rules.seed);
    let spin = DQuat::from_scaled_axis(random_offset(&mut random) * 3.0);
    let normals: Vec<(DVec3, f32)> = (square.into_iter().map(|normal| (normal, SQUARE_BONUS * rules.price as f32)))
        .chain(directions(2 * count).take(count).map(|normal| (spin * normal, 0.0)))
        .collect();
    let found = in_parallel(&normals, |&(normal, bonus)| {
        dips(part, normal, rules)
            .map(|Candidate { plane, cost }| Candidate { plane, cost: cost - bonus })
            .collect::<Vec<_>>()
    });
    let mut candidates = distinct(part, found.concat());
    let best: Vec<(Candidate, u64)> =
        candidates.iter().take(REFINED).map(|&candidate| (candidate, random.u64(..))).collect();
    candidates.extend(in_parallel(&best, |&(candidate, seed)| refined(part, candidate, seed, rules, budget)));
    distinct(part, candidates).into_iter().map(|candidate| candidate.plane).collect()
}

fn random_offset(random: &mut Rng) -> DVec3 {
    DVec3::new(random.f64(), random.f64(), random.f64()) * 2.0 - 1.0
}

/// The planes with this normal that cost no more than their neighbours.
fn dips(part: &Part, normal: DVec3, rules: &Rules) -> impl Iterator<Item = Candidate> {
    let levels = sweep(part, normal, rules);
    let is_dip = move |&level: &usize| levels[level - 1].0 >= levels[level].0 && levels[level].0 <= levels[level + 1].0;
    let candidate =
        move |(cost, offset): (f32, f32)| Candidate { plane: Plane { normal, offset: offset.into() }, cost };
    (1..levels.len() - 1).filter(is_dip).map(move |level| candidate(levels[level])).filter(|it| it.cost.is_finite())
}

fn are_alike(part: &Part, one: Plane, other: Plane) -> bool {
    let (bounds, cosine) = (part.solid.bounds(), one.normal.dot(other.normal));
    let from_center = |plane: Plane| plane.offset - plane.normal.dot(bounds.center().as_dvec3());
    let apart = (from_center(one) - cosine.signum() * from_center(other)).abs();
    cosine.abs() > (2.0 * ALIKE).cos() && apart < ALIKE * f64::from(bounds.size().length()) / 2.0
}

fn distinct(part: &Part, mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let mut kept: Vec<Candidate> = Vec::new();
    for candidate in candidates {
        if kept.len() < 100 && !kept.iter().any(|known| are_alike(part, known.plane, candidate.plane)) {
            kept.push(candidate);
        }
    }
    kept
}

fn refined(part: &Part, mut best: Candidate, seed: u64, rules: &Rules, budget: &Budget) -> Candidate {
    let mut random = Rng::with_seed(seed);
    for tilt in (0..TILTS).take_while(|_| !budget.is_spent()) {
        let radians = ALIKE * 0.1_f64.powf(tilt as f64 / TILTS as f64);
        let normal = (best.plane.normal + random_offset(&mut random) * radians).normalize();
        let near = dips(part, normal, rules).filter(|candidate| are_alike(part, candidate.plane, best.plane));
        best = near.min_by(|a, b| a.cost.total_cmp(&b.cost)).filter(|found| found.cost < best.cost).unwrap_or(best);
    }
    best
}
