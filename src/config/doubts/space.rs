//! Doubts about the bed, the height and what else describes the printer as a whole.

use std::ops::RangeInclusive;

use seqguard_geometry::Printer;

use super::Severity::{Impossible, Unusual};
use super::{Doubt, Figure, Severity, measure_again, rounded};

/// The sides and heights of printers. A 500 mm bed in centimetres falls below.
const SIZES: RangeInclusive<f64> = 60.0..=1000.0;

/// No side of the printable space is this many times as long as the bed's other one.
const MOST_STRETCH: f64 = 5.0;

const LARGEST_MARGIN: f64 = 5.0;

/// How far beside the bed a printer homes, and how far apart the nozzles of one head are, at most.
const FARTHEST_OFFSET: f64 = 100.0;

/// The nozzle may stop this far short of the bed's edge.
const OUT_OF_REACH: f64 = 20.0;

pub(super) fn doubts(printer: &Printer, margin: f64) -> Vec<Doubt> {
    let bed = printer.bed.bounds();
    let (width, depth) = (rounded(bed.size().x), rounded(bed.size().y));
    let mut doubts = Vec::new();
    doubts.extend(size(Figure::Bed, "The bed's width", width, depth));
    doubts.extend(size(Figure::Bed, "The bed's depth", depth, width).filter(|_| depth != width));
    doubts.extend(size(Figure::MaxHeight, "The printer's height", printer.max_height, width.max(depth)));

    let mut unusual = |figure, message: &str, advice: &str| {
        doubts.push(Doubt::new(figure, Unusual, message.to_owned(), advice));
    };
    if margin > LARGEST_MARGIN {
        let message = format!("A margin of {margin} mm refuses jobs that would print.");
        unusual(Figure::Margin, &message, &measure_again(margin, 0.5..=LARGEST_MARGIN));
    }
    let in_gcode = "Give it in millimetres, in the G-code's coordinates.";
    for (index, area) in printer.keep_out.iter().enumerate() {
        let common = area.bounds().intersection(bed).size();
        if !area.bounds().overlaps(bed) {
            unusual(Figure::KeepOut(index), "A `keep_out` area lies beside the bed.", in_gcode);
        } else if area.area().min(common.x * common.y) > printer.bed.outline.area() / 2.0 {
            unusual(Figure::KeepOut(index), "A `keep_out` area covers most of the bed.", in_gcode);
        }
    }
    if let Some(travel) = printer.travel {
        if !bed.corners().iter().all(|&corner| travel.grown(OUT_OF_REACH).contains(corner)) {
            unusual(Figure::Travel, "`travel` does not reach all of the bed.", in_gcode);
        } else if travel.size().x > MOST_STRETCH * width || travel.size().y > MOST_STRETCH * depth {
            unusual(Figure::Travel, "`travel` is many times as large as the bed.", in_gcode);
        }
    }
    let mut homes = printer.home.iter().flat_map(|home| [Some(home.corner), home.z_at]).flatten();
    if homes.any(|place| !bed.grown(FARTHEST_OFFSET).contains(place)) {
        unusual(Figure::Home, "`home` is far from the bed.", in_gcode);
    }
    for (index, offset) in printer.tool_offsets.iter().enumerate() {
        if offset.length() > FARTHEST_OFFSET {
            let apart = rounded(offset.length());
            let message = format!("Two nozzles of one head are {apart} mm apart.");
            unusual(Figure::ToolOffset(index), &message, &measure_again(apart, 10.0..=FARTHEST_OFFSET));
        }
    }
    doubts
}

/// `other` is a side of the bed to hold it against.
fn size(figure: Figure, what: &str, length: f64, other: f64) -> Option<Doubt> {
    let (severity, reason) = if length < *SIZES.start() {
        (Impossible, "too small for a printer")
    } else if length > *SIZES.end() {
        (Severity::impossible_if(length > MOST_STRETCH * other), "more than a metre")
    } else {
        return None;
    };
    Some(Doubt::new(figure, severity, format!("{what} is {length} mm, {reason}."), measure_again(length, SIZES)))
}
