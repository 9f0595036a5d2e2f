//! CEGAR-SEQ on Z3 (Surynek, Bubník, Matěna and Kubiš, 2025). Z3 is used nowhere else.
//!
//! `cegar` is the paper's Algorithm 1, `formula` its variables, `rules` its constraints, and `goals` what callers may
//! assume on top of them. `guide` keeps a known layout's arrangement for as long as that has an answer.
//!
//! The paper keeps corners outside polygons, and refines by crossing edges (its equations 8 to 10). This model keeps
//! the offset between two objects outside upright boxes within their no-fit polygons, and refines by one more box
//! around an offset that collides. Every constraint then bounds the difference of two variables, which Z3 decides by
//! shortest paths, many times faster than by simplex.

mod boxes;
mod cegar;
mod formula;
mod goals;
mod guide;
mod rules;
mod sides;
mod terms;

pub use self::cegar::{Answer, SCALE_STEP};
pub use self::formula::{Formula, Logic, Options};
pub use self::goals::scale_of;

/// Runs `work` in a Z3 context of its own. Its memory is then given back, and its answers do not hang on what the
/// thread has solved before.
pub fn afresh<T: Send + Sync>(work: impl FnOnce() -> T + Send + Sync) -> T {
    z3::with_z3_config(&z3::Config::new(), work)
}
