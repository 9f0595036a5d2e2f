//! Any job that the checker can read, written again with its objects reversed and moved, and verified.

#![no_main]

use std::io::{Cursor, Write};

use seqguard_fuzz::PRINTER;
use seqguard_gcode::rewrite::{self, Itinerary, JobFile, Placed, Survey};
use seqguard_gcode::verify::{Output, verify};
use seqguard_gcode::{Setup, check};
use seqguard_geometry::Vec2;

libfuzzer_sys::fuzz_target!(|job: &[u8]| {
    let setup = Setup::new(&PRINTER);
    let Ok(findings) = check(Cursor::new(job), setup) else { return };
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(job).unwrap();
    let source = JobFile { file, setup, firmware: findings.firmware, names: Default::default() };
    let Ok(job) = Survey::of_objects(source).and_then(|survey| survey.group(false)) else { return };
    let place = |group| Placed { job: &job, group, by: Vec2::new(1.0, 2.0), rename: None };
    let plate: Vec<Placed> = (0..job.groups.len()).rev().map(place).collect();
    let Ok(itinerary) = Itinerary::of_plate(&plate, None) else { return };
    let mut out = tempfile::tempfile().unwrap();
    let Ok(written) = rewrite::write(&itinerary, None, &mut out) else { return };
    let outputs = [Output { file: &out, claim: &written.claim }];
    let _ = verify(&itinerary.originals(), &outputs, itinerary.setup(), findings.firmware);
});
