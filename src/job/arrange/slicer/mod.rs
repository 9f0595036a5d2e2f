//! Running a slicer on a model or a plate.

mod dialect;
mod files;
pub mod overrides;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use seqguard_gcode::text::replace_controls;
use seqguard_geometry::Printer;
use seqguard_plan::model::Placed;
use seqguard_plan::profile::{Profile, ProfileError};
use seqguard_plan::time::PrintSettings;

use self::files::ProfileFile;
use self::overrides::Overrides;
use crate::config::{Config, SlicerCommand, SlicerConfig};
use crate::files::folder_of;
use crate::job::profile;
use crate::process::{self, Logged, Stopped};

/// Why there is no G-code.
#[derive(Debug, thiserror::Error)]
pub enum SlicerError {
    #[error("the slicer {0:?} is not installed: install it, or set `command` under [slicer], or `slice = false`")]
    Missing(String),
    #[error("cannot read the slicer profile {}: {source}; correct `profiles` under [slicer]", path.display())]
    Profile { path: PathBuf, source: std::io::Error },
    #[error(transparent)]
    Ancestors(#[from] Box<ProfileError>),
    #[error("this slicer needs settings files: list them in `profiles` under [slicer]")]
    NoProfiles,
    #[error("cannot run the slicer: {0}")]
    Unrunnable(#[from] std::io::Error),
    #[error("the slicer failed ({0}): check the model, and `profiles` and `settings` under [slicer]")]
    Failed(String),
    #[error("the slicer was stopped after {0} s: raise `time_limit` under [slicer]")]
    TooSlow(u64),
    #[error("slicing was interrupted")]
    Interrupted,
}

/// The config's slicer, with its program found and its profiles read.
pub struct Slicer<'a> {
    config: &'a SlicerConfig,
    printer: &'a Printer,
    program: PathBuf,
    first_arguments: &'a [String],
    files: Vec<ProfileFile>,
    /// The settings of all the files, and the config's on top.
    profile: Profile,
}

impl<'a> Slicer<'a> {
    /// `None` if the config names no slicer that is to be run.
    pub fn of(whole: &'a Config) -> Result<Option<Self>, SlicerError> {
        let Some(config) = whole.slicer.as_ref().filter(|slicer| slicer.slice) else { return Ok(None) };
        let folder = std::path::absolute(folder_of(&whole.path))?;
        let (name, first_arguments) = match &config.command {
            Some(SlicerCommand::Program(name)) => (name.as_str(), &[][..]),
            Some(SlicerCommand::WithArguments(words)) if !words.is_empty() => (words[0].as_str(), &words[1..]),
            _ => (dialect::program(config.kind), &[][..]),
        };
        let program = process::find(name, &folder).ok_or_else(|| SlicerError::Missing(name.to_owned()))?;
        let read = |profile: &PathBuf| ProfileFile::read(folder.join(profile), config.kind);
        let files: Vec<_> = config.profiles.iter().map(read).collect::<Result<_, _>>()?;
        if files.is_empty() && dialect::needs_profiles(config.kind) {
            return Err(SlicerError::NoProfiles);
        }
        let profile = profile::as_far_as_readable(config, &folder);
        Ok(Some(Self { config, printer: &whole.printer, program, first_arguments, files, profile }))
    }

    /// What it prints with.
    pub fn settings(&self) -> PrintSettings {
        PrintSettings::of(&self.profile).0
    }

    /// Slices the objects as one job, in the empty folder `scratch`. Gives the G-code's path.
    pub fn slice(
        &self,
        objects: &[Placed],
        overrides: Overrides,
        scratch: &Path,
        interrupted: &AtomicBool,
    ) -> Result<PathBuf, SlicerError> {
        let (models, profiles) = (self.write_models(objects, scratch)?, self.write_profiles(scratch)?);
        let gcode = scratch.join(dialect::OUTPUT);
        let mut command = Command::new(&self.program);
        command.args(self.first_arguments).args(self.arguments(&models, &profiles, &gcode, overrides));
        command.current_dir(scratch);
        let limit = Duration::from_secs(self.config.time_limit.get().into());
        let Logged { status, log } = process::run_logged(command, limit, interrupted).map_err(|why| match why {
            Stopped::CannotStart(error) | Stopped::Io(error) => SlicerError::Unrunnable(error),
            Stopped::TimedOut => SlicerError::TooSlow(limit.as_secs()),
            Stopped::Interrupted => SlicerError::Interrupted,
        })?;
        // PrusaSlicer reports some faults and still exits with 0.
        if status.success() && gcode.metadata().is_ok_and(|file| file.len() > 0) {
            return Ok(gcode);
        }
        Err(SlicerError::Failed(complaint(&log).unwrap_or_else(|| format!("no G-code, {status}"))))
    }
}

/// The line of a log that best says what went wrong: the first that names a fault, or else the last.
fn complaint(log: &str) -> Option<String> {
    let mut lines = log.lines().map(str::trim).filter(|line| !line.is_empty() && !line.contains("[trace]"));
    let names_fault =
        |line: &&str| ["error", "unknown option", "invalid"].iter().any(|word| line.to_lowercase().contains(word));
    let line = lines.clone().find(names_fault).or(lines.next_back())?;
    Some(replace_controls(line, ' ').chars().take(300).collect())
}
