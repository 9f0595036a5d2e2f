//! A child process with a time limit and no shell.

use std::io::{Read, Seek, SeekFrom};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::SlicerError;
use crate::job::arrange::batch::printable;

/// The program of this name on the `PATH`, or at this path from `folder`.
pub fn find(name: &str, folder: &Path) -> Option<PathBuf> {
    let search = std::env::var_os("PATH").unwrap_or_default();
    let folders = if name.contains('/') { vec![folder.to_owned()] } else { std::env::split_paths(&search).collect() };
    let runs =
        |path: &PathBuf| path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0);
    folders.iter().filter_map(|folder| std::path::absolute(folder.join(name)).ok()).find(runs)
}

/// Runs the command to a successful end, and gives the last that it printed.
pub fn run(mut command: Command, limit: Duration, interrupted: &AtomicBool) -> Result<String, SlicerError> {
    let mut log = tempfile::tempfile()?;
    // A group of its own lets a launcher's children be ended with it.
    command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log.try_clone()?).process_group(0);
    // SAFETY: `prctl` is async-signal-safe. It ends the slicer if this program is killed.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            Ok(())
        });
    }
    let (mut child, start) = (command.spawn()?, Instant::now());
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        let is_interrupted = interrupted.load(Ordering::Relaxed);
        if is_interrupted || start.elapsed() > limit {
            // SAFETY: the child has not been waited for, so the group of its id is still its own.
            unsafe { libc::killpg(child.id() as libc::pid_t, libc::SIGKILL) };
            child.wait()?;
            return Err(if is_interrupted { SlicerError::Interrupted } else { SlicerError::TooSlow(limit.as_secs()) });
        }
        std::thread::sleep(Duration::from_millis(20));
    };
    let mut tail = Vec::new();
    log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(1 << 15)))?;
    log.take(1 << 15).read_to_end(&mut tail)?;
    let words = last_words(&String::from_utf8_lossy(&tail)).unwrap_or_else(|| format!("no G-code, {status}"));
    if status.success() { Ok(words) } else { Err(SlicerError::Failed(words)) }
}

/// The line of a log that best says what went wrong: the first that names a fault, or else the last.
fn last_words(log: &str) -> Option<String> {
    let mut lines = log.lines().map(str::trim).filter(|line| !line.is_empty() && !line.contains("[trace]"));
    let names_fault =
        |line: &&str| ["error", "unknown option", "invalid"].iter().any(|word| line.to_lowercase().contains(word));
    let line = lines.clone().find(names_fault).or(lines.next_back())?;
    Some(printable(line).chars().take(300).collect())
}
