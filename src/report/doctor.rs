//! What `doctor` found, as text and as JSON.

use anstyle::AnsiColor;
use serde::{Deserialize, Serialize};

use super::check::highlighted;
use super::words::printable;

/// The JSON of `doctor`.
#[derive(Debug, Serialize, Deserialize)]
pub struct DoctorReport {
    /// Whether no finding is a problem.
    pub ok: bool,
    pub findings: Vec<Finding>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Finding {
    pub topic: String,
    pub level: Level,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    /// The printer is guarded, with a gap that its owner should know of.
    Warning,
    /// Something that is configured does not work.
    Problem,
}

impl DoctorReport {
    pub fn new(findings: Vec<Finding>) -> Self {
        Self { ok: findings.iter().all(|finding| finding.level != Level::Problem), findings }
    }

    /// The report for a terminal.
    pub fn text(&self) -> String {
        self.findings.iter().map(lines).collect()
    }
}

fn lines(finding: &Finding) -> String {
    let level = match finding.level {
        Level::Ok => highlighted("ok     ", AnsiColor::Green),
        Level::Warning => highlighted("warning", AnsiColor::Yellow),
        Level::Problem => highlighted("problem", AnsiColor::Red),
    };
    let advice = finding.advice.as_ref().map(|advice| format!("{:17}{advice}\n", ""));
    format!("{level}  {:<8}{}\n{}", finding.topic, printable(&finding.message), advice.unwrap_or_default())
}
