//! Segmentation: seeds that grow to equal volumes, and k-means from their centroids (the paper's section 4).

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use fastrand::Rng;
use glam::Vec3A;

use super::voxels::Voxels;

const MOST_ITERATIONS: usize = 12;

/// For each voxel, which of about `count` connected segments it is in. They are numbered without gaps.
/// No segment reaches from one of the voxels' `districts` into another.
pub fn segments(voxels: &Voxels, districts: &[usize], count: usize, random: &mut Rng) -> Vec<usize> {
    let mut labels = seeded(voxels, districts, count, random);
    for _ in 0..MOST_ITERATIONS {
        let regrown = regrown(voxels, districts, &labels);
        if std::mem::replace(&mut labels, regrown) == labels {
            break;
        }
    }
    labels.into_iter().map(|label| label.unwrap_or(0)).collect()
}

fn neighbours(voxels: &Voxels, districts: &[usize], voxel: usize) -> impl Iterator<Item = usize> {
    voxels.around(voxel).map(|(other, _)| other).filter(move |&other| districts[other] == districts[voxel])
}

/// Patches from random voxels. One that finds too little room is no seed.
fn seeded(voxels: &Voxels, districts: &[usize], count: usize, random: &mut Rng) -> Vec<Option<usize>> {
    let share = voxels.all.iter().map(|voxel| voxel.volume).sum::<f32>() / count as f32;
    let mut starts: Vec<usize> = (0..voxels.all.len()).collect();
    random.shuffle(&mut starts);
    let (mut labels, mut is_taken, mut seeds) = (vec![None; starts.len()], vec![false; starts.len()], 0);
    for start in starts {
        let (mut patch, mut front, mut volume) = (Vec::new(), VecDeque::from([start]), 0.0);
        while let Some(voxel) = front.pop_front().filter(|_| volume < share) {
            if !std::mem::replace(&mut is_taken[voxel], true) {
                patch.push(voxel);
                volume += voxels.all[voxel].volume;
                front.extend(neighbours(voxels, districts, voxel));
            }
        }
        if volume > 0.3 * share {
            patch.into_iter().for_each(|voxel| labels[voxel] = Some(seeds));
            seeds += 1;
        }
    }
    labels
}

/// All segments grow at once from their centroids, the nearest voxel first, and only to voxels that they touch.
fn regrown(voxels: &Voxels, districts: &[usize], labels: &[Option<usize>]) -> Vec<Option<usize>> {
    let members = || labels.iter().enumerate().filter_map(|(voxel, label)| Some((voxel, (*label)?)));
    let mut sums = vec![(Vec3A::ZERO, 0.0); members().map(|(_, label)| label + 1).max().unwrap_or(0)];
    for (voxel, label) in members().map(|(voxel, label)| (&voxels.all[voxel], label)) {
        sums[label] = (sums[label].0 + voxel.point * voxel.volume, sums[label].1 + voxel.volume);
    }
    let centroids: Vec<Vec3A> = sums.into_iter().map(|(moment, volume)| moment / volume).collect();
    // The bits of floats above 0 sort as the floats do.
    let claim = |voxel: usize, label: usize| {
        Reverse((voxels.all[voxel].point.distance_squared(centroids[label]).to_bits(), voxel, label))
    };
    let mut seeds = vec![None; centroids.len()];
    members().for_each(|(voxel, label)| seeds[label] = seeds[label].max(Some(claim(voxel, label))));
    let (mut grown, mut front) = (vec![None; labels.len()], BinaryHeap::new());
    for Reverse((_, voxel, label)) in seeds.into_iter().flatten() {
        front.push(Reverse((0, voxel, label)));
    }
    while let Some(Reverse((_, voxel, label))) = front.pop() {
        if grown[voxel].is_none() {
            grown[voxel] = Some(label);
            front.extend(
                neighbours(voxels, districts, voxel)
                    .filter(|&other| grown[other].is_none())
                    .map(|other| claim(other, label)),
            );
        }
    }
    grown
}
