//! What is published on `<topic>/jobs/<id>` and on `<topic>/status`.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::message::{Action, Order};
use crate::agent::Result;
use crate::agent::name::FileName;
use crate::agent::protocol::{Activity, Ticket};
use crate::agent::reports::{ArrangedFiles, CheckedFile, EstimatedFile, PackedFiles, SplitFiles};
use crate::report::fix::FixReport;
use crate::report::sorted_json;

const MAX_ANSWER_BYTES: usize = 256 << 10;
/// For each value of an answer that is over the limit.
const MAX_VALUE_BYTES: usize = MAX_ANSWER_BYTES / 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Queued,
    Checking,
    Printing,
    Done,
    Refused,
    Failed,
}

/// The report of a job's command.
#[derive(Serialize)]
#[serde(untagged)]
pub enum JobReport {
    Checked(CheckedFile),
    Fixed(FixReport),
    Arranged(ArrangedFiles),
    Estimated(EstimatedFile),
    Packed(PackedFiles),
    Split(SplitFiles),
}

/// What is known of a job so far.
#[derive(Default, Serialize, Deserialize)]
pub struct Details {
    #[serde(flatten, skip_deserializing)]
    pub report: Option<JobReport>,
    /// The file that the host started, which may be a mended copy.
    #[serde(skip_serializing_if = "Option::is_none")]
    printed: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The agent that has the job, if it is one without a printer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worker: Option<String>,
    /// What holds the job up. It is found anew at each attempt.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub waiting: Option<String>,
    /// Whether the report has lost its largest values.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    shortened: bool,
}

#[derive(Serialize)]
struct JobAnswer<'a> {
    #[serde(flatten)]
    details: &'a Details,
    id: &'a str,
    action: Action,
    file: &'a FileName,
    state: State,
}

impl Details {
    pub fn of(report: JobReport) -> Self {
        Self { report: Some(report), ..Self::default() }
    }

    /// Reads a stored answer. It holds no report until the job's command has run.
    pub fn read(answer: &str, action: Action) -> Result<Self> {
        let report = match action {
            Action::Check | Action::Print => serde_json::from_str(answer).map(JobReport::Checked),
            Action::Fix => serde_json::from_str(answer).map(JobReport::Fixed),
            Action::Arrange | Action::Batch => serde_json::from_str(answer).map(JobReport::Arranged),
            Action::Estimate => serde_json::from_str(answer).map(JobReport::Estimated),
            Action::Pack => serde_json::from_str(answer).map(JobReport::Packed),
            Action::Split => serde_json::from_str(answer).map(JobReport::Split),
        };
        Ok(Self { report: report.ok(), ..serde_json::from_str(answer)? })
    }

    /// Takes over what the host's plugin says of the job's print. Its verdict is the later one.
    pub fn follow(&mut self, ticket: &Ticket) {
        if let Some(JobReport::Checked(CheckedFile { report, .. })) = &mut self.report {
            report.verdict = ticket.verdict.unwrap_or(report.verdict);
            report.reason = ticket.reason.clone().or(report.reason.take());
        }
        self.printed = ticket.printed.clone().or(self.printed.take());
        self.error = ticket.error.clone().or(self.error.take());
    }

    /// The payload for a job. One that is too large loses its largest values, whatever they are.
    pub fn answer(&self, id: &str, order: &Order, state: State) -> Result<String> {
        let whole = sorted_json(&JobAnswer { details: self, id, action: order.action, file: &order.file, state })?;
        if whole.len() <= MAX_ANSWER_BYTES {
            return Ok(whole);
        }
        let mut values: Map<String, Value> = serde_json::from_str(&whole)?;
        values.retain(|_, value| value.to_string().len() <= MAX_VALUE_BYTES);
        values.insert("shortened".to_owned(), true.into());
        Ok(sorted_json(&values)?)
    }
}

/// The answer to a message that did not become a job.
#[derive(Serialize)]
pub struct Rejection<'a> {
    pub id: Option<&'a str>,
    pub state: State,
    pub error: &'a str,
}

/// The agent's status while it is connected.
#[derive(Serialize)]
pub struct Status<'a> {
    pub online: bool,
    pub version: &'a str,
    pub printer: &'a str,
    pub activity: Activity,
    pub bed_clear: bool,
    /// The number of open jobs; null while the store cannot be read.
    pub queued: Option<u32>,
    /// How many agents without a printer share the topic.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workers: Option<usize>,
    pub last_job: Option<LastJob>,
}

/// The latest job to change.
#[derive(Clone, Serialize)]
pub struct LastJob {
    pub id: String,
    pub state: State,
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[derive(Deserialize)]
    struct Row {
        request: Order,
        answer: Map<String, Value>,
    }

    /// The rows of `jobs` as release 0.1.0 wrote them.
    fn stored_jobs() -> impl Iterator<Item = Row> {
        let rows = include_str!("../../../tests/fixtures/store-1/jobs.jsonl").lines();
        rows.map(|row| serde_json::from_str(row).unwrap())
    }

    /// What is published for a stored job when it is read and queued again.
    fn queued_again(row: &Row) -> Map<String, Value> {
        let details = Details::read(&sorted_json(&row.answer).unwrap(), row.request.action).unwrap();
        let id = row.answer["id"].as_str().unwrap();
        serde_json::from_str(&details.answer(id, &row.request, State::Queued).unwrap()).unwrap()
    }

    #[test]
    fn a_job_of_format_1_keeps_all_but_why_it_waited() {
        for mut row in stored_jobs() {
            let published = queued_again(&row);
            row.answer.remove("waiting");
            row.answer["state"] = json!("queued");
            assert_eq!(published, row.answer);
        }
    }

    #[test]
    fn an_answer_that_is_too_large_loses_its_long_lists_for_good() {
        let mut row = stored_jobs().find(|row| row.answer.contains_key("mend_error")).unwrap();
        row.answer["objects"] = json!(vec![json!({"name": "clip", "height": 4.0}); 20_000]);
        row.answer = queued_again(&row);
        assert_eq!((row.answer.get("objects"), &row.answer["shortened"]), (None, &json!(true)));
        assert_eq!(row.answer["verdict"], "unknown");
        assert_eq!(queued_again(&row), row.answer);
    }
}
