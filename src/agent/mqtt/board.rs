//! What the agent publishes: each job's state, and its own.

use std::convert::Infallible;

use serde::Serialize;
use serde_json::json;
use tracing::info;

use super::Service;
use super::link::Letter;
use super::message::{Order, topic_level};
use crate::agent::store::{Answer, Job, Stage};
use crate::agent::{Report, Result, VERSION, report};

const MAX_ANSWER_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Queued,
    Checking,
    Printing,
    Done,
    Refused,
    Failed,
}

/// A job with its JSON read.
pub struct Entry {
    pub job: Job,
    pub order: Order,
    /// What is known so far: the keys of the commands' JSON.
    pub details: Report,
}

impl Entry {
    pub fn read(job: Job) -> Result<Self> {
        let mut details: Report = serde_json::from_str(&job.answer)?;
        details.remove("waiting");
        Ok(Self { order: serde_json::from_str(&job.request)?, details, job })
    }

    pub fn note(&mut self, key: &str, value: impl Into<serde_json::Value>) {
        self.details.insert(key.to_owned(), value.into());
    }
}

/// The payload for a job. One that is too large loses its lists.
pub fn answer(id: &str, order: &Order, state: State, mut details: Report) -> String {
    details.extend(report(json!({"id": id, "action": order.action, "file": order.file, "state": state})));
    let whole = json!(details).to_string();
    if whole.len() <= MAX_ANSWER_BYTES {
        return whole;
    }
    details.retain(|_, value| value.to_string().len() <= MAX_ANSWER_BYTES / 32);
    details.insert("shortened".to_owned(), true.into());
    json!(details).to_string()
}

impl Service<'_> {
    pub(super) fn job_topic(&self, id: &str) -> String {
        self.topic(&format!("jobs/{}", topic_level(id)))
    }

    pub(super) fn letter(&self, answer: Answer) -> Letter {
        let letter = Letter::retained(self.job_topic(&answer.id), answer.payload);
        Letter { receipt: Some((answer.id, answer.revision)), ..letter }
    }

    /// Publishes a job's new state, and wakes whoever has it next.
    pub(super) fn changed(&self, answer: Answer, stage: Stage, state: State) {
        self.last_job.replace(json!({"id": answer.id, "state": state}));
        self.outbox.post(self.letter(answer));
        self.status_changed.notify_one();
        match stage {
            Stage::Check => self.to_check.notify_one(),
            Stage::Solve => self.to_solve.notify_one(),
            Stage::Ready | Stage::Started | Stage::Finished => {}
        }
    }

    /// Moves a job on. False if someone else has done so since it was read.
    pub(super) async fn advance(&self, entry: &mut Entry, stage: Stage, state: State) -> Result<bool> {
        let answer = answer(&entry.job.id, &entry.order, state, entry.details.clone());
        let next = Job { stage, request: serde_json::to_string(&entry.order)?, answer, ..entry.job.clone() };
        if (stage, &next.request, &next.answer) == (entry.job.stage, &entry.job.request, &entry.job.answer) {
            return Ok(true);
        }
        let Some(answer) = self.agent.store.update(&next, entry.job.stage).await? else { return Ok(false) };
        if stage == Stage::Finished || state == State::Printing {
            info!("job {:?}: {}", next.id, json!(state));
        }
        if stage != entry.job.stage && entry.order.action == super::message::Action::Print {
            self.agent.printer_changed.notify_one();
        }
        entry.job = next;
        self.changed(answer, stage, state);
        Ok(true)
    }

    pub(super) async fn fail(&self, entry: &mut Entry, error: impl ToString) -> Result<bool> {
        entry.note("error", error.to_string());
        self.advance(entry, Stage::Finished, State::Failed).await
    }

    /// Leaves a job where it is, and says why.
    pub(super) async fn hold(&self, entry: &mut Entry, why: impl ToString) -> Result<()> {
        entry.note("waiting", why.to_string());
        self.advance(entry, entry.job.stage, State::Queued).await.map(drop)
    }

    /// Keeps `<topic>/status` current for as long as a connection lasts.
    pub(super) async fn publish_status(&self) -> Infallible {
        let mut published = None;
        loop {
            let status = json!({
                "online": true,
                "version": VERSION,
                "printer": self.agent.config.printer.name,
                "activity": self.activity.get(),
                "bed_clear": self.agent.bed.is_clear(),
                "queued": self.agent.store.open_jobs().await.ok(),
                "last_job": *self.last_job.borrow(),
            });
            if published.as_ref() != Some(&status) {
                self.outbox.post(Letter::retained(self.topic("status"), &status));
                published = Some(status);
            }
            tokio::time::sleep(std::time::Duration::from_millis(250)).await;
            self.status_changed.notified().await;
        }
    }
}
