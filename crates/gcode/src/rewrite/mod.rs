//! A job and placements in, G-code out.
//!
//! A [`Survey`] cuts the job into *pieces*, each a run of one object's extrusions, and the *gaps* between them.
//! [`Survey::group`] gives the brims, rafts and supports to their objects. An [`Itinerary`] lists the pieces in their
//! new order, and [`write()`] copies each piece and writes each gap that has changed anew. The file is read in
//! ranges and never held whole. What is written must then pass [`verify`](crate::verify).

mod by_height;
mod cooling;
mod describe;
mod follower;
mod gap;
mod grouping;
mod itinerary;
mod origins;
mod prime;
mod restore;
mod source;
mod survey;
mod tally;
mod tool_change;
mod writer;

use crate::Fault;
pub use by_height::Sliced;
pub use grouping::{FixedOrder, Group, Grouped, Sharing};
pub use itinerary::{Itinerary, Placed};
pub use origins::Origins;
pub use source::JobFile;
pub use survey::Survey;
pub use tally::Tally;
pub use writer::{Written, write};

/// Why a job was not rewritten.
#[derive(Debug, thiserror::Error)]
pub enum RewriteError {
    /// The job cannot be read; the number is the line.
    #[error("{0}")]
    Read(Fault, u64),
    /// The new job cannot be written.
    #[error("{0}")]
    Write(#[from] std::io::Error),
    /// The result would not print the same objects. The text gives the reason and the way out.
    #[error("{0}")]
    Unfaithful(String),
}

type Result<T> = std::result::Result<T, RewriteError>;
