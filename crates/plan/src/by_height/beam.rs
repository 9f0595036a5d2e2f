//! Beam search over the progress of all tracks.

use std::cell::Cell;

use fastrand::Rng;

use super::precedence::{Precedence, Progress};
use crate::Budget;

/// A state is dropped if one of so many of the best has got at least as far on every track.
const RIVALS: usize = 48;

/// What a search knows beside its moves.
pub struct Guide<'a> {
    width: usize,
    /// For each track and progress: about how many visits that has taken.
    worth: Vec<Vec<f32>>,
    /// A search with a budget gives up when that is spent.
    budget: Option<&'a Budget>,
    has_pruned: Cell<bool>,
}

/// A state of a search.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct State {
    pub progress: Progress,
    /// All else that tells it from another: a tool, a stage.
    pub mode: u32,
}

/// A way on from a state.
pub struct Branch<Move> {
    pub to: State,
    pub by: Move,
    pub cost: usize,
    /// It is sure to lead to the end, so the best such state is never dropped.
    pub is_sure: bool,
}

struct Node<Move> {
    branch: Branch<Move>,
    worth: f32,
    /// Indexes the moves that were kept.
    parent: Option<usize>,
}

impl<'a> Guide<'a> {
    /// With `random`, some tracks are favoured over others.
    pub fn new(
        precedence: &Precedence,
        width: usize,
        mut random: Option<&mut Rng>,
        budget: Option<&'a Budget>,
    ) -> Self {
        let worth = |track: usize| {
            let (favour, mut sum) = (random.as_mut().map_or(1.0, |random| 0.6 + 0.8 * random.f32()), 0.0);
            let sums = (0..precedence.tracks[track].len() as u32).map(|done| {
                // Of states that are equal otherwise, the best has used the least of the tower.
                sum += if track == precedence.tower() { -1e-4 } else { favour / precedence.stride(track, done) as f32 };
                sum
            });
            [0.0].into_iter().chain(sums).collect()
        };
        Self { width, worth: (0..precedence.tracks.len()).map(worth).collect(), budget, has_pruned: Cell::new(false) }
    }

    /// Whether a wider beam might find more.
    pub fn has_pruned(&self) -> bool {
        self.has_pruned.get()
    }

    fn worth(&self, progress: &[u32]) -> f32 {
        self.worth.iter().zip(progress).map(|(worth, &done)| worth[done as usize]).sum()
    }

    /// The cheapest moves that are found from `start` to a state that `is_end`.
    pub fn search<Move: Copy>(
        &self,
        start: State,
        is_end: impl Fn(&State) -> bool,
        mut branches: impl FnMut(&State, Option<Move>, &mut dyn FnMut(Branch<Move>)),
    ) -> Option<Vec<Move>> {
        // Each move that was kept, with the index of the one before it.
        let mut history: Vec<(Move, Option<usize>)> = Vec::new();
        let mut by_cost: Vec<Vec<Node<Move>>> = Vec::new();
        let (mut states, mut cost) = (vec![(start, None::<usize>)], 0);
        loop {
            if let Some(&(_, last)) = states.iter().find(|(state, _)| is_end(state)) {
                let mut moves: Vec<Move> =
                    std::iter::successors(last, |&step| history[step].1).map(|step| history[step].0).collect();
                moves.reverse();
                return Some(moves);
            }
            for (state, parent) in states {
                branches(&state, parent.map(|step| history[step].0), &mut |branch| {
                    by_cost.resize_with(by_cost.len().max(cost + branch.cost + 1), Vec::new);
                    by_cost[cost + branch.cost].push(Node { worth: self.worth(&branch.to.progress), branch, parent });
                });
            }
            cost = (cost..by_cost.len()).find(|&cost| !by_cost[cost].is_empty())?;
            if self.budget.is_some_and(Budget::is_spent) {
                return None;
            }
            let remember = |Node { branch, parent, .. }: Node<Move>| {
                history.push((branch.by, parent));
                (branch.to, Some(history.len() - 1))
            };
            states = self.best(std::mem::take(&mut by_cost[cost])).into_iter().map(remember).collect();
        }
    }

    fn best<Move>(&self, mut nodes: Vec<Node<Move>>) -> Vec<Node<Move>> {
        nodes.sort_unstable_by(|a, b| b.worth.total_cmp(&a.worth).then_with(|| a.branch.to.cmp(&b.branch.to)));
        nodes.dedup_by(|a, b| a.branch.to == b.branch.to);
        let (mut kept, mut has_sure): (Vec<Node<Move>>, bool) = (Vec::new(), false);
        for node in nodes {
            let is_ahead = |rival: &Node<Move>| {
                let (own, theirs) = (&node.branch.to, &rival.branch.to);
                own.mode == theirs.mode
                    && own.progress.last() == theirs.progress.last()
                    && own.progress.iter().zip(&theirs.progress).all(|(own, theirs)| own <= theirs)
            };
            let is_first_sure = node.branch.is_sure && !std::mem::replace(&mut has_sure, true);
            if !is_first_sure && kept.len() >= self.width {
                self.has_pruned.set(true);
            } else if is_first_sure || !kept.iter().take(RIVALS).any(is_ahead) {
                kept.push(node);
            }
        }
        kept
    }
}
