//! A check's findings as text and as JSON.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};
use serde_json::{Value, json};

use super::words::{counted, printable, rounded};
use seqguard_gcode::{Collision, Findings, Verdict};
use seqguard_geometry::Printer;

/// The text report lists this many collisions; the JSON has them all.
const LISTED: usize = 8;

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
        "Line {line}: the {} hits \"{hit}\" {when}. The nozzle is {:.1} mm above the bed, at X{:.0} Y{:.0}; \"{hit}\" is {:.1} mm tall where they meet.",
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

pub fn json(findings: &Findings, printer: &Printer) -> Value {
    let objects = findings.objects.iter().map(|object| json!({"name": object.name, "height": rounded(object.height)}));
    let collisions = findings.collisions.iter().map(|collision| {
        json!({
            "line": collision.line,
            "part": printer.parts[collision.part].name,
            "hit": collision.hit,
            "printing": collision.printing,
            "nozzle": ([collision.nozzle.x, collision.nozzle.y, collision.nozzle.z].map(rounded)),
        })
    });
    let mut report = json!({
        "verdict": findings.verdict(),
        "objects": objects.collect::<Value>(),
        "collisions": collisions.collect::<Value>(),
        "warnings": warnings(findings),
    });
    if let Some(reason) = reason(findings, printer) {
        report["reason"] = reason.into();
    }
    report
}

/// A word in bold colour.
pub fn highlighted(word: &str, color: AnsiColor) -> String {
    let style = Style::new().bold().fg_color(Some(color.into()));
    format!("{style}{word}{style:#}")
}

/// The report for a terminal. `fix_command` is what to run next on a collision.
pub fn text(findings: &Findings, printer: &Printer, job_name: &str, fix_command: &str) -> String {
    let (word, color, summary) = match findings.verdict() {
        Verdict::Safe => ("safe", AnsiColor::Green, "the head stays clear of everything that it prints"),
        Verdict::Unknown => ("unknown", AnsiColor::Yellow, "some of its moves cannot be followed"),
        Verdict::Collides => ("collides", AnsiColor::Red, "do not print it as it is"),
    };
    let mut text =
        format!("{}: {} on {}: {summary}.\n", printable(job_name), highlighted(word, color), printable(&printer.name));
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
