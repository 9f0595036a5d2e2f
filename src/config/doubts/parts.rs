//! Doubts about the parts that move with the nozzle.
//!
//! A config does not say which part is which, so each is told by its name, or else by its shape.

use std::ops::RangeInclusive;

use seqguard_gcode::text::replace_controls;
use seqguard_geometry::{GRAZE, Printer, Rect, Vec2};

use super::Severity::{Impossible, Unusual};
use super::{Doubt, Figure, Severity, measure_again, rounded};

/// The heights of gantries in OrcaSlicer's and PrusaSlicer's profiles.
const GANTRY_Z: RangeInclusive<f64> = 5.0..=100.0;

/// A gantry that is higher than those, and than this share of the printer's height, is not just a large machine's.
const GANTRY_SHARE: f64 = 0.4;

/// A gantry is at least one rod deep, and its rods are seldom thinner than this.
const THINNEST_ROD: f64 = 8.0;
const THINNEST_GANTRY: f64 = 5.0;

/// The head hangs on the gantry, with no more than a carriage between them.
const WIDEST_GAP: f64 = 40.0;

/// The underside of a head or a probe. Ten times the usual 1.5 to 4 mm is beyond it.
const HEAD_Z: RangeInclusive<f64> = GRAZE..=12.0;

/// From the tip to the side of a head.
const HEAD_REACH: RangeInclusive<f64> = 8.0..=135.0;

/// The nozzle's own reach, and the least width of anything that holds a heater block.
const NOZZLE_REACH: f64 = 4.0;
const NARROWEST_HEAD: f64 = 15.0;

/// The width of a nozzle, with or without its heater block. Nothing else on a head is narrower.
const NOZZLE_WIDTH: RangeInclusive<f64> = 2.0..=50.0;

/// A lid can stand this far above the tallest print.
const HEADROOM: f64 = 25.0;

const OTHER_UNIT: &str = "Were those centimetres or inches? Give millimetres.";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Nozzle,
    /// The shroud, or the head as a whole.
    Head,
    Probe,
    Gantry,
    /// It covers the whole bed.
    Frame,
    Other,
}

/// A part as the rules see it.
struct Measured {
    index: usize,
    name: String,
    role: Role,
    z: f64,
    bounds: Rect,
    holds_tip: bool,
    /// Whether its name says that it sits close to the nozzle, as a cable need not.
    is_compact: bool,
    /// Whether it covers the bed along X, and along Y, wherever the nozzle is.
    spans: [bool; 2],
}

impl Measured {
    fn is_on_head(&self) -> bool {
        self.spans == [false; 2] && self.role != Role::Gantry
    }

    fn is_wide(&self) -> bool {
        self.is_on_head() && self.bounds.size().x.max(self.bounds.size().y) >= NARROWEST_HEAD
    }

    /// For X and for Y: its key, and its reach from the tip to either side.
    fn axes(&self) -> [(Figure, [(&'static str, f64); 2]); 2] {
        let Rect { min, max } = self.bounds;
        [
            (Figure::X(self.index), [("left", rounded(-min.x)), ("right", rounded(max.x))]),
            (Figure::Y(self.index), [("front", rounded(-min.y)), ("back", rounded(max.y))]),
        ]
    }

    fn doubt(&self, figure: Figure, severity: Severity, fault: &str, advice: impl Into<String>) -> Doubt {
        Doubt::new(figure, severity, format!("The part \"{}\" {fault}.", self.name), advice)
    }
}

pub(super) fn doubts(printer: &Printer) -> Vec<Doubt> {
    let parts = measured(printer);
    let mut doubts = Vec::new();
    for part in &parts {
        doubts.extend(height(part, &parts, printer));
        doubts.extend(match part.role {
            Role::Head => head_outline(part, &parts),
            Role::Gantry => gantry_outline(part, &parts).into_iter().collect(),
            Role::Frame => Vec::new(),
            Role::Nozzle | Role::Probe | Role::Other => small_outline(part).into_iter().collect(),
        });
    }
    let mut lacks = |message: &str, advice| doubts.push(Doubt::new(Figure::Parts, Unusual, message.to_owned(), advice));
    if !printer.bed.is_round && !parts.iter().any(|part| part.role == Role::Gantry) {
        let advice = "Add the gantry as a [[printer.part]] with `y` and no `x`.";
        lacks("No part spans an axis, so the gantry is not checked.", advice);
    }
    if !parts.iter().any(|part| part.role == Role::Head || part.is_wide()) {
        let advice = "Add the shroud as a [[printer.part]] with `z`, `x` and `y`.";
        lacks("No part is as wide as a head, so the head is not checked.", advice);
    }
    if !parts.iter().any(|part| part.z <= 1.0 && part.holds_tip) {
        let advice = "Add it as a [[printer.part]] with z = 0, x = [-4, 4] and y = [-4, 4].";
        lacks("No part stands for the nozzle itself.", advice);
    }
    doubts
}

fn measured(printer: &Printer) -> Vec<Measured> {
    let bed = printer.bed.bounds().size();
    let mut parts = Vec::new();
    for (index, part) in printer.parts.iter().enumerate() {
        let bounds = part.outline.bounds();
        // A bed in centimetres must not make a head look as wide as itself.
        let covers = |low: f64, high: f64, side: f64| (-low).min(high) >= side.max(*HEAD_REACH.end());
        let spans = [covers(bounds.min.x, bounds.max.x, bed.x), covers(bounds.min.y, bounds.max.y, bed.y)];
        let name = replace_controls(part.name.trim(), ' ');
        let is = |nouns: &[&str]| nouns.iter().any(|noun| name.to_lowercase().ends_with(noun));
        let role = match spans {
            _ if is(&["gantry"]) => Role::Gantry,
            [true, true] => Role::Frame,
            _ if is(&["shroud", "head"]) => Role::Head,
            _ if is(&["nozzle"]) => Role::Nozzle,
            _ if is(&["probe", "touch"]) => Role::Probe,
            _ => Role::Other,
        };
        let is_compact = role == Role::Probe || is(&["hotend", "extruder", "fan", "duct", "shroud", "head"]);
        let holds_tip = part.outline.contains(Vec2::ZERO);
        parts.push(Measured { index, name, role, z: part.z, bounds, holds_tip, is_compact, spans });
    }
    // Of a shroud and the head above it, only the lower one is near the tip.
    let named_head = lowest(&parts, |part| part.role == Role::Head).map(|part| part.index);
    let is_unnamed = |part: &Measured| part.role == Role::Other && part.is_on_head() && part.z > 0.0;
    let head = named_head.or_else(|| {
        let around_tip = lowest(&parts, |part| is_unnamed(part) && part.is_wide() && part.holds_tip);
        let has_body = parts.iter().any(|part| part.is_wide() && part.holds_tip);
        around_tip.or_else(|| lowest(&parts, is_unnamed).filter(|_| !has_body)).map(|part| part.index)
    });
    let bar = lowest(&parts, |part| part.role == Role::Other && part.spans.contains(&true)).map(|part| part.index);
    let gantry = bar.filter(|_| parts.iter().all(|part| part.role != Role::Gantry));
    for part in &mut parts {
        part.role = match part.role {
            _ if Some(part.index) == head => Role::Head,
            _ if Some(part.index) == gantry => Role::Gantry,
            Role::Head => Role::Other,
            role => role,
        };
    }
    parts
}

fn lowest(parts: &[Measured], is_wanted: impl Fn(&Measured) -> bool) -> Option<&Measured> {
    parts.iter().filter(|part| is_wanted(part)).min_by(|a, b| a.z.total_cmp(&b.z))
}

fn height(part: &Measured, parts: &[Measured], printer: &Printer) -> Option<Doubt> {
    let (z, top) = (part.z, printer.max_height);
    let above = |role| lowest(parts, |other| other.role == role).filter(|other| other.z > z);
    let lower_than = |other: &Measured| format!("lower than \"{}\" at {} mm", other.name, other.z);
    let unreached = format!("on a printer that is {top} mm high, so nothing would ever hit it");
    // A delta has no gantry, and its owner says so by putting one out of the way.
    let has_gantry = !printer.bed.is_round;
    let (is_impossible, reason) = match part.role {
        Role::Frame if z > top + HEADROOM => (z > 2.0 * top, unreached),
        Role::Frame if z < *HEAD_Z.end() => (true, "too low for something that covers the whole bed".to_owned()),
        Role::Frame => (false, lower_than(above(Role::Gantry).filter(|gantry| GANTRY_Z.contains(&gantry.z))?)),
        _ if z > top => (has_gantry || part.role != Role::Gantry, unreached),
        Role::Gantry if z > *GANTRY_Z.end() => {
            (has_gantry && z > GANTRY_SHARE * top, "far higher than gantries are".to_owned())
        }
        Role::Gantry if z < *GANTRY_Z.start() => (true, "far lower than gantries are".to_owned()),
        Role::Gantry => (true, lower_than(above(Role::Head)?)),
        Role::Head | Role::Probe if z > *HEAD_Z.end() => {
            let has_block = parts.iter().any(|other| other.is_wide() && other.holds_tip && other.z < z);
            (part.role == Role::Head && !has_block, "where a few millimetres are usual".to_owned())
        }
        Role::Head | Role::Probe if z > 0.0 && z < *HEAD_Z.start() => (false, "so it would drag on prints".to_owned()),
        Role::Other if part.is_compact && z > *GANTRY_Z.end() => (false, "higher than a head is tall".to_owned()),
        _ => return None,
    };
    let usual = match part.role {
        Role::Gantry => 10.0..=*GANTRY_Z.end(),
        Role::Head | Role::Probe => 1.0..=*HEAD_Z.end(),
        Role::Frame => 30.0..=top,
        Role::Nozzle | Role::Other => 1.0..=top,
    };
    let fault = format!("is {z} mm above the tip, {reason}");
    Some(part.doubt(Figure::Z(part.index), Severity::impossible_if(is_impossible), &fault, measure_again(z, usual)))
}

fn head_outline(head: &Measured, parts: &[Measured]) -> Vec<Doubt> {
    // A fan shroud may stand beside the nozzle, if the body of the head is a part of its own.
    let has_body = parts.iter().any(|part| part.index != head.index && part.is_wide() && part.holds_tip);
    let from_the_tip = "Measure from the nozzle's tip: left and front are negative.";
    let mut doubts = Vec::new();
    for ((figure, sides), spans) in head.axes().into_iter().zip(head.spans) {
        if spans {
            let advice = "Give it both `x` and `y`, in millimetres from the tip.";
            doubts.push(head.doubt(figure, Unusual, "spans the whole bed, as only a gantry does", advice));
            continue;
        }
        let width = rounded(sides[0].1 + sides[1].1);
        if width < NARROWEST_HEAD {
            doubts.push(head.doubt(figure, Impossible, &format!("is only {width} mm across"), OTHER_UNIT));
            continue;
        }
        for (side, reach) in sides.into_iter().filter(|(_, reach)| !HEAD_REACH.contains(reach)) {
            let severity = Severity::impossible_if(reach < NOZZLE_REACH && !has_body);
            doubts.push(if reach <= 0.0 {
                let fault = format!("does not surround the nozzle: it has nothing to the {side} of the tip");
                head.doubt(figure, severity, &fault, from_the_tip)
            } else {
                let only = if reach < *HEAD_REACH.start() { "only " } else { "" };
                let fault = format!("reaches {only}{reach} mm to the {side} of the tip");
                head.doubt(figure, severity, &fault, measure_again(reach, HEAD_REACH))
            });
        }
    }
    if doubts.is_empty() && !head.holds_tip {
        let severity = Severity::impossible_if(!has_body);
        doubts.push(head.doubt(Figure::X(head.index), severity, "does not surround the nozzle", from_the_tip));
    }
    doubts
}

fn gantry_outline(gantry: &Measured, parts: &[Measured]) -> Option<Doubt> {
    let [along_x, along_y] = gantry.axes();
    let (figure, sides) = match gantry.spans {
        [true, true] => return None,
        [true, false] => along_y,
        [false, true] if gantry.name.starts_with(['x', 'X']) => {
            let advice = "A gantry along X takes `y` and no `x`.";
            return Some(gantry.doubt(along_x.0, Unusual, "runs along Y", advice));
        }
        [false, true] => along_x,
        [false, false] => {
            let is_alone = !parts.iter().any(|part| part.role == Role::Gantry && part.spans.contains(&true));
            let fault = "does not span the bed, so its ends are not checked";
            let advice = "A gantry along X takes `y` and no `x`.";
            return Some(gantry.doubt(along_x.0, Severity::impossible_if(is_alone), fault, advice));
        }
    };
    let depth = rounded(sides[0].1 + sides[1].1);
    if depth < THINNEST_ROD {
        let severity = Severity::impossible_if(depth < THINNEST_GANTRY);
        return Some(gantry.doubt(figure, severity, &format!("is only {depth} mm deep"), OTHER_UNIT));
    }
    let is_near = |part: &Measured| part.is_on_head() && part.bounds.grown(WIDEST_GAP).overlaps(gantry.bounds);
    if parts.iter().any(Measured::is_wide) && !parts.iter().any(is_near) {
        let advice = "Measure its edges from the nozzle's tip, in millimetres.";
        return Some(gantry.doubt(figure, Unusual, "is too far from the head to carry it", advice));
    }
    too_far(gantry, figure, sides)
}

fn small_outline(part: &Measured) -> Option<Doubt> {
    let widths = part.axes().map(|(figure, [(_, low), (_, high)])| (figure, rounded(low + high)));
    let (figure, width) = if widths[0].1 <= widths[1].1 { widths[0] } else { widths[1] };
    if width < *NOZZLE_WIDTH.start() || (part.role == Role::Nozzle && width > *NOZZLE_WIDTH.end()) {
        return Some(part.doubt(figure, Unusual, &format!("is {width} mm across"), measure_again(width, NOZZLE_WIDTH)));
    }
    // A part that is as slim as the nozzle, and in line with it, is the nozzle or is in another unit.
    let least = *HEAD_REACH.start();
    let is_slim = |(_, [(_, low), (_, high)]): &(Figure, [(&str, f64); 2])| low.max(*high).max(low + high) < least;
    if let Some((figure, _)) = part.axes().into_iter().find(is_slim).filter(|_| part.z > 1.0 || part.is_wide())
        && part.role != Role::Nozzle
    {
        return Some(part.doubt(figure, Unusual, "is no wider than the nozzle", OTHER_UNIT));
    }
    let mut axes = part.axes().into_iter().filter(|_| part.is_compact);
    axes.find_map(|(figure, sides)| too_far(part, figure, sides))
}

fn too_far(part: &Measured, figure: Figure, sides: [(&str, f64); 2]) -> Option<Doubt> {
    let (side, reach) = sides.into_iter().find(|(_, reach)| reach > HEAD_REACH.end())?;
    let fault = format!("reaches {reach} mm to the {side} of the tip");
    Some(part.doubt(figure, Unusual, &fault, measure_again(reach, HEAD_REACH)))
}
