//! Doing without the lightest plate, by pressing its bodies onto the others.

use super::super::scene::Plate;
use super::super::separate::Separator;
use super::Attempt;

/// The most plates that take part in one search.
const MOST_HOSTS: usize = 10;

/// The plan with as much moved off its lightest plate as the effort allows.
pub fn a_plate(attempt: &mut Attempt, plates: &[Plate]) -> Option<Vec<Plate>> {
    let scene = attempt.scene;
    let mut plates = plates.to_vec();
    let mut effort = attempt.effort;
    while effort > 0 && plates.len() > 1 && !attempt.budget.is_spent() {
        plates.sort_by(|a, b| scene.density(b).total_cmp(&scene.density(a)));
        let mut lightest = plates.pop()?;
        lightest.sort_by(|a, b| scene.bodies[a.shape].area.total_cmp(&scene.bodies[b.shape].area));
        if plates.len() > MOST_HOSTS {
            let heavier = plates.len() - MOST_HOSTS / 2;
            attempt.rng.shuffle(&mut plates[..heavier]);
        }
        let mut hosts = plates.split_off(plates.len().saturating_sub(MOST_HOSTS));
        while let Some(largest) = lightest.last().filter(|_| effort > 0) {
            let mut separator = Separator::new(scene, &hosts, vec![f64::INFINITY; hosts.len()], attempt.rng.fork());
            separator.add(largest.shape);
            let separated = separator.separate(effort, attempt.budget);
            effort = effort.saturating_sub(separator.tried);
            let Some(separated) = separated else {
                effort = 0;
                break;
            };
            hosts = separated;
            lightest.pop();
        }
        plates.extend(hosts.into_iter().chain([lightest]).filter(|plate| !plate.is_empty()));
    }
    Some(plates)
}
