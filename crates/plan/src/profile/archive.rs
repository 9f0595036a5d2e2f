//! Settings in a zip archive: 3MF projects, and Cura's `.curaprofile`.

use std::io::{Read, Seek};
use std::path::Path;

use zip::ZipArchive;

use super::json::{self, Document};
use super::{Family, Problem, Profile, Reader, Source, text};

pub(super) const PRUSA_SETTINGS: &str = "Metadata/Slic3r_PE.config";
pub(super) const SUPER_SETTINGS: &str = "Metadata/SuperSlicer.config";
pub(super) const ORCA_SETTINGS: &str = "Metadata/project_settings.config";

/// Where a 3MF project keeps its settings, and whose they are if the keys might not tell.
const PROJECT_SETTINGS: [(&str, Option<Family>); 3] =
    [(ORCA_SETTINGS, None), (PRUSA_SETTINGS, None), (SUPER_SETTINGS, Some(Family::SuperSlicer))];

/// The types of Cura's containers of settings. Each overrides those before it.
const CURA_STACK: [&str; 6] = ["definition_changes", "variant", "quality", "intent", "quality_changes", "user"];

/// More members than an archive from Cura has for any printer.
const MAX_CURA_MEMBERS: usize = 100;

/// `None` if the archive holds no settings.
pub(super) fn read(
    zip: &mut ZipArchive<impl Read + Seek>,
    path: &Path,
    reader: &Reader,
) -> Result<Option<(Profile, Source)>, Problem> {
    let names: Vec<String> = zip.file_names().flatten().map(|name| name.into_owned()).collect();
    let mut settings_in = |name: &str| -> Result<Profile, Problem> {
        let content = text::read(zip.by_name(name).map_err(std::io::Error::other)?)?;
        let mut profile = if content.trim_start().starts_with('{') {
            json::settings(&Document::parse(&content, path)?, reader.cura_values)
        } else {
            text::of_ini(&content, path, reader)?
        };
        // They would be taken for lines of the archive.
        profile.entries.values_mut().for_each(|entry| entry.line = None);
        Ok(profile)
    };
    let mut of_project = Vec::new();
    for (name, family) in PROJECT_SETTINGS.iter().filter(|(name, _)| names.iter().any(|own| own == name)) {
        let profile = settings_in(name)?;
        of_project.push(Profile { family: family.or(profile.family), ..profile });
    }
    // A project for several slicers has a whole profile for one of them at most.
    if let Some(fullest) = of_project.into_iter().max_by_key(|it| (it.get("layer_height").is_some(), it.entries.len()))
    {
        return Ok(Some((fullest, Source::Settings)));
    }
    let is_cura_profile = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("curaprofile"));
    let is_sliced = names.iter().any(|name| name.ends_with(".gcode"));
    if !is_cura_profile && (is_sliced || !names.iter().any(|name| name.starts_with("Cura/"))) {
        return Ok(None);
    }
    let holds_settings = |name: &&String| is_cura_profile || name.ends_with(".inst.cfg") || name.ends_with(".def.json");
    let members = names.iter().filter(holds_settings).take(MAX_CURA_MEMBERS);
    let containers = members.map(|name| settings_in(name)).collect::<Result<_, _>>()?;
    Ok(Some((stacked(containers), Source::CuraArchive)))
}

/// The printer's containers, and over them those of its first extruder.
fn stacked(mut containers: Vec<Profile>) -> Profile {
    let extruder = |container: &Profile| container.get("position").map(str::to_owned);
    containers.retain(|container| extruder(container).is_none_or(|position| position == "0"));
    containers.sort_by_key(|container| {
        (CURA_STACK.iter().position(|kind| container.get("type") == Some(kind)), extruder(container))
    });
    let mut profile = Profile { family: Some(Family::Cura), ..Profile::default() };
    containers.into_iter().for_each(|container| profile.overlay(container));
    profile
}
