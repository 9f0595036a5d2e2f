//! What is known of each job on the host, and the files that were made of it, which go when it goes.

use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

use seqguard_gcode::Verdict;
use serde::{Deserialize, Serialize};
use tracing::{info, warn};

use super::mend::Case;
use super::name::FileName;
use super::transfer::Placed;
use super::uploads::MQTT_FOLDER;
use super::{Agent, Error, Result};
use crate::report::fix::FixReport;

/// Before a job's name, among the store's facts.
const PREFIX: &str = "job:";

#[derive(Serialize, Deserialize)]
pub struct JobRecord {
    sha256: String,
    pub verdict: Verdict,
    /// The digest of the config that the verdict is for.
    pub config: String,
    /// When the job was read for it, in seconds since 1970.
    pub checked_at: f64,
    /// By what stands in the names of their copies.
    pub mends: BTreeMap<String, FixReport>,
    /// Its copies and reports.
    pub made: Vec<Placed>,
}

/// In seconds since 1970.
pub fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

fn key(name: &FileName) -> String {
    format!("{PREFIX}{}", name.as_str())
}

impl Agent {
    pub(super) async fn record(&self, name: &FileName) -> Option<JobRecord> {
        self.store.fact(&key(name)).await.ok()?
    }

    /// The jobs that have one.
    pub(super) async fn recorded(&self) -> Result<Vec<FileName>> {
        Ok(self.store.facts_under(PREFIX).await?.into_iter().filter_map(|name| name.try_into().ok()).collect())
    }

    /// Brings a job's record up to its case, and has `change` add to it. What was made of an earlier content goes.
    ///
    /// No verdict depends on the record, so one that cannot be written is no fault.
    pub(super) async fn note(&self, case: &Case, change: impl FnOnce(&mut JobRecord)) {
        if case.name.is_under(MQTT_FOLDER) {
            return;
        }
        let key = key(&case.name);
        let _lock = self.locks.take(&key).await;
        let earlier = self.record(&case.name).await;
        let before = serde_json::to_string(&earlier).ok();
        let mut record = JobRecord {
            sha256: case.job.sha256.clone(),
            verdict: case.verdict.report.verdict,
            config: case.setting.config.clone(),
            checked_at: case.opened_at,
            mends: BTreeMap::new(),
            made: Vec::new(),
        };
        match earlier {
            Some(later) if later.checked_at > case.opened_at && later.sha256 != record.sha256 => return,
            Some(later) if later.checked_at > case.opened_at => record = later,
            Some(same) if same.sha256 == record.sha256 => (record.mends, record.made) = (same.mends, same.made),
            Some(replaced) => record.made = self.discard(replaced.made).await,
            None => {}
        }
        change(&mut record);
        if serde_json::to_string(&record).ok() != before {
            let _ = self.store.set_fact(&key, &record).await;
            self.note_change();
        }
    }

    /// Takes away what was made of a job, if the job is gone.
    pub(super) async fn clear_after(&self, name: &FileName) -> Result<()> {
        let key = key(name);
        let _lock = self.locks.take(&key).await;
        let Some(mut record) = self.record(name).await else { return Ok(()) };
        match self.fetch(name).await {
            Err(Error::Missing(_)) => {}
            there => return there.map(drop),
        }
        record.made = self.discard(record.made).await;
        if record.made.is_empty() {
            self.store.forget_fact(&key).await
        } else {
            self.store.set_fact(&key, &record).await
        }
    }

    /// Deletes those of `files` that are as the agent left them, and returns those that must wait.
    async fn discard(&self, files: Vec<Placed>) -> Vec<Placed> {
        if files.is_empty() || self.is_any_in_use(&files).await {
            return files;
        }
        let mut left = Vec::new();
        for file in files {
            let delete = async {
                let is_unchanged = self.fetch(&file.name).await?.sha256 == file.sha256;
                if is_unchanged && self.store.was_placed(&file.name, &file.sha256).await? {
                    self.host.delete(&file.name).await?;
                    info!("{} is deleted with its job", file.name);
                }
                Ok(())
            };
            match delete.await {
                Ok(()) | Err(Error::Missing(_)) => {}
                Err(error) => {
                    warn!("cannot delete {}: {error}", file.name);
                    left.push(file);
                }
            }
        }
        left
    }

    /// The other plates of a job that is printing, queued or half done are still needed.
    async fn is_any_in_use(&self, files: &[Placed]) -> bool {
        let mut used = Vec::from_iter(self.host.printing().await.ok().flatten());
        used.extend(self.host.printer().await.map(|printer| printer.next_plate));
        if let Some(queue) = self.host.queue() {
            used.extend(queue.jobs().await.into_iter().flatten().map(|job| job.filename.as_str().to_owned()));
        }
        files.iter().any(|file| used.iter().any(|name| name == file.name.as_str()))
    }
}

impl JobRecord {
    pub fn add(&mut self, files: &[Placed]) {
        self.made.retain(|old| files.iter().all(|new| new.name != old.name));
        self.made.extend_from_slice(files);
    }
}
