//! Tabu search for the order in which pieces are dropped (the paper's section 6.2).

use std::collections::VecDeque;

use fastrand::Rng;

use super::pile::{Drop, Pile, Tray};
use super::shape::Sprite;
use crate::{Budget, in_parallel};

/// The paper's figures: a swap is forbidden for so many steps, and the search ends after so many without a gain.
const MEMORY: usize = 3;
const PATIENCE: usize = 10;
/// So many of the swaps are tried in each step.
const SAMPLE: usize = 10;

/// One piece's place.
#[derive(Clone, Copy)]
pub struct Place {
    pub piece: usize,
    pub build: usize,
    /// Which of the piece's sprites.
    pub sprite: usize,
    pub drop: Drop,
}

#[derive(Clone)]
pub struct Packing {
    /// In the order of dropping.
    pub places: Vec<Place>,
    pub cost: f32,
}

/// Drops the pieces in this order, each into the first build that takes it. `kept` are the first ones' places.
fn packed(sprites: &[&[Sprite]], tray: Tray, order: &[usize], kept: &[Place]) -> Option<Packing> {
    let (mut piles, mut places) = (vec![Pile::new(tray)], Vec::new());
    for &piece in order {
        let best_in = |(build, pile): (usize, &Pile)| {
            let drops = sprites[piece].iter().enumerate().filter_map(|(sprite, it)| {
                Some(Place { piece, build, sprite, drop: pile.best_drop(it, f32::INFINITY)? })
            });
            drops.min_by(|a, b| a.drop.cost.total_cmp(&b.drop.cost))
        };
        let place = kept.get(places.len()).copied().or_else(|| piles.iter().enumerate().find_map(best_in))?;
        piles[place.build].add(&sprites[piece][place.sprite], place.drop);
        piles.resize(piles.len().max(place.build + 2), Pile::new(tray));
        places.push(place);
    }
    let further_builds = (piles.len() - 2) as f32 * tray.room.element_product();
    Some(Packing { cost: places.iter().map(|place| place.drop.cost).sum::<f32>() + further_builds, places })
}

/// The best packing that is found from a first order. There is none if a piece has no sprite.
pub fn search(
    sprites: &[&[Sprite]],
    tray: Tray,
    order: &[usize],
    random: &mut Rng,
    budget: &Budget,
) -> Option<Packing> {
    let mut current = packed(sprites, tray, order, &[])?;
    let (mut best, mut tabu, mut idle) = (current.clone(), VecDeque::new(), 0);
    while idle < PATIENCE && !budget.is_spent() {
        let pair = |[one, other]: [usize; 2]| [current.places[one].piece, current.places[other].piece];
        let mut swaps: Vec<[usize; 2]> =
            (1..order.len()).flat_map(|other| (0..other).map(move |one| [one, other])).collect();
        swaps.retain(|&swap| !tabu.contains(&pair(swap)));
        random.shuffle(&mut swaps);
        swaps.truncate(SAMPLE);
        let tried = in_parallel(&swaps, |&[one, other]| {
            let mut order: Vec<usize> = current.places.iter().map(|place| place.piece).collect();
            order.swap(one, other);
            Some((
                pair([other, one]),
                (!budget.is_spent()).then(|| packed(sprites, tray, &order, &current.places[..one]))??,
            ))
        });
        let Some((undoing, next)) = tried.into_iter().flatten().min_by(|a, b| a.1.cost.total_cmp(&b.1.cost)) else {
            break;
        };
        tabu.push_front(undoing);
        tabu.truncate(MEMORY);
        idle = if next.cost < best.cost { 0 } else { idle + 1 };
        if idle == 0 {
            best = next.clone();
        }
        current = next;
    }
    Some(best)
}
