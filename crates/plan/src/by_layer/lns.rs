//! The paper's large neighbourhood search: some plates are emptied and refilled, box by box.

use std::collections::HashMap;

use fastrand::Rng;

use super::Task;
use super::boxes::{self, Bin};
use super::scene::{Plate, Scene};

/// The share of the plates that each iteration empties.
const DESTROYED: f64 = 0.2;
/// For how many iterations a shape may not go back to a plate that it has left.
const TENURE: std::ops::RangeInclusive<usize> = 10..=15;
/// The search ends after this many iterations without a better plan.
const PATIENCE: usize = 2000;

/// The best plan, and whether the budget ended the search.
pub fn plan(task: &Task) -> (Vec<Plate>, bool) {
    let scene = task.scene;
    let mut search = Search {
        scene,
        empty: Bin::empty(scene),
        tabu: HashMap::new(),
        iteration: 0,
        rng: Rng::with_seed(scene.settings.seed),
    };
    let mut best = boxes::pack(scene, &scene.shapes_by(|body| body.height));
    let mut last_gain = 0;
    while search.iteration < last_gain + PATIENCE && best.len() > 1 && !task.budget.is_spent() {
        search.iteration += 1;
        let (kept, loose) = search.destroy(&best);
        // By the aspiration criterion, a repair that beats the best plan may break the taboo.
        let repairs = [true, false].map(|heeds_tabu| search.repair(kept.clone(), &loose, heeds_tabu));
        for repaired in repairs {
            if cost(scene, &repaired) < cost(scene, &best) {
                (best, last_gain) = (repaired, search.iteration);
                task.tell(best.len());
            }
        }
    }
    (boxes::plates(best), task.budget.is_spent())
}

/// Plates, then layers, and then how evenly the plates are filled: a light plate is the nearest to being saved.
fn cost(scene: &Scene, bins: &[Bin]) -> (usize, i64, i64) {
    let sum = |each: &dyn Fn(&Plate) -> f64| (1e3 * bins.iter().map(|bin| each(&bin.plate)).sum::<f64>()) as i64;
    (bins.len(), sum(&|plate| scene.height(plate)), -sum(&|plate| scene.density(plate).powi(2)))
}

struct Search<'a> {
    scene: &'a Scene,
    empty: Bin,
    /// For a shape and the index of a plate, the iteration until which the one stays off the other.
    tabu: HashMap<(usize, usize), usize>,
    iteration: usize,
    rng: Rng,
}

impl Search<'_> {
    /// Empties the tallest, the lightest or the longest plates, and gives their shapes in the order for refilling.
    fn destroy(&mut self, bins: &[Bin]) -> (Vec<Bin>, Vec<usize>) {
        let (scene, criterion) = (self.scene, self.rng.u8(..3));
        let volume = |shape: usize| scene.bodies[shape].area * scene.bodies[shape].height;
        let merit = |plate: &Plate| match criterion {
            0 => scene.height(plate),
            1 => scene.density(plate).recip(),
            _ => plate.iter().map(|placed| volume(placed.shape)).sum(),
        };
        let mut ranked: Vec<(f64, usize)> =
            bins.iter().enumerate().map(|(index, bin)| (merit(&bin.plate) * (0.5 + self.rng.f64()), index)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut kept, mut loose) = (bins.to_vec(), Vec::new());
        for &(_, index) in ranked.iter().take(((DESTROYED * bins.len() as f64).ceil() as usize).max(2)) {
            for placed in std::mem::replace(&mut kept[index], self.empty.clone()).plate {
                self.tabu.insert((placed.shape, index), self.iteration + self.rng.usize(TENURE));
                let body = &scene.bodies[placed.shape];
                let size = if criterion == 0 { body.height } else { body.area };
                loose.push((size * (1.0 + 0.5 * self.rng.f64()), placed.shape));
            }
        }
        loose.sort_by(|a, b| b.0.total_cmp(&a.0));
        (kept, loose.into_iter().map(|(_, shape)| shape).collect())
    }

    /// Puts each shape where it adds the fewest layers. An empty plate is the last resort, which consolidates them.
    fn repair(&self, mut bins: Vec<Bin>, loose: &[usize], heeds_tabu: bool) -> Vec<Bin> {
        for &shape in loose {
            let is_tabu = |index| self.tabu.get(&(shape, index)).is_some_and(|&until| until > self.iteration);
            let added = |bin: &Bin| (self.scene.bodies[shape].height - self.scene.height(&bin.plate)).max(0.0);
            let used = bins.iter().enumerate().filter(|(_, bin)| !bin.plate.is_empty());
            let spots = used.filter_map(|(index, bin)| {
                Some(((heeds_tabu && is_tabu(index), added(bin).to_bits()), index, bin.spot(self.scene, shape)?))
            });
            if let Some((_, index, spot)) = spots.min_by_key(|&(cost, ..)| cost) {
                bins[index].put(spot);
            } else {
                let opened = self.empty.opened_with(self.scene, shape);
                match bins.iter_mut().find(|bin| bin.plate.is_empty()) {
                    Some(emptied) => *emptied = opened,
                    None => bins.push(opened),
                }
            }
        }
        bins.retain(|bin| !bin.plate.is_empty());
        bins
    }
}
