//! Any job that the checker can read, written again with its objects reversed and moved.

#![no_main]

use std::io::{self, Cursor, Write};

use seqguard_fuzz::PRINTER;
use seqguard_gcode::rewrite::{self, Itinerary, JobFile, Placed, Survey};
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
    if let Ok(itinerary) = Itinerary::of_plate(&plate, None) {
        let _ = rewrite::write(&itinerary, None, &mut io::sink());
    }
});
