//! The state folder: the store, scratch folders, and the pages of refusals.

use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::PathBuf;
use std::{fmt, fs};

use tempfile::TempDir;

use super::{Error, Result};
use crate::config::Config;
use crate::files;

/// Marks what is ours to delete, whatever folder the config names.
const PREFIX: &str = "seqguard-";
const MAX_PAGES: usize = 50;

pub struct Workspace {
    root: PathBuf,
}

impl Workspace {
    pub fn create(config: &Config) -> Result<Self> {
        let advice = "Set `state_dir` in [agent] to a folder that this user may write.";
        let root = location(config).ok_or_else(|| Error::Failed(format!("no home folder. {advice}")))?;
        let workspace = Self { root };
        let create =
            |folder: &str| fs::DirBuilder::new().recursive(true).mode(0o755).create(workspace.root.join(folder));
        create("scratch").and_then(|()| create("reports")).map_err(|error| {
            Error::Failed(format!(
                "{}: cannot keep the agent's state there: {error}. {advice}",
                workspace.root.display()
            ))
        })?;
        Ok(workspace)
    }

    pub fn store(&self) -> PathBuf {
        self.root.join("seqguard.db")
    }

    /// Stands in for the host's files when there is no host.
    pub fn files(&self) -> PathBuf {
        self.root.join("files")
    }

    /// A private folder that is deleted when dropped.
    pub fn scratch(&self) -> Result<TempDir> {
        let private = fs::Permissions::from_mode(0o700);
        Ok(tempfile::Builder::new().prefix(PREFIX).permissions(private).tempdir_in(self.root.join("scratch"))?)
    }

    /// Deletes the scratch folders of an agent that was killed.
    pub fn sweep(&self) {
        for folder in self.ours("scratch") {
            let _ = fs::remove_dir_all(folder);
        }
    }

    /// Where the page for a verdict is kept.
    pub fn page(&self, key: &str) -> PathBuf {
        self.root.join(format!("reports/{PREFIX}{}.html", &key[..16]))
    }

    pub fn prune_pages(&self) {
        let mut pages = self.ours("reports");
        pages.sort_by_cached_key(|page| fs::metadata(page).and_then(|about| about.modified()).ok());
        for page in pages.iter().rev().skip(MAX_PAGES) {
            let _ = fs::remove_file(page);
        }
    }

    fn ours(&self, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.root.join(folder)).into_iter().flatten().flatten();
        entries
            .filter(|entry| entry.file_name().to_string_lossy().starts_with(PREFIX))
            .map(|entry| entry.path())
            .collect()
    }
}

impl fmt::Display for Workspace {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.root.display().fmt(out)
    }
}

fn variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// The folder for seqguard among the user's state.
pub fn state_home() -> Option<PathBuf> {
    Some(variable("XDG_STATE_HOME").or_else(|| Some(variable("HOME")?.join(".local/state")))?.join("seqguard"))
}

/// The configured folder, or systemd's, or one for this printer among the user's state.
fn location(config: &Config) -> Option<PathBuf> {
    if let Some(folder) = &config.agent.state_dir {
        return Some(match folder.strip_prefix("~") {
            Ok(below) => variable("HOME")?.join(below),
            Err(_) => files::folder_of(&config.path).join(folder),
        });
    }
    variable("STATE_DIRECTORY").or_else(|| {
        let host = config.host_url();
        let printer = config.mqtt.as_ref().map(|mqtt| mqtt.topic.to_string()).or(host.map(ToString::to_string))?;
        let folder = printer.replace(|letter: char| !letter.is_alphanumeric() && letter != '-', "_");
        Some(state_home()?.join(folder))
    })
}
