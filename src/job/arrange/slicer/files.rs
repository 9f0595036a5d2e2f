//! The files that a slicer is given: its profiles, and the models.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use seqguard_gcode::text::decode_text;
use seqguard_plan::model::{Placed, write_3mf, write_stl};
use seqguard_plan::profile::resolved_json;
use serde_json::Value;

use super::{Slicer, SlicerError, dialect};
use crate::config::SlicerKind;
use crate::job::assemble::plain_word;

/// One of the config's `profiles`.
pub struct ProfileFile {
    path: PathBuf,
    pub is_filament: bool,
    /// With its ancestors folded in, if it has any. On its command line OrcaSlicer does not look for them, and takes
    /// its own defaults instead.
    resolved: Option<Value>,
}

impl ProfileFile {
    pub fn read(path: PathBuf, kind: SlicerKind) -> Result<Self, SlicerError> {
        let bytes = std::fs::read(&path).map_err(|source| SlicerError::Profile { path: path.clone(), source })?;
        let own: Value = serde_json::from_str(&decode_text(&bytes)).unwrap_or_default();
        let inherits = kind == SlicerKind::OrcaSlicer && own["inherits"].as_str().is_some_and(|name| !name.is_empty());
        let resolved = inherits.then(|| resolved_json(&path).map_err(Box::new)).transpose()?.map(Value::from);
        Ok(Self { is_filament: resolved.as_ref().unwrap_or(&own)["type"] == "filament", path, resolved })
    }
}

impl Slicer<'_> {
    /// The path of each profile. Those that inherit are written anew, in `scratch`.
    pub(super) fn write_profiles(&self, scratch: &Path) -> io::Result<Vec<PathBuf>> {
        let path_of = |(number, file): (usize, &ProfileFile)| {
            let Some(resolved) = &file.resolved else { return Ok(file.path.clone()) };
            let path = scratch.join(format!("profile-{number}.json"));
            std::fs::write(&path, format!("{resolved:#}")).map(|()| path)
        };
        (1..).zip(&self.files).map(path_of).collect()
    }

    /// Writes the objects where they stand, in `scratch`.
    pub(super) fn write_models(&self, objects: &[Placed], scratch: &Path) -> io::Result<Vec<PathBuf>> {
        if objects.len() > 1 && !dialect::joins_models(self.config.kind) {
            let path = scratch.join("plate.3mf");
            write_3mf(BufWriter::new(File::create(&path)?), objects)?;
            return Ok(vec![path]);
        }
        // The slicer labels each object by its file's name.
        let write = |(number, object): (usize, &Placed)| {
            let stem = plain_word(object.name.strip_suffix(".stl").unwrap_or(object.name));
            let path = scratch.join(format!("{stem}_{number}.stl"));
            let at = object.at - self.model_origin();
            write_stl(BufWriter::new(File::create(&path)?), object.mesh, object.degrees, at).map(|()| path)
        };
        (1..).zip(objects).map(write).collect()
    }
}
