//! The `[slicer]` table.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::path::PathBuf;

use serde::Deserialize;

/// The slicer that `arrange` goes on to.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SlicerConfig {
    #[serde(default)]
    pub kind: SlicerKind,
    /// Whether it is run. If not, it need not be installed, and its settings only give print times and fill projects.
    #[serde(default = "yes")]
    pub slice: bool,
    /// The program, if it is not the kind's usual one.
    pub command: Option<SlicerCommand>,
    /// The slicer's own settings files, from the config's folder. Later ones override earlier ones.
    #[serde(default)]
    pub profiles: Vec<PathBuf>,
    /// Single settings by the slicer's own keys, on top of the profiles.
    #[serde(default)]
    pub settings: BTreeMap<String, SlicerSetting>,
    /// Seconds for slicing one model, or one plate that is printed layer by layer.
    #[serde(default = "ten_minutes")]
    pub time_limit: NonZeroU32,
}

fn yes() -> bool {
    true
}

fn ten_minutes() -> NonZeroU32 {
    const { NonZeroU32::new(600).unwrap() }
}

/// Whose command line the program has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SlicerKind {
    #[default]
    PrusaSlicer,
    OrcaSlicer,
    CuraEngine,
}

/// A program, or a program with its first arguments. No shell reads either.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "give a program, or a list of a program and its first arguments")]
pub enum SlicerCommand {
    Program(String),
    WithArguments(Vec<String>),
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "give a string, a number, true or false")]
pub enum SlicerSetting {
    Switch(bool),
    Number(f64),
    Text(String),
}
