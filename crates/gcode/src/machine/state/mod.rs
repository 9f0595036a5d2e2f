//! The one simulated state. The checker, the macro runner and the rewriter read it, and keep no copy.
//!
//! A clone is cheap: all but the motion is shared until it changes.

mod motion;
mod outputs;
mod settings;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use seqguard_geometry::{Vec2, Vec3};

pub use self::motion::{Homed, Motion, Retraction};
pub use self::outputs::{Heater, Outputs};
pub use self::settings::{Setting, Settings};
use crate::read::{Feature, Labels};

/// All that the lines so far have made of the printer.
#[derive(Clone, Debug, Default)]
pub struct State {
    pub motion: Motion,
    pub outputs: Arc<Outputs>,
    pub memory: Arc<Memory>,
    pub annotations: Annotations,
}

/// What the job's markers say of the present line.
#[derive(Clone, Debug, Default)]
pub struct Annotations {
    pub labels: Arc<Labels>,
    pub feature: Feature,
    /// The comment that named the feature.
    pub feature_line: Option<Arc<[u8]>>,
    pub is_simplify3d: bool,
}

/// What the firmware has been told to keep for later.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    /// By the name given to `SAVE_GCODE_STATE`, and less the `slip` of that time.
    pub saved: BTreeMap<String, Motion>,
    /// As `pause_resume` has it.
    pub is_paused: bool,
    /// No further line of the job runs until something starts it again.
    pub is_halted: bool,
    pub phase: Phase,
    /// From where the firmware has been told that the head is, to where it is: `SET_KINEMATIC_POSITION`.
    pub slip: Vec3,
    /// The upper-case ids of the `[delayed_gcode]` that the present line has started.
    pub timers: BTreeSet<String>,
    /// A second carriage copies or mirrors the moves of the first.
    pub is_copying: bool,
    /// From the head's position to each tool's nozzle.
    pub tool_offsets: Vec<Vec2>,
    pub objects: Arc<Vec<DefinedObject>>,
    pub variables: SetVariables,
}

/// The macro variables that have been set, by upper-case macro and by name.
pub type SetVariables = BTreeMap<String, Arc<BTreeMap<String, minijinja::Value>>>;

/// Where in the life of a job a script runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    /// A line of the job is being run. Even one that pauses runs to its end first.
    #[default]
    Printing,
    /// The job is paused.
    Waiting,
    Cancelled,
    /// Klipper has just started.
    StartUp,
    /// A timer fires.
    AnyTime,
}

/// An object of `EXCLUDE_OBJECT_DEFINE`.
#[derive(Clone, Debug)]
pub struct DefinedObject {
    /// In upper case.
    pub name: String,
    /// Empty if the job gives none.
    pub outline: Vec<[f64; 2]>,
}

impl State {
    pub fn outputs_mut(&mut self) -> &mut Outputs {
        Arc::make_mut(&mut self.outputs)
    }

    pub fn memory_mut(&mut self) -> &mut Memory {
        Arc::make_mut(&mut self.memory)
    }

    /// Where the firmware takes the head to be.
    pub fn toolhead_position(&self) -> Vec3 {
        self.motion.at - self.memory.slip
    }

    /// The heater of the tool in use.
    pub fn hotend(&self) -> Heater {
        self.outputs.tool(self.motion.tool).hotend
    }
}
