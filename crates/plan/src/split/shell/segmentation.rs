//! One body's shell, and which of its segments go together.

use std::collections::BTreeMap;

use fastrand::Rng;
use glam::{DVec3, Mat3A, Vec3A};

use super::cluster;
use super::graph::{Graph, merge_weak_joints};
use super::merge::{self, Grouping};
use super::peel::peel;
use super::shape::{FRAMES, fits_sorted};
use super::voxels::Voxels;
use crate::Budget;
use crate::solid::Bounds;
use crate::split::assembly::Tree;
use crate::split::csg::{Plane, Solid};
use crate::split::{MAX_PIECES, Refusal};

/// The paper's number of segments. A body that is far larger than the printer gets more.
const SEGMENTS: usize = 100;
const MOST_SEGMENTS: usize = 8 * MAX_PIECES;
/// Pieces are no smaller than this on average, in cubic millimetres, or they could hardly be held.
const LEAST_MEAN_VOLUME: f64 = 1500.0;
/// The second annealing has so many times as many segments, and starts cooler.
const FINER: usize = 4;
const HEATS: [f32; 2] = [1.2, 0.35];

pub struct Segmentation {
    shell: Solid,
    voxels: Voxels,
    /// For each voxel, its segment.
    labels: Vec<usize>,
    graph: Graph,
    pub groups: Grouping,
}

impl Segmentation {
    /// With at most so many groups, unless it takes more to fit.
    pub fn new(shell: Solid, most: usize, room: Vec3A, seed: u64, budget: &Budget) -> Result<Self, Refusal> {
        let (voxels, time) = (Voxels::of(&shell), budget.remaining());
        let most = most.min((shell.volume() / LEAST_MEAN_VOLUME) as usize).max(1);
        let (labels, graph) = segments_that_fit(&shell, &voxels, SEGMENTS.max(4 * most), room, seed)?;
        let groups = merge::by_volume(&graph, most);
        let mut segmentation = Self { shell, voxels, labels, graph, groups };
        match segmentation.groups.len() {
            0 | 1 => {}
            2..=MAX_PIECES => segmentation.improve(room, seed, &budget.renewed(time)),
            _ => return Err(Refusal::TooManyPieces),
        }
        Ok(segmentation)
    }

    /// Moves segments between the groups, and then finer ones.
    fn improve(&mut self, room: Vec3A, seed: u64, budget: &Budget) {
        let annealed = merge::annealed(&self.graph, &self.groups, HEATS[0], seed, &budget.share(0.4));
        if merge::are_glued(&self.graph, &annealed) {
            self.groups = annealed;
        }
        let districts: Vec<usize> = self.voxel_groups().into_iter().map(|group| group.unwrap_or(0)).collect();
        let count = (FINER * self.graph.segments.len()).min(MOST_SEGMENTS);
        let labels = cluster::segments(&self.voxels, &districts, count, &mut Rng::with_seed(seed));
        let (graph, mut groups) =
            (Graph::new(&self.shell, &self.voxels, &labels, room), vec![Vec::new(); self.groups.len()]);
        let group_of: BTreeMap<usize, usize> = labels.iter().copied().zip(districts).collect();
        group_of.into_iter().for_each(|(segment, group)| groups[group].push(segment));
        let groups = merge::annealed(&graph, &groups, HEATS[1], seed, budget);
        if merge::are_glued(&graph, &groups) {
            (self.labels, self.graph, self.groups) = (labels, graph, groups);
        }
    }

    fn voxel_groups(&self) -> Vec<Option<usize>> {
        let group_of = |segment: usize| self.groups.iter().position(|group| group.contains(&segment));
        let groups: Vec<Option<usize>> = (0..self.graph.segments.len()).map(group_of).collect();
        self.labels.iter().map(|&segment| groups[segment]).collect()
    }

    pub fn points(&self, group: &[usize]) -> Vec<Vec3A> {
        let members = self.voxels.all.iter().zip(&self.labels).filter(|(_, segment)| group.contains(segment));
        members.map(|(voxel, _)| voxel.point).collect()
    }

    /// The groups after the merge that fits and adds the least support, and how much that is.
    pub fn best_merge(&self, groups: &Grouping) -> Option<(f32, Grouping)> {
        let (graph, pairs) = (&self.graph, 0..groups.len());
        let pairs = pairs.flat_map(|one| {
            merge::neighbours(graph, groups, one).filter(move |&other| other > one).map(move |other| (one, other))
        });
        let priced = pairs.filter_map(|(one, other)| {
            let both = [&groups[one][..], &groups[other]].concat();
            graph.fits(&both).then(|| {
                (graph.support(&both) - graph.support(&groups[one]) - graph.support(&groups[other]), one, other)
            })
        });
        priced.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(added, one, other)| (added, merge::merged(groups, one, other)))
    }

    /// The groups as solids.
    pub fn cut(self, room: Vec3A) -> Result<Tree<Solid>, Refusal> {
        let labels = self.voxel_groups();
        peel(self.shell, &self.voxels, labels)?.grafted(&|piece| halved_to_fit(piece, room))
    }
}

/// A piece takes over what its neighbours could not lift off, and so may outgrow the room.
fn halved_to_fit(piece: Solid, room: Vec3A) -> Result<Tree<Solid>, Refusal> {
    let size_in = |frame: &Mat3A| Bounds::of(piece.points().map(|point| *frame * point.as_vec3a())).size();
    if FRAMES.iter().any(|frame| fits_sorted(size_in(frame), 0.96 * room)) {
        return Ok(Tree::Piece(piece));
    }
    let bounds = piece.bounds();
    let normal = DVec3::AXES[bounds.size().max_position()];
    let halves =
        piece.cut(Plane { normal, offset: normal.dot(bounds.center().as_dvec3()) + 0.0137 }).ok_or(Refusal::Tangled)?;
    let [onto, added] = halves.map(|half| half.into_iter().filter(|body| !body.is_speck()).map(Tree::Piece).collect());
    Tree::Joint { onto, added, direction: normal }.grafted(&|half| halved_to_fit(half, room))
}

/// At least about so many segments, each of which fits the room. Fitting comes before a joint's strength.
fn segments_that_fit(
    shell: &Solid,
    voxels: &Voxels,
    mut count: usize,
    room: Vec3A,
    seed: u64,
) -> Result<(Vec<usize>, Graph), Refusal> {
    while count <= MOST_SEGMENTS {
        let unmerged = cluster::segments(voxels, &vec![0; voxels.all.len()], count, &mut Rng::with_seed(seed));
        let mut merged = unmerged.clone();
        merge_weak_joints(voxels, &mut merged);
        for labels in [merged, unmerged] {
            let graph = Graph::new(shell, voxels, &labels, room);
            if (0..graph.segments.len()).all(|segment| graph.fits(&[segment])) {
                return Ok((labels, graph));
            }
        }
        count *= 2;
    }
    Err(Refusal::TooManyPieces)
}
