//! Each slicer's command line.
//!
//! All are told the same: leave the model where it is, and print no skirt, which would lie outside the room that the
//! object was given.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use seqguard_geometry::Vec2;

use super::Slicer;
use crate::config::{SlicerKind, SlicerSetting};
use crate::files::folder_of;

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

impl Slicer<'_> {
    /// Where on the bed the slicer puts a model's origin.
    pub(super) fn model_origin(&self) -> Vec2 {
        let bed = self.printer.bed.bounds();
        if self.config.kind == SlicerKind::CuraEngine && !self.is_centred() { bed.max * 0.5 } else { Vec2::ZERO }
    }

    fn is_centred(&self) -> bool {
        let corner = self.printer.bed.bounds().min;
        corner.x < 0.0 || corner.y < 0.0
    }

    /// How far the slicer's settings let a brim reach beyond an object.
    pub fn brim(&self) -> f64 {
        let number = |key: &str| self.number(key).unwrap_or(0.0);
        let (has_brim, gap) = match self.config.kind {
            SlicerKind::PrusaSlicer => (self.setting("brim_type").as_deref() != Some("no_brim"), "brim_separation"),
            SlicerKind::OrcaSlicer => (self.setting("brim_type").as_deref() != Some("no_brim"), "brim_object_gap"),
            SlicerKind::CuraEngine => (self.setting("adhesion_type").as_deref() == Some("brim"), "brim_gap"),
        };
        let width = number("brim_width");
        if has_brim && width > 0.0 { (width + number(gap).max(0.0)).min(100.0) } else { 0.0 }
    }

    /// A setting as the config, or else the last profile that states it, has it.
    fn setting(&self, key: &str) -> Option<String> {
        let own = self.config.settings.get(key).map(|value| self.spelt(value));
        own.or_else(|| self.profiles.iter().rev().find_map(|(_, text)| stated(text, key)))
    }

    fn number(&self, key: &str) -> Option<f64> {
        self.setting(key)?.parse().ok()
    }

    fn spelt(&self, value: &SlicerSetting) -> String {
        match value {
            SlicerSetting::Switch(on) if self.config.kind == SlicerKind::CuraEngine => on.to_string(),
            SlicerSetting::Switch(on) => u8::from(*on).to_string(),
            SlicerSetting::Number(number) => number.to_string(),
            SlicerSetting::Text(text) => text.clone(),
        }
    }

    /// The arguments that slice `model` into `gcode`, with a brim of this width if the user asked for one.
    pub(super) fn arguments(&self, model: &Path, gcode: &Path, brim: Option<f64>) -> Vec<OsString> {
        let mut settings =
            self.config.settings.iter().map(|(key, value)| (key.as_str(), self.spelt(value))).collect::<Vec<_>>();
        let ours = self.own_settings(brim);
        settings.retain(|(key, _)| ours.iter().all(|(own, _)| own != key));
        settings.extend(ours);
        let as_options =
            settings.iter().map(|(key, value)| OsString::from(format!("--{}={value}", key.replace('_', "-"))));
        let profiles = self.profiles.iter().map(|(path, _)| path.as_os_str());
        let each = |option: &'static str| profiles.clone().flat_map(move |path| [option.into(), path.to_owned()]);
        let words = |words: &[&OsStr]| words.iter().map(OsString::from).collect::<Vec<_>>();
        let (model, text) = (model.as_os_str(), OsStr::new);
        match self.config.kind {
            SlicerKind::PrusaSlicer => {
                let rest = words(&[
                    text("--export-gcode"),
                    text("--dont-arrange"),
                    text("--output"),
                    gcode.as_os_str(),
                    model,
                ]);
                each("--load").chain(as_options).chain(rest).collect()
            }
            SlicerKind::OrcaSlicer => {
                let (filaments, others): (Vec<_>, Vec<_>) =
                    self.profiles.iter().partition(|(_, text)| stated(text, "type").as_deref() == Some("filament"));
                let lists = [("--load-settings", others), ("--load-filaments", filaments)].into_iter();
                let loads = lists.filter(|(_, list)| !list.is_empty()).flat_map(|(option, list)| {
                    [option.into(), list.iter().map(|(path, _)| path.as_os_str()).collect::<Vec<_>>().join(text(";"))]
                });
                let actions = ["--arrange", "0", "--orient", "0", "--slice", "0", "--outputdir"].map(OsString::from);
                loads.chain(as_options).chain(actions).chain(words(&[folder_of(gcode).as_os_str(), model])).collect()
            }
            SlicerKind::CuraEngine => {
                let set = settings.iter().flat_map(|(key, value)| ["-s".into(), format!("{key}={value}").into()]);
                let rest = words(&[text("-l"), model, text("-o"), gcode.as_os_str()]);
                ["slice".into()].into_iter().chain(each("-j")).chain(set).chain(rest).collect()
            }
        }
    }

    /// The settings that the plan depends on, which override the user's.
    fn own_settings(&self, brim: Option<f64>) -> Vec<(&'static str, String)> {
        let (printer, height) = (self.printer, self.printer.max_height.to_string());
        let width = brim.unwrap_or(0.0).to_string();
        let (always, with_brim) = match self.config.kind {
            SlicerKind::PrusaSlicer => {
                let corners =
                    printer.bed.outline.corners().iter().map(|corner| format!("{:.3}x{:.3}", corner.x, corner.y));
                let bed = ("bed_shape", corners.collect::<Vec<_>>().join(","));
                let always = vec![
                    bed,
                    ("max_print_height", height),
                    ("skirts", "0".into()),
                    ("draft_shield", "disabled".into()),
                ];
                (
                    always,
                    vec![("brim_width", width), ("brim_separation", "0".into()), ("brim_type", "outer_only".into())],
                )
            }
            SlicerKind::OrcaSlicer => {
                // Its automatic brim is as wide as it likes.
                let kind = if brim.unwrap_or_else(|| self.brim()) > 0.0 { "outer_only" } else { "no_brim" };
                (
                    vec![("skirt_loops", "0".into()), ("brim_type", kind.into())],
                    vec![("brim_width", width), ("brim_object_gap", "0".into())],
                )
            }
            SlicerKind::CuraEngine => return self.cura_settings(brim.unwrap_or_else(|| self.brim())),
        };
        always.into_iter().chain(with_brim.into_iter().filter(|_| brim.is_some())).collect()
    }

    /// CuraEngine works no setting out from another, so the brim is given in lines.
    fn cura_settings(&self, brim: f64) -> Vec<(&'static str, String)> {
        let bed = self.printer.bed.bounds();
        let extent = |low: f64, high: f64| if self.is_centred() { 2.0 * high.max(-low) } else { high };
        let line = self.number("skirt_brim_line_width").unwrap_or(0.4);
        let first_layer_line = line * self.number("initial_layer_line_width_factor").unwrap_or(100.0) / 100.0;
        // In binary, 2.4 / 0.4 is just short of 6.
        let lines = (brim / first_layer_line + 1e-6).floor();
        vec![
            ("machine_width", extent(bed.min.x, bed.max.x).to_string()),
            ("machine_depth", extent(bed.min.y, bed.max.y).to_string()),
            ("machine_height", self.printer.max_height.to_string()),
            ("machine_center_is_zero", self.is_centred().to_string()),
            ("center_object", "false".into()),
            ("mesh_position_x", "0".into()),
            ("mesh_position_y", "0".into()),
            ("adhesion_type", if lines >= 1.0 { "brim" } else { "none" }.into()),
            ("brim_line_count", lines.to_string()),
            ("brim_gap", "0".into()),
            ("skirt_brim_minimal_length", "0".into()),
        ]
    }
}

/// What a profile itself states for `key`: as an INI line, as a JSON value, or as a Cura definition's override.
fn stated(profile: &str, key: &str) -> Option<String> {
    use serde_json::Value;
    let Ok(json) = serde_json::from_str::<Value>(profile) else {
        let mut pairs = profile.lines().filter_map(|line| line.split_once('='));
        return pairs.rfind(|(name, _)| name.trim() == key).map(|(_, value)| value.trim().to_owned());
    };
    match json.get(key).or_else(|| json.get("overrides")?.get(key)?.get("default_value"))? {
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}
