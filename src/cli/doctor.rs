//! `seqguard doctor`.

use std::path::PathBuf;

use seqguard_gcode::Klipper;

use super::common::{ConfigArg, Outcome, Status, print};
use crate::report::sorted_json;
use crate::setup::doctor;

const EXAMPLES: &str = "\
Examples:
  seqguard doctor
  seqguard doctor --config printer.toml --klipper-config printer.cfg

Exit status: 0 no problem, though perhaps warnings; 1 a problem; 2 the config does not load.";

/// Test the config, the host, the gate, the broker, the slicer and the macros
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    config: ConfigArg,
    /// Klipper's printer.cfg, to read the limits and the macros without asking Moonraker
    #[arg(long, value_name = "FILE")]
    klipper_config: Option<PathBuf>,
    /// Print the findings as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let report = doctor::examine(&args.config.load()?, args.klipper_config.as_deref().map(Klipper::load).transpose()?);
    print(&if args.json { sorted_json(&report)? } else { report.text() });
    Ok(if report.ok { Status::Done } else { Status::Refused })
}
