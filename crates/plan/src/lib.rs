//! Models in, placements out.
//!
//! [`model`] reads and writes model files. [`sequential`] places and orders shapes so that they can be printed one
//! after another, without the toolhead touching a finished one. [`by_layer`] nests footprints, [`pack`] fills a box in
//! three dimensions, and [`split`] cuts models up. Lengths are in millimetres, and every search ends within a [`Budget`].
//!
//! ```
//! use std::io::Cursor;
//! use std::time::Duration;
//!
//! use seqguard_geometry::{Bed, Convex, Part, Printer, Rect};
//! use seqguard_plan::Budget;
//! use seqguard_plan::model::{self, Format};
//! use seqguard_plan::sequential::{Batch, Settings, Strategy, arrange};
//!
//! // A 200 mm bed, and a fan shroud that reaches 30 mm around the nozzle from 2 mm above its tip.
//! let bed = Bed::rectangle(Rect::new([0.0, 200.0], [0.0, 200.0]));
//! let outline = Convex::rectangle(Rect::new([-30.0, 30.0], [-30.0, 30.0]));
//! let printer = Printer::new(bed, 150.0, vec![Part::new("shroud".to_owned(), 2.0, outline, 1.0)]);
//!
//! let spike = "v 0 0 0\nv 20 0 0\nv 0 20 0\nv 0 0 40\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n";
//! let solids = model::read(Cursor::new(spike), Format::Obj)?;
//! let shapes = [solids[0].mesh.stack(&printer.levels())];
//!
//! let three_copies = Batch { printer: &printer, shapes: &shapes, objects: &[0, 0, 0] };
//! let settings = Settings { strategy: Strategy::Auto, rotate: false, seed: 0, group: 4 };
//! let budget = Budget::new(Duration::from_secs(5));
//! let plan = arrange(&three_copies, settings, &budget, &|_progress| {}).expect("a spike fits on the bed");
//!
//! assert_eq!(plan.plates.len(), 1);
//! let (first, second) = (plan.plates[0][0], plan.plates[0][1]);
//! assert!((second.at - first.at).length() > 30.0);
//! # Ok::<(), model::ModelError>(())
//! ```

#![warn(missing_docs)]

mod arrangement;
mod budget;
pub mod by_height;
pub mod by_layer;
pub mod model;
pub mod orient;
pub mod pack;
pub mod production;
pub mod profile;
mod region;
pub mod sequential;
mod solid;
pub mod split;
mod threads;
pub mod time;
mod weights;

pub use self::arrangement::{Arrangement, Misfit, Position, Progress};
pub use self::budget::Budget;
pub use self::threads::in_parallel;
