//! The slicer's settings that print times are worked out from.

use std::io::Read;
use std::path::{Path, PathBuf};

use seqguard_gcode::Setup;
use seqguard_geometry::{Bed, Printer, Rect};
use seqguard_plan::profile::{CuraValues, Family, Profile, ProfileError, Reader};
use seqguard_plan::time::{self, Estimate, PrintSettings};

use crate::config::{Config, SlicerConfig, SlicerKind, SlicerSetting};
use crate::files::folder_of;

/// The keys of the G-code that a job starts and ends with: PrusaSlicer's, and OrcaSlicer's and Cura's.
const CUSTOM_GCODE: [&str; 4] = ["start_gcode", "machine_start_gcode", "end_gcode", "machine_end_gcode"];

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
    Ok(Some(with_settings_of(slicer, slicers_reader().read(&paths)?)))
}

/// What can be read of a `[slicer]`'s settings, whose files are in `folder`. The slicer may well read the rest.
pub fn as_far_as_readable(slicer: &SlicerConfig, folder: &Path) -> Profile {
    let (reader, mut profile) = (Reader { is_lenient: true, ..slicers_reader() }, Profile::default());
    let files = slicer.profiles.iter().filter_map(|path| reader.read_file(&folder.join(path)).ok());
    files.for_each(|(own, _)| profile.extend(own));
    with_settings_of(slicer, profile)
}

/// CuraEngine, which slices with these files, works out no formulas.
fn slicers_reader() -> Reader {
    Reader { cura_values: CuraValues::Defaults, ..reader() }
}

fn with_settings_of(slicer: &SlicerConfig, mut profile: Profile) -> Profile {
    slicer.settings.iter().for_each(|(key, value)| profile.set(key.replace('-', "_"), spelt(value, slicer.kind)));
    match slicer.kind {
        SlicerKind::PrusaSlicer => {}
        SlicerKind::OrcaSlicer => profile.set_slicer(Family::OrcaSlicer),
        SlicerKind::CuraEngine => profile.set_slicer(Family::Cura),
    }
    profile
}

/// A value from the config, as this slicer writes it.
pub fn spelt(value: &SlicerSetting, kind: SlicerKind) -> String {
    match value {
        SlicerSetting::Switch(on) if kind == SlicerKind::CuraEngine => on.to_string(),
        SlicerSetting::Switch(on) => u8::from(*on).to_string(),
        SlicerSetting::Number(number) => number.to_string(),
        SlicerSetting::Text(text) => text.clone(),
    }
}

/// [`PrintSettings::of`], with what the profile's start and end G-code take as the job's overhead.
pub fn settings(profile: &Profile) -> (PrintSettings, Vec<String>) {
    let (settings, warnings) = PrintSettings::of(profile);
    let gcode: String = CUSTOM_GCODE.iter().filter_map(|key| profile.get(key)).map(literal_lines).collect();
    let printer = any_printer();
    let time =
        seqguard_gcode::time::of(gcode.as_bytes(), Path::new(""), Setup::new(&printer), time::dynamics(profile).0);
    // Custom G-code that cannot be run is the slicer's to complain of.
    let time = time.unwrap_or_default();
    (settings.with_overhead(Estimate { seconds: time.seconds, filament_mm: time.filament_mm }), warnings)
}

/// A printer to time G-code on when no config describes one.
pub fn any_printer() -> Printer {
    Printer::new(Bed::rectangle(Rect::new([0.0, 250.0], [0.0, 250.0])), 250.0, Vec::new())
}

/// The lines of a slicer's template that hold no placeholder, and stand under no condition.
fn literal_lines(template: &str) -> String {
    let (mut lines, mut depth) = (String::new(), 0usize);
    for line in template.replace("\\n", "\n").lines() {
        depth = (depth + line.matches("{if").count()).saturating_sub(line.matches("endif}").count());
        let code = line.split(';').next().unwrap_or_default();
        if depth == 0 && !code.contains(['{', '[']) {
            lines.extend([code, "\n"]);
        }
    }
    lines
}
