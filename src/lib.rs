//! Checks, mends and arranges one-after-another 3D prints.
//!
//! The stable interfaces are the command line, its JSON, the config, the Klipper commands and the MQTT
//! topics. The modules are private so that they stay free to change; `docs/architecture.md` maps them.
//! Each uses only those declared above it.

mod files;

mod process;

mod config;

mod report;

mod job;

mod agent;

mod setup;

mod web;

mod cli;

pub use self::cli::main;
