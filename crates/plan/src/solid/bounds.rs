//! Boxes that are square to the axes.

use glam::{Mat3A, Vec3A};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub min: Vec3A,
    pub max: Vec3A,
}

impl Bounds {
    pub const EMPTY: Self = Self { min: Vec3A::INFINITY, max: Vec3A::NEG_INFINITY };

    pub fn of(points: impl IntoIterator<Item = Vec3A>) -> Self {
        points.into_iter().fold(Self::EMPTY, |bounds, point| bounds.with(&Self { min: point, max: point }))
    }

    #[inline]
    pub fn around(center: Vec3A, half: Vec3A) -> Self {
        Self { min: center - half, max: center + half }
    }

    #[inline]
    pub fn with(&self, other: &Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    #[inline]
    pub fn size(&self) -> Vec3A {
        self.max - self.min
    }

    #[inline]
    pub fn center(&self) -> Vec3A {
        (self.min + self.max) * 0.5
    }

    #[inline]
    pub fn grown(&self, margin: f32) -> Self {
        Self { min: self.min - margin, max: self.max + margin }
    }

    #[inline]
    pub fn shifted(&self, shift: Vec3A) -> Self {
        Self { min: self.min + shift, max: self.max + shift }
    }

    /// The least box around this one after a turn about the origin.
    #[inline]
    pub fn turned(&self, turn: &Mat3A) -> Self {
        Self::around(*turn * self.center(), turn.abs() * (self.size() * 0.5))
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        (self.min.cmplt(other.max) & other.min.cmplt(self.max)).all()
    }

    #[inline]
    pub fn holds(&self, point: Vec3A) -> bool {
        (self.min.cmplt(point) & point.cmplt(self.max)).all()
    }

    #[inline]
    pub fn squared_distance(&self, other: &Self) -> f32 {
        (self.min - other.max).max(other.min - self.max).max(Vec3A::ZERO).length_squared()
    }

    /// The multiples of `direction` between which a ray is inside, if it ever is.
    #[inline]
    pub fn stretch_of_ray(&self, from: Vec3A, direction: Vec3A) -> Option<(f32, f32)> {
        let never_zero = Vec3A::select(direction.abs().cmplt(Vec3A::splat(1e-12)), Vec3A::splat(1e-12), direction);
        let (a, b) = ((self.min - from) / never_zero, (self.max - from) / never_zero);
        let (enters, leaves) = (a.min(b).max_element().max(0.0), a.max(b).min_element());
        (enters <= leaves).then_some((enters, leaves))
    }
}
