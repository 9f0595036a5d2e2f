//! A config that is being put together, and its TOML.

use std::fmt::Write;

use seqguard_gcode::text::replace_controls;
use seqguard_geometry::{Rect, Vec2};

/// The words by which a config owns up to published figures.
pub const NOT_MEASURED: &str = "not measured on your printer";

/// The underside of the head above the nozzle tip, where a profile does not say.
pub(super) const HEAD_Z: f64 = 2.0;

pub(super) type Range = [f64; 2];

#[derive(Clone, Debug, PartialEq)]
pub enum BedShape {
    Rectangle(Range, Range),
    Round(f64),
    Outline(Vec<[f64; 2]>),
}

/// The printable space.
#[derive(Clone, Debug, PartialEq)]
pub struct Volume {
    pub bed: BedShape,
    pub height: f64,
}

impl Volume {
    pub fn bounds(&self) -> Rect {
        match &self.bed {
            BedShape::Rectangle(x, y) => Rect::new(*x, *y),
            BedShape::Round(diameter) => Rect::new([0.0; 2], [0.0; 2]).grown(diameter / 2.0),
            BedShape::Outline(corners) => Rect::around(corners.iter().map(|&[x, y]| Vec2::new(x, y))),
        }
    }
}

/// A part without a range along an axis spans that axis.
#[derive(Clone, Debug, PartialEq)]
pub struct PartDraft {
    pub name: String,
    pub z: f64,
    pub x: Option<Range>,
    pub y: Option<Range>,
}

pub(super) fn part(name: &str, z: f64, x: Option<Range>, y: Option<Range>) -> PartDraft {
    PartDraft { name: name.to_owned(), z, x, y }
}

/// The parts that a slicer's few figures imply. Nothing tells on which side the gantry is, so it is on both.
pub(super) fn head(x: Range, y: Range, underside: f64, gantry: f64, lid: Option<f64>) -> Vec<PartDraft> {
    let mut parts = vec![
        part("hotend", 0.0, Some([-5.0, 5.0]), Some([-5.0, 5.0])),
        part("head", underside, Some(x), Some(y)),
        part("x gantry", gantry, None, Some(y)),
    ];
    parts.extend(lid.map(|z| part("frame", z, None, None)));
    parts
}

#[derive(Clone, Debug)]
pub struct Draft {
    pub name: String,
    /// Where the figures come from.
    pub origin: String,
    pub is_measured: bool,
    pub volume: Volume,
    pub margin: f64,
    pub keep_out: Vec<(Range, Range)>,
    pub parts: Vec<PartDraft>,
}

/// The `[moonraker]` or `[octoprint]` table.
#[derive(Clone, Debug)]
pub struct HostDraft {
    pub table: &'static str,
    pub url: String,
    pub api_key: Option<String>,
}

fn quoted(text: &str) -> String {
    toml::Value::from(replace_controls(text, ' ')).to_string()
}

impl HostDraft {
    pub fn toml(&self) -> String {
        let key = self.api_key.as_deref().map(|key| format!("api_key = {}\n", quoted(key)));
        format!("\n[{}]\nurl = {}\n{}", self.table, quoted(&self.url), key.unwrap_or_default())
    }
}

impl Draft {
    /// What the user should know of the figures.
    pub fn caveat(&self) -> String {
        let warning = format!("\nThey were {NOT_MEASURED}: check them with calipers (docs/measuring.md).");
        format!("{}.{}", replace_controls(&self.origin, ' '), if self.is_measured { "" } else { &warning })
    }

    pub fn toml(&self) -> String {
        let pair = |[a, b]: Range| format!("[{a}, {b}]");
        let area = |x: Range, y: Range| format!("{{ x = {}, y = {} }}", pair(x), pair(y));
        let bed = match &self.volume.bed {
            BedShape::Rectangle(x, y) => area(*x, *y),
            BedShape::Round(diameter) => format!("{{ diameter = {diameter} }}"),
            BedShape::Outline(corners) => {
                format!("{{ outline = [{}] }}", corners.iter().copied().map(pair).collect::<Vec<_>>().join(", "))
            }
        };
        let mut text: String = self.caveat().lines().map(|line| format!("# {line}\n")).collect();
        let _ = write!(
            text,
            "\n[printer]\nname = {}\nbed = {bed}\nmax_height = {}\n\
             margin = {}  # grows every part sideways and downward\n",
            quoted(&self.name),
            self.volume.height,
            self.margin
        );
        if !self.keep_out.is_empty() {
            let zones: Vec<String> = self.keep_out.iter().map(|&(x, y)| area(x, y)).collect();
            let _ = writeln!(text, "keep_out = [{}]", zones.join(", "));
        }
        text += "\n# What moves with the nozzle. z is its underside above the tip; x and y run from the tip, \
                 along the\n\
                 # G-code's axes. A part without x or y spans that axis.";
        for part in &self.parts {
            let _ = write!(text, "\n[[printer.part]]\nname = {}\nz = {}\n", quoted(&part.name), part.z);
            for (key, range) in [("x", part.x), ("y", part.y)] {
                text.extend(range.map(|range| format!("{key} = {}\n", pair(range))));
            }
        }
        text
    }
}
