//! Plane geometry in millimetres: points, polygons, and objects as stacks of outlines.

mod convex;
mod polygon;
mod slice;
mod stack;
mod vector;

pub use convex::{Convex, HalfPlane};
pub use polygon::Polygon;
pub use slice::{Dop, Slice};
pub use stack::{Stack, StackBuilder};
pub use vector::{Rect, Vec2, Vec3};
