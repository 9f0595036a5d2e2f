//! A slicer's settings, from any of the files in which slicers keep them.
//!
//! Exported configs, the slicers' own profile files, projects and sliced jobs all hold the same keys.

mod archive;
mod error;
mod export;
mod formula;
mod inherit;
mod json;
mod reader;
#[cfg(test)]
mod tests;
mod text;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use self::error::{Problem, ProfileError};
pub use self::inherit::resolved_json;
pub use self::reader::{CuraValues, Reader, Source};

/// Whose names and rules the settings follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// PrusaSlicer.
    PrusaSlicer,
    /// SuperSlicer.
    SuperSlicer,
    /// OrcaSlicer, Bambu Studio and their forks.
    OrcaSlicer,
    /// Cura and CuraEngine.
    Cura,
}

impl fmt::Display for Family {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(self, out)
    }
}

/// Keys that only one family has, separated by spaces. The first family with a match counts.
const TELLTALES: [(Family, &str); 3] = [
    (
        Family::Cura,
        "machine_width machine_nozzle_size speed_print speed_infill speed_wall_0 wall_line_count wall_thickness \
         infill_sparse_density layer_height_0 adhesion_type quality_type",
    ),
    (
        Family::OrcaSlicer,
        "wall_loops outer_wall_speed sparse_infill_density printable_area printable_height top_shell_layers \
         initial_layer_print_height slow_down_layer_time filament_flow_ratio instantiation",
    ),
    (Family::SuperSlicer, "default_speed perimeter_extrusion_spacing extrusion_spacing first_layer_infill_speed"),
];

/// A slicer's settings by its own keys. A list is its items with commas between them, as slicers write it in a job.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    entries: BTreeMap<String, Entry>,
    /// The family, where something other than the keys tells it.
    family: Option<Family>,
}

#[derive(Clone, Debug, Default)]
struct Entry {
    value: String,
    /// As the file has it, where that says more: text in quotes, or a list in JSON.
    written: Option<serde_json::Value>,
    /// What Cura works the value out from. Where that fails, the value is the formula itself.
    formula: Option<String>,
    /// Whether it is a `default_value` of Cura's, which gives way to an inherited formula.
    is_only_a_default: bool,
    file: Option<Arc<Path>>,
    line: Option<usize>,
}

impl Profile {
    /// Reads `paths` as one profile, in which later files override earlier ones. See [`Reader`] for packed jobs.
    pub fn read(paths: &[PathBuf]) -> Result<Self, ProfileError> {
        Reader::default().read(paths)
    }

    /// A setting's value.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.entries.get(key).map(|entry| entry.value.as_str())
    }

    /// Overrides a setting, and with it those that Cura works out from it.
    pub fn set(&mut self, key: impl Into<String>, value: impl Into<String>) {
        self.entries.insert(key.into(), Entry { value: value.into(), ..Entry::default() });
        formula::evaluate_all(self);
    }

    /// Every key and its value, in the order of the keys.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &str)> {
        self.entries.iter().map(|(key, entry)| (key.as_str(), entry.value.as_str()))
    }

    /// Whether it holds no settings.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The slicer that the settings are for. Without any sign of another, that is PrusaSlicer.
    pub fn slicer(&self) -> Family {
        let has_any = |keys: &str| keys.split_whitespace().any(|key| self.entries.contains_key(key));
        let by_keys = || TELLTALES.iter().find(|(_, keys)| has_any(keys)).map(|(family, _)| *family);
        self.family.or_else(by_keys).unwrap_or(Family::PrusaSlicer)
    }

    /// Says whose settings they are, whatever the keys suggest.
    pub fn set_slicer(&mut self, family: Family) {
        self.family = Some(family);
    }

    /// Lays `later` over these settings.
    pub fn extend(&mut self, later: Self) {
        self.overlay(later);
        formula::evaluate_all(self);
    }

    /// Whether a setting is one of Cura's formulas.
    pub(crate) fn is_formula(&self, key: &str) -> bool {
        self.entries.get(key).is_some_and(|entry| entry.formula.is_some())
    }

    /// A profile of Cura's formulas, by key.
    pub(crate) fn of_formulas(formulas: &[(&str, &str)]) -> Self {
        let entry = |text: &str| Entry { value: text.into(), formula: Some(text.into()), ..Entry::default() };
        let entries = formulas.iter().map(|(key, text)| (key.to_string(), entry(text))).collect();
        Self { entries, family: Some(Family::Cura) }
    }

    /// Puts one of `formulas` in the place of each formula that could not be worked out.
    pub(crate) fn replace_failed_formulas(&mut self, formulas: &[(&str, &str)]) {
        // One at a time, since those that only depend on a failed one then work.
        for (key, usual) in formulas {
            let has_failed = |entry: &&mut Entry| {
                entry.formula.as_ref() == Some(&entry.value) && entry.value.parse::<f64>().is_err()
            };
            if let Some(entry) = self.entries.get_mut(*key).filter(has_failed) {
                entry.formula = Some((*usual).to_owned());
                formula::evaluate_all(self);
            }
        }
    }

    /// Whether a setting has the formula that it has in `other`, and that could be worked out.
    pub(crate) fn has_formula_of(&self, other: &Self, key: &str) -> bool {
        self.entries.get(key).zip(other.entries.get(key)).is_some_and(|(own, other)| {
            own.formula == other.formula
                && (own.formula.as_ref() != Some(&own.value) || own.value.parse::<f64>().is_ok())
        })
    }

    /// The error for a value that cannot be used, with the place where it stands.
    pub(crate) fn fault(&self, key: &str, advice: String) -> ProfileError {
        let entry = self.entries.get(key);
        let value = self.get(key).unwrap_or_default().chars().take(40).collect();
        ProfileError {
            file: entry.and_then(|entry| entry.file.as_deref()).map(Path::to_owned),
            line: entry.and_then(|entry| entry.line),
            problem: Problem::Value { key: key.to_owned(), value, advice },
        }
    }

    fn overlay(&mut self, later: Self) {
        for (key, entry) in later.entries {
            let is_inherited = |known: &Entry| known.formula.is_some() && known.file.is_some();
            if !(entry.is_only_a_default && self.entries.get(&key).is_some_and(is_inherited)) {
                self.entries.insert(key, entry);
            }
        }
        self.family = later.family.or(self.family);
    }
}
