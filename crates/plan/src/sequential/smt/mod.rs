//! CEGAR-SEQ on Z3 (Surynek, Bubník, Matěna and Kubiš, 2025). Z3 is used nowhere else.
//!
//! `cegar` is the paper's Algorithm 1, `formula` its linear arithmetic model, and `goals` what callers may assume on
//! top of it. Where the paper keeps corners outside polygons and refines by crossing edges (its equations 8 to 10),
//! this model keeps one offset outside one no-fit polygon, and refines by the zone that a candidate enters.

mod cegar;
mod formula;
mod goals;
mod sides;
mod terms;

pub use self::cegar::Answer;
pub use self::formula::{Formula, Options};

/// Runs `work` in a Z3 context of its own. Its memory is then given back, and its answers do not hang on what the
/// thread has solved before.
pub fn afresh<T: Send + Sync>(work: impl FnOnce() -> T + Send + Sync) -> T {
    z3::with_z3_config(&z3::Config::new(), work)
}
