//! Orders for objects whose positions are settled.

use std::collections::VecDeque;

use super::{Layout, Outcome, at_home, offer};
use crate::sequential::scene::{Conflict, Placement, Plate, Scene};

pub(super) fn reorder(layout: &Layout) -> Outcome {
    let scene = layout.scene();
    match nearest(&scene, &(0..scene.objects.len()).map(at_home).collect::<Plate>()) {
        Ok(plate) => offer(&scene, &[plate]),
        Err(conflicts) => Outcome::Ring(conflicts),
    }
}

/// The plate in a printable order near the job's, or else the conflicts of a ring of objects that each must come
/// before the next.
pub(super) fn nearest(scene: &Scene, plate: &[Placement]) -> Result<Plate, Vec<Conflict>> {
    let mut plate = plate.to_vec();
    plate.sort_by_key(|placed| placed.object);
    let precedence = Precedence::new(scene, &plate);
    let everyone = vec![true; plate.len()];
    if let Some(ring) = (0..plate.len()).filter_map(|node| precedence.ring(node, &everyone)).min_by_key(Vec::len) {
        return Err(ring);
    }
    // Either hold back those that must wait, or bring forward those that are waited for.
    let rising: Vec<usize> = (0..plate.len()).collect();
    let orders = [precedence.holding_back(), precedence.bringing_forward(&rising, &everyone)];
    let swaps = |order: &Vec<usize>| -> usize {
        (0..order.len()).map(|index| order[..index].iter().filter(|&&earlier| earlier > order[index]).count()).sum()
    };
    Ok(orders.into_iter().min_by_key(swaps).into_iter().flatten().map(|node| plate[node]).collect())
}

/// Which placements must be printed before which.
pub(super) struct Precedence {
    /// For each, those that it waits for, with the conflict that it would cause by going first. A turn has none.
    waits_for: Vec<Vec<(usize, Option<Conflict>)>>,
}

impl Precedence {
    pub fn new(scene: &Scene, plate: &[Placement]) -> Self {
        let turn = |node: usize| scene.objects[plate[node].object].turn;
        let waits_for = (0..plate.len()).map(|node| {
            let others = (0..plate.len()).filter(|&other| other != node);
            let in_turn = others.clone().filter(|&other| turn(other).is_some() && turn(other) < turn(node));
            let hit = others.filter_map(|other| Some((other, Some(scene.conflict(plate[node], plate[other])?))));
            in_turn.map(|other| (other, None)).chain(hit).collect()
        });
        Self { waits_for: waits_for.collect() }
    }

    /// The conflicts of the shortest ring from `start` through `members`, if there is one.
    pub fn ring(&self, start: usize, members: &[bool]) -> Option<Vec<Conflict>> {
        let mut reached_by = vec![None; members.len()];
        let mut queue = VecDeque::from([start]);
        while reached_by[start].is_none() {
            let node = queue.pop_front()?;
            for &(next, conflict) in &self.waits_for[node] {
                if (members[next] || next == start) && reached_by[next].is_none() {
                    reached_by[next] = Some((node, conflict));
                    queue.push_back(next);
                }
            }
        }
        let steps = std::iter::successors(reached_by[start], |&(node, _)| reached_by[node].filter(|_| node != start));
        Some(steps.filter_map(|(_, conflict)| conflict).collect())
    }

    /// The `members`, which hold no ring, in the `wanted` order, each preceded by those that it waits for.
    pub fn bringing_forward(&self, wanted: &[usize], members: &[bool]) -> Vec<usize> {
        let mut pending = members.to_vec();
        let mut order = Vec::new();
        for &first in wanted {
            let mut path = Vec::from_iter(std::mem::take(&mut pending[first]).then_some(first));
            while let Some(&node) = path.last() {
                match self.waits_for[node].iter().map(|(next, _)| *next).filter(|&next| pending[next]).min() {
                    Some(next) => {
                        pending[next] = false;
                        path.push(next);
                    }
                    None => order.extend(path.pop()),
                }
            }
        }
        order
    }

    /// Always the first placement that waits for nothing more.
    fn holding_back(&self) -> Vec<usize> {
        let mut done = vec![false; self.waits_for.len()];
        std::iter::from_fn(|| {
            let is_ready = |node: &usize| !done[*node] && self.waits_for[*node].iter().all(|(other, _)| done[*other]);
            let node = (0..done.len()).find(is_ready)?;
            done[node] = true;
            Some(node)
        })
        .collect()
    }
}
