//! A bounding volume hierarchy over triangles.

use std::ops::Range;

use glam::{DAffine3, Vec3A};

use super::Bounds;

/// The most triangles in a leaf.
const LEAF: usize = 4;
/// More than boxes lose to rounding, in millimetres.
const ROUNDING: f32 = 1e-3;

/// A complete binary tree: node `n` has the children `2n` and `2n + 1`, which halve its triangles.
pub struct Tree {
    boxes: Vec<Bounds>,
    triangles: usize,
}

#[derive(Clone, Copy, PartialEq)]
struct Node {
    index: usize,
    start: usize,
    end: usize,
}

impl Node {
    fn triangles(self) -> Range<usize> {
        self.start..self.end
    }

    fn children(self) -> Option<[Self; 2]> {
        let Self { index, start, end } = self;
        let middle = start.midpoint(end);
        (end - start > LEAF).then_some([
            Self { index: 2 * index, start, end: middle },
            Self { index: 2 * index + 1, start: middle, end },
        ])
    }
}

impl Tree {
    /// It puts the triangles in the order of its leaves.
    pub fn new(vertices: &[[f32; 3]], triangles: &mut [[u32; 3]]) -> Self {
        let corners = |triangle: &[u32; 3]| triangle.map(|index| Vec3A::from(vertices[index as usize]));
        let mut centered: Vec<(Vec3A, [u32; 3])> =
            triangles.iter().map(|triangle| (Bounds::of(corners(triangle)).center(), *triangle)).collect();
        let nodes = 2 * triangles.len().div_ceil(LEAF).next_power_of_two();
        let mut tree = Self { boxes: vec![Bounds::EMPTY; nodes], triangles: triangles.len() };
        tree.build(tree.root(), &mut centered, &|triangle| Bounds::of(corners(triangle)));
        triangles.iter_mut().zip(centered).for_each(|(triangle, (_, sorted))| *triangle = sorted);
        tree
    }

    fn build(&mut self, node: Node, all: &mut [(Vec3A, [u32; 3])], bounds: &impl Fn(&[u32; 3]) -> Bounds) {
        let own = &mut all[node.triangles()];
        self.boxes[node.index] = match node.children() {
            None => own.iter().fold(Bounds::EMPTY, |so_far, (_, triangle)| so_far.with(&bounds(triangle))),
            Some([low, high]) => {
                let axis = Bounds::of(own.iter().map(|(center, _)| *center)).size().max_position();
                own.select_nth_unstable_by(low.end - low.start, |a, b| a.0[axis].total_cmp(&b.0[axis]));
                self.build(low, all, bounds);
                self.build(high, all, bounds);
                self.boxes[low.index].with(&self.boxes[high.index])
            }
        };
    }

    fn root(&self) -> Node {
        Node { index: 1, start: 0, end: self.triangles }
    }

    /// Visits the triangles that may reach farther along `direction` than `visit` says that the best so far does.
    pub fn farthest_first(&self, direction: Vec3A, mut visit: impl FnMut(usize) -> f32) {
        let reach = |node: Node| {
            let Bounds { min, max } = self.boxes[node.index];
            (min * direction).max(max * direction).element_sum()
        };
        let (mut open, mut best) = (vec![(f32::INFINITY, self.root())], f32::NEG_INFINITY);
        while let Some((hope, node)) = open.pop() {
            match node.children().map(|children| children.map(|child| (reach(child), child))) {
                _ if hope <= best => {}
                Some([a, b]) => open.extend(if a.0 < b.0 { [a, b] } else { [b, a] }),
                None => node.triangles().for_each(|triangle| best = visit(triangle)),
            }
        }
    }

    /// Visits the triangles that a ray may meet.
    pub fn along(&self, from: Vec3A, direction: Vec3A, mut visit: impl FnMut(usize)) {
        let mut open = vec![self.root()];
        while let Some(node) = open.pop() {
            if self.boxes[node.index].grown(ROUNDING).stretch_of_ray(from, direction).is_some() {
                match node.children() {
                    Some(children) => open.extend(children),
                    None => node.triangles().for_each(&mut visit),
                }
            }
        }
    }

    /// Whether `test` holds for two triangles, one of each tree, that may be within `reach` once `other` has moved.
    pub fn any_pair(&self, other: &Self, motion: &DAffine3, reach: f64, test: impl Fn(usize, usize) -> bool) -> bool {
        let (there, back) = (motion.as_affine3a(), motion.inverse().as_affine3a());
        let limit = (reach as f32 + ROUNDING).powi(2);
        let are_near = |own: &Bounds, theirs: &Bounds| {
            own.squared_distance(&theirs.turned(&there.matrix3).shifted(there.translation)) <= limit
                && theirs.squared_distance(&own.turned(&back.matrix3).shifted(back.translation)) <= limit
        };
        self.descend(other, vec![(self.root(), other.root())], are_near, test)
    }

    /// Whether `test` holds for two different triangles of this tree that may meet.
    pub fn any_pair_within(&self, test: impl Fn(usize, usize) -> bool) -> bool {
        let mut open = vec![self.root()];
        while let Some(node) = open.pop() {
            let is_found = match node.children() {
                Some([a, b]) => {
                    open.extend([a, b]);
                    self.descend(self, vec![(a, b)], |own, theirs| own.squared_distance(theirs) == 0.0, &test)
                }
                None => node.triangles().any(|a| (a + 1..node.end).any(|b| test(a, b))),
            };
            if is_found {
                return true;
            }
        }
        false
    }

    fn descend(
        &self,
        other: &Self,
        mut open: Vec<(Node, Node)>,
        are_near: impl Fn(&Bounds, &Bounds) -> bool,
        test: impl Fn(usize, usize) -> bool,
    ) -> bool {
        while let Some((own, theirs)) = open.pop() {
            let (own_box, their_box) = (&self.boxes[own.index], &other.boxes[theirs.index]);
            if !are_near(own_box, their_box) {
                continue;
            }
            let is_larger = own_box.size().element_sum() > their_box.size().element_sum();
            match (own.children(), theirs.children()) {
                (None, None) if own.triangles().any(|a| theirs.triangles().any(|b| test(a, b))) => return true,
                (None, None) => {}
                (Some(halves), None) => open.extend(halves.map(|half| (half, theirs))),
                (Some(halves), Some(_)) if is_larger => open.extend(halves.map(|half| (half, theirs))),
                (_, Some(halves)) => open.extend(halves.map(|half| (own, half))),
            }
        }
        false
    }
}
