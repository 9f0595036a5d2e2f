//! G-code: bytes in, moves and objects out. Everything here streams.

mod arc;
pub mod container;
mod ending;
mod error;
pub mod klipper;
pub mod limits;
mod lines;
mod machine;
mod markers;
mod objects;
mod words;

pub use arc::Plane;
pub use ending::{Completeness, Ending};
pub use error::{Fault, JobError};
pub use lines::{Line, Lines};
pub use machine::{Doubt, DoubtKind, Event, Machine, Move, Observer, Setup, State};
pub use markers::{Feature, LabelStyle, Marker, after};
pub use objects::{Laid, ObjectId, Objects};
pub use words::{Command, Name, named_parameters, number_length};
