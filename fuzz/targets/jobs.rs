//! Any bytes as a job: the tokenizer, the machine and the checker.

#![no_main]

use seqguard_fuzz::PRINTER;
use seqguard_gcode::{Setup, check};

libfuzzer_sys::fuzz_target!(|job: &[u8]| {
    let _ = check(std::io::Cursor::new(job), Setup::new(&PRINTER));
});
