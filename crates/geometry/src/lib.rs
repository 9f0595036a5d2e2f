//! Shapes in millimetres, and the printer as a shape.
//!
//! The checker and the planner share these types and nothing else.
//!
//! ```
//! use seqguard_geometry::{Bed, Convex, Part, Printer, Rect};
//!
//! let shroud = Convex::rectangle(Rect::new([-30.0, 30.0], [-35.0, 15.0]));
//! let parts = vec![Part::new("shroud".to_owned(), 3.0, shroud, 1.0)];
//! let printer = Printer::new(Bed::rectangle(Rect::new([0.0, 250.0], [0.0, 210.0])), 210.0, parts);
//!
//! // The margin of 1 mm grows the shroud sideways and downward.
//! assert_eq!(printer.parts[0].reach.bounds(), Rect::new([-31.0, 31.0], [-36.0, 16.0]));
//! assert_eq!(printer.levels(), [2.0]);
//! ```

#![warn(missing_docs)]

mod mesh;
pub mod motion;
mod plane;
mod printer;
mod slices;

pub use mesh::Mesh;
pub use plane::{Convex, Dop, HalfPlane, Polygon, Rect, Stack, StackBuilder, Vec2, Vec3};
pub use printer::{Bed, GRAZE, Home, Part, Printer, SPAN};
pub use slices::{Slice, TowerBlock, Turn};
