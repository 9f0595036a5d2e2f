//! A config that is being put together, and its TOML.

use std::fmt::{self, Write};

use seqguard_gcode::text::replace_controls;
use seqguard_geometry::{Convex, Rect, Vec2};

/// The words by which a config owns up to published figures.
pub const NOT_MEASURED: &str = "not measured on your printer";

/// The underside of the head above the nozzle tip, where a profile does not say.
pub(super) const HEAD_Z: f64 = 2.0;

/// The margin around a profile's figures.
pub(super) const PROFILE_MARGIN: f64 = 1.0;

/// The sides of a round outline. With these, no corner stands out by more than 0.5% of the radius.
const ROUND_SIDES: u32 = 32;

pub(super) type Range = [f64; 2];

#[derive(Clone, Debug, PartialEq)]
pub enum BedShape {
    Rectangle(Range, Range),
    Round(f64),
    Outline(Vec<[f64; 2]>),
}

impl fmt::Display for BedShape {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Rectangle(x, y) => write!(formatter, "X {} to {}, Y {} to {}", x[0], x[1], y[0], y[1]),
            Self::Round(diameter) => write!(formatter, "a circle {diameter} across"),
            Self::Outline(corners) => write!(formatter, "an outline of {} corners", corners.len()),
        }
    }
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
    /// Its shape within those ranges, if it does not fill them.
    pub outline: Option<Convex>,
}

pub(super) fn part(name: &str, z: f64, x: Option<Range>, y: Option<Range>) -> PartDraft {
    PartDraft { name: name.to_owned(), z, x, y, outline: None }
}

pub(super) fn ranges(Rect { min, max }: Rect) -> (Range, Range) {
    ([min.x, max.x], [min.y, max.y])
}

/// A polygon that holds the whole circle around the nozzle, and touches it to the left, right, front and back.
pub(super) fn round(radius: f64) -> Convex {
    let step = 360.0 / f64::from(ROUND_SIDES);
    let corner = Vec2::new(radius, radius * (step / 2.0).to_radians().tan());
    // Away from the nozzle to the next hundredth, but not for the rounding error of a turn.
    let outward = |length: f64| (length.abs() * 100.0 - 1e-9).ceil().copysign(length) / 100.0;
    let corners = (0..ROUND_SIDES).map(|side| corner.rotated(f64::from(side) * step));
    Convex::hull(corners.map(|corner| Vec2::new(outward(corner.x), outward(corner.y))))
}

/// The parts that a slicer's few figures imply, on a printer of this `height`. Nothing tells on which side the gantry
/// is, so it is on both.
pub(super) fn head(outline: Convex, underside: f64, gantry: f64, lid: Option<f64>, height: f64) -> Vec<PartDraft> {
    let (x, y) = ranges(outline.bounds());
    let is_box = outline == Convex::rectangle(outline.bounds());
    let mut parts = vec![
        part("hotend", 0.0, Some([-5.0, 5.0]), Some([-5.0, 5.0])),
        PartDraft { outline: (!is_box).then_some(outline), ..part("head", underside, Some(x), Some(y)) },
        // Some profiles put the lid below the gantry. It covers the bed, so it counts for both.
        part("x gantry", lid.map_or(gantry, |lid| lid.min(gantry)), None, Some(y)),
    ];
    parts.extend(lid.filter(|&z| z <= height + PROFILE_MARGIN).map(|z| part("frame", z, None, None)));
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
    pub keep_out: Vec<Rect>,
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
            let zones: Vec<String> = self.keep_out.iter().map(|&zone| ranges(zone)).map(|(x, y)| area(x, y)).collect();
            let _ = writeln!(text, "keep_out = [{}]", zones.join(", "));
        }
        text += "\n# What moves with the nozzle. z is its underside above the tip; x and y run from the tip, \
                 along the\n\
                 # G-code's axes. A part without x or y spans that axis.";
        for part in &self.parts {
            let _ = write!(text, "\n[[printer.part]]\nname = {}\nz = {}\n", quoted(&part.name), part.z);
            if let Some(outline) = &part.outline {
                let corners: Vec<String> = outline.corners().iter().map(|corner| pair([corner.x, corner.y])).collect();
                let rows: String = corners.chunks(4).map(|row| format!("    {},\n", row.join(", "))).collect();
                let _ = writeln!(text, "outline = [\n{rows}]");
                continue;
            }
            for (key, range) in [("x", part.x), ("y", part.y)] {
                text.extend(range.map(|range| format!("{key} = {}\n", pair(range))));
            }
        }
        text
    }
}
