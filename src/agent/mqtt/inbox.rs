//! Takes in messages: each becomes a job, or gets an answer that says why not.

use rumqttc::v5::mqttbytes::v5::Publish;
use tracing::warn;

use super::Service;
use super::board::Entry;
use super::link::Letter;
use super::message::{self, Action, FileOrigin, Message, Order};
use super::payload::{Details, Rejection, State};
use crate::agent::Result;
use crate::agent::store::{Admission, Job, NewJob, Stage};
use crate::agent::turns::Retry;
use crate::report::sorted_json;

/// The last level of the topic that answers a message without a usable id.
const NO_ID: &str = "_invalid";

impl Service<'_> {
    /// Returns once the message may be acknowledged. With a full disk that is when there is room again.
    pub(super) async fn take_in(&self, message: &Publish) {
        if message.topic == self.topic("bed_clear") {
            // A retained confirmation was meant for an earlier print.
            if !message.retain
                && !message.payload.is_empty()
                && let Err(error) = self.agent.confirm_bed().await
            {
                warn!("the bed is not taken as clear: {error}");
            }
        // An empty message only deletes a retained one.
        } else if message.topic == self.topic("jobs") && !message.payload.is_empty() {
            let retry = Retry::new("room for a job");
            while let Err(error) = self.take_job(&message.payload, message.retain).await {
                retry.after(&error).await;
            }
        }
    }

    fn reject(&self, id: Option<&str>, error: &str, retain: bool) -> Result<()> {
        warn!("a message is rejected: {error:?}");
        let payload = sorted_json(&Rejection { id, state: State::Failed, error })?;
        if self.speaks_for_all(id.unwrap_or(NO_ID)) {
            self.outbox.post(Letter { retain, ..Letter::retained(self.job_topic(id.unwrap_or(NO_ID)), payload) });
        }
        Ok(())
    }

    async fn take_job(&self, payload: &[u8], retained: bool) -> Result<()> {
        let id = match message::id_of(payload) {
            Ok(id) => id,
            Err(error) => return self.reject(None, &error, true),
        };
        match (self.agent.store.job(&id).await?, message::parse(payload)) {
            (Some(_), _) if retained => {}
            // The answer is not retained, since it could cover that of a run which the store has forgotten.
            (None, _) if retained => {
                self.reject(Some(&id), "a retained job is never run: send it unretained", false)?
            }
            (Some(job), _) if self.is_anothers(&job.id) => {}
            (Some(job), Ok(Message::Cancel)) => self.withdraw(job).await?,
            (Some(job), _) if self.is_watched(&job.id) => {}
            (Some(job), _) => {
                self.send_files_again(&job).await;
                self.repeat(&job);
            }
            (None, Ok(Message::Cancel)) => self.reject(Some(&id), "there is no job with this id", true)?,
            (None, Ok(Message::Job(order, content))) => self.admit(id, *order, content).await?,
            (None, Err(error)) => self.reject(Some(&id), &error, true)?,
        }
        Ok(())
    }

    fn repeat(&self, job: &Job) {
        self.outbox.post(Letter::retained(self.job_topic(&job.id), &job.answer));
    }

    async fn withdraw(&self, mut job: Job) -> Result<()> {
        while !matches!(job.stage, Stage::Started | Stage::Finished) {
            let Ok(mut entry) = Entry::read(job.clone()) else { break };
            if self.fail(&mut entry, "cancelled before it ran").await? {
                self.release(&job.id);
                return Ok(());
            }
            job = self.agent.store.job(&job.id).await?.unwrap_or(job);
        }
        self.repeat(&job);
        Ok(())
    }

    async fn admit(&self, id: String, order: Order, content: Option<Vec<u8>>) -> Result<()> {
        if let FileOrigin::Url(url) = &order.source
            && let Err(error) = self.downloader.permit(url)
        {
            return self.reject(Some(&id), &error, true);
        }
        let stage = if matches!(order.action, Action::Check | Action::Print) { Stage::Check } else { Stage::Solve };
        let answer = Details::default().answer(&id, &order, State::Queued)?;
        let (prints, request) = (order.action == Action::Print, serde_json::to_string(&order)?);
        self.hold_back(&id);
        let admission =
            self.agent.store.admit(NewJob { id: id.clone(), prints, stage, request, content, answer }).await;
        if !matches!(admission, Ok(Admission::Accepted(..))) {
            self.release(&id);
        }
        match admission? {
            Admission::Accepted(answer, forgotten) => {
                if !self.watch(&id) {
                    self.changed(answer, stage, State::Queued);
                }
                forgotten.iter().for_each(|id| self.outbox.post(Letter::retained(self.job_topic(id), "")));
            }
            Admission::Full => self.reject(Some(&id), "the queue is full: send the job again later", true)?,
        }
        Ok(())
    }
}
