//! 3MF: the core specification, parts in other files, and slicers' project files.

mod build;
mod parts;
mod project;
mod write;
mod xml;

pub use self::build::read;
pub use self::write::{Placed, Posed, write, write_build, write_project};
