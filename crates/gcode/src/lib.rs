//! A job in; a verdict or another job out.
//!
//! [`check()`] and [`check_file`] run every move of a job on a simulated printer, against what the job has printed so
//! far. [`rewrite`] writes a job's objects in another order or place, [`verify`] tests that the result prints the same
//! things, [`trace`] lists a job's moves, and [`time`] tells how long they take.
//!
//! ```
//! use std::io::Cursor;
//!
//! use seqguard_gcode::{Setup, Verdict, check};
//! use seqguard_geometry::{Bed, Convex, Part, Printer, Rect};
//!
//! let nozzle = Part::new("nozzle".to_owned(), 0.0, Convex::rectangle(Rect::new([-3.0, 3.0], [-3.0, 3.0])), 1.0);
//! let printer = Printer::new(Bed::rectangle(Rect::new([0.0, 200.0], [0.0, 200.0])), 200.0, vec![nozzle]);
//!
//! // A wall 10 mm tall, and then a travel through it.
//! let mut job = "G28\nM83\nEXCLUDE_OBJECT_START NAME=wall\n".to_owned();
//! for layer in 1..=10 {
//!     job += &format!("G1 X100 Y50 Z{layer}\nG1 Y150 E5\n");
//! }
//! job += "EXCLUDE_OBJECT_END\nG1 X50 Y100\nG1 Z2\nG1 X150\nM84\n";
//!
//! let findings = check(Cursor::new(job), Setup::new(&printer))?;
//! assert_eq!(findings.verdict(), Verdict::Collides);
//! assert_eq!((findings.collisions[0].line, findings.collisions[0].hit.as_str()), (27, "wall"));
//! # Ok::<(), seqguard_gcode::JobError>(())
//! ```

#![warn(missing_docs)]

mod check;
mod edit;
mod ending;
mod error;
mod klipper;
mod limits;
mod machine;
mod objects;
mod read;
pub mod rewrite;
mod setup;
pub mod text;
pub mod time;
pub mod trace;
pub mod verify;

pub use check::{
    Collision, Findings, PrintedObject, Purpose, RESOLUTION, Uncertainty, Verdict, check, check_file, examine,
};
pub use error::{Fault, JobError};
pub use klipper::{Klipper, KlipperConfigError};
pub use read::container::{OpenedJob, open};
pub use setup::{Firmware, Setup};
