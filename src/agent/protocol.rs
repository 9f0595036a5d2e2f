//! What the agent and its plugins, the Klipper extra and the OctoPrint plugin, say to each other.

use std::collections::HashMap;

use seqguard_gcode::Verdict;
use seqguard_geometry::Part;
use serde::{Deserialize, Serialize};

use super::layout::{Layout, Shifts};
use super::lenient::{self, Attempt};
use super::mend::Regrouping;
use super::name::FileName;
use super::reports::{ArrangedFiles, CheckedFile, EstimatedFile, FixedFile, SplitFiles};
use super::splice::Piece;
use super::split::SplitRules;
use super::{Error, Result};
use crate::report::check::CheckReport;

const PROTOCOL: u32 = 1;
const OTHER_VERSION: &str = "the agent and the plugin differ in version: update and restart both";

/// A request as it arrives. One that cannot be read still gets an answer.
#[derive(Deserialize)]
pub struct Envelope {
    pub id: String,
    #[serde(default, deserialize_with = "lenient::or_default")]
    protocol: Option<u32>,
    #[serde(flatten)]
    request: Attempt<Request>,
}

impl Envelope {
    pub fn open(self) -> Result<Request> {
        if self.protocol != Some(PROTOCOL) {
            return Err(Error::Failed(OTHER_VERSION.to_owned()));
        }
        self.request.0.map_err(|error| Error::Failed(error.to_string()))
    }
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "snake_case")]
pub enum Request {
    Check(CheckRequest),
    Fix {
        file: FileName,
        #[serde(flatten)]
        regrouping: Regrouping,
    },
    Arrange {
        file: FileName,
        #[serde(flatten)]
        layout: Layout,
    },
    Batch {
        file: FileName,
        #[serde(flatten)]
        layout: Layout,
        #[serde(flatten)]
        shifts: Shifts,
    },
    Estimate {
        file: FileName,
    },
    Split {
        file: FileName,
        #[serde(flatten)]
        rules: SplitRules,
    },
    Status,
    BedClear,
}

#[derive(Deserialize)]
pub struct CheckRequest {
    pub file: FileName,
    /// Of the file that the host has open, when it is about to print it.
    pub sha256: Option<String>,
    /// What would run, if that is not the file from its start.
    pub pieces: Option<Vec<Piece>>,
    /// The verdicts at which the host will print the mended copy, and so waits for it.
    #[serde(default)]
    pub mend_if: Vec<Verdict>,
    /// For a print from our own queue: its ticket and the plugin's session.
    pub queued: Option<(String, String)>,
}

/// All that the agent sends a plugin.
#[derive(Serialize)]
#[serde(untagged)]
pub enum ToPlugin {
    Answer {
        /// The request's.
        id: String,
        /// The agent's version.
        agent: &'static str,
        #[serde(flatten)]
        reply: Reply,
    },
    /// A result that nobody is waiting for.
    Notice(Notice),
    /// An order to start a job from the agent's queue.
    Print {
        ticket: String,
        file: FileName,
        sha256: Option<String>,
        /// With `last_print`, as the plugin gave it. The order is deferred if anything has been printed since.
        session: String,
        last_print: Option<String>,
    },
}

impl ToPlugin {
    /// The plugin's endpoint or command that takes it.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Answer { .. } => "answer",
            Self::Notice(_) => "notice",
            Self::Print { .. } => "print",
        }
    }
}

/// What a request gets back.
#[derive(Serialize)]
pub struct Reply {
    #[serde(flatten)]
    pub answer: Answer,
    /// For a print from the agent's queue: its start is in the store.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub recorded: bool,
    /// With a verdict: the toolhead's shape, for the Klipper extra's guard.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub head: Vec<HeadPart>,
}

/// A part of the toolhead, grown by the margin.
#[derive(Serialize)]
pub struct HeadPart {
    name: String,
    clearance: f64,
    outline: Vec<[f64; 2]>,
}

impl From<&Part> for HeadPart {
    fn from(part: &Part) -> Self {
        let outline = part.reach.corners().iter().map(|corner| [corner.x, corner.y]).collect();
        Self { name: part.name.clone(), clearance: part.clearance, outline }
    }
}

impl From<Answer> for Reply {
    fn from(answer: Answer) -> Self {
        Self { answer, recorded: false, head: Vec::new() }
    }
}

/// The answer to a request. A plugin tells the kinds by their keys, so each flag is true or absent.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Answer {
    /// A sign of life: the request is being worked on.
    Pending {
        pending: bool,
    },
    Failed {
        error: String,
    },
    /// The file on the host is not the one that the request is about.
    Changed {
        changed: bool,
    },
    Checked(CheckReport),
    /// The job is not safe, and its remedy follows as a notice.
    Mending {
        #[serde(flatten)]
        report: CheckReport,
        mending: bool,
    },
    Remedied(CheckedFile),
    Fixed(FixedFile),
    Arranged(ArrangedFiles),
    Estimated(EstimatedFile),
    Split(SplitFiles),
    Status {
        printer: String,
        bed_clear: bool,
        queued: u32,
    },
}

impl Answer {
    pub fn failed(error: Error) -> Self {
        Self::Failed { error: error.to_string() }
    }

    pub fn verdict(&self) -> Option<Verdict> {
        match self {
            Self::Checked(report) | Self::Mending { report, .. } => Some(report.verdict),
            Self::Remedied(checked) => Some(checked.report.verdict),
            _ => None,
        }
    }
}

/// What became of an upload.
#[derive(Serialize)]
#[serde(tag = "action")]
pub enum Notice {
    #[serde(rename = "check")]
    Checked(CheckedFile),
    #[serde(rename = "check")]
    CheckFailed { file: FileName, error: String },
    /// A safe job has got a copy that is printed by height.
    #[serde(rename = "fix")]
    Fixed {
        file: FileName,
        #[serde(flatten)]
        result: FixedFile,
    },
    #[serde(rename = "arrange")]
    Arranged {
        file: FileName,
        #[serde(flatten)]
        result: ArrangedFiles,
    },
    #[serde(rename = "arrange")]
    ArrangeFailed { file: FileName, error: String },
}

/// A plugin's status, of whatever version.
#[derive(Deserialize)]
pub struct PluginStatus {
    /// Klipper gives an empty status for an extra that it has not loaded.
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub protocol: Option<u32>,
    #[serde(flatten)]
    printer: Attempt<PrinterState>,
}

impl PluginStatus {
    /// Fails if the plugin is of another version, or what answered is no plugin of ours.
    pub fn printer(status: Option<Self>) -> Result<PrinterState> {
        match status {
            Some(Self { protocol: Some(PROTOCOL), printer }) => Ok(printer.0?),
            _ => Err(Error::Unavailable(OTHER_VERSION.to_owned())),
        }
    }
}

/// What our plugin says about the printer.
#[derive(Deserialize)]
pub struct PrinterState {
    /// Differs after each restart of the plugin.
    pub session: String,
    pub activity: Activity,
    /// A token for the latest print of this session.
    pub last_print: Option<String>,
    /// What became of the latest prints that the agent ordered.
    pub tickets: HashMap<String, Ticket>,
    pub on_collision: Policy,
    pub on_unknown: Policy,
    /// Whether it tests the moves of macros as they are made.
    #[serde(default)]
    pub guard: bool,
    /// The plate of a mended job that is due, or empty.
    #[serde(default)]
    pub next_plate: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Activity {
    Offline,
    Idle,
    Checking,
    Printing,
    Paused,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    Refuse,
    Mend,
    Warn,
    Guard,
}

#[derive(Deserialize)]
pub struct Ticket {
    pub state: TicketState,
    /// Of a print that was refused.
    pub verdict: Option<Verdict>,
    pub reason: Option<String>,
    /// The file that was started, which may be a mended copy.
    pub printed: Option<String>,
    /// Of a print that failed.
    pub error: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TicketState {
    Checking,
    /// It did not start, and may be ordered again.
    Deferred,
    Refused,
    Printing,
    Complete,
    Failed,
}
