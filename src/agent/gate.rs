//! Answers the host's plugin, above all on whether a print may start.
//!
//! The plugin repeats a request every second until it has the answer, and each repeat gets a sign of life. So
//! neither side keeps anything that a restart of the other, or of Moonraker between them, could lose.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fs::File;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::task::spawn_local;
use tracing::{info, warn};

use super::host::QueuedJob;
use super::mend::Wish;
use super::name::FileName;
use super::protocol::{Answer, CheckRequest, Envelope, HeadPart, Notice, Reply, Request, TicketState, ToPlugin};
use super::reports::{CheckedFile, FixedFile};
use super::splice::{self, Piece};
use super::transfer::LocalCopy;
use super::verdict::Setting;
use super::worker::Lane;
use super::{Agent, Error, Result, VERSION};
use crate::config::Config;
use crate::report::check::verdict_word;

/// Requests at work, counting those whose mend goes on after the answer.
const MAX_OPEN: usize = 32;
/// How long a refusal waits, so that it can name the mended copy.
const MEND_PATIENCE: Duration = Duration::from_secs(2);
/// How long a refusal waits to learn whether its job came from the host's queue.
const QUEUE_PATIENCE: Duration = Duration::from_secs(1);

pub struct Gate {
    agent: Rc<Agent>,
    open: RefCell<HashSet<String>>,
    /// The entry of the host's queue whose job was last found not to be safe.
    stopped: RefCell<Option<QueuedJob>>,
}

/// A place among the open requests.
struct Slot {
    gate: Rc<Gate>,
    key: String,
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.gate.open.borrow_mut().remove(&self.key);
    }
}

impl Gate {
    pub fn new(agent: &Rc<Agent>) -> Self {
        Self { agent: Rc::clone(agent), open: RefCell::default(), stopped: RefCell::default() }
    }

    fn slot(self: &Rc<Self>, key: String, of: usize) -> Option<Slot> {
        let mut open = self.open.borrow_mut();
        (open.len() < of && open.insert(key.clone())).then(|| Slot { gate: Rc::clone(self), key })
    }

    pub fn receive(self: &Rc<Self>, envelope: Envelope) {
        let id = envelope.id.clone();
        let gate = Rc::clone(self);
        if let Some(slot) = self.slot(id.clone(), MAX_OPEN) {
            spawn_local(async move {
                let reply = gate.reply(envelope).await;
                gate.send(id, reply.unwrap_or_else(|error| Answer::failed(error).into())).await;
                drop(slot);
            });
        } else if let Some(slot) = self.slot(format!("pending {id}"), 2 * MAX_OPEN) {
            spawn_local(async move {
                gate.send(id, Answer::Pending { pending: true }.into()).await;
                drop(slot);
            });
        }
    }

    /// An answer that is lost is asked for again.
    async fn send(&self, id: String, reply: Reply) {
        if let Err(error) = self.agent.host.tell(ToPlugin::Answer { id, agent: VERSION, reply }).await {
            warn!("cannot answer the host: {error}");
        }
    }

    async fn reply(self: &Rc<Self>, envelope: Envelope) -> Result<Reply> {
        let agent = &self.agent;
        let answer = match envelope.open()? {
            Request::Check(check) => {
                let answer = self.check(&check).await;
                match &answer {
                    Ok(answer) => info!("{} is asked about: {}", check.file, answer.verdict().map_or("", verdict_word)),
                    Err(error) => warn!("cannot check {}: {error}", check.file),
                }
                let reply = match check.queued {
                    Some((ticket, session)) => self.record_start(ticket, session, answer).await?,
                    None => answer?.into(),
                };
                return Ok(Reply { head: self.head(), ..reply });
            }
            Request::Fix { file, regrouping } => {
                let case = agent.open_case(&file, Lane::Background).await?;
                Answer::Fixed(FixedFile::new(agent.mend(&case, Wish::Asked(regrouping)).await?.report))
            }
            Request::Arrange { file, layout } => Answer::Arranged(agent.arrange(&file, &layout, None).await?.report),
            Request::Batch { file, layout, shifts } => {
                Answer::Arranged(agent.arrange(&file, &layout, Some(&shifts)).await?.report)
            }
            Request::Estimate { file } => Answer::Estimated(agent.estimate(&file, &agent.fetch(&file).await?).await?),
            Request::Split { file, rules } => Answer::Split(agent.split(&file, &rules).await?.report),
            Request::Status => self.status().await?,
            Request::BedClear => {
                agent.confirm_bed().await?;
                self.status().await?
            }
        };
        Ok(answer.into())
    }

    /// A print from our own queue starts only on an answer marked `recorded`, and stays in the queue without one.
    async fn record_start(&self, ticket: String, session: String, answer: Result<Answer>) -> Result<Reply> {
        let answer = match answer {
            Err(error @ Error::Unavailable(_)) => return Err(error),
            Err(error) => Answer::failed(error),
            Ok(answer) => answer,
        };
        // The host may have restarted during the check.
        let printer = self.agent.host.printer().await?;
        let waiting = printer.session == session
            && printer.tickets.get(&ticket).is_some_and(|ticket| ticket.state == TicketState::Checking);
        let is_changed = matches!(answer, Answer::Changed { .. });
        let recorded = waiting && !is_changed && self.agent.store.note_start(ticket, session).await?;
        Ok(Reply { recorded, ..answer.into() })
    }

    /// As the config has it now, like the verdict. Without it the extra guards no job that is not safe.
    fn head(&self) -> Vec<HeadPart> {
        let config = Config::load(&self.agent.config.path);
        config.map(|config| config.printer.parts.iter().map(HeadPart::from).collect()).unwrap_or_default()
    }

    async fn status(&self) -> Result<Answer> {
        let agent = &self.agent;
        let printer = agent.host.printer().await?;
        // A full disk does not make the answer wrong.
        let _ = agent.bed.observe(&agent.store, printer.last_print.as_deref()).await;
        let queued = agent.store.open_jobs().await?;
        Ok(Answer::Status { printer: agent.config.printer.name.clone(), bed_clear: agent.bed.is_clear(), queued })
    }

    async fn check(self: &Rc<Self>, check: &CheckRequest) -> Result<Answer> {
        let agent = &self.agent;
        let setting = agent.setting().await?;
        let cached = match (&check.sha256, &check.pieces) {
            (Some(sha256), None) => agent.cached_verdict(&setting, sha256).await,
            _ => None,
        };
        let verdict = match cached {
            Some(verdict) => verdict,
            None => {
                let job = agent.fetch(&check.file).await?;
                if check.sha256.as_ref().is_some_and(|sha256| *sha256 != job.sha256) {
                    return Ok(Answer::Changed { changed: true });
                }
                let whole = agent.verdict(&setting, &job, Lane::Gate).await?;
                match &check.pieces {
                    Some(pieces) if whole.is_safe() => return self.check_jump(&setting, &job, pieces.clone()).await,
                    _ => whole,
                }
            }
        };
        let mut report = verdict.report;
        // After a jump the extra does not know all that stands on the bed.
        report.guardable &= check.pieces.is_none();
        // A request that waits for the mend comes when the host has taken its job off the queue already.
        if check.sha256.is_some() && check.pieces.is_none() && check.mend_if.is_empty() {
            self.follow_queue(&check.file, report.is_safe()).await;
        }
        // A mended copy is of no use to a print that is half done.
        if report.is_safe() || check.pieces.is_some() {
            return Ok(Answer::Checked(report));
        }
        let remedied = self.remedy(check.file.clone(), check.mend_if.contains(&report.verdict)).await;
        let is_same_file =
            |remedied: &CheckedFile| check.sha256.as_ref().is_none_or(|sha256| remedied.sha256 == *sha256);
        Ok(match remedied.filter(is_same_file) {
            Some(mut remedied) => {
                // The macros' variables may have changed since, but the first verdict is the one that was asked for.
                remedied.report.verdict = report.verdict;
                remedied.report.guardable = report.guardable;
                Answer::Remedied(remedied)
            }
            None => Answer::Mending { report, mending: true },
        })
    }

    /// The host keeps a refused job in its queue. When a copy starts in its place, it would be printed twice.
    async fn follow_queue(self: &Rc<Self>, starting: &FileName, is_safe: bool) {
        let Some(queue) = self.agent.host.queue() else { return };
        if !is_safe {
            let jobs = tokio::time::timeout(QUEUE_PATIENCE, queue.jobs()).await;
            self.stopped.replace(jobs.into_iter().flatten().flatten().next().filter(|job| job.filename == *starting));
        } else if let Some(job) = self.stopped.take() {
            let (agent, starting) = (Rc::clone(&self.agent), starting.clone());
            spawn_local(async move {
                let record = agent.record(&job.filename).await;
                if record.is_some_and(|record| record.made.iter().any(|copy| copy.name == starting))
                    && let Some(queue) = agent.host.queue()
                    && let Err(error) = queue.remove(&job).await
                {
                    warn!("{} stays in the host's queue: {error}", job.filename);
                }
            });
        }
    }

    async fn check_jump(&self, setting: &Setting, job: &LocalCopy, pieces: Vec<Piece>) -> Result<Answer> {
        let whole = File::open(job.path())?;
        let join = async |path: &Path| {
            let out = File::create(path)?;
            Ok(tokio::task::spawn_blocking(move || splice::write(whole, &pieces, out)).await??)
        };
        let joined = self.agent.copy(&FileName::try_from("resumed.gcode".to_owned())?, join).await?;
        let mut report = self.agent.verdict(setting, &joined, Lane::Gate).await?.report;
        report.guardable = false;
        if let Some(reason) = &mut report.reason {
            reason.insert_str(0, "With the jump that M26 makes, and counting the lines as they would run: ");
        }
        Ok(Answer::Checked(report))
    }

    /// The remedy, if it is `needed` or ready soon. Otherwise it follows as a notice.
    async fn remedy(self: &Rc<Self>, file: FileName, needed: bool) -> Option<CheckedFile> {
        // Half the slots stay free for checks, however many mends are waiting for the solver.
        let slot = self.slot(format!("mend {}", fastrand::u64(..)), MAX_OPEN / 2)?;
        let (sender, receiver) = oneshot::channel();
        spawn_local(async move {
            let agent = &slot.gate.agent;
            let case = match agent.open_case(&file, Lane::Gate).await {
                Ok(case) if !case.verdict.is_safe() => case,
                Ok(_) => return,
                Err(error) => return warn!("cannot mend {file}: {error}"),
            };
            if let Err(late) = sender.send(agent.remedy(&case).await) {
                agent.notify(Notice::Checked(late)).await;
            }
        });
        if needed { receiver.await.ok() } else { tokio::time::timeout(MEND_PATIENCE, receiver).await.ok()?.ok() }
    }
}
