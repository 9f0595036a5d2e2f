//! A piece as the packer sees it: a cloud of points, and its top and bottom in any one rotation.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use glam::{DVec3, IVec2, Mat3A, Vec2, Vec3A, Vec3Swizzles};

use super::pile::Tray;
use crate::solid::Bounds;
use crate::split::rays::{directions, upright};

/// The paper turns pieces in steps of 30°.
const SPINS: usize = 12;
/// So many ways up are compared.
const UPS: usize = 200;

/// Rotations in which to look for a box that fits. The first is none at all.
pub static FRAMES: LazyLock<Vec<Mat3A>> = LazyLock::new(|| {
    let tilts = [DVec3::Z, DVec3::X, DVec3::Y].into_iter().chain(directions(48).take(24));
    tilts.flat_map(|up| (0..6).map(move |step| spun(up, step as f32 * TAU / 24.0))).collect()
});

/// Whether a box fits another after quarter turns.
pub fn fits_sorted(size: Vec3A, room: Vec3A) -> bool {
    let middle = |sides: Vec3A| sides.element_sum() - sides.min_element() - sides.max_element();
    size.min_element() <= room.min_element() && middle(size) <= middle(room) && size.max_element() <= room.max_element()
}

fn spun(up: DVec3, radians: f32) -> Mat3A {
    Mat3A::from_rotation_z(radians) * Mat3A::from(upright(up).as_mat3())
}

/// The columns of a grid that a turned cloud covers.
pub struct Sprite {
    pub turn: Mat3A,
    /// From the turned cloud's coordinates to those in which its lowest corner is the origin.
    pub shift: Vec3A,
    pub size: IVec2,
    pub height: f32,
    /// Each one's place, bottom and top.
    pub columns: Vec<(IVec2, f32, f32)>,
    /// What it covers, in cells, and the volume under its top, in cells times millimetres.
    pub area: f32,
    pub tops: f32,
}

impl Sprite {
    pub fn new(points: &[Vec3A], turn: Mat3A, cell: f32) -> Self {
        let turned: Vec<Vec3A> = points.iter().map(|&point| turn * point).collect();
        let bounds = Bounds::of(turned.iter().copied());
        let size = (bounds.size().xy() / cell).as_ivec2() + 1;
        let mut spans = vec![Vec2::INFINITY; size.element_product() as usize];
        for point in turned.into_iter().map(|point| point - bounds.min) {
            let at = (point.xy() / cell).as_ivec2();
            let span = &mut spans[(at.y * size.x + at.x) as usize];
            *span = span.min(Vec2::new(point.z, -point.z));
        }
        let column = |(index, span): (i32, Vec2)| {
            span.x.is_finite().then(|| (IVec2::new(index % size.x, index / size.x), span.x, -span.y))
        };
        let columns: Vec<_> = (0..).zip(spans).filter_map(column).collect();
        let (area, tops) = (columns.len() as f32, columns.iter().map(|column| column.2).sum());
        Self { turn, shift: -bounds.min, size, height: bounds.size().z, columns, area, tops }
    }

    /// The same on a grid that is so many times as coarse, by its mean heights. Extremes would keep bowls from nesting.
    pub fn coarsened(&self, times: i32) -> Self {
        let (size, full) = ((self.size + times - 1) / times, (times * times) as f32);
        let mut sums = vec![Vec3A::ZERO; size.element_product() as usize];
        for &(place, bottom, top) in &self.columns {
            sums[(place.y / times * size.x + place.x / times) as usize] += Vec3A::new(bottom, top, 1.0);
        }
        let least = (0.25 * full).min(sums.iter().map(|sum| sum.z).fold(0.0, f32::max));
        let column = |(index, sum): (i32, Vec3A)| {
            (sum.z >= least).then(|| (IVec2::new(index % size.x, index / size.x), sum.x / sum.z, sum.y / sum.z))
        };
        Self {
            size,
            columns: (0..).zip(sums).filter_map(column).collect(),
            area: self.area / full,
            tops: self.tops / full,
            ..*self
        }
    }
}

/// The rotations that a piece is tried in: its best few ways up, each in every spin. All fit the room. The points are
/// dense enough for a grid that is `fineness` times as fine as the tray's.
pub fn sprites(points: &[Vec3A], fineness: i32, tray: Tray, ways_up: usize) -> Vec<Sprite> {
    let fine = |turn: Mat3A| Sprite::new(points, turn, tray.cell / fineness as f32);
    let fitting = |turn: Mat3A| {
        let sprite = fine(turn).coarsened(fineness);
        ((sprite.size.as_vec2() * tray.cell).cmple(tray.room.xy()).all() && sprite.height <= tray.room.z)
            .then_some(sprite)
    };
    let cost = |sprite: Sprite| (1.0 - tray.weight) * sprite.tops + tray.weight * sprite.height * sprite.area;
    let axes = [DVec3::Z, DVec3::X, DVec3::Y].into_iter().flat_map(|axis| [axis, -axis]);
    let mut ranked: Vec<(f32, DVec3)> = axes.chain(directions(UPS)).map(|up| (cost(fine(spun(up, 0.0))), up)).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut ups, mut sprites): (Vec<DVec3>, Vec<Vec<Sprite>>) = (Vec::new(), Vec::new());
    for (_, up) in ranked {
        if sprites.len() < ways_up && ups.iter().all(|known| known.dot(up) < 0.85) {
            ups.push(up);
            // A piece that barely fits needs finer steps.
            let spins = [SPINS, 6 * SPINS].into_iter().map(|steps| {
                (0..steps).filter_map(|step| fitting(spun(up, step as f32 * TAU / steps as f32))).collect()
            });
            sprites.extend(spins.into_iter().find(|spins: &Vec<Sprite>| !spins.is_empty()));
        }
    }
    if sprites.is_empty() {
        let quarters = [DVec3::Z, DVec3::X, DVec3::Y].into_iter().flat_map(|up| [spun(up, 0.0), spun(up, TAU / 4.0)]);
        sprites.push(
            quarters
                .flat_map(|quarter| FRAMES.iter().map(move |&frame| quarter * frame))
                .filter_map(fitting)
                .take(SPINS)
                .collect(),
        );
    }
    sprites.into_iter().flatten().collect()
}
