//! Numbers and linear terms for Z3.

use seqguard_geometry::{Rect, Vec2};
use z3::Model;
use z3::ast::{Bool, Real};

use super::sides::Side;

/// Lengths are whole microns to Z3, which is much slower with fractions.
const UNITS: f64 = 1e3;

/// A length, or a time, to the nearest thousandth.
pub fn number(value: f64) -> Real {
    whole((value * UNITS).round() as i64)
}

pub fn whole(value: i64) -> Real {
    Real::from_rational_str(&value.to_string(), "1").expect("two integers make a rational")
}

/// What a term of [`number`]s comes to.
pub fn value(model: &Model, term: &Real) -> Option<f64> {
    model.eval(term, true).map(|value| value.approx_f64() / UNITS)
}

pub fn any(literals: &[Bool]) -> Bool {
    Bool::or(literals)
}

/// A point whose coordinates are terms.
#[derive(Clone)]
pub struct Point {
    pub x: Real,
    pub y: Real,
}

impl Point {
    pub fn minus(&self, other: &Self) -> Self {
        Self { x: &self.x - &other.x, y: &self.y - &other.y }
    }

    pub fn along(&self, [x, y]: [i32; 2]) -> Real {
        let scaled = |factor: i32, term: &Real| if factor == 1 { term.clone() } else { whole(factor.into()) * term };
        match (x, y) {
            (_, 0) => scaled(x, &self.x),
            (0, _) => scaled(y, &self.y),
            _ => scaled(x, &self.x) + scaled(y, &self.y),
        }
    }

    /// The paper's Point-outside-Halfplane.
    pub fn is_beyond(&self, side: &Side) -> Bool {
        self.along(side.normal).ge(number(side.offset))
    }

    /// That it lies in a rectangle, which may be open.
    pub fn is_in(&self, Rect { min, max }: Rect) -> Bool {
        let mut sides = Vec::new();
        for (term, low, high) in [(&self.x, min.x, max.x), (&self.y, min.y, max.y)] {
            sides.extend(low.is_finite().then(|| term.ge(number(low))));
            sides.extend(high.is_finite().then(|| term.le(number(high))));
        }
        Bool::and(&sides)
    }

    /// The ways to lie outside a box that a point within `range` has.
    pub fn ways_out_of(&self, Rect { min, max }: Rect, range: Rect) -> Vec<Bool> {
        let mut ways = Vec::new();
        for (term, axis) in [(&self.x, Vec2::new(1.0, 0.0)), (&self.y, Vec2::new(0.0, 1.0))] {
            let [low, high, least, most] = [min, max, range.min, range.max].map(|corner| corner.dot(axis));
            ways.extend((low >= least).then(|| term.le(number(low))));
            ways.extend((high <= most).then(|| term.ge(number(high))));
        }
        ways
    }
}

/// That at least `count` of the literals hold, as a sequential counter.
pub fn at_least(literals: &[Bool], count: usize) -> Bool {
    let mut reached = vec![Bool::from_bool(false); count + 1];
    reached[0] = Bool::from_bool(true);
    for literal in literals {
        for level in (1..=count).rev() {
            reached[level] = &reached[level] | (&reached[level - 1] & literal);
        }
    }
    reached.swap_remove(count)
}
