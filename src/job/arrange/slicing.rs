//! From a plan to G-code: each distinct model and rotation is sliced once, and its copies are placed by the rewriter.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use seqguard_geometry::Vec2;
use seqguard_plan::sequential::Position;

use super::batch::Batch;
use super::slicer::Slicer;
use super::{ArrangeError, Request, Stage, outputs};
use crate::config::Config;
use crate::job::assemble::{Copy, assemble};

/// Slices plates, and keeps what it has sliced for the next.
pub struct PlateSlicer<'a> {
    pub config: &'a Config,
    pub slicer: &'a Slicer<'a>,
    pub request: &'a Request<'a>,
    pub batch: &'a Batch,
    pub interrupted: &'a AtomicBool,
}

/// A model's G-code, and where the model stands in it.
struct Sliced {
    gcode: PathBuf,
    at: Vec2,
}

impl PlateSlicer<'_> {
    /// Writes a checked job for each plate, and gives their paths.
    pub fn write(&self, plates: &[Vec<Position>], report: &dyn Fn(Stage)) -> Result<Vec<PathBuf>, ArrangeError> {
        let temporary = std::env::temp_dir();
        let scratch = tempfile::tempdir().map_err(outputs::unwritable(&temporary))?;
        let mut sliced: HashMap<(usize, u64), Sliced> = HashMap::new();
        let mut paths = Vec::new();
        for (number, plate) in (1..).zip(plates) {
            report(Stage::Slicing { plate: number, of: plates.len() });
            let mut copies = Vec::new();
            for &Position { object, degrees, at } in plate {
                let copy = &self.batch.copies[object];
                let folder = scratch.path().join(sliced.len().to_string());
                let job = match sliced.entry((copy.mesh, degrees.to_bits())) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => {
                        std::fs::create_dir(&folder).map_err(outputs::unwritable(&folder))?;
                        let mesh = &self.batch.meshes[copy.mesh];
                        let gcode =
                            self.slicer.slice(mesh, (degrees, at), self.request.brim, &folder, self.interrupted);
                        new.insert(Sliced {
                            gcode: gcode.map_err(|source| ArrangeError::Slicing { name: copy.label(), source })?,
                            at,
                        })
                    }
                };
                copies.push(Copy { gcode: job.gcode.clone(), name: copy.name.clone(), by: at - job.at });
            }
            let path = outputs::path(self.request.folder, number, "gcode");
            assemble(self.config, &copies, &path)
                .map_err(|source| ArrangeError::Assembling { plate: number, source })?;
            paths.push(path);
        }
        Ok(paths)
    }
}
