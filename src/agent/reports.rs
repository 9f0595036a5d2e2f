//! The commands' reports, with what the agent adds to them for the host's plugin and for MQTT.

use serde::{Deserialize, Deserializer, Serialize};

use super::name::{FileName, clip};
use crate::report::check::CheckReport;
use crate::report::estimate::EstimateReport;
use crate::report::fix::{FixReport, Gains, Mend};
use crate::report::pack::PackReport;
use crate::report::plate::ArrangeReport;
use crate::report::split::SplitReport;

/// As much as a console can take.
const MAX_FINDINGS: usize = 20;
const MAX_WARNINGS: usize = 3;
const MAX_WARNING_BYTES: usize = 2000;

/// The report on a file of the host's.
#[derive(Serialize, Deserialize)]
pub struct CheckedFile {
    pub file: FileName,
    pub sha256: String,
    #[serde(flatten)]
    pub report: CheckReport,
    #[serde(flatten)]
    pub remedy: Remedy,
}

/// What has been done about a job that is not safe. It is empty until then.
#[derive(Default, Serialize, Deserialize)]
pub struct Remedy {
    #[serde(flatten)]
    pub page: Option<PageLink>,
    /// Null if `fix` refused the job, and absent if it gave no report.
    #[serde(default, deserialize_with = "even_if_null", skip_serializing_if = "Option::is_none")]
    pub mend: Option<Option<Mend>>,
    /// The mended copies on the host, in plate order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outputs: Option<Vec<String>>,
    /// What the mend did, and its warnings.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mend_notes: Vec<String>,
    /// Why there are none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mend_error: Option<String>,
}

/// Where the picture of a collision is.
#[derive(Serialize, Deserialize)]
pub struct PageLink {
    /// In the state folder.
    pub page: String,
    /// On the host's own address, if the host took a copy.
    pub page_url: Option<String>,
}

/// A mend, for a plugin.
#[derive(Serialize)]
pub struct FixedFile {
    #[serde(flatten)]
    report: FixReport,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

impl FixedFile {
    pub fn new(report: FixReport) -> Self {
        let warnings = report.changes.as_ref().map_or(&[][..], |changes| &changes.warnings);
        Self { notes: notes(report.gains.iter().map(Gains::sentence).collect(), warnings), report }
    }
}

/// An arrangement whose files are on the host.
#[derive(Serialize, Deserialize)]
pub struct ArrangedFiles {
    #[serde(flatten)]
    pub report: ArrangeReport,
    pub outputs: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

impl ArrangedFiles {
    pub fn new(report: ArrangeReport, outputs: Vec<String>) -> Self {
        let notes = match &report {
            ArrangeReport::Arranged(plan) => notes(plan.sentences(), &plan.warnings),
            ArrangeReport::Refused { .. } => Vec::new(),
        };
        Self { report, outputs, notes }
    }
}

/// Builds whose files are on the host.
#[derive(Serialize, Deserialize)]
pub struct PackedFiles {
    #[serde(flatten)]
    pub report: PackReport,
    pub outputs: Vec<String>,
}

/// Pieces whose files are on the host.
#[derive(Serialize, Deserialize)]
pub struct SplitFiles {
    #[serde(flatten)]
    pub report: SplitReport,
    /// The plates.
    pub outputs: Vec<String>,
    /// Of the page that shows the assembly, on the host's own address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub page_url: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

impl SplitFiles {
    pub fn new(report: SplitReport, outputs: Vec<String>, page_url: Option<String>) -> Self {
        let notes = match &report {
            SplitReport::Split(kit) => {
                let steps = kit.assembly.iter().map(|step| kit.instruction(step));
                notes([format!("It makes {}.", kit.headline())].into_iter().chain(steps).collect(), &kit.warnings)
            }
            SplitReport::Refused { .. } => Vec::new(),
        };
        Self { report, outputs, page_url, notes }
    }
}

/// The estimate of a file of the host's.
#[derive(Serialize, Deserialize)]
pub struct EstimatedFile {
    #[serde(flatten)]
    report: EstimateReport,
    notes: Vec<String>,
}

impl EstimatedFile {
    pub fn new(mut report: EstimateReport, name: &FileName) -> Self {
        report.models.iter_mut().for_each(|entry| name.as_str().clone_into(&mut entry.model));
        Self { notes: notes(vec![report.sentence()], &report.warnings), report }
    }
}

pub fn mend_notes(report: &FixReport) -> Vec<String> {
    let Some(changes) = &report.changes else { return Vec::new() };
    notes(vec![format!("seqguard {}.", changes.summary)], &changes.warnings)
}

/// The sentences that a plugin shows.
fn notes(mut findings: Vec<String>, warnings: &[String]) -> Vec<String> {
    findings.truncate(MAX_FINDINGS);
    let warning = |text: &String| format!("Warning: {}.", clip(text, MAX_WARNING_BYTES).trim_end_matches('.'));
    findings.into_iter().chain(warnings.iter().take(MAX_WARNINGS).map(warning)).collect()
}

/// Tells a key that is null from one that is absent.
fn even_if_null<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}
