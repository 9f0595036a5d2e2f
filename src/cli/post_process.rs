//! `seqguard post-process`: a slicer's post-processing script.

use std::path::{Path, PathBuf};
use std::time::Duration;

use seqguard_gcode::{Klipper, Setup, Verdict};

use super::common::{ConfigArg, Outcome, Status, budget, print};
use crate::job::fix::Request;
use crate::report::fix::Mend;
use crate::{files, job, report};

const EXAMPLES: &str = "\
Examples, for the slicer's \"Post-processing scripts\" field; the slicer adds the file:
  /usr/bin/seqguard post-process --config /home/you/printer.toml
  /usr/bin/seqguard post-process --config /home/you/printer.toml --fix";

const TIME_LIMIT: Duration = Duration::from_secs(30);

/// Check a job as a slicer exports it, and fail the export unless it is safe
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The slicer's working copy of the job
    job: PathBuf,
    #[command(flatten)]
    config: ConfigArg,
    /// Klipper's printer.cfg, to follow the printer's own macros and homing
    #[arg(long, value_name = "FILE")]
    klipper_config: Option<PathBuf>,
    /// Hand the slicer a mended job instead, if that fits on one plate
    #[arg(long)]
    fix: bool,
}

pub fn run(args: &Args) -> Outcome {
    // Slicers give their scripts every setting in the environment. Anyone else's file is an original.
    if args.fix && !std::env::vars_os().any(|(name, _)| name.as_encoded_bytes().starts_with(b"SLIC3R_")) {
        return Err("--fix replaces the file, so only a slicer may ask for it. Use `seqguard fix JOB -o OUT`".into());
    }
    let (config, klipper) = (args.config.load()?, args.klipper_config.as_deref().map(Klipper::load).transpose()?);
    let setup = config.setup(klipper.as_ref());
    let findings = seqguard_gcode::check_file(&args.job, setup)?;
    let Some(mut reason) = report::check::reason(&findings, &config.printer) else {
        print("seqguard: the job is safe.");
        return Ok(Status::Done);
    };
    if args.fix {
        match mend_in_place(&args.job, &config.path, setup)? {
            Ok(summary) => {
                print(&format!("seqguard: {summary}."));
                return Ok(Status::Done);
            }
            Err(obstacle) => reason = format!("{reason}\n{obstacle}"),
        }
    }
    // A slicer shows only standard error.
    eprintln!("seqguard: {reason}");
    Ok(if findings.verdict() == Verdict::Unknown { Status::Unknown } else { Status::Refused })
}

/// Returns what was done, or why nothing could be.
fn mend_in_place(job: &Path, config: &Path, setup: Setup) -> Outcome<Result<String, String>> {
    if !seqguard_gcode::open(job)?.is_plain {
        return Ok(Err("A mended job is plain G-code: switch off binary G-code in the slicer.".to_owned()));
    }
    let folder = tempfile::Builder::new().prefix(".seqguard-").tempdir_in(files::folder_of(job))?;
    let out = folder.path().join("mended.gcode");
    let request = Request {
        job,
        out: &out,
        config,
        setup,
        max_mend: Mend::Move,
        sequential: false,
        min_layer_seconds: None,
        order: &[],
        pins: &[],
        budget: &|| budget(TIME_LIMIT),
    };
    Ok(match job::fix::fix(&request)? {
        Ok(mended) => std::fs::rename(out, job).map(|()| Ok(mended.summary))?,
        Err(refusal) => Err(refusal.reason),
    })
}
