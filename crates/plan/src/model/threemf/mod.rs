//! 3MF: the core specification, parts in other files, and slicers' project files.

mod build;
mod parts;
mod project;
mod write;
mod xml;

pub use build::read;
pub use write::{Placed, write};
