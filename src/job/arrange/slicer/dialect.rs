//! Each slicer's command line.
//!
//! All are told the same: leave the models where they are, and take the plan's settings over the user's.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use seqguard_geometry::Vec2;

use super::Slicer;
use super::overrides::{Overrides, is_centred, number};
use crate::config::SlicerKind;
use crate::files::folder_of;
use crate::job::profile::spelt;

/// The G-code's name. OrcaSlicer knows no other.
pub const OUTPUT: &str = "plate_1.gcode";

pub fn program(kind: SlicerKind) -> &'static str {
    match kind {
        SlicerKind::PrusaSlicer => "prusa-slicer",
        SlicerKind::OrcaSlicer => "orca-slicer",
        SlicerKind::CuraEngine => "CuraEngine",
    }
}

pub fn needs_profiles(kind: SlicerKind) -> bool {
    kind != SlicerKind::PrusaSlicer
}

/// Whether several models on its command line are one plate. PrusaSlicer makes a job of each.
pub fn joins_models(kind: SlicerKind) -> bool {
    kind != SlicerKind::PrusaSlicer
}

impl Slicer<'_> {
    /// Where on the bed the slicer puts a model's origin.
    pub(super) fn model_origin(&self) -> Vec2 {
        let is_shifted = self.config.kind == SlicerKind::CuraEngine && !is_centred(self.printer);
        if is_shifted { self.printer.bed.bounds().max * 0.5 } else { Vec2::ZERO }
    }

    /// How far the slicer's settings let a brim reach beyond an object.
    pub fn brim(&self) -> f64 {
        let number = |key: &str| number(&self.profile, key).unwrap_or(0.0);
        let (has_brim, gap) = match self.config.kind {
            SlicerKind::PrusaSlicer => (self.profile.get("brim_type") != Some("no_brim"), "brim_separation"),
            SlicerKind::OrcaSlicer => (self.profile.get("brim_type") != Some("no_brim"), "brim_object_gap"),
            SlicerKind::CuraEngine => (self.profile.get("adhesion_type") == Some("brim"), "brim_gap"),
        };
        let width = number("brim_width");
        if has_brim && width > 0.0 { (width + number(gap).max(0.0)).min(100.0) } else { 0.0 }
    }

    /// The arguments that slice `models` into `gcode`. `profiles` has a path for each of the slicer's files.
    pub(super) fn arguments(
        &self,
        models: &[PathBuf],
        profiles: &[PathBuf],
        gcode: &Path,
        overrides: Overrides,
    ) -> Vec<OsString> {
        let kind = self.config.kind;
        let ours = match kind {
            SlicerKind::PrusaSlicer => overrides.for_prusa(),
            SlicerKind::OrcaSlicer => overrides.for_orca(),
            SlicerKind::CuraEngine => overrides.for_cura(&self.profile),
        };
        let users = self.config.settings.iter().map(|(key, value)| (key.as_str(), spelt(value, kind)));
        let mut settings: Vec<_> = users.filter(|(key, _)| ours.iter().all(|(own, _)| own != key)).collect();
        settings.extend(ours);
        let as_options =
            settings.iter().map(|(key, value)| OsString::from(format!("--{}={value}", key.replace('_', "-"))));
        let mut words: Vec<OsString> = Vec::new();
        match kind {
            SlicerKind::PrusaSlicer => {
                words.extend(each("--load", profiles).chain(as_options));
                words.extend(["--export-gcode".into(), "--dont-arrange".into(), "--output".into(), gcode.into()]);
                words.extend(models.iter().map(OsString::from));
            }
            SlicerKind::OrcaSlicer => {
                for (option, of_filament) in [("--load-settings", false), ("--load-filaments", true)] {
                    let files = self.files.iter().zip(profiles).filter(|(file, _)| file.is_filament == of_filament);
                    let list: Vec<&OsStr> = files.map(|(_, path)| path.as_os_str()).collect();
                    if !list.is_empty() {
                        words.extend([option.into(), list.join(OsStr::new(";"))]);
                    }
                }
                words.extend(as_options);
                words.extend(["--arrange", "0", "--orient", "0", "--slice", "0", "--outputdir"].map(OsString::from));
                words.push(folder_of(gcode).into());
                words.extend(models.iter().map(OsString::from));
            }
            SlicerKind::CuraEngine => {
                words.push("slice".into());
                words.extend(each("-j", profiles));
                words.extend(settings.iter().flat_map(|(key, value)| ["-s".into(), format!("{key}={value}").into()]));
                words.extend(each("-l", models).chain(["-o".into(), gcode.into()]));
            }
        }
        words
    }
}

/// Each path, with the option before it.
fn each<'a>(option: &'static str, paths: &'a [PathBuf]) -> impl Iterator<Item = OsString> + 'a {
    paths.iter().flat_map(move |path| [option.into(), path.into()])
}
