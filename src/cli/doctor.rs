//! `seqguard doctor`.

use std::path::PathBuf;

use anstyle::AnsiColor;

use super::common::{ConfigArg, Outcome, Status, print};
use crate::report::check::highlighted;
use crate::report::words::printable;
use crate::setup::doctor::{self, Finding, Level};
use seqguard_gcode::Klipper;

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
    let findings =
        doctor::examine(&args.config.load()?, args.klipper_config.as_deref().map(Klipper::load).transpose()?);
    let is_ok = findings.iter().all(|finding| finding.level != Level::Problem);
    if args.json {
        print(&serde_json::json!({ "ok": is_ok, "findings": findings }).to_string());
    } else {
        print(&findings.iter().map(lines).collect::<String>());
    }
    Ok(if is_ok { Status::Done } else { Status::Refused })
}

fn lines(finding: &Finding) -> String {
    let level = match finding.level {
        Level::Ok => highlighted("ok     ", AnsiColor::Green),
        Level::Warning => highlighted("warning", AnsiColor::Yellow),
        Level::Problem => highlighted("problem", AnsiColor::Red),
    };
    let advice = finding.advice.as_ref().map(|advice| format!("{:17}{advice}\n", ""));
    format!("{level}  {:<8}{}\n{}", finding.topic, printable(&finding.message), advice.unwrap_or_default())
}
