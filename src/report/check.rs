//! A check's findings as text and as JSON.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};
use seqguard_gcode::{Collision, Findings, PrintedObject, Verdict};
use seqguard_geometry::Printer;
use serde::{Deserialize, Serialize};

use super::words::{counted, printable, rounded};

/// The text report lists this many collisions; the JSON has them all.
const LISTED: usize = 8;

/// The JSON of `check`. The command gives every list; an MQTT answer that is too large loses them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CheckReport {
    pub verdict: Verdict,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objects: Option<Vec<ObjectHeight>>,
    /// In file order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub collisions: Option<Vec<CollisionReport>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warnings: Option<Vec<String>>,
    /// Why the job is not safe.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The verdict is unknown only for where some macros move, which the Klipper extra can test as they do.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub guardable: bool,
    /// Only for the host, and absent for a job that never goes back down.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sequence: Option<Sequence>,
}

impl CheckReport {
    /// Whether it prints several objects, all of them layer by layer.
    pub fn is_of_several_objects_by_layer(&self) -> bool {
        self.sequence.is_none() && self.objects.as_ref().is_some_and(|objects| objects.len() > 1)
    }
}

/// How a job goes back down.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sequence {
    /// It finishes each object before it begins the next.
    ByObject,
    /// In any other way, such as by height, for a group of objects or after a tall purge line.
    Mixed,
}

impl Sequence {
    fn of(findings: &Findings) -> Option<Self> {
        let is_by_object = findings.objects.len() > 1 && !findings.is_interleaved;
        findings.is_sequential.then_some(if is_by_object { Self::ByObject } else { Self::Mixed })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ObjectHeight {
    pub name: String,
    pub height: f64,
}

/// On `line`, the toolhead's `part` hits the object `hit` while the object `printing` has its turn.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CollisionReport {
    pub line: u64,
    pub part: String,
    pub hit: String,
    pub printing: String,
    /// X, Y and Z.
    pub nozzle: [f64; 3],
}

impl CheckReport {
    pub fn new(findings: &Findings, printer: &Printer) -> Self {
        let object =
            |object: &PrintedObject| ObjectHeight { name: object.name.clone(), height: rounded(object.height) };
        let collision = |collision: &Collision| CollisionReport {
            line: collision.line,
            part: printer.parts[collision.part].name.clone(),
            hit: collision.hit.clone(),
            printing: collision.printing.clone(),
            nozzle: [collision.nozzle.x, collision.nozzle.y, collision.nozzle.z].map(rounded),
        };
        Self {
            verdict: findings.verdict(),
            objects: Some(findings.objects.iter().map(object).collect()),
            collisions: Some(findings.collisions.iter().map(collision).collect()),
            warnings: Some(warnings(findings)),
            reason: reason(findings, printer),
            guardable: findings.verdict() == Verdict::Unknown
                && findings.uncertainties.iter().all(|doubt| doubt.is_guardable),
            sequence: None,
        }
    }

    /// With what tells the Klipper extra whether to keep the outlines of the parts.
    pub fn for_host(self, findings: &Findings) -> Self {
        Self { sequence: Sequence::of(findings), ..self }
    }

    pub fn is_safe(&self) -> bool {
        self.verdict == Verdict::Safe
    }
}

/// A verdict as the JSON spells it.
pub fn verdict_word(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Safe => "safe",
        Verdict::Unknown => "unknown",
        Verdict::Collides => "collides",
    }
}

/// One collision, in a printer owner's words.
pub fn sentence(collision: &Collision, printer: &Printer) -> String {
    let Collision { line, hit, printing, nozzle, material, .. } = collision;
    let when = match () {
        () if collision.in_end_code => format!("in the end code, after \"{printing}\""),
        () if collision.while_extruding => format!("while printing \"{printing}\""),
        () if hit == printing => "on a travel".to_owned(),
        () => format!("on the way to \"{printing}\""),
    };
    printable(&format!(
        "Line {line}: the {} hits \"{hit}\" {when}. The nozzle is {:.1} mm above the bed, at X{:.0} Y{:.0}; \
         \"{hit}\" is {:.1} mm tall where they meet.",
        printer.parts[collision.part].name, nozzle.z, nozzle.x, nozzle.y, material.z
    ))
}

/// Why the job is not safe, if it is not.
pub fn reason(findings: &Findings, printer: &Printer) -> Option<String> {
    let unclear =
        || findings.uncertainties.first().map(|note| printable(&format!("Line {}: {}", note.line, note.message)));
    findings.collisions.first().map(|collision| sentence(collision, printer)).or_else(unclear)
}

/// What cannot be told, then the warnings proper.
pub fn warnings(findings: &Findings) -> Vec<String> {
    let unclear = findings.uncertainties.iter().map(|note| format!("line {}: {}", note.line, note.message));
    unclear.chain(findings.warnings.iter().cloned()).collect()
}

/// A word in bold colour.
pub fn highlighted(word: &str, color: AnsiColor) -> String {
    let style = Style::new().bold().fg_color(Some(color.into()));
    format!("{style}{word}{style:#}")
}

/// The report for a terminal. `fix_command` is what to run next on a collision.
pub fn text(findings: &Findings, printer: &Printer, job_name: &str, fix_command: &str) -> String {
    let (color, summary) = match findings.verdict() {
        Verdict::Safe => (AnsiColor::Green, "the head stays clear of everything that it prints"),
        Verdict::Unknown => (AnsiColor::Yellow, "some of its moves cannot be followed"),
        Verdict::Collides => (AnsiColor::Red, "do not print it as it is"),
    };
    let word = highlighted(verdict_word(findings.verdict()), color);
    let mut text = format!("{}: {word} on {}: {summary}.\n", printable(job_name), printable(&printer.name));
    let objects: Vec<String> =
        findings.objects.iter().take(12).map(|object| format!("{} ({:.1} mm)", object.name, object.height)).collect();
    let more = if findings.objects.len() > objects.len() { ", ..." } else { "" };
    if !objects.is_empty() {
        let _ =
            writeln!(text, "{}: {}{more}", counted(findings.objects.len(), "object"), printable(&objects.join(", ")));
    }
    for collision in findings.collisions.iter().take(LISTED) {
        let _ = writeln!(text, "  {}", sentence(collision, printer));
    }
    if findings.collisions.len() > LISTED {
        let _ = writeln!(text, "  ... and {} more; --json lists them all.", findings.collisions.len() - LISTED);
    }
    for note in &findings.uncertainties {
        let _ = writeln!(text, "  Line {}: {}", note.line, printable(&note.message));
    }
    for warning in &findings.warnings {
        let _ = writeln!(text, "{}: {}", highlighted("warning", AnsiColor::Yellow), printable(warning));
    }
    if findings.verdict() == Verdict::Collides {
        let _ = writeln!(text, "To mend it, run: {fix_command}");
    }
    text
}
