//! From the search's coarse grid to true places: each piece is rocked on a fine grid, and lowered on its triangles.

use fastrand::Rng;
use glam::{DAffine3, DQuat, DVec3, IVec2, Mat3A, Quat, Vec3A, Vec3Swizzles};

use super::pile::{Drop, Pile, Tray};
use super::shape::Sprite;
use crate::solid::Surface;
use crate::{Budget, in_parallel};

/// The fine grid has so many cells to one of the coarse grid.
pub const FINENESS: i32 = 4;
/// So many of a piece's coarse places are rocked, so many times each.
const STARTS: usize = 10;
const ROCKS: usize = 250;
/// A piece is lowered to within this of its gap, in millimetres.
const PRECISION: f32 = 0.03;

/// A piece, about the origin.
pub struct Load {
    pub surface: Surface,
    pub points: Vec<Vec3A>,
    pub sprites: Vec<Sprite>,
}

/// A build under way.
#[derive(Clone)]
pub struct Build {
    tray: Tray,
    coarse: Pile,
    fine: Pile,
    /// Each piece's index, and its motion.
    pub placed: Vec<(usize, DAffine3)>,
    pub cost: f32,
}

fn exact(sprite: &Sprite, drop: Drop, cell: f32) -> DAffine3 {
    let shift = sprite.shift + Vec3A::from((drop.at.as_vec2() * cell).extend(drop.z));
    DAffine3::from_rotation_translation(DQuat::from_mat3(&sprite.turn.as_dmat3()).normalize(), shift.as_dvec3())
}

impl Build {
    pub fn new(tray: Tray) -> Self {
        let fine = Pile::new(Tray { cell: tray.cell / FINENESS as f32, ..tray });
        Self { tray, coarse: Pile::new(tray), fine, placed: Vec::new(), cost: 0.0 }
    }

    fn cell(&self) -> f32 {
        self.tray.cell / FINENESS as f32
    }

    /// Adds a piece, if it finds room.
    pub fn add<'a>(&mut self, loads: &'a [Load], piece: usize, random: &mut Rng, budget: &Budget) -> bool {
        let load = &loads[piece];
        let mut starts: Vec<(&Sprite, Drop, u64)> = load
            .sprites
            .iter()
            .filter_map(|sprite| Some((sprite, self.coarse.best_drop(sprite, f32::INFINITY)?, random.u64(..))))
            .collect();
        starts.sort_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
        // On the coarse grid a place on top of others looks better than it is, so some on the floor are tried too.
        let on_floor =
            |&(sprite, _, seed): &(&'a Sprite, Drop, u64)| Some((sprite, self.coarse.best_drop(sprite, 0.0)?, seed));
        let mut grounded: Vec<_> = starts.iter().filter_map(on_floor).collect();
        grounded.sort_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
        starts.splice(0..0, grounded.into_iter().take(STARTS / 3));
        let mut rested = starts.chunks(if budget.is_spent() { 2 } else { STARTS }).filter_map(|starts| {
            let rested = in_parallel(starts, |&(sprite, drop, seed)| {
                let (sprite, drop) = self.rocked(load, sprite, drop, Rng::with_seed(seed), budget)?;
                self.lowered(loads, load, &sprite, drop).map(|(drop, motion)| (sprite, drop, motion))
            });
            rested.into_iter().flatten().min_by(|a, b| a.1.cost.total_cmp(&b.1.cost))
        });
        let Some((sprite, drop, motion)) = rested.next() else { return false };
        let coarse = sprite.coarsened(FINENESS);
        let at = ((motion.translation.as_vec3a() - coarse.shift).xy() / self.tray.cell).round().as_ivec2();
        self.coarse.add(&coarse, Drop { at, ..drop });
        self.fine.add(&sprite, drop);
        self.placed.push((piece, motion));
        self.cost += drop.cost;
        true
    }

    /// Hill climbing by small turns and shifts.
    fn rocked(
        &self,
        load: &Load,
        start: &Sprite,
        drop: Drop,
        mut random: Rng,
        budget: &Budget,
    ) -> Option<(Sprite, Drop)> {
        let dropped = |turn: Mat3A, center: Vec3A| {
            let sprite = Sprite::new(&load.points, turn, self.cell());
            let at = if self.placed.is_empty() {
                IVec2::ZERO
            } else {
                ((center - sprite.shift).xy() / self.cell()).round().as_ivec2()
            };
            let around = [IVec2::ZERO, IVec2::X, IVec2::Y, IVec2::NEG_X, IVec2::NEG_Y].into_iter();
            let drop = around
                .filter_map(|step| self.fine.drop_at(&sprite, at + step, None))
                .min_by(|a, b| a.cost.total_cmp(&b.cost))?;
            Some((sprite, drop))
        };
        let center = |sprite: &Sprite, drop: Drop, cell: f32| exact(sprite, drop, cell).translation.as_vec3a();
        let first = center(start, drop, self.tray.cell);
        let mut best = dropped(start.turn, first);
        for rock in (0..ROCKS).take_while(|_| !budget.is_spent()) {
            let size = 0.1_f32.powf(rock as f32 / ROCKS as f32) * random.f32();
            let mut jolt = || (Vec3A::new(random.f32(), random.f32(), random.f32()) * 2.0 - 1.0) * size;
            let (turn, at) = best
                .as_ref()
                .map_or((start.turn, first), |(sprite, drop)| (sprite.turn, center(sprite, *drop, self.cell())));
            let turn = Quat::from_scaled_axis((jolt() * 0.4).into()) * Quat::from_mat3a(&turn);
            let next = dropped(Mat3A::from_quat(turn.normalize()), at + jolt() * 2.0 * self.tray.cell);
            best = best.into_iter().chain(next).min_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
        }
        best
    }

    /// The piece as low as its triangles keep the gap, if it then fits.
    fn lowered(&self, loads: &[Load], load: &Load, sprite: &Sprite, drop: Drop) -> Option<(Drop, DAffine3)> {
        let motion = |z: f32| exact(sprite, Drop { z, ..drop }, self.cell());
        let is_clear = |z: f32| {
            let is_clear_of = |(other, theirs): &(usize, DAffine3)| {
                loads[*other].surface.is_clear_of(&load.surface, &(theirs.inverse() * motion(z)), self.tray.gap.into())
            };
            self.placed.iter().rev().all(is_clear_of)
        };
        let (low, high) = load.surface.extent(&motion(0.0));
        let (on_floor, stride) = (-low.z as f32, self.tray.gap.max(0.5));
        let rising = (0..).map(|step| drop.z.max(on_floor) + step as f32 * stride);
        let mut z = rising.take_while(|z| z + high.z as f32 <= self.tray.room.z).find(|&z| is_clear(z))?;
        let mut step = stride;
        while step > PRECISION && z > on_floor {
            let lower = (z - step).max(on_floor);
            (z, step) = if is_clear(lower) { (lower, step) } else { (z, step / 2.0) };
        }
        let on_floor = DAffine3::from_translation(DVec3::Z * if z > on_floor { 0.0 } else { -(low.z + f64::from(z)) });
        Some((self.fine.drop_at(sprite, drop.at, Some(z))?, on_floor * motion(z)))
    }
}
