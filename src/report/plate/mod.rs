//! Arranged plates as text, JSON and SVG.

mod svg;

use std::fmt::Write;
use std::path::PathBuf;

use seqguard_geometry::Stack;
use seqguard_plan::sequential::Strategy;
use serde::{Deserialize, Serialize, Serializer};

pub use self::svg::svg;
use super::words::counted;

/// The JSON of `arrange`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum ArrangeReport {
    Arranged(Plan),
    /// The models are in order, but cannot be printed.
    Refused {
        /// Always empty.
        plates: [Plate; 0],
        reason: String,
    },
}

/// What `arrange` did.
#[derive(Debug, Serialize, Deserialize)]
pub struct Plan {
    pub plates: Vec<Plate>,
    pub strategy: Strategy,
    /// No plan has fewer plates.
    pub lower_bound: usize,
    /// Whether the plan meets the lower bound.
    pub optimal: bool,
    /// Whether the time limit, or Ctrl-C, ended the strategy.
    pub timed_out: bool,
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Plate {
    /// In print order.
    pub objects: Vec<PlacedModel>,
    #[serde(rename = "3mf", serialize_with = "lossy")]
    pub project: Option<PathBuf>,
    /// The agent leaves it out, since it does not put the picture on the host.
    #[serde(serialize_with = "lossy", skip_serializing_if = "Option::is_none")]
    pub svg: Option<PathBuf>,
    #[serde(serialize_with = "lossy", skip_serializing_if = "Option::is_none")]
    pub gcode: Option<PathBuf>,
}

/// A model, turned by `rotation` degrees about its file's Z axis and then shifted by `x` and `y`.
#[derive(Debug, Serialize, Deserialize)]
pub struct PlacedModel {
    /// The path as given.
    pub model: String,
    /// The file within a zip.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub member: Option<String>,
    /// The build item of a 3MF, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub item: Option<usize>,
    /// For people to read. It holds no control characters.
    pub name: String,
    pub x: f64,
    pub y: f64,
    pub rotation: f64,
    /// Its outlines where it stands, the brim included.
    #[serde(skip)]
    pub stack: Stack,
}

fn lossy<S: Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_ref().map(|path| path.to_string_lossy()).serialize(serializer)
}

/// The plan for a terminal.
pub fn text(plan: &Plan) -> String {
    let bold = anstyle::Style::new().bold();
    let objects = || plan.plates.iter().flat_map(|plate| &plate.objects);
    let width = objects().map(|object| object.name.chars().count()).max().unwrap_or(0).min(50);
    let mut text = String::new();
    for (number, plate) in (1..).zip(&plan.plates) {
        let files = [&plate.gcode, &plate.project, &plate.svg].into_iter().flatten();
        let files: Vec<String> = files.map(|path| path.display().to_string()).collect();
        let _ = writeln!(text, "{bold}Plate {number}{bold:#}: {}", files.join(", "));
        for (turn, PlacedModel { name, rotation, stack, .. }) in (1..).zip(&plate.objects) {
            let center = stack.footprint.bounds().center();
            let turned = if *rotation == 0.0 { String::new() } else { format!(", turned {rotation}°") };
            let _ = writeln!(
                text,
                "{turn:4}. {name:width$} {:6.1} mm tall, at X{:.1} Y{:.1}{turned}",
                stack.height, center.x, center.y
            );
        }
    }
    for warning in &plan.warnings {
        let _ = writeln!(text, "Warning: {warning}");
    }
    let bound = match (plan.optimal, plan.timed_out) {
        (true, _) => "No plan has fewer.".to_owned(),
        (false, true) => format!("At least {} needed; a longer --time-limit may save one.", plan.lower_bound),
        (false, false) => format!("At least {} needed.", plan.lower_bound),
    };
    let _ = writeln!(
        text,
        "{bold}{} on {}.{bold:#} {bound}",
        counted(objects().count(), "object"),
        counted(plan.plates.len(), "plate")
    );
    if plan.plates.iter().all(|plate| plate.gcode.is_none()) {
        text += "Slice each 3MF one object after another without moving anything, \
            and run `seqguard check` on the result.\n\
            With a [slicer] table in the config, `seqguard arrange` does both.\n";
    }
    text
}
