//! Writing straight into Moonraker's `gcodes` folder.
//!
//! Moonraker names an upload's temporary file after the second in which it began, so two that begin together
//! overwrite each other. It also takes no upload while the start of an earlier one waits at our gate. Where the agent
//! may write the folder it avoids both.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use crate::files;

/// Whether `folder` is this user's, so that Moonraker, as the same user, can delete what is made in it.
pub fn is_ours(folder: &Path) -> bool {
    let user = rustix::process::geteuid().as_raw();
    folder.is_absolute() && fs::metadata(folder).is_ok_and(|about| about.is_dir() && about.uid() == user)
}

/// Copies all or nothing. The draft has a name from the start, since Moonraker's watcher waits for each new name's close.
pub fn write(from: &Path, to: &Path) -> io::Result<()> {
    let folder = files::folder_of(to);
    fs::create_dir_all(folder)?;
    let mut draft = tempfile::Builder::new().prefix(".seqguard-").suffix(".tmp").tempfile_in(folder)?;
    io::copy(&mut File::open(from)?, draft.as_file_mut())?;
    draft.as_file().set_permissions(fs::Permissions::from_mode(0o644))?;
    draft.as_file().sync_all()?;
    let draft = draft.into_temp_path();
    // Mainsail lists a file that is created and closed, but not one that is renamed from a name it never saw.
    match fs::hard_link(&draft, to) {
        Ok(()) => File::options().append(true).open(to).map(drop),
        // The name is listed already, or the file system has no links.
        Err(_) => draft.persist(to).map_err(|failure| failure.error),
    }
}
