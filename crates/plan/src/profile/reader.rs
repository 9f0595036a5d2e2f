//! Telling what kind of file a profile is in.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use super::{Problem, Profile, ProfileError, archive, formula, inherit, json, text};
use crate::model::is_gcode;

/// The kinds of file that hold settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A profile, an exported config or a project, but for Cura's archives.
    Settings,
    /// A project or a `.curaprofile` from Cura.
    CuraArchive,
    /// A sliced job.
    Job,
    /// A job from Cura, which holds only the settings that the user changed.
    CuraJob,
}

/// Which of a setting's values in a Cura definition counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CuraValues {
    /// Its `value`, which may be a formula, as in Cura.
    Computed,
    /// Its `default_value`, as in CuraEngine on the command line.
    Defaults,
}

/// How profiles are read.
#[derive(Clone, Copy)]
pub struct Reader {
    /// Gives the G-code of a file that is a job. The default knows only plain text.
    pub open_job: fn(&Path) -> Option<Box<dyn Read>>,
    /// Whether a profile may lack its parent, and a bundle hold several print and filament profiles.
    pub is_lenient: bool,
    /// How Cura's definitions are read.
    pub cura_values: CuraValues,
}

impl Default for Reader {
    fn default() -> Self {
        Self { open_job: plain_job, is_lenient: false, cura_values: CuraValues::Computed }
    }
}

fn plain_job(path: &Path) -> Option<Box<dyn Read>> {
    let open = || File::open(path).ok();
    is_gcode(open()?).then(open)?.map(|file| Box::new(file) as Box<dyn Read>)
}

impl Reader {
    /// Reads `paths` as one profile, in which later files override earlier ones. Each must hold some setting.
    pub fn read(&self, paths: &[PathBuf]) -> Result<Profile, ProfileError> {
        let mut profile = Profile::default();
        for path in paths {
            let (own, _) = self.read_file(path)?;
            if own.is_empty() {
                return Err(Problem::Empty.in_file(path));
            }
            profile.overlay(own);
        }
        formula::evaluate_all(&mut profile);
        Ok(profile)
    }

    /// The settings of one file and its ancestors, of which there may be none. Cura's formulas are worked out when the
    /// result is given to [`Profile::extend`].
    pub fn read_file(&self, path: &Path) -> Result<(Profile, Source), ProfileError> {
        let failed = |problem: Problem| problem.in_file(path);
        let of_job = || (self.open_job)(path).map(|job| text::of_job(BufReader::new(job), path));
        if let Ok(mut zip) = zip::ZipArchive::new(BufReader::new(text::open(path)?)) {
            let found = archive::read(&mut zip, path, self).map_err(failed)?;
            return found.or_else(of_job).ok_or_else(|| failed(Problem::EmptyArchive));
        }
        let content = text::load(path)?;
        if content.trim_start().starts_with('{') {
            let mut profile = Profile::default();
            for document in inherit::lineage(path, content, self.is_lenient)? {
                profile.overlay(json::settings(&document, self.cura_values));
            }
            return Ok((profile, Source::Settings));
        }
        // A job's settings may stand at its far end, beyond what has been loaded.
        let is_packed = content.contains('\0');
        if (is_packed || is_gcode(content.as_bytes()) || text::is_from_cura(&content))
            && let Some(found) = of_job()
        {
            return Ok(found);
        }
        let profile =
            if is_packed { Profile::default() } else { text::of_ini(&content, path, self).map_err(failed)? };
        Ok((profile, Source::Settings))
    }
}
