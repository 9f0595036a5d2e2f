//! A smooth surface between one piece and the rest, above which the piece can be lifted straight off.
//!
//! It is where a field is 0 that grows along the lift: the distance from what lies under the rest, less the distance
//! from what lies over the piece. Blurring the field smooths the seam, and keeps it growing.

use glam::{DAffine3, DMat3, DVec3, IVec2, IVec3, Vec3A, Vec3Swizzles};

use super::march::Field;
use crate::solid::Bounds;
use crate::split::csg::Solid;
use crate::split::rays::upright;

/// Distances count up to so many cells.
const REACH: i32 = 3;
/// So many passes of a three-point blur along each axis.
const BLURS: usize = 4;
/// The field leans to the rest by this at the top, and by twice that at the bottom, so that no wall is quite upright.
const DRAFT: f32 = 0.12;

pub struct Terrain {
    view: DMat3,
    cell: f32,
    /// Where the first node is, in cells.
    origin: Vec3A,
    size: IVec2,
    top: f32,
    /// For each column, in cells: the piece's lowest point and the rest's highest.
    lowest_own: Vec<f32>,
    highest_other: Vec<f32>,
}

impl Terrain {
    pub fn new(own: &[Vec3A], others: &[Vec3A], lift: DVec3, cell: f32) -> Self {
        let view = upright(lift);
        let bounds = Bounds::of(own.iter().map(|&point| view.as_mat3() * point / cell)).grown(REACH as f32 + 2.0);
        let size = bounds.size().xy().ceil().as_ivec2() + 1;
        let [lowest_own, highest_other] =
            [f32::INFINITY, f32::NEG_INFINITY].map(|none| vec![none; size.element_product() as usize]);
        let mut terrain =
            Self { view, cell, origin: bounds.min, size, top: bounds.size().z, lowest_own, highest_other };
        for (column, z) in terrain.columns(own, 0) {
            terrain.lowest_own[column] = terrain.lowest_own[column].min(z);
        }
        for (column, z) in terrain.columns(others, 0) {
            terrain.highest_other[column] = terrain.highest_other[column].max(z);
            terrain.top = terrain.top.max(z + 3.0);
        }
        terrain
    }

    fn column(&self, at: IVec2) -> Option<usize> {
        (at.cmpge(IVec2::ZERO).all() && at.cmplt(self.size).all()).then(|| (at.y * self.size.x + at.x) as usize)
    }

    /// The columns within so many cells of each point, with its height.
    fn columns(&self, points: &[Vec3A], spread: i32) -> Vec<(usize, f32)> {
        let view = self.view.as_mat3();
        let around = |point: Vec3A| {
            square(spread).filter_map(move |step| Some((self.column(point.xy().round().as_ivec2() + step)?, point.z)))
        };
        points.iter().flat_map(|&point| around(view * point / self.cell - self.origin)).collect()
    }

    /// Lowers the surface to well under these points.
    pub fn include(&mut self, points: &[Vec3A]) {
        for (column, z) in self.columns(points, 1) {
            self.lowest_own[column] = self.lowest_own[column].min(z - 1.0);
            self.highest_other[column] = self.highest_other[column].min(z - 3.0);
        }
    }

    /// Raises it to well over these.
    pub fn exclude(&mut self, points: &[Vec3A]) {
        for (column, z) in self.columns(points, 1) {
            self.lowest_own[column] = self.lowest_own[column].max(z + 3.0);
            self.highest_other[column] = self.highest_other[column].max(z + 1.0);
        }
    }

    fn field(&self) -> Field {
        let mut field = Field::new(self.size.extend(self.top.ceil() as i32 + 1), |node| {
            let (mut own, mut other) = ((REACH * REACH) as f32, (REACH * REACH) as f32);
            for (step, column) in square(REACH - 1).filter_map(|step| Some((step, self.column(node.xy() + step)?))) {
                let (aside, z) = (step.length_squared() as f32, node.z as f32);
                own = own.min(aside + (self.lowest_own[column] - z).max(0.0).powi(2));
                other = other.min(aside + (z - self.highest_other[column]).max(0.0).powi(2));
            }
            other.sqrt() - own.sqrt() - DRAFT * (2.0 - node.z as f32 / self.top)
        });
        (0..BLURS).for_each(|_| field.blur());
        field
    }

    /// All that is above the surface, as far up as there is any material.
    pub fn region(&self) -> Option<Region> {
        let scale =
            DAffine3::from_scale(DVec3::splat(self.cell.into())) * DAffine3::from_translation(self.origin.as_dvec3());
        let (field, to_model) = (self.field(), DAffine3::from_mat3(self.view.transpose()) * scale);
        Some(Region { solid: field.solid(to_model)?, field, to_field: to_model.inverse() })
    }
}

pub struct Region {
    pub solid: Solid,
    field: Field,
    to_field: DAffine3,
}

impl Region {
    /// To within half a cell.
    pub fn holds(&self, point: Vec3A) -> bool {
        let node: IVec3 = self.to_field.transform_point3(point.as_dvec3()).round().as_ivec3();
        self.field.at(node) > 0.0
    }
}

fn square(reach: i32) -> impl Iterator<Item = IVec2> {
    (-reach..=reach).flat_map(move |y| (-reach..=reach).map(move |x| IVec2::new(x, y)))
}
