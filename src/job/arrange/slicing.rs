//! From a plan to checked G-code.
//!
//! For sequential plates each distinct model and rotation is sliced once, and the rewriter places its copies. A plate
//! that is printed layer by layer is sliced whole.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use seqguard_gcode::{Firmware, Purpose, examine};
use seqguard_geometry::Vec2;
use seqguard_plan::Position;
use seqguard_plan::time::Order;

use super::planner::{Layout, Planner};
use super::slicer::overrides::Overrides;
use super::slicer::{Slicer, SlicerError};
use super::{ArrangeError, Folder, Stage, project, unwritable};
use crate::job::assemble::{Copy, assemble};
use crate::job::drafts::{OutputError, OutputWriter};
use crate::report;

/// Writes a checked job for each plate, and gives their paths.
pub fn write(
    planner: &Planner,
    slicer: &Slicer,
    layout: &Layout,
    interrupted: &AtomicBool,
    report: &dyn Fn(Stage),
) -> Result<Vec<PathBuf>, ArrangeError> {
    let scratch = tempfile::tempdir().map_err(unwritable(&std::env::temp_dir()))?;
    let mut plate_slicer =
        PlateSlicer { planner, slicer, interrupted, scratch: scratch.path(), sliced: HashMap::new() };
    let (plates, mut paths) = (&layout.arrangement.plates, Vec::new());
    for (number, plate) in (1..).zip(plates) {
        report(Stage::Slicing { plate: number, of: plates.len() });
        let path = Folder::of_plates(planner.request.folder).file(number, "gcode");
        match layout.method.order() {
            Order::Sequential => plate_slicer.one_by_one(number, plate, &path)?,
            Order::ByLayer => plate_slicer.whole(number, plate, &path)?,
        }
        paths.push(path);
    }
    Ok(paths)
}

/// Slices plates, and keeps what it has sliced for the next.
struct PlateSlicer<'a> {
    planner: &'a Planner<'a>,
    slicer: &'a Slicer<'a>,
    interrupted: &'a AtomicBool,
    scratch: &'a Path,
    /// By mesh and rotation: the G-code, and where the model stands in it.
    sliced: HashMap<(usize, u64), (PathBuf, Vec2)>,
}

impl PlateSlicer<'_> {
    fn one_by_one(&mut self, number: usize, plate: &[Position], out: &Path) -> Result<(), ArrangeError> {
        let (planner, mut copies) = (self.planner, Vec::new());
        for position in plate {
            let copy = &planner.batch.copies[position.object];
            let key = (copy.mesh, position.degrees.to_bits());
            if !self.sliced.contains_key(&key) {
                let folder = self.scratch.join(self.sliced.len().to_string());
                let gcode = self.slice(std::slice::from_ref(position), None, &folder);
                let gcode = gcode.map_err(|source| ArrangeError::Slicing { name: copy.label(), source })?;
                self.sliced.insert(key, (gcode, position.at));
            }
            let (gcode, at) = &self.sliced[&key];
            copies.push(Copy { gcode: gcode.clone(), name: copy.name.clone(), by: position.at - *at });
        }
        assemble(planner.config, &copies, out).map_err(|source| ArrangeError::Assembling { plate: number, source })
    }

    fn whole(&self, number: usize, plate: &[Position], out: &Path) -> Result<(), ArrangeError> {
        let folder = tempfile::tempdir_in(self.scratch).map_err(unwritable(self.scratch))?;
        let gcode = self.slice(plate, Some(Order::ByLayer), folder.path());
        let gcode = gcode.map_err(|source| ArrangeError::Slicing { name: format!("plate {number}"), source })?;
        match self.publish_if_safe(&gcode, out) {
            Ok(None) => Ok(()),
            Ok(Some(reason)) => Err(ArrangeError::Unsafe { plate: number, reason }),
            Err(error) => Err(ArrangeError::Assembling { plate: number, source: error.into() }),
        }
    }

    fn slice(&self, plate: &[Position], order: Option<Order>, folder: &Path) -> Result<PathBuf, SlicerError> {
        let Self { planner, slicer, .. } = *self;
        let overrides = Overrides {
            printer: &planner.config.printer,
            given_brim: planner.request.brim,
            brim: planner.request.brim.unwrap_or_else(|| slicer.brim()),
            keeps_skirt: order.is_some_and(|it| project::has_room_for_skirt(planner, plate, it, &slicer.settings())),
            order,
        };
        std::fs::create_dir_all(folder)?;
        slicer.slice(&project::objects(planner, plate), overrides, folder, self.interrupted)
    }

    /// Writes the job as plain G-code, or else gives what the checker holds against it.
    fn publish_if_safe(&self, job: &Path, out: &Path) -> Result<Option<String>, OutputError> {
        let (config, setup) = (self.planner.config, self.planner.config.setup(None));
        let writer = OutputWriter { job, out, setup, firmware: setup.firmware().unwrap_or(Firmware::Klipper) };
        let draft = writer.spool(seqguard_gcode::open(job).map_err(|error| writer.read_error(error))?.text)?;
        let objection = report::check::reason(&examine(&draft.path(), setup, Purpose::Report)?, &config.printer);
        if objection.is_none() {
            draft.publish(out).map_err(|source| writer.write_error(source))?;
        }
        Ok(objection)
    }
}
