//! A new config: from a preset, from a slicer's profile, or from measurements.

mod draft;
mod excluded;
mod form;
mod interview;
mod presets;
mod profile;
mod prompt;
mod sheet;
mod sketch;

use std::path::Path;

use seqguard_gcode::Klipper;

use self::draft::BedShape;
pub use self::draft::{Draft, HostDraft, NOT_MEASURED, Volume};
pub use self::form::fill_form;
pub use self::interview::measure;
pub use self::presets::{preset, preset_list};
pub use self::profile::import;
pub use self::prompt::Prompt;
pub use self::sketch::sketch;
use super::install::write_owned;
use crate::agent::probe::{self, ProfileVolume};
use crate::config::{Config, Doubt, MoonrakerConfig, OctoPrintConfig, Severity};

/// Travel this far below zero is overhang beside a bed that starts at zero, not part of a centred bed.
const OVERHANG: f64 = 40.0;

const WEB: &str = "\n# The agent serves its page at the host's port plus 100, to those whom the host lets in.\n[web]\n";

/// The printable space that Klipper's axis limits suggest.
pub fn klipper_volume(klipper: &Klipper) -> Option<Volume> {
    let (least, greatest) = klipper.limits?;
    let range = |low: f64, high: f64| [if (-OVERHANG..0.0).contains(&low) { 0.0 } else { low }, high];
    let bed = match klipper.option("printer", "kinematics") {
        Some("delta" | "rotary_delta" | "polar") => BedShape::Round(2.0 * greatest.x),
        _ => BedShape::Rectangle(range(least.x, greatest.x), range(least.y, greatest.y)),
    };
    Some(Volume { bed, height: greatest.z.floor() })
}

/// The config of the Klipper behind a Moonraker.
pub fn klipper_of(moonraker: &MoonrakerConfig) -> Result<Klipper, String> {
    let status = probe::klipper_status(moonraker).map_err(|error| error.to_string())?;
    Klipper::parse(&status, Path::new("Moonraker's answer")).map_err(|error| error.to_string())
}

/// The printable space of OctoPrint's current printer profile.
pub fn octoprint_volume(octoprint: &OctoPrintConfig) -> Result<Volume, String> {
    let volume = probe::octoprint_volume(octoprint).map_err(|error| error.to_string())?;
    let ProfileVolume { width, depth, height, form_factor, origin } =
        volume.ok_or("OctoPrint's printer profile has no size")?;
    let bed = match (form_factor.as_deref(), origin.as_deref()) {
        (Some("circular"), _) => BedShape::Round(width),
        (_, Some("center")) => BedShape::Rectangle([-width / 2.0, width / 2.0], [-depth / 2.0, depth / 2.0]),
        _ => BedShape::Rectangle([0.0, width], [0.0, depth]),
    };
    Ok(Volume { bed, height })
}

/// Asks a running host for its printable space.
pub fn host_volume(host: &HostDraft) -> Result<Volume, String> {
    // A host's table is read as part of a whole config, and any printer does for that.
    let config = checked(&preset("mk3s")?, Some(host))?.1;
    if let Some(octoprint) = &config.octoprint {
        return octoprint_volume(octoprint);
    }
    let klipper = config.moonraker.as_ref().map(klipper_of).transpose()?;
    klipper.as_ref().and_then(klipper_volume).ok_or_else(|| "Klipper's config has no axis limits".to_owned())
}

fn checked(draft: &Draft, host: Option<&HostDraft>) -> Result<(String, Config), String> {
    let text = draft.toml() + WEB + &host.map(HostDraft::toml).unwrap_or_default();
    let config = Config::parse(&text, Path::new("the new config"));
    config.map(|config| (text, config)).map_err(|error| format!("nothing was written: {error}"))
}

/// What `doctor` would question in a draft. One that does not even load is refused when it is written.
fn doubts(draft: &Draft) -> Vec<Doubt> {
    checked(draft, None).into_iter().flat_map(|(_, config)| config.doubts).map(|(_, doubt)| doubt).collect()
}

/// For figures that nobody can be asked about: fails on one that cannot be right, and warns of the unusual ones.
fn vet(doubts: &[Doubt], way_out: &str) -> Result<(), String> {
    if let Some(doubt) = doubts.iter().find(|doubt| doubt.severity == Severity::Impossible) {
        return Err(format!("nothing was written. {doubt} {way_out}"));
    }
    doubts.iter().for_each(|doubt| eprintln!("warning: {doubt}"));
    Ok(())
}

/// Writes the config, if it is one that loads. A config with a key in it is for its owner's eyes.
pub fn write(draft: &Draft, host: Option<&HostDraft>, path: &Path) -> Result<(), String> {
    let has_key = host.is_some_and(|host| host.api_key.is_some());
    let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    write_owned(&real, checked(draft, host)?.0.as_bytes(), if has_key { 0o600 } else { 0o644 })
}
