//! A shell as small cubes, which stand in for the paper's tetrahedra.

use std::collections::HashMap;

use glam::{DVec3, IVec3, Vec3A};

use crate::split::csg::Solid;
use crate::split::points::surface_points;
use crate::split::rays::Rays;

/// A shell's surface, inside and out, is about so many faces of a voxel.
const FACES: f64 = 30_000.0;
const SIDES: [IVec3; 6] = [IVec3::X, IVec3::Y, IVec3::Z, IVec3::NEG_X, IVec3::NEG_Y, IVec3::NEG_Z];

pub struct Voxel {
    /// A point of the material in it: of the surface, if that passes through.
    pub point: Vec3A,
    pub volume: f32,
    /// For each of its sides.
    neighbours: [Option<u32>; 6],
}

pub struct Voxels {
    pub cell: f32,
    pub all: Vec<Voxel>,
    index: HashMap<IVec3, u32>,
}

impl Voxels {
    pub fn of(solid: &Solid) -> Self {
        let (mesh, cell) = (solid.mesh(), (solid.0.surface_area() / FACES).sqrt() as f32);
        let mut voxels = Self { cell, all: Vec::new(), index: HashMap::new() };
        surface_points(&mesh, cell).into_iter().for_each(|point| voxels.fill(point, 1e-3 * cell.powi(3)));
        let rays = Rays::along(&mesh, DVec3::Z, cell / 2.0);
        for (at, crossings) in rays.each() {
            for (from, to) in
                crossings.windows(2).filter(|pair| pair[0].facing < 0.0).map(|pair| (pair[0].z, pair[1].z))
            {
                for layer in (from / cell).floor() as i32..=(to / cell).floor() as i32 {
                    let (bottom, top) = (from.max(layer as f32 * cell), to.min((layer + 1) as f32 * cell));
                    voxels.fill(at.extend(bottom.midpoint(top)).into(), (top - bottom).max(0.0) * rays.cell.powi(2));
                }
            }
        }
        for (place, &own) in &voxels.index {
            voxels.all[own as usize].neighbours = SIDES.map(|side| voxels.index.get(&(place + side)).copied());
        }
        voxels
    }

    fn fill(&mut self, point: Vec3A, volume: f32) {
        let own = *self.index.entry((point / self.cell).floor().as_ivec3()).or_insert(self.all.len() as u32) as usize;
        if own == self.all.len() {
            self.all.push(Voxel { point, volume: 0.0, neighbours: [None; 6] });
        }
        self.all[own].volume += volume;
    }

    pub fn at(&self, point: Vec3A) -> Option<usize> {
        self.index.get(&(point / self.cell).floor().as_ivec3()).map(|&own| own as usize)
    }

    /// Each voxel that shares a face with this one, and that face's normal.
    pub fn around(&self, voxel: usize) -> impl Iterator<Item = (usize, Vec3A)> + use<> {
        self.all[voxel]
            .neighbours
            .into_iter()
            .zip(SIDES)
            .filter_map(|(other, side)| Some((other? as usize, side.as_vec3a())))
    }

    /// Gives each voxel without a label that of the nearest one that has any, through the material.
    pub fn spread(&self, labels: &mut [Option<usize>], may_take: impl Fn(usize) -> bool) {
        let mut front: std::collections::VecDeque<usize> =
            (0..labels.len()).filter(|&voxel| labels[voxel].is_some()).collect();
        while let Some(voxel) = front.pop_front() {
            for (other, _) in self.around(voxel) {
                if labels[other].is_none() && may_take(other) {
                    labels[other] = labels[voxel];
                    front.push_back(other);
                }
            }
        }
    }
}
