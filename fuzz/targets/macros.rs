//! Any text as a printer.cfg, with the usual macros called beside a finished part.

#![no_main]

use std::io::Cursor;
use std::path::Path;

use seqguard_fuzz::PRINTER;
use seqguard_gcode::{Klipper, Setup, check};

const JOB: &str = "PRINT_START BED=60\nG28\nM83\nEXCLUDE_OBJECT_DEFINE NAME=a POLYGON=[[20,20],[40,20],[40,21]]\n\
    EXCLUDE_OBJECT_START NAME=a\nG1 X20 Y20 Z12\nG1 X40 E1\nEXCLUDE_OBJECT_END\nG1 X60 Y60\nG1 Z1\nG1 X70 E1\n\
    T1\nM600\nPAUSE\nTAKE_PICTURE\nCANCEL_PRINT\nPRINT_END\nM84\n";

libfuzzer_sys::fuzz_target!(|text: &str| {
    // An include would read this computer's files.
    if !text.contains("[include")
        && let Ok(klipper) = Klipper::parse(text, Path::new("printer.cfg"))
    {
        let _ = check(Cursor::new(JOB), Setup::new(&PRINTER).with_klipper(Some(&klipper)));
    }
});
