//! Beam search for the cheapest tree of cuts, as in Chopper (Luo et al., 2012), with an ever wider beam.

use std::sync::Arc;

use super::Rules;
use super::part::{Cut, Part};
use crate::Budget;
use crate::split::MAX_PIECES;

const BEAM_WIDTHS: [usize; 5] = [1, 2, 4, 7, 12];
/// Another cut is expected to leave this share of a piece's support.
const LEFT_BY_A_CUT: f64 = 0.4;

/// A tree of cuts, which may be unfinished.
#[derive(Clone, Default)]
pub struct Plan {
    /// The parts that are cut, each with the index of its cut.
    cuts: Vec<(Arc<Part>, usize)>,
    /// Those that may yet be.
    open: Vec<Arc<Part>>,
    pieces: usize,
    /// How many of those are there only because others did not fit.
    needed: usize,
    /// Of the cuts, and of the parts that stay whole.
    settled_cost: f64,
}

impl Plan {
    pub fn cut_of<'a>(&self, part: &'a Arc<Part>, rules: &Rules, budget: &Budget) -> Option<&'a Cut> {
        self.cuts.iter().find(|(cut, _)| Arc::ptr_eq(cut, part)).map(|&(_, index)| &part.cuts(rules, budget)[index])
    }

    fn is_printable(&self) -> bool {
        self.open.iter().all(|part| part.stance().is_some())
    }

    fn cost(&self, rules: &Rules) -> f64 {
        self.settled_cost + self.open.iter().map(|part| part.cost(rules)).sum::<f64>()
    }

    /// How many more pieces it may spend on saving support.
    fn spare_pieces(&self, rules: &Rules) -> usize {
        rules.most_pieces.max(self.needed).saturating_sub(self.pieces)
    }

    /// What it may cost once it is finished.
    fn promise(&self, rules: &Rules) -> f64 {
        let fitting = self.open.iter().filter_map(|part| part.stance());
        let mut gains: Vec<f64> =
            fitting.map(|stance| (stance.cost * (1.0 - LEFT_BY_A_CUT) - rules.price).max(0.0)).collect();
        gains.sort_by(|a, b| b.total_cmp(a));
        self.cost(rules) - gains.iter().take(self.spare_pieces(rules)).sum::<f64>()
    }

    /// The plans that decide its worst open part.
    fn successors(mut self, rules: &Rules, budget: &Budget) -> Vec<Self> {
        let urgency = |part: &Part| (part.stance().is_none(), part.cost(rules));
        self.open.sort_by(|a, b| urgency(a).partial_cmp(&urgency(b)).unwrap_or(std::cmp::Ordering::Equal));
        let Some(part) = self.open.pop() else { return Vec::new() };
        let (fits, spare) = (part.stance().is_some(), self.spare_pieces(rules));
        if fits && (spare == 0 || part.cost(rules) <= rules.price || budget.is_spent()) {
            return Vec::new();
        }
        let after = |(index, cut): (usize, &Cut)| {
            let (mut plan, more) = (self.clone(), cut.sides.iter().flatten().count() - 1);
            plan.cuts.push((Arc::clone(&part), index));
            plan.open.extend(cut.sides.iter().flatten().cloned());
            plan.pieces += more;
            plan.needed += if fits { 0 } else { more };
            plan.settled_cost += cut.penalty + more as f64 * if fits { rules.price } else { rules.price_to_fit(2.0) };
            (plan.pieces <= MAX_PIECES && (!fits || more <= spare)).then_some(plan)
        };
        let mut plans: Vec<Self> = part.cuts(rules, budget).iter().enumerate().filter_map(after).collect();
        plans.extend(fits.then(|| Self { settled_cost: self.settled_cost + part.cost(rules), ..self }));
        plans
    }
}

/// The cheapest plan in which every piece fits. However short the budget, the narrowest beam runs to its end.
pub fn best_plan(root: &Arc<Part>, rules: &Rules, budget: &Budget) -> Option<Plan> {
    let start = Plan { open: vec![Arc::clone(root)], pieces: 1, needed: 1, ..Plan::default() };
    let mut best = Some(start.clone()).filter(Plan::is_printable);
    for width in BEAM_WIDTHS {
        let mut beam = vec![start.clone()];
        while !beam.is_empty() && (best.is_none() || !budget.is_spent()) {
            let mut next: Vec<Plan> = beam.into_iter().flat_map(|plan| plan.successors(rules, budget)).collect();
            let printable = best.into_iter().chain(next.iter().filter(|plan| plan.is_printable()).cloned());
            best = printable.min_by(|a, b| a.cost(rules).total_cmp(&b.cost(rules)));
            let to_beat = best.as_ref().map_or(f64::INFINITY, |best| best.cost(rules));
            next.retain(|plan| plan.settled_cost + rules.price < to_beat);
            next.sort_by(|a, b| a.promise(rules).total_cmp(&b.promise(rules)));
            next.truncate(if budget.is_spent() { 1 } else { width });
            beam = next;
        }
    }
    best
}
