//! Verdicts, cached by content, config, macros and program.

use std::io::BufReader;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tracing::info;

use super::macros::{self, Macros};
use super::transfer::LocalCopy;
use super::worker::{self, CommandReport, Lane, Turn};
use super::{Agent, Error, Result, VERSION, digest};
use crate::report::check::CheckReport;

const MACROS_FILE: &str = ".klipper.json";

/// All but the job that a result depends on, as of now.
#[derive(Clone)]
pub struct Setting {
    macros: Option<Macros>,
    /// The config's digest.
    pub config: String,
    /// Covers all but the macros' variables.
    pub key: String,
}

impl Setting {
    fn variables_key(&self, objects: &[String]) -> String {
        self.macros.as_ref().map(|macros| macros.variables_key(objects)).unwrap_or_default()
    }
}

/// What `check` said, as it is cached.
#[derive(Serialize, Deserialize)]
pub struct CachedVerdict {
    pub report: CheckReport,
    /// The status objects whose variables it depends on.
    reach: Vec<String>,
    /// Covers the job and its whole setting.
    pub key: String,
}

impl CachedVerdict {
    pub fn is_safe(&self) -> bool {
        self.report.is_safe()
    }
}

fn cache_key(setting: &Setting, sha256: &str) -> String {
    digest::key(&["check", &setting.key, sha256])
}

fn full_key(setting: &Setting, sha256: &str, reach: &[String]) -> String {
    digest::key(&[&cache_key(setting, sha256), &setting.variables_key(reach)])
}

impl Agent {
    /// Children read the config anew, so new measurements count from the moment that they are saved.
    pub(super) async fn config_digest(&self) -> Result<String> {
        let bytes = tokio::fs::read(&self.config.path).await;
        let unreadable = |error| Error::Unavailable(format!("{}: {error}", self.config.path.display()));
        Ok(digest::of_bytes(&bytes.map_err(unreadable)?))
    }

    pub(super) async fn setting(&self) -> Result<Setting> {
        let macros = self.host.macros().await?;
        let config = self.config_digest().await?;
        let program = std::fs::metadata(worker::PROGRAM)?;
        let build = format!("{VERSION} {} {}", program.size(), program.mtime());
        let key = digest::key(&[&build, &config, &macros.as_ref().map(Macros::text_key).unwrap_or_default()]);
        Ok(Setting { macros, config, key })
    }

    /// Runs `seqguard COMMAND JOB OPTIONS` in `setting`.
    pub(super) async fn work<R: CommandReport>(
        &self,
        turn: &Turn<'_>,
        setting: &Setting,
        job: &LocalCopy,
        options: &[&str],
        limit: Duration,
    ) -> Result<R> {
        let mut args = [&[job.argument.as_str()], options].concat();
        if let Some(macros) = &setting.macros {
            // Once only, since another child may be reading it.
            let path = job.folder().join(MACROS_FILE);
            if !path.exists() {
                std::fs::write(&path, serde_json::to_vec(&macros.0)?)
                    .inspect_err(|_| drop(std::fs::remove_file(&path)))?;
            }
            args.extend(["--klipper-config", MACROS_FILE]);
        }
        let began = Instant::now();
        let report = turn.run(&args, job.folder(), limit).await?;
        info!("{} on {:?} took {:.2} s", R::COMMAND, job.argument, began.elapsed().as_secs_f64());
        if self.config_digest().await? != setting.config {
            return Err(Error::Unavailable("the config changed just now: try again".to_owned()));
        }
        Ok(report)
    }

    pub(super) async fn cached_verdict(&self, setting: &Setting, sha256: &str) -> Option<CachedVerdict> {
        let verdict: CachedVerdict = self.store.recall(cache_key(setting, sha256)).await?;
        (verdict.key == full_key(setting, sha256, &verdict.reach)).then_some(verdict)
    }

    pub(super) async fn verdict(&self, setting: &Setting, job: &LocalCopy, lane: Lane) -> Result<CachedVerdict> {
        if let Some(verdict) = self.cached_verdict(setting, &job.sha256).await {
            return Ok(verdict);
        }
        // The turn comes first, so that the gate never waits for a check that has yet to begin.
        let turn = self.workers.turn(lane).await;
        let key = cache_key(setting, &job.sha256);
        let _lock = self.locks.take(&key).await;
        if let Some(verdict) = self.cached_verdict(setting, &job.sha256).await {
            return Ok(verdict);
        }
        let report = self.work(&turn, setting, job, &["--for-host"], self.config.agent.check_time_limit.0).await?;
        let reach = match setting.macros.as_ref().filter(|macros| !macros.names().is_empty()) {
            Some(macros) => {
                let (file, names) = (BufReader::new(std::fs::File::open(job.path())?), macros.names());
                macros.reach(tokio::task::spawn_blocking(|| macros::mentioned_in(file, names)).await??)
            }
            None => Vec::new(),
        };
        let verdict = CachedVerdict { key: full_key(setting, &job.sha256, &reach), report, reach };
        self.store.remember(key.clone(), &verdict).await;
        Ok(verdict)
    }
}
