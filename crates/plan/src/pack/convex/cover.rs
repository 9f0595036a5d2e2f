//! A few convex pieces around a body that is too intricate to be cut into them exactly.

use glam::{DVec3, IVec3};

use super::piece::Piece;
use super::polygon::Plane;
use crate::pack::body::Body;
use crate::pack::patches::patches;
use crate::solid::Bounds;

const MOST_PIECES: usize = 8;
/// The surface is cut into patches of this share of the body's radius.
const PATCH: f32 = 1.0 / 24.0;
/// A cut must take this share off the body's box.
const LEAST_SAVING: f32 = 0.02;

/// Boxes with bevelled edges, which together hold the surface.
pub fn cover(body: &Body) -> Vec<Piece> {
    let mut groups = vec![patches(body.triangles(), PATCH * body.radius)];
    while groups.len() < MOST_PIECES {
        let cuts = groups
            .iter_mut()
            .enumerate()
            .flat_map(|(group, patches)| [0, 1, 2].map(|axis| (best_cut(patches, axis), group, axis)));
        match cuts.max_by(|a, b| a.0.0.total_cmp(&b.0.0)) {
            Some(((saving, count), group, axis)) if saving > LEAST_SAVING * body.size.powi(3) => {
                sort_along(&mut groups[group], axis);
                let rest = groups[group].split_off(count);
                groups.push(rest);
            }
            _ => break,
        }
    }
    groups.iter().filter_map(|patches| bevelled_box(patches, 2.0 * f64::from(body.radius))).collect()
}

fn sort_along(patches: &mut [Bounds], axis: usize) {
    patches.sort_by(|a, b| a.center()[axis].total_cmp(&b.center()[axis]));
}

/// The most volume that two boxes save over one, and how many patches then go into the first.
fn best_cut(patches: &mut [Bounds], axis: usize) -> (f32, usize) {
    sort_along(patches, axis);
    let grow = |so_far: &mut Bounds, patch: &Bounds| {
        *so_far = so_far.with(patch);
        Some(so_far.size().element_product())
    };
    let first: Vec<f32> = patches.iter().scan(Bounds::EMPTY, grow).collect();
    let last: Vec<f32> = patches.iter().rev().scan(Bounds::EMPTY, grow).collect();
    let all = patches.len();
    let savings = (1..all).map(|count| (first[all - 1] - first[count - 1] - last[all - count - 1], count));
    savings.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
}

fn bevelled_box(patches: &[Bounds], radius: f64) -> Option<Piece> {
    /// So that a flat patch gives a piece too.
    const SKIN: f64 = 4e-4;
    let steps = (0..27).map(|code| IVec3::new(code % 3, code / 3 % 3, code / 9) - 1);
    let plane = |step: IVec3| {
        let normal: DVec3 = step.as_dvec3().normalize();
        let reach = |patch: &Bounds| (patch.min.as_dvec3() * normal).max(patch.max.as_dvec3() * normal).element_sum();
        Plane { normal, offset: patches.iter().map(reach).fold(f64::NEG_INFINITY, f64::max) + SKIN }
    };
    let planes: Vec<Plane> = steps.filter(|step| (1..=2).contains(&step.length_squared())).map(plane).collect();
    Piece::behind(&planes, radius)
}
