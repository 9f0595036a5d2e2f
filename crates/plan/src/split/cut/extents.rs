//! How far points reach, for the boxes around them that stand on one plane.

use std::sync::LazyLock;

use glam::{Mat3, Vec2, Vec3A};

use super::room::Room;

/// The boxes are turned by so many even steps to the quarter turn.
const TURNS: usize = 8;

static AXES: LazyLock<[Vec2; 2 * TURNS]> = LazyLock::new(|| {
    std::array::from_fn(|step| Vec2::from_angle(std::f32::consts::FRAC_PI_2 * step as f32 / TURNS as f32))
});

/// Along each of the axes in the plane, and last along Z.
#[derive(Clone, Copy)]
pub struct Extents {
    low: [f32; 2 * TURNS + 1],
    high: [f32; 2 * TURNS + 1],
}

impl Extents {
    pub const EMPTY: Self = Self { low: [f32::INFINITY; 2 * TURNS + 1], high: [f32::NEG_INFINITY; 2 * TURNS + 1] };

    pub fn of(points: &[Vec3A], view: Mat3) -> Self {
        let mut extents = Self::EMPTY;
        points.iter().for_each(|&point| extents.add(view * point));
        extents
    }

    pub fn add(&mut self, point: Vec3A) {
        let along = std::array::from_fn(|axis| AXES.get(axis).map_or(point.z, |axis| axis.dot(point.truncate())));
        self.join(&Self { low: along, high: along });
    }

    pub fn join(&mut self, other: &Self) {
        for axis in 0..self.low.len() {
            self.low[axis] = if other.low[axis] < self.low[axis] { other.low[axis] } else { self.low[axis] };
            self.high[axis] = if other.high[axis] > self.high[axis] { other.high[axis] } else { self.high[axis] };
        }
    }

    /// The same, stretched along Z to a level.
    pub fn reaching(mut self, level: f32) -> Self {
        self.low[2 * TURNS] = self.low[2 * TURNS].min(level);
        self.high[2 * TURNS] = self.high[2 * TURNS].max(level);
        self
    }

    /// About how many pieces the best of the boxes takes.
    pub fn pieces(&self, room: &Room) -> f32 {
        let length = |axis: usize| self.high[axis] - self.low[axis];
        let sizes = (0..TURNS).map(|turn| Vec3A::new(length(turn), length(turn + TURNS), length(2 * TURNS)));
        sizes.map(|size| room.pieces_for(size)).fold(f32::INFINITY, f32::min)
    }
}
