//! Numbers and linear terms for Z3.

use z3::ast::{Bool, Real};

use super::sides::Side;

/// `value` to the nearest thousandth.
pub fn number(value: f64) -> Real {
    let thousandths = (value * 1e3).round() as i64;
    Real::from_rational_str(&thousandths.to_string(), "1000").expect("two integers make a rational")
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
        let scaled = |factor: i32, term: &Real| if factor == 1 { term.clone() } else { number(factor.into()) * term };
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

    /// The paper's Point-inside-Halfplane.
    pub fn is_within(&self, side: &Side) -> Bool {
        self.along(side.normal).le(number(side.offset))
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
