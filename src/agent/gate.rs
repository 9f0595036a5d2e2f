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

use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::oneshot;
use tokio::task::spawn_local;
use tracing::{info, warn};

use super::host::{PROTOCOL, TicketState};
use super::mend::Wish;
use super::models::Layout;
use super::name::FileName;
use super::splice::{self, Piece};
use super::transfer::LocalCopy;
use super::verdict::Setting;
use super::worker::Lane;
use super::{Agent, Error, Report, Result, VERSION, report, text};

/// Requests at work, counting those whose mend goes on after the answer.
const MAX_OPEN: usize = 32;
/// How long a refusal waits, so that it can name the mended copy.
const MEND_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "snake_case")]
enum Request {
    Check(Check),
    Fix {
        file: FileName,
        #[serde(default)]
        sequential: bool,
    },
    Arrange {
        file: FileName,
        #[serde(flatten)]
        layout: Layout,
    },
    Status,
    BedClear,
}

#[derive(Deserialize)]
struct Check {
    file: FileName,
    /// Of the file that the host has open, when it is about to print it.
    sha256: Option<String>,
    /// What would run, if that is not the file from its start.
    pieces: Option<Vec<Piece>>,
    /// The verdicts at which the host will print the mended copy, and so waits for it.
    #[serde(default)]
    mend_if: Vec<String>,
    /// For a print from our own queue: its ticket and the plugin's session.
    queued: Option<(String, String)>,
}

pub struct Gate {
    agent: Rc<Agent>,
    open: RefCell<HashSet<String>>,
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
        Self { agent: Rc::clone(agent), open: RefCell::default() }
    }

    fn slot(self: &Rc<Self>, key: String, of: usize) -> Option<Slot> {
        let mut open = self.open.borrow_mut();
        (open.len() < of && open.insert(key.clone())).then(|| Slot { gate: Rc::clone(self), key })
    }

    pub fn receive(self: &Rc<Self>, message: Value) {
        let Some(id) = message["id"].as_str().map(str::to_owned) else { return };
        let gate = Rc::clone(self);
        if let Some(slot) = self.slot(id.clone(), MAX_OPEN) {
            spawn_local(async move {
                let answer = gate.answer(message).await;
                gate.send(&id, answer.unwrap_or_else(|error| report(json!({"error": error.to_string()})))).await;
                drop(slot);
            });
        } else if let Some(slot) = self.slot(format!("pending {id}"), 2 * MAX_OPEN) {
            spawn_local(async move {
                gate.send(&id, report(json!({"pending": true}))).await;
                drop(slot);
            });
        }
    }

    /// An answer that is lost is asked for again.
    async fn send(&self, id: &str, mut answer: Report) {
        answer.extend(report(json!({"id": id, "agent": VERSION})));
        if let Err(error) = self.agent.host.tell("answer", answer).await {
            warn!("cannot answer the host: {error}");
        }
    }

    async fn answer(self: &Rc<Self>, message: Value) -> Result<Report> {
        if message["protocol"] != PROTOCOL {
            return Err(Error::Failed("the agent and the plugin differ in version: update and restart both".into()));
        }
        let agent = &self.agent;
        match Request::deserialize(message).map_err(|error| Error::Failed(error.to_string()))? {
            Request::Check(check) => {
                let answer = self.check(&check).await;
                match &answer {
                    Ok(answer) => info!("{} is asked about: {}", check.file, text(answer, "verdict")),
                    Err(error) => warn!("cannot check {}: {error}", check.file),
                }
                match check.queued {
                    Some((ticket, session)) => self.record_start(ticket, session, answer).await,
                    None => answer,
                }
            }
            Request::Fix { file, sequential } => {
                let case = agent.open_case(&file, Lane::Background).await?;
                Ok(agent.mend(&case, Wish::Asked { sequential }).await?.report)
            }
            Request::Arrange { file, layout } => Ok(agent.arrange(&file, layout).await?.report),
            Request::Status => self.status().await,
            Request::BedClear => {
                agent.confirm_bed().await?;
                self.status().await
            }
        }
    }

    /// A print from our own queue starts only on an answer marked `recorded`, and stays in the queue without one.
    async fn record_start(&self, ticket: String, session: String, answer: Result<Report>) -> Result<Report> {
        let mut answer = match answer {
            Err(error @ Error::Unavailable(_)) => return Err(error),
            Err(error) => report(json!({"error": error.to_string()})),
            Ok(answer) => answer,
        };
        // The host may have restarted during the check.
        let printer = self.agent.host.printer().await?;
        let waiting = printer.session == session
            && printer.tickets.get(&ticket).is_some_and(|ticket| ticket.state == TicketState::Checking);
        if waiting && !answer.contains_key("changed") && self.agent.store.note_start(ticket, session).await? {
            answer.insert("recorded".to_owned(), true.into());
        }
        Ok(answer)
    }

    async fn status(&self) -> Result<Report> {
        let agent = &self.agent;
        let printer = agent.host.printer().await?;
        // A full disk does not make the answer wrong.
        let _ = agent.bed.observe(&agent.store, printer.last_print.as_deref()).await;
        let queued = agent.store.open_jobs().await?;
        Ok(report(json!({"printer": agent.config.printer.name, "bed_clear": agent.bed.is_clear(), "queued": queued})))
    }

    async fn check(self: &Rc<Self>, check: &Check) -> Result<Report> {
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
                    return Ok(report(json!({"changed": true})));
                }
                let whole = agent.verdict(&setting, &job, Lane::Gate).await?;
                match &check.pieces {
                    Some(pieces) if whole.is_safe() => return self.check_jump(&setting, &job, pieces.clone()).await,
                    _ => whole,
                }
            }
        };
        // A mended copy is of no use to a print that is half done.
        if verdict.is_safe() || check.pieces.is_some() {
            return Ok(verdict.report);
        }
        let mut answer = verdict.report;
        let needed = check.mend_if.iter().any(|kind| text(&answer, "verdict") == kind);
        let remedy = self.remedy(check.file.clone(), needed).await;
        match remedy.filter(|remedy| check.sha256.as_ref().is_none_or(|sha256| remedy["sha256"] == *sha256)) {
            Some(remedy) => answer.extend(remedy.into_iter().filter(|(key, _)| key != "verdict")),
            None => drop(answer.insert("mending".to_owned(), true.into())),
        }
        Ok(answer)
    }

    async fn check_jump(&self, setting: &Setting, job: &LocalCopy, pieces: Vec<Piece>) -> Result<Report> {
        let whole = File::open(job.path())?;
        let join = async |path: &Path| {
            let out = File::create(path)?;
            Ok(tokio::task::spawn_blocking(move || splice::write(whole, &pieces, out)).await??)
        };
        let joined = self.agent.copy(&FileName::try_from("resumed.gcode".to_owned())?, join).await?;
        let mut answer = self.agent.verdict(setting, &joined, Lane::Gate).await?.report;
        if let Some(Value::String(reason)) = answer.get_mut("reason") {
            reason.insert_str(0, "With the jump that M26 makes, and counting the lines as they would run: ");
        }
        Ok(answer)
    }

    /// The remedy, if it is `needed` or ready soon. Otherwise it follows as a notice.
    async fn remedy(self: &Rc<Self>, file: FileName, needed: bool) -> Option<Report> {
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
                agent.notify("check", late).await;
            }
        });
        if needed { receiver.await.ok() } else { tokio::time::timeout(MEND_PATIENCE, receiver).await.ok()?.ok() }
    }
}
