//! Spreading a job over several plates.

use super::order::Precedence;
use super::polish::polished;
use super::relocate::search;
use super::{Layout, Outcome, at_home, offer, patience};
use crate::Budget;
use crate::sequential::bound::fewest_plates;
use crate::sequential::scene::{Plate, Scene};
use crate::sequential::search::{Field, Searcher, Squeeze, first_fit};

pub(super) fn split(layout: &Layout, budget: &Budget) -> Outcome {
    let scene = layout.scene();
    let patience = patience(budget);
    let field = Field::new(&scene);
    let mut searcher = Searcher::new(&field, 0);
    let unmoved = all_at_home(&scene, &mut searcher.rng, &budget.within(patience / 8));

    let packing = budget.within(patience * 2 / 3);
    let by_size = field.by_size();
    let bound = fewest_plates(&scene, &by_size, &budget.within(patience / 8));
    let mut plates = Vec::new();
    first_fit(&mut searcher, &mut plates, &by_size, &packing);
    if unmoved.len() < plates.len() {
        plates.clone_from(&unmoved);
    }
    while plates.len() > bound {
        let mut squeeze = Squeeze::one_fewer(&searcher, plates.clone());
        if !squeeze.run(&mut searcher, 300 * scene.objects.len(), &packing) {
            break;
        }
        plates = squeeze.plates;
    }
    if unmoved.len() <= plates.len() {
        return offer(&scene, &unmoved);
    }

    let share = patience / 3 / plates.len() as u32;
    for plate in &mut plates {
        let objects: Vec<usize> = plate.iter().map(|placed| placed.object).collect();
        if let Some(nearer) = search(&mut searcher, &objects, Some(plate.clone()), &budget.within(share)) {
            *plate = nearer;
        }
    }
    send_home(&scene, &mut plates);
    let inner = layout.inner_scenes();
    let polish = |plate| polished(&scene, &inner, plate, &budget.within(3 * share));
    let mut plates: Vec<Plate> = plates.into_iter().map(polish).collect();
    if layout.order.is_empty() {
        plates.sort_by_key(|plate| plate.iter().map(|placed| placed.object).min());
    }
    offer(&scene, &plates)
}

/// The fewest plates that first fit finds without moving anything, in the job's order and then in random ones.
fn all_at_home(scene: &Scene, rng: &mut fastrand::Rng, budget: &Budget) -> Vec<Plate> {
    let homes: Plate = (0..scene.objects.len()).map(at_home).collect();
    let precedence = Precedence::new(scene, &homes);
    let fill = |objects: &[usize]| {
        let (mut plates, mut members): (Vec<Plate>, Vec<Vec<bool>>) = Default::default();
        for &object in objects {
            let has_room = |plate: &usize| precedence.ring(object, &members[*plate]).is_none();
            let plate = scene.plates_for(&plates, object).find(has_room).unwrap_or(plates.len());
            if plate == plates.len() {
                plates.push(Plate::new());
                members.push(vec![false; homes.len()]);
            }
            plates[plate].push(homes[object]);
            members[plate][object] = true;
        }
        let in_order =
            |members: &Vec<bool>| precedence.bringing_forward(objects, members).into_iter().map(at_home).collect();
        members.iter().map(in_order).collect::<Vec<Plate>>()
    };
    let mut objects: Vec<usize> = (0..homes.len()).collect();
    let mut attempt = || {
        objects.sort_by_key(|&object| scene.objects[object].turn.unwrap_or(usize::MAX));
        let plates = fill(&objects);
        rng.shuffle(&mut objects);
        plates
    };
    let first = attempt();
    let others = (0..200).take_while(|_| !budget.is_spent()).map(|_| attempt());
    others.fold(first, |best, plates| if plates.len() < best.len() { plates } else { best })
}

/// Takes each moved object to another plate on which it need not move, if there is one.
fn send_home(scene: &Scene, plates: &mut Vec<Plate>) {
    let moved: Plate = plates.iter().flatten().copied().filter(|placed| !scene.is_home(*placed)).collect();
    for placed in moved {
        let home = at_home(placed.object);
        let has_room = |plate: usize| Some((plate, scene.slot_for(&plates[plate], home)?));
        let mut others = scene.plates_for(plates, home.object).filter(|&plate| !plates[plate].contains(&placed));
        if let Some((plate, slot)) = others.find_map(has_room) {
            plates.iter_mut().for_each(|plate| plate.retain(|other| *other != placed));
            plates[plate].insert(slot, home);
        }
    }
    plates.retain(|plate| !plate.is_empty());
}
