//! Checks each uploaded job ahead of its print, mends it if need be, and arranges uploaded models.
//!
//! Nothing here is needed for safety: a job that is missed is checked when it is started.

use std::cell::{Cell, RefCell};
use std::collections::{HashSet, VecDeque};
use std::convert::Infallible;
use std::time::Instant;

use tokio::sync::Notify;
use tracing::{info, warn};

use super::layout::{Layout, Shifts};
use super::mend::{Case, MENDED, Wish};
use super::models::ARRANGED;
use super::name::FileName;
use super::pack::PACKED;
use super::protocol::{Notice, ToPlugin};
use super::records::now;
use super::reports::FixedFile;
use super::split::is_of_a_split;
use super::turns::Retry;
use super::worker::Lane;
use super::{Agent, Error, Result};
use crate::report::check::verdict_word;

const MAX_WAITING: usize = 1000;
/// The time, in seconds since 1970, before which every upload has been dealt with.
const DONE_UNTIL: &str = "uploads_done_until";
/// An upload is announced a little after the time on its file.
const SLACK_SECONDS: f64 = 10.0;
/// Where jobs that came by MQTT are put. They are dealt with as those jobs say.
pub const MQTT_FOLDER: &str = "seqguard-mqtt";

#[derive(Default)]
struct Queue {
    waiting: RefCell<VecDeque<FileName>>,
    busy: Cell<bool>,
    added: Notify,
}

impl Queue {
    fn add(&self, name: FileName) {
        let mut waiting = self.waiting.borrow_mut();
        if waiting.len() >= MAX_WAITING {
            warn!("over {MAX_WAITING} uploads are waiting, so {name} is left until it is asked for");
        } else if !waiting.contains(&name) {
            waiting.push_back(name);
            self.added.notify_one();
        }
    }

    async fn next(&self) -> FileName {
        loop {
            if let Some(name) = self.waiting.borrow_mut().pop_front() {
                self.busy.set(true);
                return name;
            }
            self.added.notified().await;
        }
    }

    fn is_idle(&self) -> bool {
        !self.busy.get() && self.waiting.borrow().is_empty()
    }
}

pub struct Uploads<'a> {
    agent: &'a Agent,
    to_check: Queue,
    to_solve: Queue,
    /// Jobs that are gone.
    to_clear: Queue,
    /// Models among the host's settings.
    to_take: Queue,
    reconnected: Notify,
    /// The host may hold uploads that were never announced.
    behind: Cell<bool>,
}

impl<'a> Uploads<'a> {
    pub fn new(agent: &'a Agent) -> Self {
        let (to_check, to_solve, to_clear, to_take) = Default::default();
        Self { agent, to_check, to_solve, to_clear, to_take, reconnected: Notify::new(), behind: Cell::new(true) }
    }

    pub fn add(&self, name: FileName) {
        if name.is_under(MQTT_FOLDER) || name.is_hidden() {
            return;
        }
        if name.is_job() {
            self.to_check.add(name);
        } else if name.is_model()
            && name.is_under(&self.agent.config.agent.models_folder)
            && ![ARRANGED, PACKED].iter().any(|mark| name.leaf().contains(mark))
            && !is_of_a_split(&name)
        {
            self.to_solve.add(name);
        }
    }

    pub fn remove(&self, name: FileName) {
        if name.is_job() && !name.is_hidden() {
            self.to_clear.add(name);
        }
    }

    /// Zips and TOML files have a place among settings, so only plain models are taken from there.
    pub fn add_stray(&self, name: FileName) {
        if name.has_extension(&[".stl", ".obj", ".3mf"]) && !name.is_hidden() {
            self.to_take.add(name);
        }
    }

    pub fn catch_up(&self) {
        self.behind.set(true);
        self.reconnected.notify_one();
    }

    pub async fn run(&self) -> Infallible {
        tokio::select! {
            never = self.work_off(&self.to_check, async |name| self.check(name).await) => never,
            never = self.work_off(&self.to_solve, async |name| self.solve(name).await) => never,
            never = self.work_off(&self.to_clear, async |name| self.agent.clear_after(name).await) => never,
            never = self.work_off(&self.to_take, async |name| self.take(name).await) => never,
            never = self.look_for_missed() => never,
        }
    }

    async fn work_off(&self, queue: &Queue, work: impl AsyncFn(&FileName) -> Result<()>) -> Infallible {
        let retry = Retry::new("a chance to work on uploads");
        loop {
            let name = queue.next().await;
            let began = Instant::now();
            match work(&name).await {
                Ok(()) | Err(Error::Missing(_)) => retry.reset(),
                Err(error @ Error::Unavailable(_)) => {
                    queue.waiting.borrow_mut().push_back(name);
                    retry.after_work(&error, began.elapsed(), &queue.added).await;
                }
                Err(error) => {
                    warn!("{name}: {error}");
                    let error = error.to_string();
                    let notice = if name.is_job() {
                        Notice::CheckFailed { file: name, error }
                    } else {
                        Notice::ArrangeFailed { file: name, error }
                    };
                    self.agent.notify(notice).await;
                }
            }
            queue.busy.set(false);
            self.mark_progress().await;
        }
    }

    async fn check(&self, name: &FileName) -> Result<()> {
        let case = self.agent.open_case(name, Lane::Background).await?;
        info!("{name} was uploaded: {}", verdict_word(case.verdict.report.verdict));
        // Mending our own output unasked could go on for ever.
        let ours = [MENDED, ARRANGED].iter().any(|mark| name.leaf().contains(mark)) || is_of_a_split(name);
        if case.verdict.is_safe() || ours {
            self.agent.notify(Notice::Checked(case.report())).await;
        }
        if !ours && (!case.verdict.is_safe() || self.may_gain_by_height(&case)) {
            self.to_solve.add(name.clone());
        }
        Ok(())
    }

    /// Copies a stray model to where uploaded ones are arranged.
    async fn take(&self, stray: &FileName) -> Result<()> {
        let agent = self.agent;
        let model = agent.copy(stray, async |path| agent.host.download_stray(stray, path).await).await?;
        let name =
            FileName::try_from(format!("{}/{}", agent.config.agent.models_folder.trim_matches('/'), stray.leaf()))?;
        self.add(agent.place(&model.path(), &name).await?.name);
        Ok(())
    }

    fn may_gain_by_height(&self, case: &Case) -> bool {
        self.agent.config.agent.by_height && case.verdict.report.is_of_several_objects_by_layer()
    }

    async fn solve(&self, name: &FileName) -> Result<()> {
        if name.is_model() {
            let shifts = name.is_assembly().then(Shifts::default);
            let result = self.agent.arrange(name, &Layout::default(), shifts.as_ref()).await?.report;
            self.agent.notify(Notice::Arranged { file: name.clone(), result }).await;
        } else {
            let case = self.agent.open_case(name, Lane::Background).await?;
            if !case.verdict.is_safe() {
                self.agent.notify(Notice::Checked(self.agent.remedy(&case).await)).await;
            } else if self.may_gain_by_height(&case) {
                // The job is safe, so nobody needs to hear of a copy that could not be made.
                match self.agent.mend(&case, Wish::IfItGains).await {
                    Ok(copy) if copy.files.is_empty() => info!("{name} gains too little from being printed by height"),
                    Ok(copy) => {
                        self.agent
                            .notify(Notice::Fixed { file: name.clone(), result: FixedFile::new(copy.report) })
                            .await
                    }
                    Err(Error::Failed(why)) => warn!("{name} is not printed by height: {why}"),
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }

    /// After each connection, takes up what was uploaded meanwhile. Files older than the store are left alone.
    async fn look_for_missed(&self) -> Infallible {
        let store = &self.agent.store;
        let since = store.fact(DONE_UNTIL).await.ok().flatten().unwrap_or_else(now);
        let _ = store.set_fact(DONE_UNTIL, &since).await;
        loop {
            self.reconnected.notified().await;
            let since = store.fact(DONE_UNTIL).await.ok().flatten().unwrap_or(since);
            match self.agent.host.files().await {
                Ok(files) => {
                    let listed: HashSet<&str> = files.iter().map(|(name, _)| name.as_str()).collect();
                    let recorded = self.agent.recorded().await.into_iter().flatten();
                    recorded.filter(|name| !listed.contains(name.as_str())).for_each(|name| self.remove(name));
                    let missed = files.into_iter().filter(|(_, modified)| *modified >= since - SLACK_SECONDS);
                    missed.for_each(|(name, _)| self.add(name));
                    self.behind.set(false);
                }
                Err(error) => warn!("cannot list the host's files: {error}"),
            }
        }
    }

    /// The uploads have to be looked through again when the connection is back.
    pub fn disconnected(&self) {
        self.behind.set(true);
    }

    async fn mark_progress(&self) {
        if !self.behind.get() && self.to_check.is_idle() && self.to_solve.is_idle() {
            // Without the mark, some work is merely done again.
            let _ = self.agent.store.set_fact(DONE_UNTIL, &now()).await;
        }
    }
}

impl Agent {
    /// Shows a result that nobody is waiting for. The log has it too, so a host that cannot listen is no fault.
    pub(super) async fn notify(&self, notice: Notice) {
        let _ = self.host.tell(ToPlugin::Notice(notice)).await;
    }
}
