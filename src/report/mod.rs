//! Text, JSON and pictures.
//!
//! Each command's JSON is one type here. The command line prints it; the agent reads it from its workers, stores it,
//! and passes it on to the host's plugin and over MQTT.

pub mod check;
pub mod doctor;
pub mod estimate;
pub mod fix;
pub mod page;
pub mod plate;
pub mod words;

/// `value` as JSON with its keys in alphabetical order, each once: of two flattened fields the later one counts.
pub fn sorted_json(value: &impl serde::Serialize) -> serde_json::Result<String> {
    Ok(serde_json::to_value(value)?.to_string())
}
