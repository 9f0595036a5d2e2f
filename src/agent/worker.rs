//! `check`, `fix` and `arrange` as child processes, so that neither a hang nor a crash reaches the gate.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::Command;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::{Error, Report, Result, name};
use crate::config::Config;

/// This program, even after an upgrade has replaced its file.
pub const PROGRAM: &str = "/proc/self/exe";
const MAX_OUTPUT_BYTES: u64 = 4 << 20;
/// Of a report's collisions and warnings.
const MAX_LISTED: usize = 100;

/// Work in one lane never waits for work in another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    /// A check that someone is waiting for.
    Gate,
    /// A check ahead of need.
    Background,
    Solver,
}

pub struct Workers {
    config: PathBuf,
    lanes: [Semaphore; 3],
}

/// The right to run a child.
pub struct Turn<'a> {
    config: &'a Path,
    lane: Lane,
    _permit: SemaphorePermit<'a>,
}

impl Workers {
    pub fn new(config: &Config) -> Self {
        Self { config: config.path.clone(), lanes: [2, 1, 1].map(Semaphore::new) }
    }

    pub async fn turn(&self, lane: Lane) -> Turn<'_> {
        let permit = self.lanes[lane as usize].acquire().await.expect("the lanes are never closed");
        Turn { config: &self.config, lane, _permit: permit }
    }
}

impl Turn<'_> {
    /// Runs `seqguard COMMAND ARGS` in `folder` and returns its JSON, whatever the verdict.
    pub async fn run(&self, command: &str, args: &[&str], folder: &Path, limit: Duration) -> Result<Report> {
        let mut call = Command::new(PROGRAM);
        call.arg0("seqguard").arg(command).args(args).arg("--json").arg("--config").arg(self.config);
        call.current_dir(folder).env("TMPDIR", folder).env_remove("NOTIFY_SOCKET");
        call.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0).kill_on_drop(true);
        let niceness = if self.lane == Lane::Solver { 15 } else { 10 };
        let cores = all_cores_but_one().filter(|_| self.lane != Lane::Gate);
        // SAFETY: `step_back` makes system calls only, and neither allocates nor locks.
        unsafe { call.pre_exec(move || step_back(niceness, cores.as_ref())) };
        let mut child =
            call.spawn().map_err(|error| Error::Unavailable(format!("cannot start `{command}`: {error}")))?;
        let (stdout, stderr, group) = (child.stdout.take(), child.stderr.take(), child.id().map(Group));
        let finish = async {
            let (stdout, stderr) = tokio::try_join!(drain(stdout), drain(stderr))?;
            let status = child.wait().await?;
            io::Result::Ok((status, stdout, stderr))
        };
        let (status, stdout, stderr) = tokio::time::timeout(limit, finish).await.map_err(|_| {
            let seconds = limit.as_secs_f64();
            Error::Failed(format!("`{command}` was stopped after {seconds} s. The time limits are in [agent]."))
        })??;
        std::mem::forget(group);
        let stderr = String::from_utf8_lossy(&stderr);
        let complaint = stderr.lines().last().unwrap_or_default().trim_start_matches("seqguard: ");
        match (status.code(), serde_json::from_slice::<Report>(&stdout)) {
            (Some(0 | 1 | 3), Ok(report)) => Ok(shortened(report)),
            _ if complaint.contains(&format!("(os error {})", libc::ENOSPC)) => Err(Error::disk_full()),
            (Some(1..=3), _) if !complaint.is_empty() => Err(Error::Failed(name::clip(complaint, 1000).to_owned())),
            _ => Err(Error::Failed(format!("`{command}` crashed ({status})"))),
        }
    }
}

/// Kills a child and what it has started, such as a slicer, when its caller gives up.
struct Group(u32);

impl Drop for Group {
    fn drop(&mut self) {
        // SAFETY: no memory is involved. The child leads the group and has not been reaped.
        unsafe { libc::killpg(self.0 as libc::pid_t, libc::SIGKILL) };
    }
}

/// Reads to the end, keeping only the beginning.
async fn drain(pipe: Option<impl AsyncRead + Unpin>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if let Some(mut pipe) = pipe {
        (&mut pipe).take(MAX_OUTPUT_BYTES).read_to_end(&mut bytes).await?;
        tokio::io::copy(&mut pipe, &mut tokio::io::sink()).await?;
    }
    Ok(bytes)
}

fn shortened(mut report: Report) -> Report {
    for key in ["collisions", "warnings"] {
        if let Some(list) = report.get_mut(key).and_then(|list| list.as_array_mut()) {
            list.truncate(MAX_LISTED);
        }
    }
    report
}

/// The cores that this process may use, less the first. None if there is only one.
fn all_cores_but_one() -> Option<libc::cpu_set_t> {
    // SAFETY: an all-zero set is valid, its size is passed along, and every index lies within it.
    unsafe {
        let mut cores: libc::cpu_set_t = std::mem::zeroed();
        if libc::sched_getaffinity(0, size_of_val(&cores), &mut cores) != 0 || libc::CPU_COUNT(&cores) < 2 {
            return None;
        }
        let first = (0..libc::CPU_SETSIZE as usize).find(|&core| libc::CPU_ISSET(core, &cores))?;
        libc::CPU_CLR(first, &mut cores);
        Some(cores)
    }
}

/// Runs in the child: it yields the processor, is the first to go when memory runs out, and dies with the agent.
/// A step that the system forbids is skipped.
fn step_back(niceness: libc::c_int, cores: Option<&libc::cpu_set_t>) -> io::Result<()> {
    // SAFETY: every pointer is to a live value of the stated size.
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
        libc::nice(niceness);
        if let Some(cores) = cores {
            libc::sched_setaffinity(0, size_of_val(cores), cores);
        }
        let score = libc::open(c"/proc/self/oom_score_adj".as_ptr(), libc::O_WRONLY | libc::O_CLOEXEC);
        libc::write(score, c"1000".as_ptr().cast(), 4);
    }
    Ok(())
}
