//! The parts of Moonraker's HTTP interface that the agent uses.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::agent::lenient;
use crate::agent::name::FileName;
use crate::agent::protocol::{PluginStatus, ToPlugin};

/// Around every answer but an upload's.
#[derive(Default, Deserialize)]
pub struct Reply<T> {
    pub result: T,
}

/// The body of a call that takes nothing.
#[derive(Serialize)]
pub struct NoArguments {}

#[derive(Serialize)]
pub struct Start<'a> {
    pub filename: &'a FileName,
}

/// The body of a call to the extra.
#[derive(Serialize)]
pub struct ForExtra {
    pub message: ToPlugin,
}

#[derive(Default, Deserialize)]
pub struct ServerInfo {
    pub moonraker_version: Option<String>,
}

#[derive(Default, Deserialize)]
pub struct Extensions {
    #[serde(deserialize_with = "lenient::readable")]
    pub agents: Vec<Extension>,
}

#[derive(Deserialize)]
pub struct Extension {
    pub name: String,
}

#[derive(Default, Deserialize)]
pub struct Roots(#[serde(deserialize_with = "lenient::readable")] pub Vec<Root>);

#[derive(Deserialize)]
pub struct Root {
    pub name: String,
    pub path: PathBuf,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Directory {
    #[serde(deserialize_with = "lenient::readable")]
    pub dirs: Vec<FolderEntry>,
    #[serde(deserialize_with = "lenient::readable")]
    pub files: Vec<FileEntry>,
}

#[derive(Deserialize)]
pub struct FolderEntry {
    pub dirname: String,
}

#[derive(Deserialize)]
pub struct FileEntry {
    pub filename: String,
    pub modified: f64,
}

#[derive(Default, Deserialize)]
pub struct Metadata {
    /// The time on the file when it was scanned.
    pub modified: Option<f64>,
}

#[derive(Default, Deserialize)]
pub struct Uploaded {
    pub item: UploadedItem,
}

#[derive(Default, Deserialize)]
pub struct UploadedItem {
    pub path: String,
}

/// The names of Klipper's status objects.
#[derive(Default, Deserialize)]
pub struct ObjectList {
    #[serde(deserialize_with = "lenient::readable")]
    pub objects: Vec<String>,
}

/// Status objects to ask for, each with the fields that are wanted; `None` for all.
#[derive(Default, Serialize)]
pub struct Query<'a> {
    objects: BTreeMap<&'a str, Option<&'a [&'a str]>>,
}

impl<'a> Query<'a> {
    pub fn fields(mut self, object: &'a str, fields: &'a [&'a str]) -> Self {
        self.objects.insert(object, Some(fields));
        self
    }

    pub fn whole(mut self, object: &'a str) -> Self {
        self.objects.insert(object, None);
        self
    }
}

#[derive(Default, Deserialize)]
pub struct Queried<T> {
    pub status: Status<T>,
}

#[derive(Default, Deserialize)]
pub struct Status<T> {
    pub webhooks: Webhooks,
    /// All the others that were asked for.
    #[serde(flatten)]
    pub objects: T,
}

#[derive(Default, Deserialize)]
pub struct Webhooks {
    pub state: String,
}

#[derive(Default, Deserialize)]
pub struct WithPrintStats {
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub print_stats: PrintStats,
}

#[derive(Default, Deserialize)]
pub struct PrintStats {
    pub state: Option<String>,
    pub filename: Option<String>,
}

#[derive(Default, Deserialize)]
pub struct WithExtra {
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub seqguard: Option<PluginStatus>,
}

/// The status object `gcode`.
#[derive(Deserialize)]
pub struct Gcode {
    pub commands: BTreeMap<String, IgnoredAny>,
}
