//! `seqguard post-process`: a slicer's post-processing script.

use std::path::{Path, PathBuf};
use std::time::Duration;

use seqguard_gcode::{Klipper, Setup, Verdict};

use super::common::{ConfigArg, Outcome, Status, budget, print};
use super::fix::BY_HEIGHT_TIME_LIMIT;
use crate::job::fix::Request;
use crate::report::fix::Mend;
use crate::{files, job, report};

const EXAMPLES: &str = "\
Examples, for the slicer's \"Post-processing scripts\" field; the slicer adds the file:
  /usr/bin/seqguard post-process --config /home/you/printer.toml
  /usr/bin/seqguard post-process --config /home/you/printer.toml --fix --by-height";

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
    /// Hand the slicer a layer-by-layer job that prints each object as high as the head allows
    #[arg(long)]
    by_height: bool,
    /// With --by-height, the most that an object rises at once, and over another
    #[arg(long, value_name = "MM", value_parser = super::fix::rise, requires = "by_height")]
    max_rise: Option<f64>,
}

pub fn run(args: &Args) -> Outcome {
    // Slicers give their scripts every setting in the environment. Anyone else's file is an original.
    if (args.fix || args.by_height)
        && !std::env::vars_os().any(|(name, _)| name.as_encoded_bytes().starts_with(b"SLIC3R_"))
    {
        let flag = if args.fix { "--fix" } else { "--by-height" };
        return Err(format!(
            "{flag} replaces the file, so only a slicer may ask for it. Use `seqguard fix JOB -o OUT`"
        )
        .into());
    }
    let (config, klipper) = (args.config.load()?, args.klipper_config.as_deref().map(Klipper::load).transpose()?);
    let setup = config.setup(klipper.as_ref());
    let findings = seqguard_gcode::check_file(&args.job, setup)?;
    if args.by_height && !findings.is_sequential && findings.verdict() == Verdict::Safe {
        // A job that cannot be printed by height is still a good job.
        let (Ok(said) | Err(said)) = mend_in_place(args, &config.path, setup, true)?;
        print(&format!("seqguard: {said}"));
        return Ok(Status::Done);
    }
    let Some(mut reason) = report::check::reason(&findings, &config.printer) else {
        print("seqguard: the job is safe.");
        return Ok(Status::Done);
    };
    if args.fix {
        match mend_in_place(args, &config.path, setup, false)? {
            Ok(summary) => {
                print(&format!("seqguard: {summary}"));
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
fn mend_in_place(args: &Args, config: &Path, setup: Setup, by_height: bool) -> Outcome<Result<String, String>> {
    let job = args.job.as_path();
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
        by_height,
        max_rise: args.max_rise,
        min_layer_seconds: None,
        order: &[],
        pins: &[],
        budget: &|| budget(if by_height { BY_HEIGHT_TIME_LIMIT } else { TIME_LIMIT }),
    };
    Ok(match job::fix::fix(&request)? {
        Ok(mended) => {
            std::fs::rename(out, job)?;
            Ok(format!(
                "{}.{}",
                mended.summary,
                mended.gains.map(|gains| format!(" {}", gains.sentence())).unwrap_or_default()
            ))
        }
        Err(refusal) => Err(refusal.reason),
    })
}
