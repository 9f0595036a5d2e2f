//! Plates on which objects are printed one after another.
//!
//! An [`Arranger`] fills empty plates, and [`mend()`] changes a [`Layout`] that is already sliced. [`arrange()`],
//! [`reorder`], [`relocate`] and [`split`] are the short ways to call them.

// `scene` states the rules in plain geometry and has the last word on every plan. `search` finds plans fast, and
// `smt` (CEGAR-SEQ on Z3) finds what search cannot or proves that there is nothing to find. `mend` and `arrange`
// put the two to work, and both end by bisecting for a plate's `clearance`.
mod arrange;
mod bisection;
mod bound;
mod clearance;
mod mend;
mod scene;
mod search;
mod shape;
mod smt;
#[cfg(test)]
mod testing;
mod zones;

pub use self::arrange::{Arranger, Batch, Filled, Finish, Settings, Strategy, arrange};
pub use self::clearance::WIDEST_CLEARANCE;
pub use self::mend::{Layout, Mending, Outcome, Shift, Step, mend, relocate, reorder, split};
pub use self::scene::Conflict;
pub use self::shape::Shape;
use crate::Budget;
pub use crate::{Arrangement, Misfit, Position, Progress};
