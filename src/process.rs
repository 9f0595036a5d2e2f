//! Child processes. No shell is involved, and every child is started here.
//!
//! A child that works for this program is *confined*: it has no input, leads a process group that is killed when its
//! caller gives up, and dies with this program. Only one that may have to ask the user something is not.

use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Output, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal};
use rustix::thread::CpuSet;
use tokio::io::{AsyncRead, AsyncReadExt};

/// How much of each captured stream is kept, from its beginning.
const MAX_CAPTURED_BYTES: u64 = 4 << 20;
/// How much of a log is kept, from its end.
const MAX_LOG_BYTES: u64 = 32 << 10;
/// How often a blocking wait looks at the child, the clock and the interruption.
const POLL: Duration = Duration::from_millis(20);

/// Why a child did not run to its end.
#[derive(Debug)]
pub enum Stopped {
    CannotStart(io::Error),
    /// Waiting for it or reading its output failed.
    Io(io::Error),
    TimedOut,
    Interrupted,
}

impl From<io::Error> for Stopped {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// How a child ended, and the last that it printed on either stream.
pub struct Logged {
    pub status: ExitStatus,
    pub log: String,
}

/// The program of this name on the `PATH`, or at this path from `folder`.
pub fn find(name: &str, folder: &Path) -> Option<PathBuf> {
    let search = std::env::var_os("PATH").unwrap_or_default();
    let folders = if name.contains('/') { vec![folder.to_owned()] } else { std::env::split_paths(&search).collect() };
    let runs =
        |path: &PathBuf| path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0);
    folders.iter().filter_map(|folder| std::path::absolute(folder.join(name)).ok()).find(runs)
}

/// Runs a child on the user's terminal, where it can ask for a password, for as long as it takes.
pub fn run_attached(mut command: Command) -> io::Result<ExitStatus> {
    command.status()
}

/// Runs a confined child and blocks until it ends, `limit` has passed or `interrupted` is set.
pub fn run_logged(mut command: Command, limit: Duration, interrupted: &AtomicBool) -> Result<Logged, Stopped> {
    let mut log = tempfile::tempfile()?;
    confine(&mut command).stdout(log.try_clone()?).stderr(log.try_clone()?);
    let mut child = command.spawn().map_err(Stopped::CannotStart)?;
    let (group, began) = (Group::led_by(Some(child.id())), Instant::now());
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        let is_interrupted = interrupted.load(Ordering::Relaxed);
        if is_interrupted || began.elapsed() > limit {
            drop(group);
            child.wait()?;
            return Err(if is_interrupted { Stopped::Interrupted } else { Stopped::TimedOut });
        }
        std::thread::sleep(POLL);
    };
    group.release();
    let mut tail = Vec::new();
    log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(MAX_LOG_BYTES)))?;
    log.take(MAX_LOG_BYTES).read_to_end(&mut tail)?;
    Ok(Logged { status, log: String::from_utf8_lossy(&tail).into_owned() })
}

/// Runs a confined child until it ends, `limit` has passed or the future is dropped. Its output needs no disk.
///
/// When `interruption` comes, the child gets a Ctrl-C.
pub async fn run_captured(
    mut command: Command,
    limit: Duration,
    interruption: impl Future<Output = ()>,
) -> Result<Output, Stopped> {
    confine(&mut command).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = tokio::process::Command::from(command).kill_on_drop(true).spawn().map_err(Stopped::CannotStart)?;
    let group = Group::led_by(child.id());
    let finish = async {
        let (stdout, stderr) = tokio::try_join!(drain(child.stdout.take()), drain(child.stderr.take()))?;
        io::Result::Ok(Output { status: child.wait().await?, stdout, stderr })
    };
    let interrupt = async {
        interruption.await;
        let _ = group.0.map(|leader| rustix::process::kill_process(leader, Signal::INT));
        std::future::pending().await
    };
    let output = tokio::select! {
        ended = tokio::time::timeout(limit, finish) => ended.map_err(|_| Stopped::TimedOut)??,
        never = interrupt => never,
    };
    group.release();
    Ok(output)
}

/// How far a child steps back for the printer's own processes.
#[derive(Clone, Copy)]
pub struct Priority {
    pub niceness: i32,
    /// Whether it keeps off one core, if there are several.
    pub spares_a_core: bool,
}

/// Makes the child yield the processor, and be the first to go when memory runs out. What the system forbids is
/// skipped.
pub fn lower_priority(command: &mut Command, priority: Priority) {
    let cores = all_cores_but_one().filter(|_| priority.spares_a_core);
    let step_back = move || {
        let _ = rustix::process::nice(priority.niceness);
        if let Some(cores) = &cores {
            let _ = rustix::thread::sched_setaffinity(None, cores);
        }
        let score = rustix::fs::open(c"/proc/self/oom_score_adj", OFlags::WRONLY | OFlags::CLOEXEC, Mode::empty());
        let _ = score.and_then(|score| rustix::io::write(score, b"1000"));
        Ok(())
    };
    // SAFETY: it makes system calls only, and neither allocates nor locks.
    unsafe { command.pre_exec(step_back) };
}

/// The cores that this process may use, less the first. None if there is only one.
fn all_cores_but_one() -> Option<CpuSet> {
    let mut cores = rustix::thread::sched_getaffinity(None).ok().filter(|cores| cores.count() >= 2)?;
    let first = (0..CpuSet::MAX_CPU).find(|&core| cores.is_set(core))?;
    cores.unset(first);
    Some(cores)
}

fn confine(command: &mut Command) -> &mut Command {
    let die_with_parent = || {
        let _ = rustix::process::set_parent_process_death_signal(Some(Signal::KILL));
        Ok(())
    };
    // SAFETY: it makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(die_with_parent) };
    command.stdin(Stdio::null()).process_group(0)
}

/// When dropped, it kills a child and all that the child has started, such as a launcher's slicer.
struct Group(Option<Pid>);

impl Group {
    fn led_by(child: Option<u32>) -> Self {
        Self(child.and_then(|id| Pid::from_raw(id.try_into().ok()?)))
    }

    /// For a child that has been waited for, whose id may now be another process's.
    fn release(mut self) {
        self.0 = None;
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(leader) = self.0 {
            let _ = rustix::process::kill_process_group(leader, Signal::KILL);
        }
    }
}

/// Reads to the end, keeping only the beginning.
async fn drain(pipe: Option<impl AsyncRead + Unpin>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if let Some(mut pipe) = pipe {
        (&mut pipe).take(MAX_CAPTURED_BYTES).read_to_end(&mut bytes).await?;
        tokio::io::copy(&mut pipe, &mut tokio::io::sink()).await?;
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use std::future::pending;

    use super::*;

    const AMPLE: Duration = Duration::from_secs(60);

    fn script(text: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", text]);
        command
    }

    #[test]
    fn a_log_holds_the_end_of_both_streams() {
        let ended = run_logged(script("seq 100000; echo last >&2; exit 3"), AMPLE, &AtomicBool::new(false)).unwrap();
        assert_eq!((ended.status.code(), ended.log.len() as u64), (Some(3), MAX_LOG_BYTES));
        assert!(ended.log.ends_with("100000\nlast\n"));
    }

    #[tokio::test]
    async fn a_child_that_takes_too_long_is_stopped() {
        let (sleeper, brief) = (|| script("sleep 1000"), Duration::from_millis(50));
        assert!(matches!(run_captured(sleeper(), brief, pending()).await, Err(Stopped::TimedOut)));
        assert!(matches!(run_logged(sleeper(), brief, &AtomicBool::new(false)), Err(Stopped::TimedOut)));
        assert!(matches!(run_logged(sleeper(), AMPLE, &AtomicBool::new(true)), Err(Stopped::Interrupted)));
    }

    #[tokio::test]
    async fn a_child_of_low_priority_is_the_first_to_go() {
        let mut command = script("nice; cat /proc/self/oom_score_adj");
        lower_priority(&mut command, Priority { niceness: 39, spares_a_core: true });
        assert_eq!(run_captured(command, AMPLE, pending()).await.unwrap().stdout, b"19\n1000\n");
    }
}
