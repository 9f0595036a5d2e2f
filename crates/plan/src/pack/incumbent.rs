//! The best plan so far, which all threads share.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::apart::trapped;
use super::scene::{Extent, Item, Scene};

pub struct Incumbent<'a> {
    items: Mutex<(Extent, Vec<Item>)>,
    on_gain: &'a (dyn Fn(Extent) + Sync),
}

impl<'a> Incumbent<'a> {
    pub fn new(items: Vec<Item>, on_gain: &'a (dyn Fn(Extent) + Sync)) -> Self {
        on_gain(Extent::of(&items));
        Self { items: Mutex::new((Extent::of(&items), items)), on_gain }
    }

    fn lock(&self) -> MutexGuard<'_, (Extent, Vec<Item>)> {
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn extent(&self) -> Extent {
        self.lock().0
    }

    pub fn items(&self) -> Vec<Item> {
        self.lock().1.clone()
    }

    /// Keeps the plan if it is better. Builds that have become empty are dropped.
    pub fn offer(&self, mut items: Vec<Item>) {
        let mut used: Vec<usize> = items.iter().map(|item| item.build).collect();
        used.sort_unstable();
        used.dedup();
        items.iter_mut().for_each(|item| item.build = used.partition_point(|&build| build < item.build));
        let (extent, mut best) = (Extent::of(&items), self.lock());
        if extent < best.0 {
            *best = (extent, items);
            (self.on_gain)(extent);
        }
    }

    /// The same for a plan that may have trapped items.
    pub fn offer_if_apart(&self, scene: &Scene, items: Vec<Item>) {
        if Extent::of(&items) < self.extent() && trapped(scene, &items).is_empty() {
            self.offer(items);
        }
    }
}
