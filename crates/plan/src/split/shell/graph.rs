//! The segments as a graph, and what any group of them would be as one piece.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use fastrand::Rng;
use glam::{DVec3, Vec3A};

use super::shape::{FRAMES, fits_sorted};
use super::voxels::Voxels;
use crate::solid::{Bounds, Groups};
use crate::split::csg::Solid;
use crate::split::rays::directions;

/// A joint under this area, in square millimetres, is too small to glue.
pub const LEAST_GLUE: f32 = 10.0;

/// The ways up that a group is tried in, as their X, Y and Z.
static UPS: LazyLock<[Vec<f32>; 3]> = LazyLock::new(|| {
    let axes = [DVec3::X, DVec3::Y, DVec3::Z].into_iter().flat_map(|axis| [axis, -axis]);
    let ups: Vec<DVec3> = axes.chain(directions(1018)).collect();
    [0, 1, 2].map(|axis| ups.iter().map(|up| up[axis] as f32).collect())
});

fn ups() -> impl Iterator<Item = Vec3A> {
    UPS[0].iter().zip(&UPS[1]).zip(&UPS[2]).map(|((&x, &y), &z)| Vec3A::new(x, y, z))
}

/// For each way up: the area of faces that look down, as seen from below, and that area times their heights.
#[derive(Clone)]
struct Underside {
    area: Vec<f32>,
    moment: Vec<f32>,
}

impl Underside {
    fn new() -> Self {
        Self { area: vec![0.0; UPS[0].len()], moment: vec![0.0; UPS[0].len()] }
    }

    /// `across` is the face's outward normal times its area.
    fn add_face(&mut self, at: Vec3A, across: Vec3A) {
        for ((area, moment), up) in self.area.iter_mut().zip(&mut self.moment).zip(ups()) {
            let seen = (-across.dot(up)).max(0.0);
            *area += seen;
            *moment += seen * at.dot(up);
        }
    }

    fn add(&mut self, other: &Self) {
        self.area.iter_mut().zip(&other.area).for_each(|(own, other)| *own += other);
        self.moment.iter_mut().zip(&other.moment).for_each(|(own, other)| *own += other);
    }
}

pub struct Joint {
    pub to: usize,
    pub area: f32,
    /// Its faces, when it is a seam.
    underside: Underside,
}

pub struct Segment {
    pub volume: f32,
    pub joints: Vec<Joint>,
    underside: Underside,
    /// For each way up.
    lowest: Vec<f32>,
    /// For each of the frames.
    bounds: Vec<Bounds>,
}

pub struct Graph {
    pub segments: Vec<Segment>,
    /// The printer's size, less what smoothing a seam may add to a piece.
    room: Vec3A,
    /// A joint under this area does not hold a group together.
    pub least_joint: f32,
}

/// Of the faces between two segments: their normals times their areas, those areas, and their moment.
type Contacts = BTreeMap<[usize; 2], (Vec3A, f32, Vec3A)>;

fn contacts(voxels: &Voxels, labels: &[usize]) -> Contacts {
    let mut contacts = Contacts::new();
    for (own, voxel) in voxels.all.iter().enumerate() {
        for (other, side) in voxels.around(own).filter(|&(other, _)| labels[other] != labels[own]) {
            let (area, sums) = (
                voxel.volume.min(voxels.all[other].volume) / voxels.cell,
                contacts.entry([labels[own], labels[other]]).or_default(),
            );
            *sums = (sums.0 + side * area, sums.1 + area, sums.2 + voxel.point * area);
        }
    }
    contacts
}

/// A staircase of voxels has about this many times the area of the seam that it stands for.
const STAIRS: f32 = 1.5;

/// Merges segments across each joint that is too small to glue, unless larger ones hold them together.
pub fn merge_weak_joints(voxels: &Voxels, labels: &mut [usize]) {
    let count = labels.iter().max().map_or(0, |most| most + 1);
    let mut joints: Vec<([usize; 2], f32)> =
        contacts(voxels, labels).into_iter().map(|(pair, sums)| (pair, sums.1 / STAIRS)).collect();
    joints.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (mut held, mut merged) = (Groups::new(count), Groups::new(count));
    for ([one, other], area) in joints.into_iter().map(|(pair, area)| (pair.map(|label| label as u32), area)) {
        if area < LEAST_GLUE && held.leader(one) != held.leader(other) {
            merged.join(one, other);
        }
        held.join(one, other);
    }
    let leaders: Vec<u32> = (0..count as u32).filter(|&label| merged.leader(label) == label).collect();
    labels.iter_mut().for_each(|label| *label = leaders.binary_search(&merged.leader(*label as u32)).unwrap_or(0));
}

impl Graph {
    pub fn new(shell: &Solid, voxels: &Voxels, labels: &[usize], room: Vec3A) -> Self {
        let empty = |_| Segment {
            volume: 0.0,
            joints: Vec::new(),
            underside: Underside::new(),
            lowest: vec![f32::INFINITY; UPS[0].len()],
            bounds: vec![Bounds::EMPTY; FRAMES.len()],
        };
        let mut segments: Vec<Segment> = (0..labels.iter().max().map_or(0, |most| most + 1)).map(empty).collect();
        for (voxel, &label) in voxels.all.iter().zip(labels) {
            let Segment { volume, lowest, bounds, .. } = &mut segments[label];
            *volume += voxel.volume;
            lowest.iter_mut().zip(ups()).for_each(|(lowest, up)| *lowest = lowest.min(voxel.point.dot(up)));
            bounds
                .iter_mut()
                .zip(FRAMES.iter())
                .for_each(|(bounds, frame)| *bounds = bounds.with(&Bounds::of([*frame * voxel.point])));
        }
        for (at, across) in samples(shell, 2.0 * voxels.cell.powi(2)) {
            voxels.at(at).into_iter().for_each(|voxel| segments[labels[voxel]].underside.add_face(at, across));
        }
        for ([from, to], (across, area, moment)) in contacts(voxels, labels) {
            let mut underside = Underside::new();
            underside.add_face(moment / area, across);
            segments[from].joints.push(Joint { to, area: area / STAIRS, underside });
        }
        let areas: Vec<f32> = segments.iter().flat_map(|segment| &segment.joints).map(|joint| joint.area).collect();
        let least_joint = LEAST_GLUE.min(0.7 * areas.iter().sum::<f32>() / areas.len().max(1) as f32);
        Self { segments, least_joint, room: (0.95 * room - 5.0 * voxels.cell).max(0.8 * room) }
    }

    pub fn volume(&self, group: &[usize]) -> f32 {
        group.iter().map(|&segment| self.segments[segment].volume).sum()
    }

    /// The joints from a group to the other segments.
    pub fn seams<'a>(&'a self, group: &'a [usize]) -> impl Iterator<Item = &'a Joint> {
        group.iter().flat_map(|&segment| &self.segments[segment].joints).filter(|joint| !group.contains(&joint.to))
    }

    /// The support under a group on its own, the best way up. Where it lies over itself that is counted to the bed.
    pub fn support(&self, group: &[usize]) -> f32 {
        let (mut underside, mut floor) = (Underside::new(), vec![f32::INFINITY; UPS[0].len()]);
        for segment in group.iter().map(|&segment| &self.segments[segment]) {
            underside.add(&segment.underside);
            floor
                .iter_mut()
                .zip(&segment.lowest)
                .for_each(|(floor, &low)| *floor = if low < *floor { low } else { *floor });
        }
        self.seams(group).for_each(|joint| underside.add(&joint.underside));
        let supports = underside
            .moment
            .iter()
            .zip(&underside.area)
            .zip(floor)
            .map(|((moment, area), floor)| moment - area * floor);
        supports.fold(f32::INFINITY, |least, support| if support < least { support } else { least })
    }

    pub fn fits(&self, group: &[usize]) -> bool {
        (0..FRAMES.len()).any(|frame| {
            let bounds =
                group.iter().fold(Bounds::EMPTY, |all, &segment| all.with(&self.segments[segment].bounds[frame]));
            fits_sorted(bounds.size(), self.room)
        })
    }

    /// Whether joints that are large enough hold a group together.
    pub fn is_connected(&self, group: &[usize]) -> bool {
        let (mut reached, mut done) = (group[..group.len().min(1)].to_vec(), 0);
        while let Some(&segment) = reached.get(done) {
            let joints = self.segments[segment].joints.iter().filter(|joint| joint.area >= self.least_joint);
            let new: Vec<usize> =
                joints.map(|joint| joint.to).filter(|to| group.contains(to) && !reached.contains(to)).collect();
            reached.extend(new);
            done += 1;
        }
        reached.len() == group.len()
    }
}

/// Points all over a solid's faces, each with the normal times the area that it stands for, which is about `area`.
fn samples(solid: &Solid, area: f32) -> Vec<(Vec3A, Vec3A)> {
    let (mut samples, mut owed, mut random) = (Vec::new(), 0.5, Rng::with_seed(0));
    for [a, b, c] in solid.corners().map(|corners| corners.map(DVec3::as_vec3a)) {
        let (normal, doubled) = (b - a).cross(c - a).normalize_and_length();
        owed += doubled / 2.0 / area;
        while owed >= 1.0 {
            samples.push((a.lerp(b.lerp(c, random.f32()), random.f32().sqrt()), normal * area));
            owed -= 1.0;
        }
    }
    samples
}
