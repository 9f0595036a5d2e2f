//! A Klipper printer's own config: its macros, axis limits and homing.

use std::collections::BTreeMap;
use std::path::Path;

use crate::geometry::Vec3;
use crate::printer::Home;

/// Why a Klipper config cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct KlipperConfigError(String);

/// What the checker needs of a Klipper config. A clone starts a job with the variables as configured.
#[derive(Clone, Debug, Default)]
pub struct Klipper {
    /// The least and the greatest position of the toolhead.
    pub limits: Option<(Vec3, Vec3)>,
    /// From the endstops, `[safe_z_home]` and the kinematics.
    pub home: Option<Home>,
    /// `z_hop` of `[safe_z_home]`: homing first rises to this height.
    pub home_lift: f64,
    /// `z_hop_height` of Kalico's `[firmware_retraction]`.
    pub retract_lift: f64,
}

/// The simulated machine, as a template sees it through `printer`.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// `toolhead.position` and `gcode_move.position`: X, Y, Z, E.
    pub position: [f64; 4],
    pub gcode_position: [f64; 4],
    /// The offsets of `SET_GCODE_OFFSET`.
    pub homing_origin: [f64; 4],
    pub absolute_coordinates: bool,
    pub absolute_extrude: bool,
    /// In millimetres a minute.
    pub speed: f64,
    pub homed: bool,
    pub paused: bool,
    pub tool: usize,
    pub hotend_target: f64,
    pub bed_target: f64,
    /// From 0 to 1.
    pub fan: f64,
    /// The outlines of `EXCLUDE_OBJECT_DEFINE`, by upper-case name.
    pub objects: Vec<(String, Vec<[f64; 2]>)>,
}

/// What a command name stands for on this printer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A `[gcode_macro]`: call [`Klipper::expand`].
    Macro,
    /// The name that `rename_existing` gave to this built-in command.
    Renamed(String),
    /// The printer is known not to have it, and skips the line.
    Absent,
    /// The config says nothing of it.
    Other,
}

/// What calling a macro comes to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expansion {
    /// The G-code that it runs.
    Gcode(String),
    /// It raises an error, which stops the job.
    Raises(String),
    /// Its moves cannot be told, for this reason.
    Unclear(String),
}

impl Klipper {
    /// Reads a printer.cfg with its includes, or the JSON status that Moonraker gives.
    pub fn load(_path: &Path) -> Result<Self, KlipperConfigError> {
        Err(KlipperConfigError("not read yet".to_owned()))
    }

    /// `name` is in upper case.
    pub fn meaning(&self, _name: &str) -> Meaning {
        Meaning::Other
    }

    /// Renders a macro. `params` has upper-case keys; `raw` is the text after the name.
    pub fn expand(
        &mut self,
        _name: &str,
        _params: &BTreeMap<String, String>,
        _raw: &str,
        _now: &Snapshot,
    ) -> Expansion {
        Expansion::Unclear("not read yet".to_owned())
    }

    /// Renders `[homing_override]`, if there is one and it takes over a `G28` with these parameters.
    pub fn expand_homing(&mut self, _params: &BTreeMap<String, String>, _now: &Snapshot) -> Option<Expansion> {
        None
    }

    /// Follows `SET_GCODE_VARIABLE`, `SAVE_VARIABLE` and `UPDATE_DELAYED_GCODE`. Returns the reason if the
    /// command sets off moves that cannot be followed.
    pub fn remember(&mut self, _name: &str, _params: &BTreeMap<String, String>) -> Option<String> {
        None
    }
}
