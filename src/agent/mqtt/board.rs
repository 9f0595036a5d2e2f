//! What the agent publishes: each job's state, and its own.

use std::convert::Infallible;

use tracing::info;

use super::Service;
use super::link::Letter;
use super::message::{Action, Order, topic_level};
use super::payload::{Details, LastJob, State, Status};
use crate::agent::store::{Answer, Job, Stage};
use crate::agent::{Result, VERSION};
use crate::report::sorted_json;

/// A job with its JSON read.
pub struct Entry {
    pub job: Job,
    pub order: Order,
    pub details: Details,
}

impl Entry {
    pub fn read(job: Job) -> Result<Self> {
        let order: Order = serde_json::from_str(&job.request)?;
        Ok(Self { details: Details::read(&job.answer, order.action)?, order, job })
    }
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
        self.last_job.replace(Some(LastJob { id: answer.id.clone(), state }));
        self.outbox.post(self.letter(answer));
        self.status_changed.notify_one();
        self.wake(stage);
    }

    pub(super) fn wake(&self, stage: Stage) {
        match stage {
            Stage::Check => self.to_check.notify_one(),
            Stage::Solve => self.to_solve.notify_one(),
            Stage::Ready | Stage::Started | Stage::Finished => {}
        }
    }

    /// Moves a job on. False if someone else has done so since it was read.
    pub(super) async fn advance(&self, entry: &mut Entry, stage: Stage, state: State) -> Result<bool> {
        entry.details.worker = self.farm.as_ref().map(|farm| farm.name().to_owned());
        let answer = entry.details.answer(&entry.job.id, &entry.order, state)?;
        let next = Job { stage, request: serde_json::to_string(&entry.order)?, answer, ..entry.job.clone() };
        if (stage, &next.request, &next.answer) == (entry.job.stage, &entry.job.request, &entry.job.answer) {
            return Ok(true);
        }
        let Some(answer) = self.agent.store.update(&next, entry.job.stage).await? else { return Ok(false) };
        if stage == Stage::Finished || state == State::Printing {
            info!("job {:?}: {}", next.id, sorted_json(&state)?);
        }
        if stage != entry.job.stage && entry.order.action == Action::Print {
            self.agent.printer_changed.notify_one();
        }
        entry.job = next;
        self.changed(answer, stage, state);
        Ok(true)
    }

    pub(super) async fn fail(&self, entry: &mut Entry, error: impl ToString) -> Result<bool> {
        entry.details.error = Some(error.to_string());
        self.advance(entry, Stage::Finished, State::Failed).await
    }

    /// Leaves a job where it is, and says why.
    pub(super) async fn hold(&self, entry: &mut Entry, why: impl ToString) -> Result<()> {
        entry.details.waiting = Some(why.to_string());
        self.advance(entry, entry.job.stage, State::Queued).await.map(drop)
    }

    /// Publishes the status again, though it has not changed.
    pub(super) fn repeat_status(&self) {
        self.status.take();
        self.status_changed.notify_one();
    }

    /// Keeps `<topic>/status` current for as long as a connection lasts.
    pub(super) async fn publish_status(&self) -> Result<Infallible> {
        self.status.take();
        loop {
            let queued = self.agent.store.open_jobs().await.ok();
            let status = sorted_json(&Status {
                online: true,
                version: VERSION,
                printer: &self.agent.config.printer.name,
                activity: self.activity.get(),
                bed_clear: self.agent.bed.is_clear(),
                queued,
                workers: self.farm.as_ref().map(|farm| farm.workers()),
                last_job: self.last_job.borrow().clone(),
            })?;
            if self.status.replace(Some(status.clone())).as_ref() != Some(&status) {
                self.outbox.post(Letter::retained(self.topic("status"), &status));
            }
            tokio::time::sleep(std::time::Duration::from_millis(250)).await;
            self.status_changed.notified().await;
        }
    }
}
