//! Whether a build can be taken apart: one object at a time, each along a straight line.

use glam::{IVec3, Vec3A};

use super::scene::{Item, Scene};
use crate::solid::Bounds;

/// One way out for an item, and an item that stands in it.
struct Exit {
    direction: Vec3A,
    blocker: Option<usize>,
}

struct Pile<'a> {
    scene: &'a Scene<'a>,
    items: &'a [Item],
    /// Those that are still there, the highest first.
    left: Vec<usize>,
}

/// Items without which every build comes apart. There are none if it does so with all of them, or need not.
pub fn trapped(scene: &Scene, items: &[Item]) -> Vec<usize> {
    if scene.settings.allow_linked {
        return Vec::new();
    }
    let mut left: Vec<usize> = (0..items.len()).collect();
    left.sort_by(|&a, &b| items[b].top().total_cmp(&items[a].top()));
    let mut pile = Pile { scene, items, left };
    let exit = |direction| Exit { direction, blocker: None };
    let mut exits: Vec<Vec<Exit>> = (0..items.len()).map(|index| pile.directions(index).map(exit).collect()).collect();
    let mut trapped = Vec::new();
    // Convex bodies always come apart: they can all move away from one point together.
    let is_convex = |&index: &usize| scene.collider.pieces().is_some_and(|it| it.shapes[items[index].shape].len() == 1);
    while !pile.left.iter().all(is_convex) {
        let before = pile.left.len();
        for index in pile.left.clone() {
            if exits[index].iter_mut().any(|exit| pile.is_open(index, exit)) {
                pile.take(index);
            }
        }
        if pile.left.len() == before {
            let culprit = pile.culprit(&exits);
            pile.take(culprit);
            trapped.push(culprit);
        }
    }
    trapped
}

impl Pile<'_> {
    fn take(&mut self, index: usize) {
        self.left.retain(|&other| other != index);
    }

    /// Along the build's axes and diagonals, the item's own axes, and those of the items that it reaches into.
    fn directions(&self, index: usize) -> impl Iterator<Item = Vec3A> + use<> {
        let item = &self.items[index];
        let steps = (0..27).rev().map(|code| IVec3::new(code % 3, code / 3 % 3, code / 9) - 1);
        let mut steps: Vec<IVec3> = steps.filter(|&step| step != IVec3::ZERO).collect();
        steps.sort_by_key(|step| step.length_squared());
        let mut directions: Vec<Vec3A> = steps.into_iter().map(|step| step.as_vec3a().normalize()).collect();
        let hosts = self.items.iter().filter(|other| other.reaches_into(item));
        for turn in hosts.filter(|host| host.turn.quarter.is_none()).map(|host| host.turn.matrix) {
            directions.extend([turn.x_axis, turn.y_axis, turn.z_axis].into_iter().flat_map(|axis| [axis, -axis]));
        }
        directions.into_iter()
    }

    fn is_open(&self, index: usize, exit: &mut Exit) -> bool {
        if exit.blocker.is_none_or(|blocker| !self.left.contains(&blocker)) {
            let item = &self.items[index];
            let in_the_way = |&other: &usize| {
                let theirs = self.items[other].bounds();
                let around = Bounds { min: theirs.min - item.reach.max, max: theirs.max - item.reach.min };
                let (enters, leaves) = around.stretch_of_ray(item.at, exit.direction)?;
                (other != index && self.items[other].build == item.build).then_some((leaves - enters, other))
            };
            let mut suspects: Vec<(f32, usize)> = self.left.iter().filter_map(in_the_way).collect();
            suspects.sort_by(|a, b| b.0.total_cmp(&a.0));
            let blocks = |other: &usize| self.scene.collider.blocks(item, &self.items[*other], exit.direction);
            exit.blocker = suspects.into_iter().map(|(_, other)| other).find(blocks);
        }
        exit.blocker.is_none()
    }

    /// When nothing can leave: the smallest item that a single other one holds fast, or else the smallest of all.
    fn culprit(&self, exits: &[Vec<Exit>]) -> usize {
        let size = |index: usize| self.scene.bodies[self.items[index].shape].size;
        let mut by_size = self.left.clone();
        by_size.sort_by(|&a, &b| size(a).total_cmp(&size(b)));
        let is_held = |&index: &usize| {
            let item = &self.items[index];
            let holds = |other: usize| {
                let is_blocked = |exit: &Exit| {
                    exit.blocker == Some(other) || self.scene.collider.blocks(item, &self.items[other], exit.direction)
                };
                exits[index].iter().all(is_blocked)
            };
            self.left.iter().copied().filter(|&other| other != index && self.items[other].reaches_into(item)).any(holds)
        };
        by_size.iter().copied().find(is_held).unwrap_or(by_size[0])
    }
}
