//! The print queue: one job at a time, each at most once, and only onto a clear bed.
//!
//! The agent orders a print by ticket, which the plugin honours once. The plugin then asks the gate as for any print,
//! and the gate writes the start to the store before it answers. So a job that the store calls ready has never
//! printed, and may be ordered again after any fault; one that it calls started never is, unless the same run of the
//! plugin says that it did not begin.

use std::convert::Infallible;
use std::time::Duration;

use super::Service;
use super::board::Entry;
use super::payload::State;
use crate::agent::protocol::{Activity, PrinterState, TicketState, ToPlugin};
use crate::agent::store::Stage;
use crate::agent::turns::Retry;
use crate::agent::{Error, Result};

/// The host's events wake the queue. These pauses only bound the wait when one is lost.
const WITH_WORK: Duration = Duration::from_secs(5);
const IDLE: Duration = Duration::from_secs(120);

impl Service<'_> {
    pub(super) async fn print_in_turn(&self) -> Infallible {
        let retry = Retry::new("a chance to print");
        loop {
            let pause = self.step().await;
            self.status_changed.notify_one();
            match pause {
                Ok(pause) => {
                    retry.reset();
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    let _ = tokio::time::timeout(pause, self.agent.printer_changed.notified()).await;
                }
                Err(error) => retry.after(&error).await,
            }
        }
    }

    /// Returns how long to wait for news.
    async fn step(&self) -> Result<Duration> {
        let agent = self.agent;
        // The job is read first: what the printer then says is no older.
        let job = agent.store.next_print().await?;
        let printer = agent.host.printer().await;
        self.activity.set(printer.as_ref().map_or(Activity::Offline, |printer| printer.activity));
        if let Ok(printer) = &printer {
            agent.bed.observe(&agent.store, printer.last_print.as_deref()).await?;
        }
        let Some(job) = job else { return Ok(IDLE) };
        let mut entry = Entry::read(job)?;
        match (entry.job.stage, printer) {
            (Stage::Ready, Ok(printer)) => self.follow(&mut entry, &printer).await?,
            (Stage::Ready, Err(error)) => self.hold(&mut entry, error).await?,
            (Stage::Started, Ok(printer)) if entry.job.session.as_ref() == Some(&printer.session) => {
                self.follow(&mut entry, &printer).await?;
            }
            (Stage::Started, Ok(_) | Err(Error::Missing(_))) => {
                agent.bed.observe(&agent.store, Some(&entry.job.ticket)).await?;
                self.fail(&mut entry, "the host restarted during or after this print, which is not started again")
                    .await?;
            }
            _ => {}
        }
        Ok(WITH_WORK)
    }

    /// Brings a job into line with what the plugin says of its ticket.
    async fn follow(&self, entry: &mut Entry, printer: &PrinterState) -> Result<()> {
        let started = entry.job.stage == Stage::Started;
        let Some(ticket) = printer.tickets.get(&entry.job.ticket) else {
            return match started {
                true => self.fail(entry, "the host no longer knows what became of this print").await.map(drop),
                false => self.order(entry, printer).await,
            };
        };
        let (stage, state) = match ticket.state {
            TicketState::Deferred if !started => return self.order(entry, printer).await,
            TicketState::Deferred => (Stage::Ready, State::Queued),
            TicketState::Checking => (entry.job.stage, State::Checking),
            TicketState::Printing => (Stage::Started, State::Printing),
            TicketState::Complete => (Stage::Finished, State::Done),
            TicketState::Refused => (Stage::Finished, State::Refused),
            TicketState::Failed => (Stage::Finished, State::Failed),
        };
        entry.details.follow(ticket);
        self.advance(entry, stage, state).await.map(drop)
    }

    async fn order(&self, entry: &mut Entry, printer: &PrinterState) -> Result<()> {
        match printer.activity {
            Activity::Idle if self.agent.bed.is_clear() => {}
            Activity::Idle => return self.hold(entry, "the bed is not confirmed clear").await,
            Activity::Offline => return self.hold(entry, "the printer is offline").await,
            _ => return self.hold(entry, "the printer is busy").await,
        }
        // This also shows that the store can be written, without which the gate would only send it back.
        if !self.advance(entry, Stage::Ready, State::Checking).await? {
            return Ok(());
        }
        let order = ToPlugin::Print {
            ticket: entry.job.ticket.clone(),
            file: entry.order.file.clone(),
            sha256: entry.order.sha256.clone(),
            session: printer.session.clone(),
            last_print: printer.last_print.clone(),
        };
        self.agent.host.tell(order).await?;
        // An order that keeps being deferred must not keep the host busy.
        tokio::time::sleep(Duration::from_secs(1)).await;
        Ok(())
    }
}
