//! Files on their way from the host and back to it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::name::FileName;
use super::{Agent, Error, Result, digest};

/// How many names are tried for a file of ours before giving up.
const MAX_NAMES: u32 = 20;

/// A private copy of a file, in a folder where a child process can work on it.
pub struct LocalCopy {
    folder: TempDir,
    /// The path from the folder. It is never taken for an option.
    pub argument: String,
    pub sha256: String,
}

impl LocalCopy {
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn path(&self) -> PathBuf {
        self.folder().join(&self.argument)
    }
}

/// A file that the agent has put on the host.
#[derive(Clone, Serialize, Deserialize)]
pub struct Placed {
    pub name: FileName,
    pub sha256: String,
}

impl Placed {
    /// As a report lists them under `outputs`.
    pub fn names(files: &[Self]) -> Vec<String> {
        files.iter().map(|file| file.name.as_str().to_owned()).collect()
    }
}

async fn digest_of(path: &Path) -> Result<String> {
    let path = path.to_owned();
    Ok(tokio::task::spawn_blocking(move || digest::of_file(&path)).await??)
}

impl Agent {
    /// A copy called after `name`, which `write` fills.
    pub(super) async fn copy(
        &self,
        name: &FileName,
        write: impl AsyncFnOnce(&Path) -> Result<()>,
    ) -> Result<LocalCopy> {
        let folder = self.workspace.scratch()?;
        // It never starts with a dot, as the files do that a child is told to read or write beside it.
        let plain = name.marked("");
        let argument = format!("{}{}", if plain.leaf().starts_with('-') { "./" } else { "" }, plain.leaf());
        let path = folder.path().join(&argument);
        write(&path).await?;
        Ok(LocalCopy { sha256: digest_of(&path).await?, folder, argument })
    }

    pub(super) async fn fetch(&self, name: &FileName) -> Result<LocalCopy> {
        self.copy(name, async |path| self.host.download(name, path).await).await
    }

    /// Puts a file on the host as `wanted`, or under a numbered name if that would replace a file of the user's.
    pub(super) async fn place(&self, source: &Path, wanted: &FileName) -> Result<Placed> {
        let sha256 = digest_of(source).await?;
        let mut refusal = Error::Failed(format!("{wanted} and {MAX_NAMES} names like it are taken"));
        for number in 1..=MAX_NAMES {
            let name = wanted.marked(&if number == 1 { String::new() } else { format!("-{number}") });
            let replacing = match self.fetch(&name).await {
                Ok(there) if there.sha256 == sha256 => return Ok(Placed { name, sha256 }),
                Ok(there) if self.store.was_placed(&name, &there.sha256).await? => true,
                Ok(_) => continue,
                Err(Error::Missing(_)) => false,
                Err(error) => return Err(error),
            };
            match self.host.upload(&name, source).await {
                Ok(name) => {
                    // The host may rewrite what it is given.
                    let placed = Placed { sha256: self.fetch(&name).await?.sha256, name };
                    self.store.note_placed(&placed.name, &placed.sha256).await?;
                    return Ok(placed);
                }
                // It may be printing.
                Err(error @ Error::Failed(_)) if replacing => refusal = error,
                Err(error) => return Err(error),
            }
        }
        Err(refusal)
    }

    /// Whether each of `files` is on the host as it was left.
    pub(super) async fn still_placed(&self, files: &[Placed]) -> bool {
        for file in files {
            if !self.fetch(&file.name).await.is_ok_and(|copy| copy.sha256 == file.sha256) {
                return false;
            }
        }
        true
    }
}
