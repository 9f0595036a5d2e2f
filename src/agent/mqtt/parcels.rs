//! A job's files over MQTT, for a sender that cannot reach the host or the worker.

use serde::Deserialize;
use tracing::warn;

use super::Service;
use super::board::Entry;
use super::link::Letter;
use crate::agent::name::FileName;
use crate::agent::store::Job;
use crate::agent::{Error, Result};

/// Of all of a job's files. They are held in memory until the broker has them.
const MAX_BYTES: u64 = 64 << 20;

impl Service<'_> {
    /// Publishes each of the `outputs`, unretained, on `<topic>/jobs/<id>/files/<its number, from 1>`.
    pub(super) async fn send_files(&self, id: &str, outputs: &[String]) -> Result<()> {
        let mut room = MAX_BYTES;
        for (number, name) in (1..).zip(outputs) {
            let copy = self.agent.fetch(&FileName::try_from(name.clone())?).await?;
            room = room.checked_sub(tokio::fs::metadata(copy.path()).await?.len()).ok_or_else(|| {
                Error::Failed(format!("the files are over the limit of 64 MB for `send_files`: fetch {name} yourself"))
            })?;
            let (topic, payload) =
                (format!("{}/files/{number}", self.job_topic(id)), tokio::fs::read(copy.path()).await?);
            self.outbox.post(Letter { topic, payload, retain: false, receipt: None });
        }
        Ok(())
    }

    /// For a job that is sent again, if this agent has run it.
    pub(super) async fn send_files_again(&self, job: &Job) {
        #[derive(Deserialize)]
        struct Answer {
            outputs: Vec<String>,
        }
        let own = self.farm.as_ref().map(|farm| farm.name());
        if let (Ok(Entry { order, details, .. }), Ok(Answer { outputs })) =
            (Entry::read(job.clone()), serde_json::from_str(&job.answer))
            && order.send_files
            && details.worker.as_deref() == own
            && let Err(error) = self.send_files(&job.id, &outputs).await
        {
            warn!("cannot send the files of job {:?} again: {error}", job.id);
        }
    }
}
