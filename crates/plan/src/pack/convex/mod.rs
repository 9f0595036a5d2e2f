//! Bodies as unions of convex pieces.

mod axis;
mod cover;
mod decompose;
mod no_fit;
mod piece;
mod polygon;

use glam::Vec3A;

pub use self::axis::Axis;
use self::axis::{best_axis, no_fit_planes};
use self::cover::cover;
use self::decompose::decompose;
use self::no_fit::Table;
pub use self::piece::Piece;
use super::Settings;
use super::body::Body;
use super::scene::{Collider, Contact, Detail, Item, ROUNDING};
use crate::solid::Bounds;
use crate::threads::in_parallel;

pub struct Pieces {
    /// For each shape, in its body's coordinates.
    pub shapes: Vec<Vec<Piece>>,
    gap: f32,
    /// It is much quicker, but only for items that take nothing but quarter turns.
    table: Option<Table>,
}

impl Pieces {
    /// `None` unless every body is a plain polyhedron.
    pub fn exact(bodies: &[Body], settings: &Settings) -> Option<Self> {
        Some(Self::new(bodies.iter().map(decompose).collect::<Option<_>>()?, settings))
    }

    /// Exact pieces where they can be had, and else pieces around the body.
    pub fn outer(bodies: &[Body], settings: &Settings) -> Self {
        Self::new(in_parallel(bodies, |body| decompose(body).unwrap_or_else(|| cover(body))), settings)
    }

    fn new(shapes: Vec<Vec<Piece>>, settings: &Settings) -> Self {
        let table = if settings.rotation.is_continuous() { None } else { Table::new(&shapes) };
        Self { shapes, gap: settings.gap as f32, table }
    }

    /// Visits each piece of `item` with each of `other` that is nearer than `distance`, and the axis between them.
    #[inline]
    pub fn near_pairs(&self, item: &Item, other: &Item, distance: f32, mut visit: impl FnMut([usize; 2], Axis)) {
        let (turn, shift) = item.view_of(other);
        for (their_number, theirs) in self.shapes[other.shape].iter().enumerate() {
            let center = turn * theirs.center + shift;
            let reach = theirs.bounds.turned(&turn).shifted(shift).grown(distance);
            for (number, own) in self.shapes[item.shape].iter().enumerate() {
                if own.bounds.meets(&reach)
                    && own.center.distance_squared(center) < (own.radius + theirs.radius + distance).powi(2)
                    && let Some(axis) = best_axis(own, theirs, &turn, shift, distance)
                {
                    let (normal, point) = (item.turn.matrix * axis.normal, item.turn.matrix * axis.point + item.at);
                    visit([number, their_number], Axis { normal, point, ..axis });
                }
            }
        }
    }
}

impl Collider for Pieces {
    fn gap(&self, _: [usize; 2]) -> f32 {
        self.gap
    }

    fn contacts(&self, item: &Item, other: &Item, distance: f32, _: Detail, found: &mut Vec<Contact>) {
        if let (Some(table), Some(own), Some(theirs)) = (&self.table, item.turn.quarter, other.turn.quarter) {
            return table.contacts(&self.shapes, [item, other], [own, theirs], distance, found);
        }
        self.near_pairs(item, other, distance, |_, Axis { normal, separation, point }| {
            found.push(Contact { point, outward: -normal, depth: distance - separation, weight: 1.0 });
        });
    }

    fn blocks(&self, item: &Item, other: &Item, direction: Vec3A) -> bool {
        let (turn, shift) = other.view_of(item);
        let direction = other.turn.matrix.transpose() * direction;
        let runs_into = |fixed: &Piece, moving: &Piece| {
            let reach = moving.bounds.turned(&turn);
            let around = Bounds { min: fixed.bounds.min - reach.max, max: fixed.bounds.max - reach.min };
            let Some((mut enters, mut leaves)) = around.stretch_of_ray(shift, direction) else { return false };
            for (normal, offset) in no_fit_planes(fixed, moving, &turn) {
                let (depth, rate) = (offset - 4.0 * ROUNDING - normal.dot(shift), normal.dot(direction));
                match rate {
                    ..-1e-6 => enters = enters.max(depth / rate),
                    1e-6.. => leaves = leaves.min(depth / rate),
                    _ if depth <= 0.0 => return false,
                    _ => {}
                }
            }
            enters < leaves
        };
        self.shapes[other.shape]
            .iter()
            .any(|fixed| self.shapes[item.shape].iter().any(|moving| runs_into(fixed, moving)))
    }

    fn pieces(&self) -> Option<&Pieces> {
        Some(self)
    }
}
