//! The `[macros]` table: the user's word on commands that the checker cannot read.

use serde::Deserialize;

/// The G-code that a command amounts to. An empty text says that it does not move the head.
#[derive(Clone, Debug, Deserialize)]
#[serde(transparent)]
pub struct DeclaredMacro {
    pub gcode: String,
}
