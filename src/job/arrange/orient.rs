//! Laying a batch's models on their best sides.

use seqguard_geometry::{Mesh, Printer, Vec3};
use seqguard_plan::orient::{Stance, Tilt, better_side};
use seqguard_plan::{by_layer, in_parallel};

use super::batch::Batch;
use crate::report::plate::{Oriented, Side};

/// Turns each model that clearly gains by it and still fits the printer, and tells which those are.
pub fn turn(batch: &mut Batch, printer: &Printer, brim: f64, rotate: bool) -> Vec<Oriented> {
    let fits = |mesh: &Mesh| by_layer::fits(mesh, printer, brim, rotate);
    let tilts = in_parallel(&batch.meshes, |mesh| better_side(mesh, fits));
    let mut oriented = Vec::new();
    for (index, tilt) in tilts.into_iter().enumerate() {
        let Some(Tilt { rotation, mut mesh, before, after }) = tilt else { continue };
        let settled_from = mesh.settle();
        batch.meshes[index] = mesh;
        for copy in batch.copies.iter_mut().filter(|copy| copy.mesh == index) {
            let [x, y, z] = rotation.map(|row| row.dot(copy.origin));
            (copy.tilt, copy.origin) = (rotation, Vec3::new(x, y, z) + settled_from);
            let turned = Oriented { model: copy.label(), before: side(before), after: side(after) };
            if !oriented.contains(&turned) {
                oriented.push(turned);
            }
        }
    }
    oriented
}

fn side(stance: Stance) -> Side {
    Side { contact_mm2: stance.contact.round(), overhang_mm2: stance.overhang.round() }
}
