//! Points and axis-aligned rectangles.

use std::ops::{Add, Mul, Neg, Sub};

/// A point or an offset in the plane of the bed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec2 {
    /// Along the X axis.
    pub x: f64,
    /// Along the Y axis.
    pub y: f64,
}

impl Vec2 {
    /// The origin.
    pub const ZERO: Self = Self::new(0.0, 0.0);

    /// The point with these coordinates.
    #[inline]
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The scalar product.
    #[inline]
    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    /// Positive when `other` points to the left of `self`.
    #[inline]
    pub fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }

    /// The distance from the origin.
    #[inline]
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// Turned counter-clockwise about the origin.
    #[inline]
    pub fn rotated(self, degrees: f64) -> Self {
        let (sin, cos) = degrees.to_radians().sin_cos();
        Self::new(self.x * cos - self.y * sin, self.x * sin + self.y * cos)
    }

    /// Turned about the origin, as far as takes the X axis to the unit vector `direction`.
    #[inline]
    pub fn turned(self, direction: Self) -> Self {
        Self::new(self.x * direction.x - self.y * direction.y, self.x * direction.y + self.y * direction.x)
    }

    /// Its distance from the segment between two points.
    #[inline]
    pub fn to_segment(self, from: Self, to: Self) -> f64 {
        let (edge, offset) = (to - from, self - from);
        let along = (offset.dot(edge) / edge.dot(edge).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        (offset - edge * along).length()
    }

    /// The point `z` above this one.
    #[inline]
    pub const fn at_height(self, z: f64) -> Vec3 {
        Vec3::new(self.x, self.y, z)
    }
}

/// A point above the bed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec3 {
    /// Along the X axis.
    pub x: f64,
    /// Along the Y axis.
    pub y: f64,
    /// Above the bed.
    pub z: f64,
}

impl Vec3 {
    /// The point with these coordinates.
    #[inline]
    pub const fn new(x: f64, y: f64, z: f64) -> Self {
        Self { x, y, z }
    }

    /// The scalar product.
    #[inline]
    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    /// The point on the bed below it.
    #[inline]
    pub const fn xy(self) -> Vec2 {
        Vec2::new(self.x, self.y)
    }
}

macro_rules! arithmetic {
    ($vector:ident: $($axis:ident),+) => {
        impl Add for $vector {
            type Output = Self;
            #[inline]
            fn add(self, other: Self) -> Self {
                Self { $($axis: self.$axis + other.$axis),+ }
            }
        }
        impl Sub for $vector {
            type Output = Self;
            #[inline]
            fn sub(self, other: Self) -> Self {
                Self { $($axis: self.$axis - other.$axis),+ }
            }
        }
        impl Mul<f64> for $vector {
            type Output = Self;
            #[inline]
            fn mul(self, factor: f64) -> Self {
                Self { $($axis: self.$axis * factor),+ }
            }
        }
        impl Neg for $vector {
            type Output = Self;
            #[inline]
            fn neg(self) -> Self {
                Self { $($axis: -self.$axis),+ }
            }
        }
    };
}
arithmetic!(Vec2: x, y);
arithmetic!(Vec3: x, y, z);

/// An axis-aligned rectangle, edges included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect {
    /// The front left corner.
    pub min: Vec2,
    /// The rear right corner.
    pub max: Vec2,
}

impl Rect {
    /// Holds nothing; the start for [`Rect::including`].
    pub const EMPTY: Self =
        Self { min: Vec2::new(f64::INFINITY, f64::INFINITY), max: Vec2::new(f64::NEG_INFINITY, f64::NEG_INFINITY) };

    /// Holds every point; the start for [`Rect::intersection`].
    pub const EVERYWHERE: Self = Self { min: Self::EMPTY.max, max: Self::EMPTY.min };

    /// From the range along each axis, the lower end first.
    #[inline]
    pub const fn new(x: [f64; 2], y: [f64; 2]) -> Self {
        Self { min: Vec2::new(x[0], y[0]), max: Vec2::new(x[1], y[1]) }
    }

    /// The least rectangle that holds the points.
    #[inline]
    pub fn around(points: impl IntoIterator<Item = Vec2>) -> Self {
        points.into_iter().fold(Self::EMPTY, Self::including)
    }

    /// Grown to hold `point`.
    #[inline]
    pub fn including(self, point: Vec2) -> Self {
        self.union(Self { min: point, max: point })
    }

    /// The least rectangle that holds both.
    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self {
            min: Vec2::new(self.min.x.min(other.min.x), self.min.y.min(other.min.y)),
            max: Vec2::new(self.max.x.max(other.max.x), self.max.y.max(other.max.y)),
        }
    }

    /// What both hold. If that is nothing, the result contains no point.
    #[inline]
    pub fn intersection(self, other: Self) -> Self {
        Self {
            min: Vec2::new(self.min.x.max(other.min.x), self.min.y.max(other.min.y)),
            max: Vec2::new(self.max.x.min(other.max.x), self.max.y.min(other.max.y)),
        }
    }

    /// With every edge moved outward; a negative `by` shrinks it.
    #[inline]
    pub fn grown(self, by: f64) -> Self {
        Self { min: self.min - Vec2::new(by, by), max: self.max + Vec2::new(by, by) }
    }

    /// Whether `point` is inside or on an edge.
    #[inline]
    pub fn contains(self, point: Vec2) -> bool {
        self.min.x <= point.x && point.x <= self.max.x && self.min.y <= point.y && point.y <= self.max.y
    }

    /// Whether the two share a point.
    #[inline]
    pub fn overlaps(self, other: Self) -> bool {
        self.min.x <= other.max.x && other.min.x <= self.max.x && self.min.y <= other.max.y && other.min.y <= self.max.y
    }

    /// Its middle.
    #[inline]
    pub fn center(self) -> Vec2 {
        (self.min + self.max) * 0.5
    }

    /// Its width and depth.
    #[inline]
    pub fn size(self) -> Vec2 {
        self.max - self.min
    }

    /// Counter-clockwise from the lowest corner.
    #[inline]
    pub fn corners(self) -> [Vec2; 4] {
        [self.min, Vec2::new(self.max.x, self.min.y), self.max, Vec2::new(self.min.x, self.max.y)]
    }
}
