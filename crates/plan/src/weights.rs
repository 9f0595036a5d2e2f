//! The weights of a guided local search: a pair that keeps colliding grows dearer, until one of the two leaves.

/// What one pass of a search does to the weights.
#[derive(Clone, Copy)]
pub struct Growth {
    /// By how much it multiplies the weight of the slightest collision, and of the worst.
    pub least: f64,
    pub most: f64,
    /// What it leaves of the weight of a pair that does not collide.
    pub decay: f64,
}

/// For each item, the hazards whose weight is above 1.
#[derive(Clone)]
pub struct Weights<Hazard>(Vec<Vec<(Hazard, f64)>>);

impl<Hazard: Copy + PartialEq> Weights<Hazard> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    #[inline]
    pub fn of(&self, item: usize, hazard: Hazard) -> f64 {
        let known = self.0.get(item).and_then(|weights| weights.iter().find(|(known, _)| *known == hazard));
        known.map_or(1.0, |&(_, weight)| weight)
    }

    /// Makes each collision dearer, the worst one most, and lets the other weights fade. Each comes with its cost,
    /// once for every item in it.
    pub fn reweigh(&mut self, collisions: &[(usize, Hazard, f64)], Growth { least, most, decay }: Growth) {
        let worst = collisions.iter().map(|&(.., cost)| cost).fold(0.0, f64::max);
        for &(item, hazard, cost) in collisions {
            self.raise(item, hazard, (least + (most - least) * cost / worst) / decay);
        }
        for weights in &mut self.0 {
            weights.iter_mut().for_each(|(_, weight)| *weight *= decay);
            weights.retain(|&(_, weight)| weight > 1.0);
        }
    }

    fn raise(&mut self, item: usize, hazard: Hazard, factor: f64) {
        if self.0.len() <= item {
            self.0.resize(item + 1, Vec::new());
        }
        match self.0[item].iter_mut().find(|(known, _)| *known == hazard) {
            Some((_, weight)) => *weight = (*weight * factor).min(1e9),
            None => self.0[item].push((hazard, factor)),
        }
    }
}
