//! Limits on a job, each well above what slicers write. `docs/safe.md` lists them for users.

/// Bytes in a line.
pub const LINE_LENGTH: usize = 4 << 20;

/// Millimetres from the origin along X, Y or Z.
pub const COORDINATE: f64 = 10_000.0;

/// The size of any other number in a move: filament, feed rate, an arc's radius.
pub const NUMBER: f64 = 1e8;

/// Straight segments in one arc.
pub const ARC_SEGMENTS: usize = 2_000;

/// Objects in a job.
pub const OBJECTS: usize = 2_000;

/// Macros calling macros.
pub const MACRO_DEPTH: usize = 32;

/// Lines that the macros behind one line of the job may run.
pub const MACRO_STEPS: u64 = 200_000;

/// Lines that macros may run in a job, on top of [`MACRO_STEPS_A_LINE`].
pub const MACRO_STEPS_A_JOB: u64 = 2_000_000;

/// What each line of the job adds to [`MACRO_STEPS_A_JOB`].
pub const MACRO_STEPS_A_LINE: u64 = 20;

/// Names given to `SAVE_GCODE_STATE`.
pub const SAVED_STATES: usize = 1_000;
