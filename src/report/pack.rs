//! Packed builds as text and JSON.

use std::fmt::Write;
use std::path::PathBuf;

use anstyle::Style;
use serde::{Deserialize, Serialize};

use super::words::counted;

const BOLD: Style = Style::new().bold();

/// How a model may be turned in a build.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Rotation {
    /// Not at all
    None,
    /// By any angle about Z, so that it stays upright
    Z,
    /// By quarter turns about any axis
    Quarter,
    /// In any way
    Free,
}

/// The JSON of `pack`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum PackReport {
    Packed(Packed),
    /// The models are in order, but one does not fit.
    Refused {
        /// Always empty.
        objects: [PackedModel; 0],
        reason: String,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Packed {
    /// Of the highest build.
    pub height: f64,
    /// The share of the builds' boxes that the models fill.
    pub density: f64,
    /// The boxes' width and depth.
    pub base: [f64; 2],
    /// Where a box's corner is on the printer's bed. The 3MFs are shifted there.
    pub origin: [f64; 2],
    /// Build by build, from the bottom up.
    pub objects: Vec<PackedModel>,
    pub builds: Vec<Build>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Build {
    pub height: f64,
    pub density: f64,
    #[serde(rename = "3mf", serialize_with = "super::lossy")]
    pub project: Option<PathBuf>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct PackedModel {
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
    /// From 1.
    pub build: usize,
    /// The rigid motion from the file's coordinates into the box, row by row.
    pub matrix: [[f64; 4]; 4],
}

impl Packed {
    /// What the build with this number, from 1, holds and measures.
    pub fn sentence(&self, number: usize) -> String {
        let Build { height, density, .. } = self.builds[number - 1];
        let objects = counted(self.objects.iter().filter(|object| object.build == number).count(), "object");
        format!("{objects}, {height:.1} mm high, {:.0}% full", 100.0 * density)
    }

    pub fn headline(&self) -> String {
        let [width, depth] = self.base;
        let (objects, builds) = (counted(self.objects.len(), "object"), counted(self.builds.len(), "build"));
        format!("{objects} in {builds} on {width} by {depth} mm")
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        for (number, build) in (1..).zip(&self.builds) {
            let file = build.project.iter().map(|path| format!(": {}", path.display())).collect::<String>();
            let _ = writeln!(text, "{BOLD}Build {number}{BOLD:#}, {}{file}", self.sentence(number));
        }
        text.extend(self.warnings.iter().map(|warning| format!("Warning: {warning}\n")));
        text + &format!("{BOLD}{}.{BOLD:#}", self.headline())
    }
}
