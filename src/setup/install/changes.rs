//! Changes to other programs' files: each is reported, can be made twice, and keeps the file's owner and mode.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use crate::files::{self, Draft};

/// The ending of the copy that is kept of a file before its first edit.
const BACKUP: &str = ".before-seqguard";

const BEGIN: &[u8] = b"# Added by `seqguard install`; `seqguard uninstall` removes it.";
const END: &[u8] = b"# End of seqguard's lines.";

/// Makes changes, or in a dry run only tells of them.
pub(super) struct Changes<'a> {
    pub(super) is_dry_run: bool,
    pub(super) report: &'a mut dyn FnMut(String),
}

fn at(path: &Path) -> impl Fn(io::Error) -> String {
    move |error| {
        let hint = if error.kind() == io::ErrorKind::PermissionDenied { ". Run it with sudo" } else { "" };
        format!("{}: {error}{hint}", path.display())
    }
}

/// Gives `path` to the owner of its folder, where this process may.
fn adopt(path: &Path) {
    if let Ok(folder) = fs::metadata(files::folder_of(path)) {
        let _ = std::os::unix::fs::lchown(path, Some(folder.uid()), Some(folder.gid()));
    }
}

fn make_folder(folder: &Path) -> io::Result<()> {
    if !folder.exists() {
        make_folder(files::folder_of(folder))?;
        fs::create_dir(folder)?;
        // Whatever the umask, the printer's user must get through it.
        let _ = fs::set_permissions(folder, fs::Permissions::from_mode(0o755));
        adopt(folder);
    }
    Ok(())
}

/// Writes by rename. A new file has `mode`, and belongs to its folder's owner.
pub fn write_owned(path: &Path, bytes: &[u8], mode: u32) -> Result<(), String> {
    let write = || {
        make_folder(files::folder_of(path))?;
        let old = fs::metadata(path).ok();
        let draft = Draft::beside(path)?;
        draft
            .file()
            .set_permissions(old.as_ref().map_or(fs::Permissions::from_mode(mode), fs::Metadata::permissions))?;
        let owner = old.map_or_else(|| fs::metadata(files::folder_of(path)), Ok)?;
        let _ = std::os::unix::fs::fchown(draft.file(), Some(owner.uid()), Some(owner.gid()));
        draft.file().write_all(bytes)?;
        draft.publish(path)
    };
    write().map_err(at(path))
}

impl Changes<'_> {
    pub(super) fn say(&mut self, message: impl Into<String>) {
        (self.report)(message.into());
    }

    /// Reports a change, and returns whether to make it.
    pub(super) fn announce(&mut self, verb: &str, what: impl std::fmt::Display) -> bool {
        self.say(format!("{}{verb:<8}{what}", if self.is_dry_run { "would " } else { "" }));
        !self.is_dry_run
    }

    pub(super) fn write(&mut self, path: &Path, bytes: &[u8], mode: u32) -> Result<(), String> {
        if fs::read(path).is_ok_and(|old| old == bytes) || !self.announce("write", path.display()) {
            return Ok(());
        }
        write_owned(path, bytes, mode)
    }

    pub(super) fn link(&mut self, link: &Path, target: &Path) -> Result<(), String> {
        if fs::read_link(link).is_ok_and(|old| old == target) {
            return Ok(());
        }
        self.remove(link)?;
        if self.announce("link", link.display()) {
            make_folder(files::folder_of(link))
                .and_then(|()| std::os::unix::fs::symlink(target, link))
                .map_err(at(link))?;
            adopt(link);
        }
        Ok(())
    }

    pub(super) fn remove(&mut self, path: &Path) -> Result<(), String> {
        if path.symlink_metadata().is_err() || !self.announce("remove", path.display()) {
            return Ok(());
        }
        let is_folder = path.is_dir() && !path.is_symlink();
        if is_folder { fs::remove_dir_all(path) } else { fs::remove_file(path) }.map_err(at(path))
    }

    /// Takes a file out of use, but keeps it.
    pub(super) fn set_aside(&mut self, path: &Path, ending: &str) -> Result<(), String> {
        let aside = with_ending(path, ending);
        if !path.symlink_metadata().is_ok_and(|found| found.is_file()) || !self.announce("keep", aside.display()) {
            return Ok(());
        }
        fs::rename(path, aside).map_err(at(path))
    }

    /// Replaces the content of an existing file, through a link too. With `backs_up`, a copy is kept first.
    pub(super) fn edit(
        &mut self,
        path: &Path,
        backs_up: bool,
        change: impl Fn(&[u8]) -> Vec<u8>,
    ) -> Result<(), String> {
        let Ok(real) = path.canonicalize() else { return Ok(()) };
        let old = fs::read(&real).map_err(at(path))?;
        let new = change(&old);
        if new == old {
            return Ok(());
        }
        if backs_up {
            let mode = fs::metadata(&real).map_err(at(path))?.mode() & 0o777;
            // An earlier copy may be the only one of its time.
            let names =
                (1..).map(|n| with_ending(path, &if n == 1 { BACKUP.to_owned() } else { format!("{BACKUP}.{n}") }));
            let free = names.into_iter().find(|name| fs::read(name).ok().is_none_or(|kept| kept == old));
            self.write(&free.unwrap_or_default(), &old, mode)?;
        }
        if self.announce("edit", path.display()) { write_owned(&real, &new, 0o644) } else { Ok(()) }
    }
}

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// `text` with `body` between our two marks, at its top: Klipper owns the end of printer.cfg.
pub(super) fn with_block(text: &[u8], body: &str) -> Vec<u8> {
    let rest = without_block(text);
    let (mark, rest) = rest.split_at(if rest.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 });
    let newline: &[u8] = if rest.windows(2).any(|pair| pair == b"\r\n") { b"\r\n" } else { b"\n" };
    let lines: Vec<&[u8]> = [BEGIN].into_iter().chain(body.lines().map(str::as_bytes)).chain([END, rest]).collect();
    [mark, &lines.join(newline)].concat()
}

/// `text` without our marks and what is ours between them. Whatever the user has put there stays.
pub(super) fn without_block(text: &[u8]) -> Vec<u8> {
    let (mark, text) = text.split_at(if text.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 });
    let (mut is_within, mut is_ours) = (false, false);
    let kept = text.split_inclusive(|&byte| byte == b'\n').filter(|line| {
        let line = line.trim_ascii();
        if line == BEGIN || line == END {
            (is_within, is_ours) = (line == BEGIN, false);
            return false;
        }
        if line.starts_with(b"[") {
            is_ours = is_within && memchr::memmem::find(line, b"seqguard").is_some();
        }
        !is_ours
    });
    [mark].into_iter().chain(kept).collect::<Vec<_>>().concat()
}

/// `text` without the lines that are just `line`, comments aside.
pub(super) fn without_line(text: &[u8], line: &str) -> Vec<u8> {
    let is_other =
        |old: &&[u8]| old.split(|byte| b"#;".contains(byte)).next().map(<[u8]>::trim_ascii) != Some(line.as_bytes());
    text.split_inclusive(|&byte| byte == b'\n').filter(is_other).collect::<Vec<_>>().concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_comes_and_goes_without_a_trace() {
        for text in [&b""[..], b"[a]\nx: 1", b"\xef\xbb\xbf[a]\r\n# D\xfcse\r\n"] {
            let with = with_block(text, "[include seqguard.cfg]");
            assert_eq!(with_block(&with, "[include seqguard.cfg]"), with);
            assert_eq!(without_block(&with), text);
        }
    }

    #[test]
    fn the_users_own_lines_within_the_block_stay() {
        let with = with_block(b"[a]\n", "[include seqguard.cfg]\n[include mine.cfg]");
        assert_eq!(without_block(&with), b"[include mine.cfg]\n[a]\n");
    }
}
