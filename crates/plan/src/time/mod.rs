//! Print time and filament from a mesh and a slicer's profile, without slicing.
//!
//! A model is cut into layers. Its walls come from the outlines, and its skins, infill and supports from a raster of
//! each layer, by the slicer's own rules. A plate then adds what objects share: travel, the skirt, and the least layer
//! time. As in a slicer's figure, heating, homing and probing are not counted.
//!
//! ```
//! use std::io::Cursor;
//!
//! use seqguard_geometry::Vec2;
//! use seqguard_plan::model::{self, Format};
//! use seqguard_plan::profile::Profile;
//! use seqguard_plan::time::{ModelTime, Order, Placed, PrintSettings, plate};
//!
//! let spike = "v 0 0 0\nv 20 0 0\nv 0 20 0\nv 0 0 40\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n";
//! let solids = model::read(Cursor::new(spike), Format::Obj)?;
//! let (settings, _defaults_taken) = PrintSettings::of(&Profile::default());
//! let model = ModelTime::of(&solids[0].mesh, &settings);
//!
//! let at = |x| Placed { model: &model, at: Vec2::new(x, 100.0), degrees: 0.0 };
//! let one = plate(&[at(50.0)], Order::ByLayer, &settings);
//! let two = plate(&[at(50.0), at(100.0)], Order::Sequential, &settings);
//! assert!(two.seconds > 1.9 * one.seconds);
//! # Ok::<(), model::ModelError>(())
//! ```

mod adhesion;
mod fill;
mod layer;
mod model;
mod outline;
mod plate;
mod raster;
mod settings;
mod skins;
mod slice;
mod support;
#[cfg(test)]
mod tests;
mod travel;
mod walls;

pub use self::model::ModelTime;
pub use self::plate::{Estimate, Order, Placed, plate};
pub use self::settings::{PrintSettings, dynamics};
