//! Finds macros that park low, by checking a made-up job that calls them.

use std::fmt::Write;
use std::io::Cursor;

use seqguard_gcode::Klipper;
use seqguard_geometry::{Convex, Part, Rect};

use super::Findings;
use crate::config::Config;

const END_ADVICE: &str = "Jobs are checked with this move, and `seqguard fix` lifts before it. \
    To spare them that, make the macro rise to the top before it moves sideways.";

const PAUSE_ADVICE: &str = "Make it rise above your tallest part before it moves sideways, and not home Z. \
    Klipper's gate does the rising for you, unless [seqguard] has `lift: False`.";

const MACROS: [(&str, &str); 5] = [
    ("PRINT_END", END_ADVICE),
    ("END_PRINT", END_ADVICE),
    ("PAUSE", PAUSE_ADVICE),
    ("M600", PAUSE_ADVICE),
    ("CANCEL_PRINT", PAUSE_ADVICE),
];

/// The height of the object being printed when the macro is called.
const LOW: f64 = 2.0;

/// From that object out to the wall around it. A wipe stays inside.
const WALL_DISTANCE: f64 = 15.0;

const LAYER: f64 = 0.25;

pub(super) fn parks(config: &Config, klipper: Option<&Klipper>, findings: &mut Findings) {
    // Only a bare nozzle fits inside the wall. A real head is no better off outside it.
    let mut bare = config.clone();
    bare.printer.parts =
        vec![Part::new("nozzle".into(), 0.0, Convex::rectangle(Rect::new([-1.0, 1.0], [-1.0, 1.0])), 0.0)];
    let tall = (config.printer.max_height / 2.0).min(100.0).floor();
    let job = walled_job(config, tall);
    let exists = |name: &str| config.macros.contains_key(name) || klipper.is_some_and(|it| it.has_macro(name));

    for (name, advice) in MACROS.into_iter().filter(|(name, _)| exists(name)) {
        let checked = seqguard_gcode::check(Cursor::new(format!("{job}{name}\n")), bare.setup(klipper));
        let declare = format!("Declare what {name} does under [macros] (docs/macros.md).");
        match checked.as_ref().map(|found| (found.collisions.first(), found.uncertainties.first())) {
            Ok((Some(collision), _)) => {
                let z = collision.nozzle.z;
                let message =
                    format!("Called at Z{LOW}, {name} moves sideways at Z{z:.0}: it would cross a taller part.");
                if advice == PAUSE_ADVICE && klipper.is_some_and(|klipper| gate_lifts(klipper, name)) {
                    findings.ok("macros", format!("{name} parks low, but the gate keeps it above finished parts."));
                } else {
                    findings.warning("macros", message, advice);
                }
            }
            Ok((None, Some(doubt))) => findings.warning("macros", &doubt.message, declare),
            Ok((None, None)) => findings.ok("macros", format!("{name} stays clear of a part {tall} mm tall.")),
            Err(error) => findings.warning("macros", format!("{name} could not be run: {}", error.fault), declare),
        }
    }
}

/// The extra raises the moves of a pause or a cancel, but can do nothing about homing Z.
fn gate_lifts(klipper: &Klipper, name: &str) -> bool {
    let lift = klipper.option("seqguard", "lift").unwrap_or("true").to_lowercase();
    let homes_z =
        |line: &str| line.strip_prefix("G28").is_some_and(|axes| axes.contains('Z') || !axes.contains(['X', 'Y']));
    klipper.has_section("seqguard")
        && !["false", "no", "off", "0"].contains(&lift.as_str())
        && !klipper.reachable_lines(name).iter().any(|line| homes_z(&line.to_uppercase()))
}

/// A tall square wall, then a low object in its middle: whichever way a park goes, it meets the wall.
fn walled_job(config: &Config, tall: f64) -> String {
    let centre = config.printer.bed.bounds().center();
    let mut job = "G28\nG90\nM83\nM109 S210\n".to_owned();
    for (half, height) in [(WALL_DISTANCE, tall), (2.0, LOW)] {
        let _ = writeln!(job, "G0 Z{} F6000\nG0 X{} Y{}", tall + 2.0, centre.x - half, centre.y - half);
        for layer in 1..=(height / LAYER) as u32 {
            let _ = writeln!(job, "G0 Z{}", f64::from(layer) * LAYER);
            for (x, y) in [(half, -half), (half, half), (-half, half), (-half, -half)] {
                let _ = writeln!(job, "G1 X{} Y{} E{}", centre.x + x, centre.y + y, half / 12.5);
            }
        }
    }
    job
}
