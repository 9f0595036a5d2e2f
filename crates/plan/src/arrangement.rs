//! What every way of filling plates gives back.

use seqguard_geometry::Vec2;

/// An object on a plate: its shape is turned counter-clockwise by `degrees`, and then shifted to `at`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    /// Its index among the batch's objects.
    pub object: usize,
    /// Its rotation about Z.
    pub degrees: f64,
    /// Where its shape's origin stands on the bed, in millimetres.
    pub at: Vec2,
}

/// A plan that plain geometry has passed.
#[derive(Clone, Debug, PartialEq)]
pub struct Arrangement {
    /// Each plate's objects, in print order.
    pub plates: Vec<Vec<Position>>,
    /// No plan has fewer plates, with the same outlines and rotations.
    pub lower_bound: usize,
    /// Whether the budget ended before the strategy did.
    pub timed_out: bool,
}

/// Why there is no plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Misfit {
    /// The shape at this index is taller than the printer.
    TooTall(usize),
    /// It finds no room on an empty plate, though it may if it is turned.
    TooWide {
        /// Its index among the batch's shapes.
        shape: usize,
        /// Whether it would fit if objects might turn.
        fits_turned: bool,
    },
    /// The strategy's plan did not hold.
    Unverified,
}

/// How far a strategy has come.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// From 0 to 1.
    pub done: f64,
    /// The plates of the best plan so far, or of the plan under way.
    pub plates: usize,
}
