//! The slicer's settings that print times are worked out from.

use std::io::Read;
use std::path::{Path, PathBuf};

use seqguard_plan::profile::{CuraValues, Family, Profile, ProfileError, Reader};
use seqguard_plan::time::PrintSettings;

use crate::config::{Config, SlicerKind, SlicerSetting};
use crate::files::folder_of;

/// A reader of profiles that also finds them in packed jobs.
pub fn reader() -> Reader {
    let open_job = |path: &Path| seqguard_gcode::open(path).ok().map(|job| Box::new(job.text) as Box<dyn Read>);
    Reader { open_job, ..Reader::default() }
}

/// The `given` files if there are any, or else the profiles of the config's `[slicer]` with its settings on top. The
/// slicer need not be installed. A value that no print could have is an error.
pub fn of(config: Option<&Config>, given: &[PathBuf]) -> Result<Option<Profile>, ProfileError> {
    let profile = match config {
        _ if !given.is_empty() => Some(reader().read(given)?),
        Some(config) => of_config(config)?,
        None => None,
    };
    profile.iter().try_for_each(PrintSettings::vet)?;
    Ok(profile)
}

fn of_config(config: &Config) -> Result<Option<Profile>, ProfileError> {
    let Some(slicer) = &config.slicer else { return Ok(None) };
    let paths: Vec<PathBuf> = slicer.profiles.iter().map(|path| folder_of(&config.path).join(path)).collect();
    // CuraEngine, which slices with these, works out no formulas.
    let mut profile = Reader { cura_values: CuraValues::Defaults, ..reader() }.read(&paths)?;
    for (key, value) in &slicer.settings {
        let text = match value {
            SlicerSetting::Switch(on) if slicer.kind == SlicerKind::CuraEngine => on.to_string(),
            SlicerSetting::Switch(on) => u8::from(*on).to_string(),
            SlicerSetting::Number(number) => number.to_string(),
            SlicerSetting::Text(text) => text.clone(),
        };
        profile.set(key.replace('-', "_"), text);
    }
    match slicer.kind {
        SlicerKind::PrusaSlicer => {}
        SlicerKind::OrcaSlicer => profile.set_slicer(Family::OrcaSlicer),
        SlicerKind::CuraEngine => profile.set_slicer(Family::Cura),
    }
    Ok(Some(profile))
}
