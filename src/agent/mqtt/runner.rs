//! Does the work of a job, up to the point where a print waits for the printer.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use seqguard_gcode::Verdict;
use tokio::sync::Notify;

use super::Service;
use super::board::Entry;
use super::message::{self, Action, FileOrigin};
use super::payload::{Details, JobReport, State};
use crate::agent::mend::{Case, Solution, Wish};
use crate::agent::name::FileName;
use crate::agent::protocol::Policy;
use crate::agent::records;
use crate::agent::store::{Job, Stage};
use crate::agent::transfer::{LocalCopy, Placed};
use crate::agent::turns::Retry;
use crate::agent::uploads::MQTT_FOLDER;
use crate::agent::worker::Lane;
use crate::agent::{Error, Result};

impl Service<'_> {
    /// Goes through the jobs at `stage` again and again. One that has to wait does not hold up the rest.
    pub(super) async fn work_off(&self, stage: Stage, added: &Notify) -> Infallible {
        let retry = Retry::new("a chance to work on jobs");
        loop {
            let mut wasted = Duration::ZERO;
            match self.round(stage, &mut wasted).await {
                Ok(()) => {
                    retry.reset();
                    added.notified().await;
                }
                Err(error) => retry.after_work(&error, wasted, added).await,
            }
        }
    }

    async fn round(&self, stage: Stage, wasted: &mut Duration) -> Result<()> {
        let (mut after, mut outcome) = (0, Ok(()));
        while let Some(job) = self.agent.store.next_job(stage, after).await? {
            after = job.number;
            if self.is_watched(&job.id) {
                continue;
            }
            let began = Instant::now();
            if let Err(error) = self.attempt(job).await {
                *wasted += began.elapsed();
                outcome = Err(error);
            }
        }
        outcome
    }

    /// Fails only if the job is to be tried again.
    async fn attempt(&self, job: Job) -> Result<()> {
        let mut entry = Entry::read(job)?;
        match self.work(&mut entry).await {
            Ok(()) => Ok(()),
            Err(error @ Error::Unavailable(_)) => self.hold(&mut entry, &error).await.and(Err(error)),
            Err(error) => self.fail(&mut entry, error).await.map(drop),
        }
    }

    async fn work(&self, entry: &mut Entry) -> Result<()> {
        let (agent, action) = (self.agent, entry.order.action);
        // The host is asked first, so that nothing is downloaded again and again while it is away.
        let printer = if action == Action::Print { Some(agent.host.printer().await?) } else { None };
        let setting = agent.setting().await?;
        let mut job = self.obtain(entry).await?;
        if !self.advance(entry, entry.job.stage, State::Checking).await? {
            return Ok(());
        }
        if !action.only_reads() && !matches!(entry.order.source, FileOrigin::Host) {
            job = self.hand_to_host(entry, &job).await?;
        }
        let name = entry.order.file.clone();
        if action.fills_plates() {
            let Solution { report, files } =
                agent.arrange(&name, &entry.order.layout, entry.order.shifts.as_ref()).await?;
            return self.conclude(entry, JobReport::Arranged(report), &files).await;
        }
        if let Some(rules) = &entry.order.pack {
            let Solution { report, files } = agent.pack(&name, rules).await?;
            return self.conclude(entry, JobReport::Packed(report), &files).await;
        }
        if let Some(rules) = &entry.order.split {
            let Solution { report, files } = agent.split(&name, rules).await?;
            return self.conclude(entry, JobReport::Split(report), &files).await;
        }
        if action == Action::Estimate {
            entry.details = Details::of(JobReport::Estimated(agent.estimate(&name, &job).await?));
            return self.advance(entry, Stage::Finished, State::Done).await.map(drop);
        }
        let verdict = agent.verdict(&setting, &job, Lane::Background).await?;
        let case = Case { name, job, setting, verdict, opened_at: records::now(), lane: Lane::Background };
        if action == Action::Fix {
            let wish = Wish::Asked(entry.order.regrouping);
            let Solution { report, files } = agent.mend(&case, wish).await?;
            return self.conclude(entry, JobReport::Fixed(report), &files).await;
        }
        entry.details = Details::of(JobReport::Checked(case.report()));
        let Some(printer) = printer else { return self.advance(entry, Stage::Finished, State::Done).await.map(drop) };
        let policy =
            if case.verdict.report.verdict == Verdict::Collides { printer.on_collision } else { printer.on_unknown };
        let is_guarded = policy == Policy::Guard && printer.guard && case.verdict.report.guardable;
        let (stage, state) = if case.verdict.is_safe() || is_guarded || policy == Policy::Warn {
            (Stage::Ready, State::Queued)
        } else if entry.job.stage == Stage::Check {
            // Its mend must not hold up the checks behind it.
            (Stage::Solve, State::Checking)
        } else {
            entry.details = Details::of(JobReport::Checked(agent.remedy(&case).await));
            // The gate will find the mended copy waiting, or refuse.
            if policy == Policy::Mend { (Stage::Ready, State::Queued) } else { (Stage::Finished, State::Refused) }
        };
        self.advance(entry, stage, state).await.map(drop)
    }

    async fn obtain(&self, entry: &Entry) -> Result<LocalCopy> {
        let (agent, order) = (self.agent, &entry.order);
        let copy = match &order.source {
            FileOrigin::Host => agent.fetch(&order.file).await?,
            FileOrigin::Url(url) => {
                agent.copy(&order.file, async |path| self.downloader.download(url, path).await).await?
            }
            FileOrigin::Inline => {
                let content = agent.store.content(entry.job.number).await?;
                agent.copy(&order.file, async |path| Ok(tokio::fs::write(path, content).await?)).await?
            }
        };
        order.sha256.as_ref().map_or(Ok(()), |sha256| message::verify(sha256, &copy.sha256)).map_err(Error::Failed)?;
        Ok(copy)
    }

    /// Puts the job's file into a folder of its own on the host. From then on the job is about that file.
    async fn hand_to_host(&self, entry: &mut Entry, copy: &LocalCopy) -> Result<LocalCopy> {
        let name = FileName::try_from(format!("{MQTT_FOLDER}/{}/{}", entry.job.number, entry.order.file.leaf()))?;
        if entry.order.action == Action::Print && !name.is_job() {
            return Err(Error::Failed(format!("{} cannot be printed: its name must end in .gcode", entry.order.file)));
        }
        let placed = self.agent.place(&copy.path(), &name).await?;
        // The digest has been verified, and the host may have rewritten the file since.
        (entry.order.file, entry.order.source, entry.order.sha256) = (placed.name, FileOrigin::Host, None);
        self.obtain(entry).await
    }

    async fn conclude(&self, entry: &mut Entry, report: JobReport, files: &[Placed]) -> Result<()> {
        entry.details = Details::of(report);
        if entry.order.send_files {
            self.send_files(&entry.job.id, &Placed::names(files)).await?;
        }
        let state = if files.is_empty() { State::Refused } else { State::Done };
        self.advance(entry, Stage::Finished, state).await.map(drop)
    }
}
