//! Whether the configured geometry is plausible, and fits the printer.

use seqguard_gcode::Klipper;
use seqguard_geometry::Rect;

use super::Findings;
use crate::config::{Config, Severity};
use crate::setup::init::{NOT_MEASURED, Volume};

/// A bed may reach this far past an axis limit before that counts.
const TOLERANCE: f64 = 0.5;

/// A bed shorter than this share of the travel is probably another printer's.
const LEAST_SHARE: f64 = 0.75;

pub(super) fn head(config: &Config, findings: &mut Findings) {
    let printer = &config.printer;
    findings.ok(
        "config",
        format!("{} loads: {:?}, with {} parts.", config.path.display(), printer.name, printer.parts.len()),
    );
    if std::fs::read(&config.path).is_ok_and(|text| seqguard_gcode::text::decode_text(&text).contains(NOT_MEASURED)) {
        let advice = "Check them with calipers (docs/measuring.md), then delete the comment that says so.";
        findings.warning("config", "Its figures come from a slicer's profile, not from this printer.", advice);
    }
    for (line, doubt) in &config.doubts {
        let place = line.map(|line| format!("{}, line {line}: ", config.path.display())).unwrap_or_default();
        match doubt.severity {
            Severity::Unusual => findings.warning("config", place + &doubt.complaint(), &doubt.advice),
            Severity::Impossible => findings.problem("config", place + &doubt.complaint(), &doubt.advice),
        }
    }
}

pub(super) fn limits(config: &Config, klipper: &Klipper, findings: &mut Findings) {
    let Some((least, greatest)) = klipper.limits else {
        return findings.warning(
            "limits",
            "Klipper's config gives no axis limits.",
            "Compare `bed` with the printer yourself.",
        );
    };
    compare(config, Rect::new([least.x, greatest.x], [least.y, greatest.y]), greatest.z, findings);
}

pub(super) fn profile(config: &Config, volume: &Volume, findings: &mut Findings) {
    compare(config, volume.bounds(), volume.height, findings);
}

fn compare(config: &Config, travel: Rect, top: f64, findings: &mut Findings) {
    let (bed, height) = (config.printer.bed.bounds(), config.printer.max_height);
    let before = findings.0.len();
    let axes = [
        ('X', [bed.min.x, bed.max.x], [travel.min.x, travel.max.x]),
        ('Y', [bed.min.y, bed.max.y], [travel.min.y, travel.max.y]),
    ];
    for (axis, [start, end], [low, high]) in axes {
        let message = format!(
            "The bed runs from {axis}{start:.0} to {axis}{end:.0}, the printer from {axis}{low} to {axis}{high}."
        );
        if start < low - TOLERANCE || end > high + TOLERANCE {
            findings.problem("limits", message, "Make `bed` no larger than that, or objects are put out of reach.");
        } else if end - start < LEAST_SHARE * (high - low) {
            findings.warning(
                "limits",
                message,
                "See that this config is this printer's, and that `bed` is its whole bed.",
            );
        }
    }
    if height > top + TOLERANCE {
        let message = format!("`max_height` is {height}, but the printer stops at Z{top}.");
        findings.problem("limits", message, format!("Set max_height = {top}, or lifts go out of range."));
    }
    if findings.0.len() == before {
        findings.ok("limits", "The bed and the height fit the printer's.");
    }
}
