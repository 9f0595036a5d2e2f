//! An outline that is quick to gather and to compare.

use std::sync::LazyLock;

use super::{Convex, Vec2};

const SIDES: usize = 32;

/// The sides' outward normals, as their X and their Y. Opposite ones are half the sides apart.
static NORMALS: LazyLock<[[f32; SIDES]; 2]> = LazyLock::new(|| {
    let normal = |side: usize| Vec2::new(1.0, 0.0).rotated(side as f64 * 360.0 / SIDES as f64);
    [std::array::from_fn(|side| normal(side).x as f32), std::array::from_fn(|side| normal(side).y as f32)]
});

/// The least polygon around some points whose 32 sides face fixed ways: a discrete oriented polytope.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dop([f32; SIDES]);

impl Dop {
    /// Around nothing.
    pub const EMPTY: Self = Self([f32::NEG_INFINITY; SIDES]);

    /// Around a convex polygon.
    pub fn around(outline: &Convex) -> Self {
        outline.corners().iter().fold(Self::EMPTY, |dop, &corner| dop.union(&Self::at(corner)))
    }

    /// Around one point.
    #[inline]
    pub fn at(point: Vec2) -> Self {
        let [x, y] = &*NORMALS;
        Self(std::array::from_fn(|side| x[side] * point.x as f32 + y[side] * point.y as f32))
    }

    /// Around both.
    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|side| if other.0[side] > self.0[side] { other.0[side] } else { self.0[side] }))
    }

    /// Around all that `other` covers while its origin is anywhere in this one.
    #[inline]
    pub fn swept(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|side| self.0[side] + other.0[side]))
    }

    /// In square millimetres.
    pub fn area(&self) -> f64 {
        if self.0[0] == f32::NEG_INFINITY {
            return 0.0;
        }
        let [x, y] = &*NORMALS;
        let (cosine, sine) = (f64::from(x[1]), f64::from(y[1]));
        let extent = |side: usize| f64::from(self.0[side % SIDES]);
        (0..SIDES).map(|side| extent(side) * (extent(side + 1) - extent(side) * cosine)).sum::<f64>() / sine
    }

    /// Whether no side of either parts them.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        let (own, theirs) = (self.0.split_at(SIDES / 2), other.0.split_at(SIDES / 2));
        let overlap = |one: &[f32], other: &[f32]| one.iter().zip(other).fold(true, |all, (a, b)| all & (a + b >= 0.0));
        overlap(own.0, theirs.1) && overlap(own.1, theirs.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rect;

    #[test]
    fn a_rectangle_keeps_its_area() {
        let area = Dop::around(&Convex::rectangle(Rect::new([10.0, 40.0], [-5.0, 15.0]))).area();
        assert!((area - 600.0).abs() < 0.05, "{area}");
        assert_eq!(Dop::EMPTY.area(), 0.0);
    }

    #[test]
    fn slanted_strips_meet_only_once_one_is_swept_far_enough() {
        let strip = |x: f64| Dop::around(&Convex::hull([Vec2::new(x, 0.0), Vec2::new(x + 50.0, 50.0)]));
        let square = |half: f64| Dop::around(&Convex::rectangle(Rect::new([-half, half], [-half, half])));
        assert!(!strip(0.0).swept(&square(4.9)).meets(&strip(10.0)));
        assert!(strip(0.0).swept(&square(5.1)).meets(&strip(10.0)));
        assert!(!strip(0.0).meets(&Dop::EMPTY));
    }
}
