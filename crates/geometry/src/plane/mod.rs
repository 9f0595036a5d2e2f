//! Plane geometry in millimetres: points, polygons, and objects as stacks of outlines.

mod convex;
mod dop;
mod polygon;
mod stack;
mod vector;

pub use convex::{Convex, HalfPlane};
pub use dop::Dop;
pub use polygon::Polygon;
pub use stack::{Stack, StackBuilder};
pub use vector::{Rect, Vec2, Vec3};
