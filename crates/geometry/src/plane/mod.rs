//! Plane geometry in millimetres: points, convex polygons, and objects as stacks of outlines.

mod convex;
mod stack;
mod vector;

pub use convex::{Convex, HalfPlane};
pub use stack::{Stack, StackBuilder};
pub use vector::{Rect, Vec2, Vec3};
