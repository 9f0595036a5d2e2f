//! The one simulated state. The checker, the macro runner and the rewriter read it, and keep no copy.
//!
//! A clone is cheap: all but the motion is shared until it changes.

mod motion;
mod outputs;
mod settings;

use std::collections::BTreeMap;
use std::sync::Arc;

use seqguard_geometry::Vec2;

pub use self::motion::{Motion, Retraction};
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
    /// By the name given to `SAVE_GCODE_STATE`.
    pub saved: BTreeMap<String, Motion>,
    pub is_paused: bool,
    /// A second carriage copies or mirrors the moves of the first.
    pub is_copying: bool,
    /// From the head's position to each tool's nozzle.
    pub tool_offsets: Vec<Vec2>,
    pub objects: Arc<Vec<DefinedObject>>,
    /// The variables that the job has set, by upper-case macro and by name.
    pub variables: BTreeMap<String, BTreeMap<String, minijinja::Value>>,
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

    /// The heater of the tool in use.
    pub fn hotend(&self) -> Heater {
        self.outputs.tool(self.motion.tool).hotend
    }
}
