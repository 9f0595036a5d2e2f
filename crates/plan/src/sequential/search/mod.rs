//! Fast, inexact search. What it finds is valid; what it does not find may still exist.
//!
//! It sees every outline as its extent in a few fixed directions (`field`), so that a no-fit polygon is the sum of
//! two short vectors and needs no table. `line` finds the best place for one object along a line, `insert` adds an
//! object to a plate without touching the others, `separate` shoves a crowded plate's objects apart, `pack`
//! fills plates, and `squeeze` finds room on full ones, guided by its `experience`.

mod experience;
mod field;
mod insert;
mod line;
mod pack;
mod separate;
mod squeeze;

pub use self::field::Field;
pub use self::pack::first_fit;
pub use self::squeeze::Squeeze;

/// One thread's search: its random numbers and its scratch space.
pub struct Searcher<'a> {
    pub field: &'a Field<'a>,
    pub rng: fastrand::Rng,
    line: line::Line,
}

impl<'a> Searcher<'a> {
    pub fn new(field: &'a Field<'a>, seed: u64) -> Self {
        Self { field, rng: fastrand::Rng::with_seed(seed), line: line::Line::default() }
    }
}
