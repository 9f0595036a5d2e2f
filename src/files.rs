//! Outputs that appear whole or not at all.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Mode, OFlags};
use tempfile::NamedTempFile;

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether both paths lead to one existing file, through links too.
pub fn same_file(a: &Path, b: &Path) -> bool {
    matches!((fs::metadata(a), fs::metadata(b)), (Ok(a), Ok(b)) if (a.dev(), a.ino()) == (b.dev(), b.ino()))
}

/// A file being written that has no name yet, so that neither an error nor a kill leaves part of it behind.
pub struct Draft {
    file: fs::File,
    /// The hidden name that stands in where the file system has no nameless files.
    fallback: Option<tempfile::TempPath>,
}

impl Draft {
    /// Starts a file in the folder of `destination`.
    pub fn beside(destination: &Path) -> io::Result<Self> {
        let folder = folder_of(destination);
        let nameless = rustix::fs::open(folder, OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC, Mode::from(0o666));
        match nameless.map(fs::File::from) {
            Ok(file) if descriptor_path(&file).exists() => Ok(Self { file, fallback: None }),
            _ => {
                let (file, path) =
                    hidden().permissions(fs::Permissions::from_mode(0o666)).tempfile_in(folder)?.into_parts();
                Ok(Self { file, fallback: Some(path) })
            }
        }
    }

    /// The open file.
    pub fn file(&self) -> &fs::File {
        &self.file
    }

    /// A path through which this process can read the draft.
    pub fn path(&self) -> PathBuf {
        self.fallback.as_ref().map_or_else(|| descriptor_path(&self.file), |path| path.to_path_buf())
    }

    /// Flushes the draft to the disk and renames it to `destination`.
    pub fn publish(self, destination: &Path) -> io::Result<()> {
        self.file.sync_all()?;
        let named = match self.fallback {
            Some(path) => path,
            None => {
                let source = descriptor_path(&self.file);
                let linked: NamedTempFile<()> = hidden().make_in(folder_of(destination), |name| link(&source, name))?;
                linked.into_temp_path()
            }
        };
        named.persist(destination).map_err(|failure| failure.error)
    }
}

fn hidden() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".seqguard-").suffix(".tmp");
    builder
}

fn descriptor_path(file: &fs::File) -> PathBuf {
    PathBuf::from(format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file)))
}

/// Gives a nameless file a name. `fs::hard_link` does not follow the descriptor's link.
fn link(source: &Path, name: &Path) -> io::Result<()> {
    Ok(rustix::fs::linkat(CWD, source, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

/// Writes `bytes` to `destination` by rename.
pub fn write_whole(destination: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = Draft::beside(destination)?;
    draft.file().write_all(bytes)?;
    draft.publish(destination)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_draft_that_is_dropped_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let draft = Draft::beside(&folder.path().join("out")).unwrap();
        draft.file().write_all(b"half").unwrap();
        assert_eq!(fs::read(draft.path()).unwrap(), b"half");
        drop(draft);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }

    #[test]
    fn publishing_replaces_the_destination_and_leaves_one_file() {
        let folder = tempfile::tempdir().unwrap();
        let out = folder.path().join("out");
        write_whole(&out, b"old").unwrap();
        write_whole(&out, b"new").unwrap();
        assert_eq!(fs::read(&out).unwrap(), b"new");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
