//! `seqguard check`.

use std::path::{Path, PathBuf};

use super::common::{ConfigArg, Outcome, Status, print};
use crate::check::Verdict;
use crate::config::Config;
use crate::gcode::Setup;
use crate::gcode::klipper::Klipper;
use crate::report::words::shell_word;
use crate::{job, report};

const EXAMPLES: &str = "\
Examples:
  seqguard check plate.gcode --config printer.toml
  seqguard check plate.gcode --klipper-config ~/printer_data/config/printer.cfg --json

Exit status: 0 safe, 1 collides, 2 bad input, 3 cannot tell.";

/// Run every move of a job against what has been printed so far
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
}

/// What `check` and `fix` both take.
#[derive(clap::Args)]
pub struct JobArgs {
    /// The job: G-code, plain or gzipped, .bgcode, .gcode.3mf or .ufp
    #[arg(value_name = "JOB")]
    pub path: PathBuf,
    #[command(flatten)]
    config: ConfigArg,
    /// Klipper's printer.cfg, to follow the printer's own macros and homing
    #[arg(long, value_name = "FILE")]
    klipper_config: Option<PathBuf>,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
}

impl JobArgs {
    pub fn load(&self) -> Outcome<(Config, Option<Klipper>)> {
        Ok((self.config.load()?, self.klipper_config.as_deref().map(Klipper::load).transpose()?))
    }

    fn fix_command(&self, config: &Config) -> String {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let stem = name.rfind(".gcode").or(name.rfind('.')).map_or(&*name, |dot| &name[..dot]);
        let out = self.path.with_file_name(format!("{stem}-safe.gcode"));
        let macros =
            self.klipper_config.as_deref().map(|path: &Path| format!(" --klipper-config {}", shell_word(path)));
        let (job, config) = (shell_word(&self.path), shell_word(&config.path));
        format!("seqguard fix {job} --config {config}{} -o {}", macros.unwrap_or_default(), shell_word(&out))
    }
}

pub fn run(Args { job }: &Args) -> Outcome {
    let (config, klipper) = job.load()?;
    let findings = job::check::check(&job.path, Setup { config: &config, klipper: klipper.as_ref() })?;
    if job.json {
        print(&report::check::json(&findings, &config.printer).to_string());
    } else {
        print(&report::check::text(&findings, &config.printer, &job.path.to_string_lossy(), &job.fix_command(&config)));
    }
    Ok(match findings.verdict() {
        Verdict::Safe => Status::Done,
        Verdict::Collides => Status::Refused,
        Verdict::Unknown => Status::Unknown,
    })
}
