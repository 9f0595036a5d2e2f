//! Models in, placements out.

mod budget;
pub mod model;
pub mod sequential;

pub use budget::Budget;
