//! The host's jobs, as the page lists, draws and starts them.

use std::collections::BTreeMap;
use std::fs::File;

use seqguard_gcode::Verdict;
use serde::Serialize;

use super::Desk;
use crate::agent::mend::Case;
use crate::agent::name::FileName;
use crate::agent::worker::Lane;
use crate::agent::{Error, Result};
use crate::report::check::CheckReport;
use crate::report::fix::FixReport;

/// The page lists the newest so many.
const MAX_LISTED: usize = 300;

#[derive(Serialize)]
pub struct ListedJob {
    file: FileName,
    /// In seconds since 1970.
    modified: f64,
    /// Absent if the file or the config has changed since the last check.
    verdict: Option<Verdict>,
    /// The files that were made of it.
    copies: Vec<FileName>,
}

#[derive(Serialize)]
pub struct JobView {
    #[serde(flatten)]
    report: CheckReport,
    is_by_layer: bool,
    mends: BTreeMap<String, FixReport>,
}

impl Desk {
    /// A host prints plain G-code only, but `check` reads more.
    pub(super) fn is_job(&self, name: &FileName) -> bool {
        name.is_job() || (!self.has_printer() && name.has_extension(&[".bgcode", ".gcode.3mf", ".gcode.gz", ".ufp"]))
    }

    fn only_job<'a>(&self, name: &'a FileName) -> Result<&'a FileName> {
        self.is_job(name).then_some(name).ok_or_else(|| Error::Failed(format!("{name} is not G-code")))
    }

    /// The newest first.
    pub async fn jobs(&self) -> Result<Vec<ListedJob>> {
        let _alone = self.reading.lock().await;
        let (mut files, config) = (self.agent.host.files().await?, self.agent.config_digest().await?);
        files.retain(|(name, _)| self.is_job(name) && !name.is_hidden());
        files.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut jobs = Vec::new();
        for (file, modified) in files.into_iter().take(MAX_LISTED) {
            let record = self.agent.record(&file).await;
            let current = record.as_ref().filter(|record| record.config == config && record.checked_at >= modified);
            let verdict = current.map(|record| record.verdict);
            let copies = record.into_iter().flat_map(|record| record.made).map(|copy| copy.name).collect();
            jobs.push(ListedJob { file, modified, verdict, copies });
        }
        Ok(jobs)
    }

    pub(super) async fn open_case(&self, name: &FileName) -> Result<Case> {
        let _alone = self.reading.lock().await;
        self.agent.open_case(self.only_job(name)?, Lane::Page).await
    }

    /// Checks it if need be.
    pub async fn job(&self, name: &FileName) -> Result<JobView> {
        let report = self.open_case(name).await?.verdict.report;
        let mends = self.agent.record(name).await.map(|record| record.mends).unwrap_or_default();
        Ok(JobView { is_by_layer: report.is_of_several_objects_by_layer(), report, mends })
    }

    /// The page that `check --html` writes for it.
    pub async fn picture(&self, name: &FileName) -> Result<File> {
        let case = self.open_case(name).await?;
        Ok(File::open(self.agent.draw(&case, Lane::Page).await?)?)
    }

    pub async fn download(&self, name: &FileName) -> Result<File> {
        let _alone = self.reading.lock().await;
        Ok(File::open(self.agent.fetch(self.only_job(name)?).await?.path())?)
    }

    /// It passes the gate like any other start.
    pub async fn print(&self, name: &FileName) -> Result<()> {
        self.agent.host.start(self.only_job(name)?).await
    }

    pub async fn enqueue(&self, name: &FileName) -> Result<()> {
        let queue = self.agent.host.queue().ok_or_else(|| Error::Failed("this host has no queue".to_owned()))?;
        queue.add(self.only_job(name)?).await
    }

    /// Only without a printer: a host's files are deleted on the host.
    pub async fn delete(&self, name: &FileName) -> Result<()> {
        if self.has_printer() {
            return Err(Error::Failed(format!("delete {name} on the printer's own page")));
        }
        self.agent.host.delete(self.only_job(name)?).await?;
        self.agent.note_change();
        self.agent.clear_after(name).await
    }
}
