//! A surface as small boxes, which are few however many triangles it has.

use std::collections::BTreeMap;

use glam::Vec3A;

use crate::solid::{Bounds, dice};

/// The least box around the surface's part in each cell of a grid.
pub fn patches(triangles: impl Iterator<Item = [Vec3A; 3]>, cell: f32) -> Vec<Bounds> {
    let mut patches: BTreeMap<[i32; 3], Bounds> = BTreeMap::new();
    for triangle in triangles {
        dice(triangle.map(|corner| corner / cell), |place, part| {
            patches.entry(place.into()).and_modify(|patch| *patch = patch.with(&part)).or_insert(part);
        });
    }
    patches.into_values().map(|Bounds { min, max }| Bounds { min: min * cell, max: max * cell }).collect()
}
