//! What the commands share.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use seqguard_plan::Budget;
use seqguard_plan::model::Format;

use crate::config::Config;
use crate::files::same_file;
use crate::job::arrange::ArrangeError;

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Safe, or done.
    Done = 0,
    /// It collides, or cannot be mended or placed.
    Refused = 1,
    /// A wrong call, a bad config or unreadable input.
    BadInput = 2,
    /// It cannot tell.
    Unknown = 3,
}

/// An error is printed as one line and ends in [`Status::BadInput`].
pub type Outcome<T = Status> = Result<T, Box<dyn std::error::Error>>;

/// The `--config` option.
#[derive(clap::Args)]
pub struct ConfigArg {
    /// The printer's config [default: the first of ./seqguard.toml, ~/.config/seqguard/config.toml,
    /// ~/printer_data/config/seqguard.toml, ~/.octoprint/seqguard.toml and /etc/seqguard/config.toml]
    #[arg(long, short, value_name = "FILE", env = "SEQGUARD_CONFIG")]
    config: Option<PathBuf>,
}

impl ConfigArg {
    pub fn load(&self) -> Outcome<Config> {
        Ok(Config::load(&self.config.clone().map_or_else(crate::setup::find_config, Ok)?)?)
    }

    /// For a command that can do without one.
    pub fn load_if_any(&self) -> Outcome<Option<Config>> {
        let path = self.config.clone().or_else(|| crate::setup::find_config().ok());
        Ok(path.as_deref().map(Config::load).transpose()?)
    }
}

/// Tells the user why good models gave no plan, and prints that as `report` with `--json`. Any other error goes on.
pub fn refuse(error: ArrangeError, json: bool, report: impl serde::Serialize) -> Outcome {
    if !error.is_refusal() {
        return Err(error.into());
    }
    eprintln!("seqguard: {error}");
    if json {
        print(&serde_json::to_string(&report)?);
    }
    Ok(Status::Refused)
}

/// Parses `--time-limit`.
pub fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse::<f64>().ok().filter(|seconds| *seconds > 0.0 && *seconds <= 1e7);
    seconds.map(Duration::from_secs_f64).ok_or_else(|| "give a number of seconds above 0".to_owned())
}

/// Parses a gap or a width.
pub fn millimetres(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|width| (0.0..=100.0).contains(width))
        .ok_or_else(|| "give millimetres from 0 to 100".to_owned())
}

/// Refuses a `--html` that could replace an input.
pub fn guard_page<'a>(page: Option<&Path>, mut inputs: impl Iterator<Item = &'a PathBuf>) -> Result<(), String> {
    // The ending also covers the models that a manifest names.
    match page.filter(|page| Format::of(page).is_some() || inputs.any(|input| same_file(input, page))) {
        Some(page) => {
            Err(format!("{}: the page could replace an input: give --html a name that ends in .html", page.display()))
        }
        None => Ok(()),
    }
}

/// A budget that starts now. The first Ctrl-C ends it early; a second ends the program.
pub fn budget(limit: Duration) -> Budget {
    let budget = Budget::new(limit);
    let flag = Arc::clone(&budget.interrupted);
    // Without the handler Ctrl-C still ends the program, and drafts leave nothing behind.
    let _ = ctrlc::set_handler(move || {
        if flag.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
    budget
}

/// Prints to standard output, dropping colour where it is not wanted. A closed pipe is not an error.
pub fn print(text: &str) {
    let _ = writeln!(anstream::stdout(), "{}", text.trim_end());
}
