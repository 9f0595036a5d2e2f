//! Cutting the groups of voxels out of the shell itself, one at a time, each so that it lifts off what is left.

use std::collections::BTreeSet;

use glam::{DVec3, Vec3A, Vec3Swizzles};

use super::terrain::{Region, Terrain};
use super::voxels::Voxels;
use crate::in_parallel;
use crate::solid::{Bounds, Surface};
use crate::split::Refusal;
use crate::split::assembly::Tree;
use crate::split::csg::Solid;
use crate::split::points::surface_points;
use crate::split::rays::{directions, upright};

/// So many directions are tried for lifting a group off.
const LIFTS: usize = 120;
/// A seam's grid is this many times as coarse as the voxels.
const COARSENESS: f32 = 1.4;
/// So many ways to lift a group are tried, each with so many corrections, before crumbs are accepted.
const WAYS: usize = 5;
const CORRECTIONS: usize = 3;
/// A body under this share of its group's volume is a crumb, and under this one it is dust, which is dropped.
const CRUMB: f64 = 0.3;
const DUST: f64 = 5e-5;

/// For each voxel that is still there, its group.
type Labels = Vec<Option<usize>>;

#[derive(Clone, Copy)]
struct Lift {
    group: usize,
    direction: DVec3,
    /// The share of the group that has others in its way.
    blocked: f32,
}

struct Peeled {
    lift: Lift,
    region: Region,
    /// What is left and what is lifted, the largest first.
    sides: [Vec<Solid>; 2],
}

impl Peeled {
    fn bodies(&self) -> usize {
        self.sides[0].len() + self.sides[1].len()
    }
}

pub fn peel(solid: Solid, voxels: &Voxels, mut labels: Labels) -> Result<Tree<Solid>, Refusal> {
    if labels.iter().flatten().collect::<BTreeSet<_>>().len() < 2 {
        return Ok(Tree::Piece(solid));
    }
    let mut best: Option<Peeled> = None;
    for lift in lifts(voxels, &labels).into_iter().take(WAYS) {
        best = best.into_iter().chain(lifted(&solid, voxels, &labels, lift)).min_by_key(Peeled::bodies);
        if best.as_ref().is_some_and(|best| best.bodies() == 2) {
            break;
        }
    }
    let Peeled { lift, region, sides: [rest, added] } = best.ok_or(Refusal::Tangled)?;
    drop(solid);
    let is_left: Vec<bool> =
        labels.iter().zip(&voxels.all).map(|(label, voxel)| label.is_some() && !region.holds(voxel.point)).collect();
    labels
        .iter_mut()
        .zip(&is_left)
        .for_each(|(label, &is_left)| *label = label.filter(|&group| is_left && group != lift.group));
    voxels.spread(&mut labels, |voxel| is_left[voxel]);
    let mut shares = shared_out(&rest, voxels, labels);
    // Each crumb is a piece, so one group fewer keeps their number.
    let crumbs = added.len() - 1 + shares.iter().filter(|labels| labels.iter().all(Option::is_none)).count();
    (0..crumbs).for_each(|_| dissolve_smallest(voxels, &mut shares[0]));
    let onto =
        rest.into_iter().zip(shares).map(|(body, labels)| peel(body, voxels, labels)).collect::<Result<_, _>>()?;
    Ok(Tree::Joint { onto, added: added.into_iter().map(Tree::Piece).collect(), direction: lift.direction })
}

/// Hands the smallest group to its neighbours.
fn dissolve_smallest(voxels: &Voxels, labels: &mut Labels) {
    let (before, groups) = (labels.clone(), labels.iter().flatten().copied().collect::<BTreeSet<_>>());
    let smallest = groups.into_iter().min_by_key(|&group| before.iter().filter(|&&label| label == Some(group)).count());
    labels.iter_mut().filter(|label| **label == smallest).for_each(|label| *label = None);
    voxels.spread(labels, |voxel| before[voxel].is_some());
}

/// For each body, the groups that lie mostly in it.
fn shared_out(bodies: &[Solid], voxels: &Voxels, labels: Labels) -> Vec<Labels> {
    let mut shares = vec![labels];
    for body in &bodies[1..] {
        let (surface, mut votes) =
            (Surface::of_solid(body.mesh()), vec![0_i32; shares[0].iter().flatten().max().map_or(0, |most| most + 1)]);
        let near: BTreeSet<usize> =
            surface_points(&body.mesh(), voxels.cell).into_iter().filter_map(|point| voxels.at(point)).collect();
        let is_in = |voxel: usize| near.contains(&voxel) || surface.contains(voxels.all[voxel].point.as_dvec3());
        for (voxel, group) in shares[0].iter().enumerate().filter_map(|(voxel, label)| Some((voxel, (*label)?))) {
            votes[group] += if is_in(voxel) { 1 } else { -1 };
        }
        let own = shares[0].iter_mut().map(|label| label.take_if(|group| votes[*group] > 0)).collect();
        shares.push(own);
    }
    shares
}

/// The best way to lift each group, those first that are least in the way and leave the rest in one piece.
fn lifts(voxels: &Voxels, labels: &Labels) -> Vec<Lift> {
    let members: Vec<(Vec3A, usize)> =
        voxels.all.iter().zip(labels).filter_map(|(voxel, label)| Some((voxel.point, (*label)?))).collect();
    let ways: Vec<DVec3> = directions(LIFTS).collect();
    let blocked = in_parallel(&ways, |&direction| blocked_shares(&members, direction, COARSENESS * voxels.cell));
    let mut lifts: Vec<Lift> = Vec::new();
    for &group in labels.iter().flatten().collect::<BTreeSet<_>>() {
        let penalty = if holds_rest_together(voxels, labels, group) { 1.0 } else { 0.0 };
        let mut own: Vec<Lift> = ways
            .iter()
            .zip(&blocked)
            .map(|(&direction, shares)| Lift { group, direction, blocked: shares[group] + penalty })
            .collect();
        own.sort_by(|a, b| a.blocked.total_cmp(&b.blocked));
        let other_way = own.iter().find(|lift| lift.direction.dot(own[0].direction) < 0.8);
        lifts.extend(own.first().into_iter().chain(other_way));
    }
    lifts.sort_by(|a, b| a.blocked.total_cmp(&b.blocked));
    lifts
}

/// For each group, the share of its points that have another group's over them.
fn blocked_shares(members: &[(Vec3A, usize)], direction: DVec3, cell: f32) -> Vec<f32> {
    let view = upright(direction).as_mat3() / cell;
    let bounds = Bounds::of(members.iter().map(|&(point, _)| view * point));
    let width = bounds.size().x as usize + 1;
    let placed = members.iter().map(|&(point, group)| {
        let at = view * point - bounds.min;
        (at.xy().as_uvec2().y as usize * width + at.x as usize, at.z, group)
    });
    // The highest point of each column, and the highest of any other group than that.
    let mut tops = vec![[(f32::NEG_INFINITY, usize::MAX); 2]; width * (bounds.size().y as usize + 1)];
    for (column, z, group) in placed.clone() {
        let [first, second] = tops[column];
        if z > first.0 {
            tops[column] = [(z, group), if group == first.1 { second } else { first }];
        } else if z > second.0 && group != first.1 {
            tops[column][1] = (z, group);
        }
    }
    let mut counts = vec![(0.0, 0.0); members.iter().map(|(_, group)| group + 1).max().unwrap_or(0)];
    for (column, z, group) in placed {
        let over = tops[column][usize::from(tops[column][0].1 == group)].0 - z;
        counts[group] = (counts[group].0 + (over / 3.0).clamp(0.0, 1.0), counts[group].1 + 1.0);
    }
    counts.into_iter().map(|(blocked, all): (f32, f32)| blocked / all.max(1.0)).collect()
}

/// Whether the other groups would fall apart without this one.
fn holds_rest_together(voxels: &Voxels, labels: &Labels, group: usize) -> bool {
    let is_rest = |voxel: usize| labels[voxel].is_some_and(|label| label != group);
    let rest: Vec<usize> = (0..labels.len()).filter(|&voxel| is_rest(voxel)).collect();
    let mut reached = vec![None; labels.len()];
    rest.get(rest.len() / 2).into_iter().for_each(|&start| reached[start] = Some(0));
    voxels.spread(&mut reached, is_rest);
    100 * reached.iter().flatten().count() < 99 * rest.len()
}

/// Cuts a group off, and moves the seam around whatever crumbs that leaves on either side.
fn lifted(solid: &Solid, voxels: &Voxels, labels: &Labels, lift: Lift) -> Option<Peeled> {
    let members = |is_own: bool| {
        voxels
            .all
            .iter()
            .zip(labels)
            .filter(move |(_, label)| label.is_some_and(|group| (group == lift.group) == is_own))
    };
    let [own, others] = [true, false].map(|is_own| members(is_own).map(|(voxel, _)| voxel.point).collect::<Vec<_>>());
    let volume: f64 = members(true).map(|(voxel, _)| f64::from(voxel.volume)).sum();
    let (mut terrain, mut best) = (Terrain::new(&own, &others, lift.direction, COARSENESS * voxels.cell), None);
    for _ in 0..=CORRECTIONS {
        let region = terrain.region()?;
        let mut sides = solid.divided(&region.solid)?;
        sides.iter_mut().for_each(|side| side.retain(|body| body.volume() > DUST * volume && !body.is_speck()));
        if sides.iter().any(|side| side.is_empty()) || sides[1][0].volume() < CRUMB * volume {
            break;
        }
        let points = |bodies: &mut dyn Iterator<Item = &Solid>| {
            bodies.flat_map(|body| surface_points(&body.mesh(), voxels.cell)).collect::<Vec<_>>()
        };
        let left_behind = points(&mut sides[0].iter().skip(1).filter(|body| body.volume() < CRUMB * volume));
        let carried_off = points(&mut sides[1].iter().skip(1));
        best = best.into_iter().chain([Peeled { lift, region, sides }]).min_by_key(Peeled::bodies);
        if left_behind.is_empty() && carried_off.is_empty() {
            break;
        }
        terrain.include(&left_behind);
        terrain.exclude(&carried_off);
    }
    best
}
