//! Settings as JSON: OrcaSlicer's flat keys, and Cura's nested ones.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::{CuraValues, Entry, Family, Problem, Profile};

/// One JSON file.
pub(super) struct Document {
    pub file: Arc<Path>,
    pub keys: Map<String, Value>,
    /// The first line that starts with each key.
    lines: HashMap<String, usize>,
}

impl Document {
    pub fn parse(text: &str, file: &Path) -> Result<Self, Problem> {
        let mut lines = HashMap::new();
        for (index, line) in text.lines().enumerate() {
            if let Some((key, _)) = line.trim_start().strip_prefix('"').and_then(|rest| rest.split_once("\":")) {
                lines.entry(key.to_owned()).or_insert(index + 1);
            }
        }
        Ok(Self { file: file.into(), keys: serde_json::from_str(text)?, lines })
    }

    /// The name of the profile that it inherits from.
    pub fn parent(&self) -> Option<&str> {
        self.keys.get("inherits")?.as_str().filter(|name| !name.trim().is_empty())
    }

    pub fn line_of(&self, key: &str) -> Option<usize> {
        self.lines.get(key).copied()
    }
}

/// The settings that the document itself states.
pub(super) fn settings(document: &Document, values: CuraValues) -> Profile {
    let mut profile = Profile::default();
    if ["overrides", "settings"].iter().any(|key| document.keys.get(*key).is_some_and(Value::is_object)) {
        profile.family = Some(Family::Cura);
    }
    add(&mut profile, &document.keys, document, values);
    profile
}

fn add(profile: &mut Profile, keys: &Map<String, Value>, document: &Document, values: CuraValues) {
    for (key, setting) in keys {
        let computed = setting.get("value").filter(|_| values == CuraValues::Computed);
        let formula = computed.and_then(Value::as_str).map(str::to_owned);
        if let Some(value) = text_of(computed.or(setting.get("default_value")).unwrap_or(setting)) {
            // In Cura a new default does not replace the formula that a parent gave.
            let is_only_a_default = computed.is_none() && setting.is_object();
            let (file, line) = (Some(document.file.clone()), document.line_of(key));
            let written = setting.as_array().map(|items| items.iter().filter_map(text_of).collect());
            profile.entries.insert(key.clone(), Entry { value, written, formula, is_only_a_default, file, line });
        }
        let is_a_setting = setting.get("default_value").or(setting.get("value")).is_some();
        let inner = if is_a_setting { setting.get("children") } else { Some(setting) };
        if let Some(inner) = inner.and_then(Value::as_object) {
            add(profile, inner, document, values);
        }
    }
}

fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::Object(_) | Value::Null => None,
        Value::String(text) => Some(text.clone()),
        Value::Array(items) if !items.is_empty() && !items.iter().any(Value::is_array) => {
            Some(items.iter().filter_map(text_of).collect::<Vec<_>>().join(","))
        }
        other => Some(other.to_string()),
    }
}
