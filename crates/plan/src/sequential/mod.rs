//! Plates on which objects are printed one after another.
//!
//! [`arrange()`] fills empty plates. [`reorder`], [`relocate`] and [`split`] mend a [`Layout`] that is already sliced,
//! each with more change than the one before.

// `scene` states the rules in plain geometry and has the last word on every plan. `search` finds plans fast, and
// `smt` (CEGAR-SEQ on Z3) finds what search cannot or proves that there is nothing to find. `mend` and `arrange`
// put the two to work.
mod arrange;
mod bound;
mod mend;
mod scene;
mod search;
mod smt;
#[cfg(test)]
mod testing;

pub use self::arrange::{Batch, Settings, Strategy, arrange};
pub use self::mend::{Layout, Mending, Shift, relocate, reorder, split};
pub use self::scene::Conflict;
use crate::Budget;
pub use crate::{Arrangement, Misfit, Position, Progress};
