//! A job in; a verdict or another job out.

mod check;
mod error;
mod klipper;
mod limits;
mod machine;
mod objects;
mod read;
pub mod rewrite;
mod setup;
pub mod text;
pub mod trace;

pub use check::{
    Collision, Findings, PrintedObject, Purpose, RESOLUTION, Uncertainty, Verdict, check, check_file, examine,
};
pub use error::{Fault, JobError};
pub use klipper::{Klipper, KlipperConfigError};
pub use read::container::{OpenedJob, open};
pub use setup::{Firmware, Setup};
