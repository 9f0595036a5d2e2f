//! Any bytes as a packed job.

#![no_main]

use std::io::{self, Read, Write};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    if let Ok(job) = seqguard_gcode::open(file.path()) {
        let _ = io::copy(&mut job.text.take(1 << 20), &mut io::sink());
    }
});
