//! The weights of a guided local search: a pair that keeps colliding grows dearer, until one of the two leaves.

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

    pub fn raise(&mut self, item: usize, hazard: Hazard, factor: f64) {
        if self.0.len() <= item {
            self.0.resize(item + 1, Vec::new());
        }
        match self.0[item].iter_mut().find(|(known, _)| *known == hazard) {
            Some((_, weight)) => *weight = (*weight * factor).min(1e9),
            None => self.0[item].push((hazard, factor)),
        }
    }

    /// Multiplies all of them by `decay`, down to 1.
    pub fn fade(&mut self, decay: f64) {
        for weights in &mut self.0 {
            weights.iter_mut().for_each(|(_, weight)| *weight *= decay);
            weights.retain(|&(_, weight)| weight > 1.0);
        }
    }
}
