//! `seqguard check`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use seqguard_gcode::{Klipper, Verdict};

use super::common::{ConfigArg, Outcome, Status, print};
use crate::config::{Config, Severity};
use crate::files::same_file;
use crate::report::check::CheckReport;
use crate::report::words::shell_word;
use crate::{job, report};

const EXAMPLES: &str = "\
Examples:
  seqguard check plate.gcode --config printer.toml --html plate.html
  seqguard check plate.gcode --klipper-config ~/printer_data/config/printer.cfg --json

Exit status: 0 safe, 1 collides, 2 bad input, 3 cannot tell.";

/// Run every move of a job against what has been printed so far
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
    /// Also write where each move of the head ends, as CSV
    #[arg(long, value_name = "OUT")]
    moves: Option<PathBuf>,
    /// Add to the JSON what only the agent's host needs
    #[arg(long, hide = true)]
    for_host: bool,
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
    /// Also write a page with pictures of the job
    #[arg(long, value_name = "OUT")]
    pub html: Option<PathBuf>,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
}

impl JobArgs {
    pub fn load(&self) -> Outcome<(Config, Option<Klipper>)> {
        let config = self.config.load()?;
        // A verdict is worth nothing on such a figure.
        for (line, doubt) in config.doubts.iter().filter(|(_, doubt)| doubt.severity == Severity::Impossible) {
            let line = line.map(|line| format!(", line {line}")).unwrap_or_default();
            eprintln!("seqguard: warning: {}{line}: {doubt}", config.path.display());
        }
        Ok((config, self.klipper_config.as_deref().map(Klipper::load).transpose()?))
    }

    /// Refuses a side output that would replace one of the inputs.
    pub fn guard_inputs(&self, config: &Config, out: Option<&Path>) -> Outcome<()> {
        let inputs = [Some(self.path.as_path()), Some(config.path.as_path()), self.klipper_config.as_deref()];
        match out.filter(|out| inputs.into_iter().flatten().any(|input| same_file(input, out))) {
            Some(out) => {
                Err(format!("{}: this is an input, which is never changed. Give another name.", out.display()).into())
            }
            None => Ok(()),
        }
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

/// Shows that long work goes on. It draws on standard error, only on a terminal, and not during the first moments.
pub fn spinner(doing: &'static str) -> ProgressBar {
    let bar = ProgressBar::new_spinner().with_message(doing).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.set_style(ProgressStyle::with_template("{spinner} {elapsed:>4} {msg}").unwrap_or_else(|_| bar.style()));
        let later = bar.downgrade();
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(400));
            later.upgrade().inspect(|bar| bar.enable_steady_tick(Duration::from_millis(150)));
        });
    }
    bar
}

pub fn run(Args { job, moves, for_host }: &Args) -> Outcome {
    let (config, klipper) = job.load()?;
    [&job.html, moves].into_iter().try_for_each(|out| job.guard_inputs(&config, out.as_deref()))?;
    let (setup, spinner) = (config.setup(klipper.as_ref()), spinner("checking"));
    let findings = seqguard_gcode::check_file(&job.path, setup)?;
    if let Some(out) = &job.html {
        job::picture::check_page(&job.path, setup, &findings, out)?;
    }
    if let Some(out) = moves {
        job::picture::move_list(&job.path, setup, &findings, out)?;
    }
    spinner.finish_and_clear();
    if job.json {
        let report = CheckReport::new(&findings, &config.printer);
        print(&report::sorted_json(&if *for_host { report.for_host(&findings) } else { report })?);
    } else {
        print(&report::check::text(&findings, &config.printer, &job.path.to_string_lossy(), &job.fix_command(&config)));
    }
    Ok(match findings.verdict() {
        Verdict::Safe => Status::Done,
        Verdict::Collides => Status::Refused,
        Verdict::Unknown => Status::Unknown,
    })
}
