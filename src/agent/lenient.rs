//! Reading other programs' JSON, in which one odd value must not cost all the rest.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

/// A part of a message, or why it cannot be read.
pub struct Attempt<T>(pub serde_json::Result<T>);

impl<'de, T: DeserializeOwned> Deserialize<'de> for Attempt<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(serde_json::from_value(Value::deserialize(deserializer)?)))
    }
}

/// For `deserialize_with`: a value of another shape counts as missing.
pub fn or_default<'de, D: Deserializer<'de>, T: DeserializeOwned + Default>(deserializer: D) -> Result<T, D::Error> {
    Ok(Attempt::deserialize(deserializer)?.0.unwrap_or_default())
}

/// For `deserialize_with`: the entries of a list that can be read.
pub fn readable<'de, D: Deserializer<'de>, T: DeserializeOwned>(deserializer: D) -> Result<Vec<T>, D::Error> {
    let entries: Vec<Attempt<T>> = or_default(deserializer)?;
    Ok(entries.into_iter().filter_map(|entry| entry.0.ok()).collect())
}
