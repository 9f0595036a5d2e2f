//! The test that pieces pass before they are offered. It reads only their finished meshes.

use glam::{DAffine3, DVec3};
use seqguard_geometry::Mesh;

use super::assembly::slides_off;
use super::csg::Solid;
use super::{Piece, Refusal, Step};
use crate::in_parallel;
use crate::solid::{Surface, volume, welded};

/// The share of the volume that may be lost to rounding, and with crumbs.
const LOST: f64 = 1e-3;

/// Whether the mesh is one watertight body: as it is, and to a reader that knows vertices only by their places.
pub fn is_one_body(mesh: &Mesh) -> bool {
    let is_closed = Solid::of(mesh).is_some_and(|solid| solid.bodies().len() == 1);
    is_closed && welded(mesh).vertices.len() == mesh.vertices.len()
}

/// `whole` is the volume that the pieces were cut from, less their holes.
pub fn pieces(pieces: &[Piece], steps: &[Step], whole: f64) -> Result<(), Refusal> {
    let meshes: Vec<&Mesh> = pieces.iter().map(|piece| &piece.mesh).collect();
    let slides = |step: &Step| slides_off(&meshes[step.added.clone()], &meshes[step.onto.clone()], step.outward());
    if in_parallel(&meshes, |mesh| is_one_body(mesh)).contains(&false) {
        Err(Refusal::Unverified("a piece is not one watertight body"))
    } else if (meshes.iter().map(|mesh| volume(mesh)).sum::<f64>() - whole).abs() > LOST * whole {
        Err(Refusal::Unverified("the pieces do not add up to the model"))
    } else if in_parallel(steps, slides).contains(&false) {
        Err(Refusal::Unverified("the pieces cannot be put together"))
    } else {
        Ok(())
    }
}

/// Whether two of the solids of a build are nearer than `gap`.
pub fn is_crowded(build: &[(&Surface, DAffine3)], gap: f64) -> bool {
    let is_too_near = |one: usize, other: usize| {
        !build[one].0.is_clear_of(build[other].0, &(build[one].1.inverse() * build[other].1), gap)
    };
    (1..build.len()).any(|one| (0..one).any(|other| is_too_near(one, other)))
}

/// Whether a solid is in the box from the origin to `room`.
pub fn is_within(surface: &Surface, motion: &DAffine3, room: DVec3) -> bool {
    let (low, high) = surface.extent(motion);
    low.min_element() > -1e-3 && (room - high).min_element() > -1e-3
}
