//! The shapes of dowels and their holes.

use std::f64::consts::{FRAC_PI_2, TAU};

use glam::{DAffine3, DMat3, DVec2, DVec3};

use crate::split::csg::Solid;
use crate::split::{Dowel, rows};

/// A dowel has eight sides, so that it prints lying down, with its layers along it.
const DOWEL_SIDES: usize = 8;
const HOLE_SIDES: usize = 32;
/// A hole ends in a cone this many times as high as its radius, which prints without support.
const ROOF: f64 = 1.15;
/// The least material around a hole, in millimetres.
pub const WALL: f64 = 1.2;
const THINNEST: f64 = 2.5;

#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub diameter: f64,
    pub length: f64,
    pub clearance: f64,
}

/// A dowel in its place.
pub struct Peg {
    pub joins: [usize; 2],
    /// From coordinates in which it lies along Z, with its middle at the origin.
    pub frame: DAffine3,
    pub size: Size,
}

/// The hull of rings about Z, each as its radius and its height.
fn spindle(sides: usize, rings: &[(f64, f64)]) -> Solid {
    let corner = move |step: usize| DVec2::from_angle(TAU * (step as f64 + 0.5) / sides as f64);
    Solid::hull(rings.iter().flat_map(|&(radius, z)| (0..sides).map(move |step| (corner(step) * radius).extend(z))))
}

impl Size {
    /// The sizes to try, from the one that was asked for to ever smaller ones.
    pub fn all(diameter: f64, clearance: f64) -> impl Iterator<Item = Self> {
        let thinner = [0.8, 0.6, 0.5]
            .map(|share| (2.0 * share * diameter).round() / 2.0)
            .into_iter()
            .filter(|&it| it >= THINNEST);
        let lengths =
            move |diameter: f64| [3.0, 2.0].map(|ratio| Self { diameter, length: ratio * diameter, clearance });
        [diameter].into_iter().chain(thinner).flat_map(lengths)
    }

    /// To the corners of the hole, whose sides keep the clearance.
    pub fn hole_radius(&self) -> f64 {
        (self.diameter / 2.0 + self.clearance) / (TAU / 2.0 / HOLE_SIDES as f64).cos()
    }

    fn hole_depth(&self) -> f64 {
        self.length / 2.0 + self.clearance
    }

    /// The hole along Z, from a height.
    pub fn hole(&self, from: f64) -> Solid {
        let (radius, depth) = (self.hole_radius(), self.hole_depth());
        spindle(HOLE_SIDES, &[(radius, from), (radius, depth), (0.0, depth + ROOF * radius)])
    }

    /// The hole with its wall.
    pub fn guard(&self, from: f64) -> Solid {
        let (radius, depth) = (self.hole_radius(), self.hole_depth());
        spindle(16, &[(radius + WALL, from), (radius + WALL, depth + WALL), (WALL, depth + ROOF * radius + WALL)])
    }
}

impl Peg {
    pub fn dowel(&self, shift: DVec3) -> Dowel {
        let Size { diameter, length, .. } = self.size;
        let (radius, end, chamfer) = (diameter / 2.0, length / 2.0, diameter / 10.0);
        let rings =
            [(radius - chamfer, -end), (radius, chamfer - end), (radius, end - chamfer), (radius - chamfer, end)];
        let lying = DMat3::from_rotation_y(FRAC_PI_2) * self.frame.matrix3.transpose();
        let mesh = spindle(DOWEL_SIDES, &rings).moved(self.frame).finished(shift);
        Dowel { joins: self.joins, mesh, rows: rows(DAffine3::from_mat3(lying)), diameter, length }
    }
}
