//! Bytes in; lines, commands and the slicers' markers out. Everything here streams.

pub mod container;
pub mod dialect;
mod labels;
mod lines;
mod marker;
pub mod words;

pub use labels::{Label, Labels};
pub use lines::{Line, Lines};
pub use marker::{Feature, LabelStyle, Marker, after};
pub use words::{Name, named_parameters, number_length};
