//! Mending a plan in which the quick geometry of the search has missed something.

use std::time::Duration;

use fastrand::Rng;

use super::apart::trapped;
use super::layout::Layout;
use super::phi;
use super::scene::{Extent, Item, Scene};
use super::separate::Separator;
use super::verify::offenders;
use crate::Budget;
use crate::solid::TOLERANCE;

const ROUNDS: u8 = 12;
const PATIENCE: usize = 10;
/// In each round an offender keeps this share of the gap more, and the lid rises by this share of its height more.
const PAD: f32 = 0.03;
const RISE: f32 = 0.002;
const EASING: Duration = Duration::from_secs(2);

/// The plan if exact geometry passes it, or else one near it that passes.
pub fn verified(scene: &Scene, mut items: Vec<Item>) -> Option<Vec<Item>> {
    for round in 0..ROUNDS {
        let offenders = offenders(scene, &items);
        if offenders.is_empty() {
            return Some(items);
        }
        offenders.into_iter().for_each(|index| items[index].pad += PAD * scene.widest_gap().max(0.1));
        let extent = Extent::of(&items);
        let lid = Extent { height: extent.height * (1.0 + RISE * f32::from(round)), ..extent };
        let mut separator = Separator::new(Layout::squeezed(scene, items.clone(), lid), Rng::with_seed(round.into()));
        if separator.free(PATIENCE, &|| false) {
            items = separator.layout.items;
        }
    }
    None
}

/// A verified plan in which, if that can be done, bodies with no gap do not even overlap within the tolerance. On a
/// thin part, that much is a share of its volume that other programs notice.
pub fn without_grazes(scene: &Scene, items: Vec<Item>) -> Vec<Item> {
    let Some(pieces) = scene.collider.pieces().filter(|_| scene.settings.gap < TOLERANCE) else { return items };
    let eased = phi::eased(scene, pieces, &items, &Budget::new(EASING));
    if offenders(scene, &eased).is_empty() && trapped(scene, &eased).is_empty() { eased } else { items }
}
