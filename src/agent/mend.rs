//! What a job gets when it is not safe: a page that shows why, and a mended copy beside it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tracing::{info, warn};

use super::name::FileName;
use super::reports::{CheckedFile, PageLink, Remedy, mend_notes};
use super::transfer::{LocalCopy, Placed};
use super::verdict::{CachedVerdict, Setting};
use super::worker::Lane;
use super::{Agent, Error, Result, digest, records};
use crate::config::{AgentConfig, Rise};
use crate::report::check::CheckReport;
use crate::report::fix::FixReport;

/// Stands in the name of every mended copy.
pub const MENDED: &str = "-mended";

/// What `fix` or `arrange` said, with the files that it made now on the host.
#[derive(Serialize, Deserialize)]
pub struct Solution<R> {
    pub report: R,
    pub files: Vec<Placed>,
}

/// What a request may say about the order in which a job is printed.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Regrouping {
    pub sequential: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub by_height: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_rise: Option<Rise>,
}

impl Regrouping {
    fn options(&self, config: &AgentConfig) -> Vec<String> {
        let rise =
            self.max_rise.or(config.max_rise).filter(|_| self.by_height).map(|Rise(rise)| format!("--max-rise={rise}"));
        let switches = [("--sequential", self.sequential), ("--by-height", self.by_height)];
        switches.into_iter().filter(|(_, is_on)| *is_on).map(|(name, _)| name.to_owned()).chain(rise).collect()
    }

    /// What stands in the name of the copy.
    fn mark(&self) -> &'static str {
        match self {
            Self { by_height: true, .. } => "-by-height",
            Self { sequential: true, .. } => "-sequential",
            _ => "",
        }
    }
}

/// Who wants a mend.
#[derive(Clone, Copy, PartialEq)]
pub enum Wish {
    /// Nobody has asked, so an earlier failure stands.
    Unasked,
    /// The config asks for a copy that is printed by height, if that gains enough.
    IfItGains,
    Asked(Regrouping),
}

/// A job on the host, checked.
pub struct Case {
    pub name: FileName,
    pub job: LocalCopy,
    pub setting: Setting,
    pub verdict: CachedVerdict,
    /// In seconds since 1970.
    pub opened_at: f64,
    pub lane: Lane,
}

impl Case {
    /// The verdict, with the file that it is about.
    pub fn report(&self) -> CheckedFile {
        CheckedFile {
            file: self.name.clone(),
            sha256: self.job.sha256.clone(),
            report: self.verdict.report.clone(),
            remedy: Remedy::default(),
        }
    }
}

impl Agent {
    pub(super) async fn open_case(&self, name: &FileName, lane: Lane) -> Result<Case> {
        self.open_case_in(self.setting().await?, name, lane).await
    }

    async fn open_case_in(&self, setting: Setting, name: &FileName, lane: Lane) -> Result<Case> {
        let opened_at = records::now();
        let job = self.fetch(name).await?;
        let verdict = self.verdict(&setting, &job, lane).await?;
        let case = Case { name: name.clone(), job, setting, verdict, opened_at, lane };
        self.note(&case, |_| {}).await;
        Ok(case)
    }

    /// The verdict on a job that is not safe, with its `page` and either `outputs` or `mend_error`.
    pub(super) async fn remedy(&self, case: &Case) -> CheckedFile {
        let (page, solution) = tokio::join!(self.page(case), self.mend(case, Wish::Unasked));
        let page = page.inspect_err(|error| warn!("no page for {}: {error}", case.name)).ok();
        let remedy = match solution {
            Ok(Solution { report, .. }) => Remedy {
                page,
                mend_notes: mend_notes(&report),
                mend: Some(report.mend),
                outputs: Some(report.outputs),
                mend_error: report.refusal.map(|refusal| refusal.reason),
            },
            Err(error) => {
                Remedy { page, outputs: Some(Vec::new()), mend_error: Some(error.to_string()), ..Remedy::default() }
            }
        };
        CheckedFile { remedy, ..case.report() }
    }

    /// Keeps the page in the state folder, and a copy on the host, where a browser can reach it.
    async fn page(&self, case: &Case) -> Result<PageLink> {
        let path = self.draw(case, Lane::Background).await?;
        let placed = self.place(&path, &case.name.with_ending("-report.html")).await.ok();
        self.note(case, |record| record.add(placed.as_slice())).await;
        let page_url = placed.map(|placed| self.host.link(&placed.name));
        Ok(PageLink { page: path.to_string_lossy().into_owned(), page_url })
    }

    /// The page of `check --html`, in the state folder.
    pub(super) async fn draw(&self, case: &Case, lane: Lane) -> Result<PathBuf> {
        let path = self.workspace.page(&case.verdict.key);
        if !path.exists() {
            let (turn, key) = (self.workers.turn(lane).await, path.to_string_lossy());
            let _lock = self.locks.take(&key).await;
            if !path.exists() {
                let limit = self.config.agent.check_time_limit.0;
                self.work::<CheckReport>(&turn, &case.setting, &case.job, &["--html", &key], limit).await?;
                self.workspace.prune_pages();
            }
        }
        Ok(path)
    }

    /// Runs `fix`. A job that needs nothing is its own output.
    pub(super) async fn mend(&self, case: &Case, wish: Wish) -> Result<Solution<FixReport>> {
        let regrouping = match wish {
            Wish::Unasked => Regrouping::default(),
            Wish::IfItGains => Regrouping { by_height: true, ..Regrouping::default() },
            Wish::Asked(regrouping) => regrouping,
        };
        let (limits, asked) = (&self.config.agent, regrouping.options(&self.config.agent));
        if case.verdict.is_safe() && asked.is_empty() {
            let itself = Placed { name: case.name.clone(), sha256: case.job.sha256.clone() };
            return Ok(Solution { report: FixReport::unneeded(case.name.as_str().to_owned()), files: vec![itself] });
        }
        let way = if regrouping.by_height { asked.join(" ") } else { regrouping.sequential.to_string() };
        let key = digest::key(&["fix", &case.verdict.key, case.name.as_str(), &way]);
        let note = async |Solution { report, files }: &Solution<FixReport>| {
            let change = |record: &mut records::JobRecord| {
                record.add(files);
                record.mends.insert(regrouping.mark().to_owned(), report.clone());
            };
            self.note(case, change).await;
        };
        let _lock = self.locks.take(&key).await;
        if let Some(earlier) = self.store.recall::<Solution<FixReport>>(key.clone()).await
            && (wish == Wish::Unasked || !earlier.files.is_empty())
            && self.still_placed(&earlier.files).await
        {
            note(&earlier).await;
            return Ok(earlier);
        }
        let budget = limits.fix_time_limit.0.as_secs_f64().to_string();
        let mut options = vec!["-o", ".out.gcode", "--thumbnail", "--time-limit", &budget];
        options.extend(asked.iter().map(String::as_str));
        let turn = self.workers.turn(if case.lane == Lane::Page { Lane::PageSolver } else { Lane::Solver }).await;
        let limit = limits.fix_time_limit.0 + limits.check_time_limit.0;
        let mut report: FixReport = self.work(&turn, &case.setting, &case.job, &options, limit).await?;
        drop(turn);
        if wish == Wish::IfItGains && !report.gains.is_some_and(|gains| gains.reach(limits.by_height_gain)) {
            report.outputs.clear();
        }
        let mut files = Vec::new();
        for (output, number) in report.outputs.iter().zip(1..) {
            let plate = if report.outputs.len() > 1 { format!("-plate{number}") } else { String::new() };
            let name = case.name.with_ending(&format!("{}{MENDED}{plate}.gcode", regrouping.mark()));
            files.push(self.place_checked(&case.job.folder().join(output), &name, &case.setting).await?);
        }
        info!("{} has {} mended file(s)", case.name, files.len());
        let solution = Solution { report: FixReport { outputs: Placed::names(&files), ..report }, files };
        self.store.remember(key.clone(), &solution).await;
        note(&solution).await;
        Ok(solution)
    }

    /// Places a job of our making and checks what the host has made of it, which also lets it start at once.
    pub(super) async fn place_checked(
        &self,
        source: &std::path::Path,
        name: &FileName,
        setting: &Setting,
    ) -> Result<Placed> {
        let placed = self.place(source, name).await?;
        let case = self.open_case_in(setting.clone(), &placed.name, Lane::Background).await?;
        if !case.verdict.is_safe() {
            let reason = case.verdict.report.reason.unwrap_or_default();
            return Err(Error::Failed(format!("{} is not safe as the host stores it. {reason}", placed.name)));
        }
        Ok(placed)
    }
}
