//! A plan for a terminal.

use std::fmt::Write;

use anstyle::Style;

use super::{Oriented, PlacedModel, Plan, Plate};
use crate::report::Proof;
use crate::report::words::{counted, duration};

const BOLD: Style = Style::new().bold();

/// A console mentions a clearance of less than this, in millimetres.
const TIGHT: f64 = 2.0;

pub fn text(plan: &Plan) -> String {
    let objects = || plan.plates.iter().flat_map(|plate| &plate.objects);
    let width = objects().map(|object| object.name.chars().count()).max().unwrap_or(0).min(50);
    let mut text = String::new();
    for (number, plate) in (1..).zip(&plan.plates) {
        let files = [&plate.gcode, &plate.project, &plate.svg].into_iter().flatten();
        let files: Vec<String> = files.map(|path| path.display().to_string()).collect();
        let time = plate.seconds.map(|seconds| format!(", about {}", duration(seconds))).unwrap_or_default();
        let clearance = plate.finish.map(|it| format!(", {} mm clearance", it.clearance)).unwrap_or_default();
        let _ = writeln!(text, "{BOLD}Plate {number}{BOLD:#}{time}{clearance}: {}", files.join(", "));
        text += &if plan.by_layer { by_model(plate, width) } else { in_order(plate, width) };
    }
    text.extend(plan.oriented.iter().map(|oriented| format!("{oriented}\n")));
    text.extend(plan.warnings.iter().map(|warning| format!("Warning: {warning}\n")));
    let _ = match &plan.production {
        Some(production) => writeln!(text, "{}{BOLD}{}{BOLD:#}", production.timetable(), production.summary),
        None => writeln!(
            text,
            "{BOLD}{} on {}.{BOLD:#} {}",
            counted(objects().count(), "object"),
            counted(plan.plates.len(), "plate"),
            bound(plan)
        ),
    };
    if plan.plates.iter().all(|plate| plate.gcode.is_none()) {
        text += if plan.by_layer {
            "Slice each 3MF layer by layer, without moving anything. \
            With a [slicer] table in the config, seqguard does that too.\n"
        } else {
            "Slice each 3MF one object after another without moving anything, \
            and run `seqguard check` on the result.\n\
            With a [slicer] table in the config, `seqguard arrange` does both.\n"
        };
    }
    text
}

impl Plan {
    /// What a console shows beside the plates' names: their times, what was turned over, and what a batch yields.
    pub fn sentences(&self) -> Vec<String> {
        let times: Vec<u64> = self.plates.iter().filter_map(|plate| plate.seconds).collect();
        let time = match times[..] {
            [] => None,
            [seconds] => Some(format!("The plate takes about {}.", duration(seconds))),
            _ => Some(format!("The {} plates take about {} in all.", times.len(), duration(times.iter().sum()))),
        };
        let summary = self.production.as_ref().map(|production| production.summary.clone());
        let least = self.plates.iter().filter_map(|plate| Some(plate.finish?.clearance)).reduce(f64::min);
        let tight = least.filter(|least| *least < TIGHT);
        let tight = tight.map(|least| format!("The head passes as near as {least} mm beyond its margin."));
        time.into_iter().chain(tight).chain(summary).chain(self.oriented.iter().map(Oriented::to_string)).collect()
    }
}

fn in_order(plate: &Plate, width: usize) -> String {
    let line = |(turn, PlacedModel { name, rotation, stack, .. }): (usize, &PlacedModel)| {
        let center = stack.footprint.bounds().center();
        let turned = if *rotation == 0.0 { String::new() } else { format!(", turned {rotation}°") };
        format!("{turn:4}. {name:width$} {:6.1} mm tall, at X{:.1} Y{:.1}{turned}\n", stack.height, center.x, center.y)
    };
    (1..).zip(&plate.objects).map(line).collect()
}

fn by_model(plate: &Plate, width: usize) -> String {
    let line = |copies: &Vec<&PlacedModel>| {
        format!("{:4} × {:width$} {:6.1} mm tall\n", copies.len(), copies[0].name, copies[0].stack.height)
    };
    plate.by_model().iter().map(line).collect()
}

fn bound(plan: &Plan) -> String {
    match (plan.optimal, plan.timed_out) {
        (true, _) if plan.bound_by == Some(Proof::Z3) => "No plan has fewer, as Z3 has proved.".to_owned(),
        (true, _) => "No plan has fewer.".to_owned(),
        (false, true) => format!("At least {} needed; a longer --time-limit may save one.", plan.lower_bound),
        (false, false) => format!("At least {} needed.", plan.lower_bound),
    }
}

impl std::fmt::Display for Oriented {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { model, before, after } = self;
        write!(
            out,
            "{model} is laid on another side: {} mm² overhang instead of {}, and {} mm² touch the bed instead of {}.",
            after.overhang_mm2, before.overhang_mm2, after.contact_mm2, before.contact_mm2
        )
    }
}
