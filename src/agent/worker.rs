//! The commands as child processes, so that neither a hang nor a crash reaches the gate.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::Duration;

use rustix::io::Errno;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::sync::{Notify, Semaphore, SemaphorePermit};

use super::{Error, Result, name};
use crate::config::Config;
use crate::process::{self, Priority, Stopped};
use crate::report::check::CheckReport;
use crate::report::doctor::DoctorReport;
use crate::report::estimate::EstimateReport;
use crate::report::fix::FixReport;
use crate::report::pack::PackReport;
use crate::report::plate::ArrangeReport;
use crate::report::progress;
use crate::report::split::SplitReport;

/// This program, even after an upgrade has replaced its file.
pub const PROGRAM: &str = "/proc/self/exe";
/// The file in a child's folder that tells how far it has come.
pub const PROGRESS: &str = ".progress.json";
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
    /// A check or a picture for the web page.
    Page,
    /// What a visitor of the page has asked the solver for.
    PageSolver,
}

impl Lane {
    fn priority(self) -> Priority {
        let niceness = match self {
            Self::Gate | Self::Background => 10,
            Self::Solver | Self::Page => 15,
            Self::PageSolver => 19,
        };
        Priority { niceness, spares_a_core: self != Self::Gate }
    }
}

pub struct Workers {
    config: PathBuf,
    lanes: [Semaphore; 5],
}

/// The right to run a child.
pub struct Turn<'a> {
    config: &'a Path,
    lane: Lane,
    /// Has the child settle for what it has. Only such a child writes its [`PROGRESS`].
    stop: Option<&'a Notify>,
    _permit: SemaphorePermit<'a>,
}

impl Workers {
    pub fn new(config: &Config) -> Self {
        Self { config: config.path.clone(), lanes: [2, 1, 1, 1, 1].map(Semaphore::new) }
    }

    pub async fn turn(&self, lane: Lane) -> Turn<'_> {
        let permit = self.lanes[lane as usize].acquire().await.expect("the lanes are never closed");
        Turn { config: &self.config, lane, stop: None, _permit: permit }
    }
}

impl<'a> Turn<'a> {
    pub fn stopped_by(self, stop: &'a Notify) -> Self {
        Self { stop: Some(stop), ..self }
    }

    /// Runs `seqguard COMMAND ARGS` in `folder` and returns its report, whatever the verdict.
    pub async fn run<R: CommandReport>(&self, args: &[&str], folder: &Path, limit: Duration) -> Result<R> {
        let command = R::COMMAND;
        let mut call = Command::new(PROGRAM);
        call.arg0("seqguard").arg(command).args(args).arg("--json").arg("--config").arg(self.config);
        call.current_dir(folder).env("TMPDIR", folder).env_remove("NOTIFY_SOCKET");
        process::lower_priority(&mut call, self.lane.priority());
        call.envs(self.stop.map(|_| (progress::VARIABLE, PROGRESS)));
        let stop = async {
            match self.stop {
                Some(stop) => stop.notified().await,
                None => std::future::pending().await,
            }
        };
        let Output { status, stdout, stderr } =
            process::run_captured(call, limit, stop).await.map_err(|why| match why {
                Stopped::CannotStart(error) => Error::Unavailable(format!("cannot start `{command}`: {error}")),
                Stopped::Io(error) => error.into(),
                Stopped::TimedOut | Stopped::Interrupted => {
                    let seconds = limit.as_secs_f64();
                    Error::Failed(format!("`{command}` was stopped after {seconds} s. The time limits are in [agent]."))
                }
            })?;
        let stderr = String::from_utf8_lossy(&stderr);
        // A wrong option's complaint comes first, and is followed by the usage.
        let wrong_option = stderr.lines().next().and_then(|line| line.strip_prefix("error: "));
        let complaint = wrong_option.or(stderr.lines().last()).unwrap_or_default().trim_start_matches("seqguard: ");
        match (status.code(), serde_json::from_slice::<R>(&stdout)) {
            (Some(0 | 1 | 3), Ok(report)) => Ok(report.with_short_lists()),
            _ if complaint.contains(&format!("(os error {})", Errno::NOSPC.raw_os_error())) => Err(Error::disk_full()),
            (Some(1..=3), _) if !complaint.is_empty() => Err(Error::Failed(name::clip(complaint, 1000).to_owned())),
            _ => Err(Error::Failed(format!("`{command}` crashed ({status})"))),
        }
    }
}

/// The report of a command that a worker can run.
pub trait CommandReport: DeserializeOwned {
    const COMMAND: &str;

    /// With no more than [`MAX_LISTED`] collisions and warnings.
    fn with_short_lists(self) -> Self;
}

impl CommandReport for CheckReport {
    const COMMAND: &str = "check";

    fn with_short_lists(mut self) -> Self {
        if let Some(collisions) = &mut self.collisions {
            collisions.truncate(MAX_LISTED);
        }
        if let Some(warnings) = &mut self.warnings {
            warnings.truncate(MAX_LISTED);
        }
        self
    }
}

impl CommandReport for FixReport {
    const COMMAND: &str = "fix";

    fn with_short_lists(mut self) -> Self {
        if let Some(changes) = &mut self.changes {
            changes.warnings.truncate(MAX_LISTED);
        }
        self
    }
}

impl CommandReport for EstimateReport {
    const COMMAND: &str = "estimate";

    fn with_short_lists(mut self) -> Self {
        self.warnings.truncate(MAX_LISTED);
        self
    }
}

#[derive(Deserialize)]
pub struct BatchReport(pub ArrangeReport);

impl CommandReport for BatchReport {
    const COMMAND: &str = "batch";

    fn with_short_lists(self) -> Self {
        Self(self.0.with_short_lists())
    }
}

impl CommandReport for ArrangeReport {
    const COMMAND: &str = "arrange";

    fn with_short_lists(mut self) -> Self {
        if let Self::Arranged(plan) = &mut self {
            plan.warnings.truncate(MAX_LISTED);
        }
        self
    }
}

impl CommandReport for PackReport {
    const COMMAND: &str = "pack";

    fn with_short_lists(mut self) -> Self {
        if let Self::Packed(packed) = &mut self {
            packed.warnings.truncate(MAX_LISTED);
        }
        self
    }
}

impl CommandReport for SplitReport {
    const COMMAND: &str = "split";

    fn with_short_lists(mut self) -> Self {
        if let Self::Split(kit) = &mut self {
            kit.warnings.truncate(MAX_LISTED);
        }
        self
    }
}

impl CommandReport for DoctorReport {
    const COMMAND: &str = "doctor";

    fn with_short_lists(mut self) -> Self {
        self.findings.truncate(MAX_LISTED);
        self
    }
}
