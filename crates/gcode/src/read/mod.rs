//! Bytes in; lines, commands and the slicers' markers out. Everything here streams.

pub mod container;
mod ending;
mod lines;
mod markers;
pub mod words;

pub use ending::{Completeness, Ending};
pub use lines::{Line, Lines};
pub use markers::{Feature, LabelStyle, Marker, after, shown_name};
pub use words::{Command, Name, named_parameters, number_length};
