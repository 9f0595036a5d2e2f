//! Text, JSON and pictures.
//!
//! Each command's JSON is one type here. The command line prints it; the agent reads it from its workers, stores it,
//! and passes it on to the host's plugin and over MQTT.

pub mod check;
pub mod doctor;
pub mod estimate;
pub mod fix;
pub mod pack;
pub mod page;
pub mod plate;
pub mod progress;
pub mod split;
pub mod thumbnail;
pub mod words;

use std::path::PathBuf;

use serde::{Deserialize, Serialize, Serializer};

/// `value` as JSON with its keys in alphabetical order, each once: of two flattened fields the later one counts.
pub fn sorted_json(value: &impl Serialize) -> serde_json::Result<String> {
    Ok(serde_json::to_value(value)?.to_string())
}

/// A path as text, whatever its bytes.
fn lossy<S: Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_ref().map(|path| path.to_string_lossy()).serialize(serializer)
}

/// What shows that nothing better exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Proof {
    /// Areas, pairs or rings of objects, with no call to a solver.
    Geometry,
    Z3,
}
