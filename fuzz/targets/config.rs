//! Any text as seqguard's config.

#![no_main]

#[allow(dead_code, unused_imports, reason = "the program's own module, of which only the reader is called")]
#[path = "../../src/config/mod.rs"]
mod config;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(config) = config::Config::parse(text, std::path::Path::new("printer.toml")) {
        assert!(config.printer.bed.bounds().size().length().is_finite());
    }
});
