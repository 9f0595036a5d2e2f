//! What slicers' project files add to a 3MF: objects' names, and which of their meshes are not for printing.

use std::collections::HashMap;
use std::io::{Read, Seek};
use std::ops::RangeInclusive;

use super::xml::each_tag;
use crate::model::{Archive, ModelError};

/// PrusaSlicer's and SuperSlicer's, and OrcaSlicer's and Bambu Studio's.
const FILES: [&str; 2] = ["Metadata/Slic3r_PE_model.config", "Metadata/model_settings.config"];

/// What a project says of an object. Modifiers, negative volumes and support blockers are *aids*.
#[derive(Default)]
pub struct Notes {
    pub name: Option<String>,
    pub aid_triangles: Vec<RangeInclusive<usize>>,
    /// By object id.
    pub aid_components: Vec<u32>,
}

/// The notes by object id; none for a plain 3MF.
pub fn notes(archive: &mut Archive<impl Read + Seek>) -> Result<HashMap<u32, Notes>, ModelError> {
    let Some(index) = FILES.iter().find_map(|name| archive.find(name)) else { return Ok(HashMap::new()) };
    let mut objects: Vec<(u32, Notes)> = Vec::new();
    let (mut volume, mut is_object_level) = (None, false);
    each_tag(archive.member(index)?, |tag| {
        let setting = || Some((tag.text("key")?, tag.text("value")?));
        let has_room = objects.len() < 100_000;
        match (tag.name(), objects.last_mut()) {
            ("object", _) if has_room => objects.push((tag.numbers(["id"])?[0], Notes::default())),
            ("volume", _) => volume = tag.numbers(["firstid", "lastid"]).ok().map(|[first, last]| first..=last),
            ("part", Some((_, notes))) if tag.text("subtype").is_some_and(|kind| kind != "normal_part") => {
                notes.aid_components.extend(tag.numbers::<u32, 1>(["id"])?);
            }
            ("metadata", Some((_, notes))) => {
                match setting().as_ref().map(|(key, value)| (key.as_str(), value.as_str())) {
                    Some(("name", name)) if is_object_level => notes.name = Some(name.to_owned()),
                    Some(("volume_type", kind)) if kind != "ModelPart" => notes.aid_triangles.extend(volume.take()),
                    Some(("modifier", "1")) => notes.aid_triangles.extend(volume.take()),
                    _ => {}
                }
            }
            _ => {}
        }
        is_object_level = tag.name() == "object" || (is_object_level && tag.name() == "metadata");
        Ok(())
    })?;
    Ok(objects.into_iter().collect())
}
