//! `seqguard install` and `seqguard uninstall`.

use std::path::PathBuf;

use super::common::{Outcome, Status, print};
use crate::setup::install::{self, Options};

#[derive(clap::Args)]
struct Places {
    /// A printer_data or .octoprint folder [default: all of those in your home]
    #[arg(value_name = "FOLDER")]
    folders: Vec<PathBuf>,
    /// The folder that holds Klipper's klippy/ [default: the one that the printer runs from]
    #[arg(long, value_name = "FOLDER")]
    klipper: Option<PathBuf>,
    /// Put the system's files under this folder, and start and restart nothing
    #[arg(long, value_name = "FOLDER")]
    root: Option<PathBuf>,
    /// Say what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
}

const EXAMPLES: &str = "\
Examples:
  sudo seqguard install
  sudo seqguard install ~/printer_2_data
  seqguard install --dry-run";

/// Put the gate into Klipper or OctoPrint, and start the agent as a service
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    places: Places,
    /// The printer's config [default: seqguard.toml beside the printer's own config]
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Leave systemd alone; you then keep `seqguard run` running yourself
    #[arg(long)]
    no_service: bool,
    /// Have Moonraker's update manager update the agent from this GitHub repository's releases
    #[arg(long, value_name = "OWNER/NAME", value_parser = repository, conflicts_with = "no_service")]
    update_repo: Option<String>,
}

const UNDO_EXAMPLES: &str = "\
Examples:
  sudo seqguard uninstall
  sudo seqguard uninstall ~/printer_2_data";

/// Undo `install`, leaving a printer that prints without checks
#[derive(clap::Args)]
#[command(after_help = UNDO_EXAMPLES)]
pub struct UndoArgs {
    #[command(flatten)]
    places: Places,
}

fn repository(text: &str) -> Result<String, String> {
    let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let is_valid = text.split_once('/').is_some_and(|(owner, name)| is_name(owner) && is_name(name));
    if is_valid { Ok(text.to_owned()) } else { Err("give it as OWNER/NAME".to_owned()) }
}

impl Places {
    fn options(&self) -> Outcome<Options> {
        Ok(Options {
            folders: self.folders.clone(),
            klipper: self.klipper.clone(),
            root: self.root.as_ref().map(std::path::absolute).transpose()?,
            is_dry_run: self.dry_run,
            with_service: true,
            update_repo: None,
        })
    }
}

pub fn run(args: &Args) -> Outcome {
    let options =
        Options { with_service: !args.no_service, update_repo: args.update_repo.clone(), ..args.places.options()? };
    install::install(&options, args.config.as_deref(), &mut |line| print(&line))?;
    if !options.is_dry_run {
        print("Installed. `seqguard doctor` tests it, and `sudo seqguard uninstall` undoes it.");
    }
    Ok(Status::Done)
}

pub fn undo(UndoArgs { places }: &UndoArgs) -> Outcome {
    install::uninstall(&places.options()?, &mut |line| print(&line))?;
    Ok(Status::Done)
}
