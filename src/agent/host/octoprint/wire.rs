//! The parts of OctoPrint's interface, and of our plugin's, that the agent uses.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::agent::lenient;
use crate::agent::name::FileName;
use crate::agent::protocol::{Envelope, ToPlugin};

/// Asks our plugin for its events after `cursor`.
#[derive(Serialize)]
#[serde(tag = "command", rename = "poll")]
pub struct Poll {
    pub cursor: Option<String>,
    pub page_port: Option<u16>,
}

#[derive(Serialize)]
#[serde(tag = "command", rename = "select")]
pub struct Select {
    pub print: bool,
}

#[derive(Default, Deserialize)]
pub struct CurrentJob {
    pub job: Job,
    pub state: String,
}

#[derive(Default, Deserialize)]
pub struct Job {
    pub file: JobFile,
}

#[derive(Default, Deserialize)]
pub struct JobFile {
    pub path: Option<String>,
}

#[derive(Serialize)]
pub struct ForPlugin {
    pub command: &'static str,
    pub message: ToPlugin,
}

/// The answer to a poll.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct News {
    /// Whether events may have been missed.
    pub fresh: bool,
    #[serde(deserialize_with = "lenient::readable")]
    pub events: Vec<PluginEvent>,
    pub cursor: Option<String>,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum PluginEvent {
    Request {
        request: Envelope,
    },
    Uploaded {
        file: FileName,
    },
    Removed {
        file: FileName,
    },
    #[serde(other)]
    Printer,
}

/// The part of our plugin's status that is about the agent.
#[derive(Default, Deserialize)]
pub struct AgentStatus {
    pub connected: bool,
}

#[derive(Default, Deserialize)]
pub struct Version {
    pub server: Option<String>,
}

#[derive(Default, Deserialize)]
pub struct Listing {
    #[serde(deserialize_with = "lenient::readable")]
    pub files: Vec<Entry>,
}

/// A file or a folder.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Entry {
    pub r#type: Option<String>,
    pub path: String,
    /// Of its last change, in seconds since 1970.
    pub date: Option<f64>,
    #[serde(deserialize_with = "lenient::readable")]
    pub children: Vec<Entry>,
}

#[derive(Default, Deserialize)]
pub struct Uploaded {
    pub files: UploadedFiles,
}

#[derive(Default, Deserialize)]
pub struct UploadedFiles {
    pub local: Entry,
}

#[derive(Default, Deserialize)]
pub struct Profiles {
    pub profiles: BTreeMap<String, Profile>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Profile {
    pub current: bool,
    pub default: bool,
    #[serde(deserialize_with = "lenient::or_default")]
    pub volume: Option<ProfileVolume>,
}

/// The printable space of a printer profile, in millimetres.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ProfileVolume {
    pub width: f64,
    pub depth: f64,
    pub height: f64,
    /// `rectangular` or `circular`.
    pub form_factor: Option<String>,
    /// `lowerleft` or `center`.
    pub origin: Option<String>,
}
