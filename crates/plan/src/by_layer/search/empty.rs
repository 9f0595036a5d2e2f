//! Doing without the lightest plate, by pressing its bodies onto the others.

use super::super::scene::Plate;
use super::Attempt;

/// The part of a round's effort that one body gets on one plate, unless it shows promise.
const TRIES: usize = 20;

/// The plan with as much moved off its lightest plate as the effort allows.
pub fn a_plate(attempt: &mut Attempt, plates: &[Plate]) -> Vec<Plate> {
    let (scene, mut plates) = (attempt.scene, plates.to_vec());
    while attempt.tried < attempt.effort && !attempt.budget.is_spent() {
        plates.sort_by(|a, b| scene.density(b).total_cmp(&scene.density(a)));
        let Some((lightest, hosts @ [_, ..])) = plates.split_last_mut() else { break };
        let moved = attempt.rng.usize(..lightest.len());
        let shape = lightest[moved].shape;
        let known = hosts.iter().position(|host| attempt.patterns.with_one_more(host, shape).is_some());
        // The lighter a plate, the likelier it is chosen.
        let host = known.unwrap_or_else(|| attempt.rng.usize(..hosts.len()).max(attempt.rng.usize(..hosts.len())));
        if let Some(fuller) = attempt.with_one_more(&hosts[host], shape, attempt.effort / TRIES) {
            attempt.patterns.add(&fuller);
            hosts[host] = fuller;
            lightest.swap_remove(moved);
            plates.retain(|plate| !plate.is_empty());
        }
    }
    plates
}
