//! Moving as few objects as short a distance as will do.

use super::order::{Precedence, nearest};
use super::polish::polished;
use super::{Layout, Outcome, at_home, offer, patience};
use crate::Budget;
use crate::sequential::scene::{Placement, Plate, Scene};
use crate::sequential::search::{Field, Searcher};
use crate::sequential::smt::{Answer, Formula, Options};

/// How often the search starts afresh, if time allows.
const TRIES: usize = 100;

/// The distance between the lines on which the search looks for a free position, in millimetres.
pub(super) const STEP: f64 = 3.0;

/// Search gives the first layout. If it finds none, Z3 is asked for one, or for the proof that there is none.
pub(super) fn relocate(layout: &Layout, budget: &Budget) -> Outcome {
    let scene = layout.scene();
    let objects: Vec<usize> = (0..scene.objects.len()).collect();
    let pinned: Plate = objects.iter().filter(|&&object| scene.objects[object].pinned).map(|&o| at_home(o)).collect();
    if let Err(conflicts) = nearest(&scene, &pinned) {
        return Outcome::Ring(conflicts);
    }
    let patience = patience(budget);
    let field = Field::new(&scene);
    let mut searcher = Searcher::new(&field, 0);
    let mut best = search(&mut searcher, &objects, None, &budget.within(patience / 3));
    if best.is_none() {
        let mut formula = Formula::new(&scene, &[], &objects, Options { explains: true, ..Options::EXACT }, budget);
        best = match formula.solve(&[], &budget.within(patience * 2 / 3)) {
            Answer::Found(plate) => Some(settled(&mut searcher, plate, budget)),
            Answer::Impossible => return Outcome::Refuted(formula.core(&budget.within(patience / 5))),
            Answer::Undecided => search(&mut searcher, &objects, None, &budget.within(patience / 3)),
        };
    }
    let Some(best) = best else { return Outcome::Undecided };
    offer(&scene, &[polished(&scene, &layout.inner_scenes(), best, &budget.within(patience))])
}

/// How many objects a layout moves, and how far in all.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Change {
    pub moved: usize,
    pub distance: f64,
}

impl Change {
    pub fn of(scene: &Scene, plate: &[Placement]) -> Self {
        let moved = plate.iter().filter(|placed| !scene.is_home(**placed)).count();
        Self { moved, distance: plate.iter().map(|placed| placed.at.length()).sum() }
    }
}

/// The least-changed layout of `objects` that search finds, `known` among them.
pub(super) fn search(
    searcher: &mut Searcher,
    objects: &[usize],
    known: Option<Plate>,
    budget: &Budget,
) -> Option<Plate> {
    search_within(searcher, objects, known, [TRIES, usize::MAX], budget)
}

/// The same in so many `tries`, for layouts that move `most` objects or fewer.
pub(super) fn search_within(
    searcher: &mut Searcher,
    objects: &[usize],
    known: Option<Plate>,
    [tries, most]: [usize; 2],
    budget: &Budget,
) -> Option<Plate> {
    let scene = searcher.field.scene;
    let homes: Plate = objects.iter().map(|&object| at_home(object)).collect();
    let precedence = Precedence::new(scene, &homes);
    let mut best = known.map(|plate| settled(searcher, plate, budget));
    for attempt in 0..tries {
        let least = best.as_ref().map(|plate| Change::of(scene, plate));
        if least.is_some_and(|change| change.moved == 0) || (attempt > 0 && budget.is_spent()) {
            break;
        }
        let most = least.map_or(most, |change| change.moved);
        let Some(plate) = try_once(searcher, &homes, &precedence, most, budget) else { continue };
        let plate = settled(searcher, plate, budget);
        let change = Change::of(scene, &plate);
        if change.moved <= most && least.is_none_or(|least| change < least) {
            best = Some(plate);
        }
    }
    best
}

/// Leaves a random set of objects at home that no other could join, and finds room for the rest, if they are `most`
/// or fewer.
fn try_once(
    searcher: &mut Searcher,
    homes: &[Placement],
    precedence: &Precedence,
    most: usize,
    budget: &Budget,
) -> Option<Plate> {
    let field = searcher.field;
    let is_pinned = |node: usize| field.scene.objects[homes[node].object].pinned;
    let mut nodes: Vec<usize> = (0..homes.len()).collect();
    searcher.rng.shuffle(&mut nodes);
    nodes.sort_by_key(|&node| !is_pinned(node));
    let mut stays = vec![false; homes.len()];
    for &node in &nodes {
        stays[node] = precedence.ring(node, &stays).is_none();
    }
    searcher.rng.shuffle(&mut nodes);
    let movers: Plate = nodes.iter().filter(|&&node| !stays[node]).map(|&node| homes[node]).collect();
    if movers.len() > most {
        return None;
    }
    let mut plate: Plate = precedence.bringing_forward(&nodes, &stays).into_iter().map(|node| homes[node]).collect();
    let mut is_clear = true;
    for mover in movers {
        if !(is_clear && searcher.insert_near(&mut plate, mover, STEP, f64::INFINITY)) {
            is_clear &= searcher.force_in(&mut plate, mover.object);
        }
    }
    (is_clear || searcher.separate(&mut plate, 150, budget)).then_some(plate)
}

/// Takes each moved object home, or as near as the others let it, until none gains by it.
pub(super) fn settled(searcher: &mut Searcher, mut plate: Plate, budget: &Budget) -> Plate {
    let scene = searcher.field.scene;
    loop {
        let before = Change::of(scene, &plate);
        let moved: Plate = plate.iter().copied().filter(|placed| !scene.is_home(*placed)).collect();
        for placed in moved.into_iter().take_while(|_| !budget.is_spent()) {
            let Some(index) = plate.iter().position(|other| *other == placed) else { continue };
            plate.remove(index);
            let home = at_home(placed.object);
            if let Some(slot) = scene.slot_for(&plate, home) {
                plate.insert(slot, home);
            } else if !searcher.insert_near(&mut plate, home, STEP, placed.at.length()) {
                plate.insert(index, placed);
            }
        }
        let after = Change::of(scene, &plate);
        if after.moved == before.moved && after.distance > before.distance - 0.5 {
            return plate;
        }
    }
}
