//! Bytes in; lines, commands and the slicers' markers out. Everything here streams.

pub mod container;
pub mod dialect;
mod labels;
mod lines;
mod marker;
mod range;
pub mod words;

pub use labels::{Label, Labels};
pub use lines::{Line, Lines};
pub use marker::{Feature, LabelStyle, Marker, Stated, after};
pub use range::FileRange;
pub use words::{Name, named_parameters, number_length};
