//! Mending a plan in which the quick geometry of the search has missed something.

use fastrand::Rng;

use super::layout::Layout;
use super::scene::{Extent, Item, Scene};
use super::separate::Separator;
use super::verify::offenders;

const ROUNDS: u8 = 12;
const PATIENCE: usize = 10;
/// In each round an offender keeps this share of the gap more, and the lid rises by this share of its height more.
const PAD: f32 = 0.03;
const RISE: f32 = 0.002;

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
