//! From many segments to a few groups of them (the paper's section 5).
//!
//! The paper merges by volume alone. Here segments then change sides for as long as that saves support.

use fastrand::Rng;

use super::graph::{Graph, LEAST_GLUE};
use crate::Budget;
use crate::solid::Groups;
use crate::threads::{on_threads, workers};

/// A group has at least this share of the mean group's volume.
const LEAST_SHARE: f32 = 0.3;
/// Annealing makes at most so many moves for each segment.
const MOVES: usize = 10_000;
/// It ends so many times cooler than it starts.
const COOLING: f32 = 14.0;
/// A square millimetre of seam costs so much support, which keeps pieces compact.
const SEAM_COST: f32 = 0.5;

/// The segments of each piece.
pub type Grouping = Vec<Vec<usize>>;

/// The groups that one can be glued to.
pub fn neighbours<'a>(graph: &'a Graph, groups: &'a Grouping, own: usize) -> impl Iterator<Item = usize> + 'a {
    let touches = move |other: usize| {
        graph.seams(&groups[own]).any(|joint| joint.area >= graph.least_joint && groups[other].contains(&joint.to))
    };
    (0..groups.len()).filter(move |&other| touches(other))
}

/// Whether seams that are large enough to glue hold all the groups together.
pub fn are_glued(graph: &Graph, groups: &Grouping) -> bool {
    let mut held = Groups::new(groups.len());
    for (one, other) in (1..groups.len()).flat_map(|one| (0..one).map(move |other| (one, other))) {
        let seam = graph.seams(&groups[one]).filter(|joint| groups[other].contains(&joint.to));
        if seam.map(|joint| joint.area).sum::<f32>() >= LEAST_GLUE {
            held.join(one as u32, other as u32);
        }
    }
    (0..groups.len() as u32).all(|group| held.leader(group) == 0)
}

/// The groups with two of them as one.
pub fn merged(groups: &Grouping, one: usize, other: usize) -> Grouping {
    let mut groups = groups.clone();
    let moved = groups.remove(one.max(other));
    groups[one.min(other)].extend(moved);
    groups
}

/// Merges the smallest group with its smallest neighbour, until there are few enough and none is too small.
pub fn by_volume(graph: &Graph, most: usize) -> Grouping {
    let mut groups: Grouping = (0..graph.segments.len()).map(|segment| vec![segment]).collect();
    let least = LEAST_SHARE * groups.iter().map(|group| graph.volume(group)).sum::<f32>() / most as f32;
    loop {
        groups.sort_by(|a, b| graph.volume(a).total_cmp(&graph.volume(b)));
        let partner = |own: usize| {
            neighbours(graph, &groups, own).find(|&other| graph.fits(&[&groups[own][..], &groups[other]].concat()))
        };
        let mut due = (0..groups.len()).take_while(|&own| groups.len() > most || graph.volume(&groups[own]) < least);
        match due.find_map(|own| Some((own, partner(own)?))) {
            Some((own, other)) => groups = merged(&groups, own, other),
            None => return groups,
        }
    }
}

/// The best of an annealing on each core, which starts at `heat` times the mean cost of a segment.
pub fn annealed(graph: &Graph, groups: &Grouping, heat: f32, seed: u64, budget: &Budget) -> Grouping {
    let runs = on_threads(workers(), |thread| {
        anneal(graph, groups.clone(), heat, Rng::with_seed(seed.wrapping_add(thread as u64)), budget)
    });
    runs.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or_else(|| groups.clone(), |(_, groups)| groups)
}

fn cost(graph: &Graph, group: &[usize]) -> f32 {
    graph.support(group) + SEAM_COST * graph.seams(group).map(|joint| joint.area).sum::<f32>()
}

fn anneal(graph: &Graph, mut groups: Grouping, heat: f32, mut random: Rng, budget: &Budget) -> (f32, Grouping) {
    let mut costs: Vec<f32> = groups.iter().map(|group| cost(graph, group)).collect();
    let least = LEAST_SHARE * groups.iter().map(|group| graph.volume(group)).sum::<f32>() / groups.len() as f32;
    let (mut best, time, moves) =
        ((costs.iter().sum::<f32>(), groups.clone()), budget.remaining(), MOVES * graph.segments.len());
    for done in (0..moves).take_while(|_| !budget.is_spent()) {
        let progress = (done as f32 / moves as f32).max(1.0 - budget.remaining().div_duration_f32(time));
        let temperature = heat * best.0 / graph.segments.len() as f32 / COOLING.powf(progress);
        let from = random.usize(..groups.len());
        let Some(&segment) = random.choice(&groups[from]) else { continue };
        let Some(joint) =
            random.choice(&graph.segments[segment].joints).filter(|joint| joint.area >= graph.least_joint)
        else {
            continue;
        };
        let Some(to) = groups.iter().position(|group| group.contains(&joint.to)).filter(|&to| to != from) else {
            continue;
        };
        let left: Vec<usize> = groups[from].iter().copied().filter(|&other| other != segment).collect();
        let grown = [&groups[to][..], &[segment]].concat();
        if graph.volume(&left) < least || !graph.is_connected(&left) || !graph.fits(&grown) {
            continue;
        }
        let after = [cost(graph, &left), cost(graph, &grown)];
        if after[0] + after[1] - costs[from] - costs[to] < -temperature * random.f32().ln() {
            (groups[from], groups[to], [costs[from], costs[to]]) = (left, grown, after);
            if costs.iter().sum::<f32>() < best.0 {
                best = (costs.iter().sum(), groups.clone());
            }
        }
    }
    best
}
