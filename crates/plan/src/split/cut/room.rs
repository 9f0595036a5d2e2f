//! Whether a piece fits the printer, and into how many it must go if not.

use glam::Vec3A;
use seqguard_geometry::{Convex, HalfPlane, Printer, Vec2};

use crate::region::{clipped_by_all, free_point, lightened};

/// A piece keeps this far from the bed's edge, in millimetres, so that any arranger finds it a place.
const SLACK: f64 = 0.3;
/// A footprint is tried at so many angles to the half turn.
const ANGLES: usize = 90;
/// A box that is so many times too large may hold a piece that fits at an angle in between.
const NEARLY: f32 = 1.06;
/// What it costs, in pieces, that a box fits only on its side, where what is in it may have no flat face.
const TIPPED: f32 = 0.1;

pub struct Room<'a> {
    printer: &'a Printer,
    /// What a footprint needs around it.
    rim: f64,
    /// A box that surely fits.
    pub size: Vec3A,
}

impl<'a> Room<'a> {
    pub fn new(printer: &'a Printer, brim: f64) -> Self {
        let rim = brim * 1.02 + SLACK;
        let floor = printer.largest_rectangle().map_or(Vec2::ZERO, |floor| floor.size());
        let size = [floor.x - 2.0 * rim, floor.y - 2.0 * rim, printer.max_height].map(|side| side.max(1.0) as f32);
        Self { printer, rim, size: size.into() }
    }

    /// The least turn about Z, in degrees, after which a piece with this footprint and height fits.
    pub fn turn_to_fit(&self, footprint: &Convex, height: f64) -> Option<f64> {
        if height > self.printer.max_height || footprint.area() > self.printer.bed.outline.area() {
            return None;
        }
        let (footprint, squared) = (lightened(footprint), footprint.squaring(1.0).unwrap_or(0.0));
        let steps = (1..2 * ANGLES).map(|step| squared + step as f64 * 180.0 / ANGLES as f64);
        [0.0, 90.0, squared, squared + 90.0]
            .into_iter()
            .chain(steps)
            .find(|&degrees| self.takes(&footprint.rotated(degrees)))
    }

    fn takes(&self, footprint: &Convex) -> bool {
        let (size, bed) = (footprint.bounds().size(), &self.printer.bed);
        if size.x <= self.size.x.into() && size.y <= self.size.y.into() {
            return true;
        }
        if size.x > bed.bounds().size().x || size.y > bed.bounds().size().y {
            return false;
        }
        let footprint = footprint.translated(-footprint.bounds().min).grown(self.rim);
        let inset = |HalfPlane { normal, offset }| HalfPlane { normal, offset: offset - footprint.support(normal) };
        let places = clipped_by_all(Convex::rectangle(bed.bounds()), bed.outline.half_planes().map(inset));
        let obstacles =
            self.printer.keep_out.iter().chain(&bed.notches).map(|area| area.minkowski_sum(&footprint.negated()));
        free_point(&places, &obstacles.collect::<Vec<_>>(), 0.0).is_some()
    }

    /// How many boxes that fit it takes to cover a box of this size. A fraction on top grows with that size.
    pub fn pieces_for(&self, size: Vec3A) -> f32 {
        let [x, y, z] = size.to_array();
        let count = |size: [f32; 3]| {
            let rooms = (Vec3A::from(size) / self.size).max(Vec3A::splat(1e-3));
            let (surely, perhaps) = (rooms.ceil().element_product(), (rooms / NEARLY).ceil().element_product());
            let (excess, tightness) = (rooms.max(Vec3A::ONE).element_product() - 1.0, (rooms * rooms).min(Vec3A::ONE));
            0.2 * surely + 0.8 * perhaps + 0.1 * excess + 0.02 * tightness.length_squared()
        };
        let upright = [[x, y, z], [y, x, z]].map(count);
        let tipped = [[x, z, y], [z, x, y], [y, z, x], [z, y, x]].map(|size| count(size) + TIPPED);
        upright.into_iter().chain(tipped).fold(f32::INFINITY, f32::min)
    }
}
