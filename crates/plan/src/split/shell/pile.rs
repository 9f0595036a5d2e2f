//! Height field packing: each piece is dropped where it adds least to the cost (the paper's section 6.1).

use glam::{IVec2, Vec3A, Vec3Swizzles};

use super::shape::Sprite;

/// What all builds share.
#[derive(Clone, Copy)]
pub struct Tray {
    pub room: Vec3A,
    pub cell: f32,
    pub gap: f32,
    /// The paper's w.
    pub weight: f32,
}

/// Where a sprite comes to rest.
#[derive(Clone, Copy, Debug)]
pub struct Drop {
    pub at: IVec2,
    pub z: f32,
    /// What it adds to equation 1, but for its own volume, which is the same everywhere.
    pub cost: f32,
}

/// One build. It grows any way from the first piece, as far as it still fits the room.
#[derive(Clone)]
pub struct Pile {
    tray: Tray,
    /// The room's floor, in cells.
    floor: IVec2,
    /// The first of the columns that are stored, and how many there are.
    origin: IVec2,
    size: IVec2,
    /// For each column: the top of what is in it, and how low a further piece may come.
    tops: Vec<f32>,
    limits: Vec<f32>,
    /// The box around the pieces: its first column, one beyond its last, and its height.
    low: IVec2,
    high: IVec2,
    height: f32,
}

impl Pile {
    pub fn new(tray: Tray) -> Self {
        let (floor, none) = ((tray.room.xy() / tray.cell).as_ivec2(), IVec2::ZERO);
        Self {
            tray,
            floor,
            origin: none,
            size: none,
            tops: Vec::new(),
            limits: Vec::new(),
            low: none,
            high: none,
            height: 0.0,
        }
    }

    fn index(&self, at: IVec2) -> Option<usize> {
        let at = at - self.origin;
        (at.cmpge(IVec2::ZERO).all() && at.cmplt(self.size).all()).then(|| (at.y * self.size.x + at.x) as usize)
    }

    /// How many cells aside the gap reaches. In cells much larger than the gap, their own slack is enough.
    fn reach(&self) -> i32 {
        (self.tray.gap / self.tray.cell + 0.6) as i32
    }

    /// `under` is the sum of the tops that the sprite covers.
    fn priced(&self, sprite: &Sprite, at: IVec2, z: f32, under: f32) -> Option<Drop> {
        let (size, height) = (self.high.max(at + sprite.size) - self.low.min(at), self.height.max(z + sprite.height));
        let growth =
            size.element_product() as f32 * height - (self.high - self.low).element_product() as f32 * self.height;
        let covered = sprite.area * (z - under / sprite.columns.len() as f32) + sprite.tops;
        let cost = (self.tray.weight * growth + (1.0 - self.tray.weight) * covered) * self.tray.cell.powi(2);
        (size.cmple(self.floor).all() && height <= self.tray.room.z).then_some(Drop { at, z, cost })
    }

    /// The sprite at one place: dropped, or else at a given height.
    pub fn drop_at(&self, sprite: &Sprite, at: IVec2, given_z: Option<f32>) -> Option<Drop> {
        let (mut z, mut under) = (0.0_f32, 0.0);
        for (index, bottom) in
            sprite.columns.iter().filter_map(|&(place, bottom, _)| Some((self.index(at + place)?, bottom)))
        {
            z = z.max(self.limits[index] - bottom);
            under += self.tops[index];
        }
        self.priced(sprite, at, given_z.unwrap_or(z), under)
    }

    /// The sprite's best place on the pile or beside it, up to a height.
    pub fn best_drop(&self, sprite: &Sprite, highest: f32) -> Option<Drop> {
        if self.tops.is_empty() {
            return self.priced(sprite, IVec2::ZERO, 0.0, 0.0);
        }
        let first = (self.origin - sprite.size).max(self.high - self.floor);
        let last = (self.origin + self.size).min(self.low + self.floor - sprite.size);
        let width = (last.x - first.x + 1).max(0);
        let (mut heights, mut unders, mut best) = (vec![0.0; width as usize], vec![0.0; width as usize], None::<Drop>);
        for y in first.y..=last.y {
            heights.fill(0.0);
            unders.fill(0.0);
            for &(place, bottom, _) in &sprite.columns {
                let start = IVec2::new(first.x, y) + place;
                let skipped = (self.origin.x - start.x).clamp(0, width);
                let Some(index) = self.index(start + IVec2::X * skipped) else { continue };
                let stored = index..index + (self.origin.x + self.size.x - start.x - skipped) as usize;
                for (z, &limit) in heights[skipped as usize..].iter_mut().zip(&self.limits[stored.clone()]) {
                    *z = if limit - bottom > *z { limit - bottom } else { *z };
                }
                unders[skipped as usize..].iter_mut().zip(&self.tops[stored]).for_each(|(under, top)| *under += top);
            }
            for (x, (&z, &under)) in (first.x..).zip(heights.iter().zip(&unders)) {
                let drop = self.priced(sprite, IVec2::new(x, y), z, under).filter(|_| z <= highest);
                best = drop.filter(|drop| best.is_none_or(|best| drop.cost < best.cost)).or(best);
            }
        }
        best
    }

    pub fn add(&mut self, sprite: &Sprite, Drop { at, z, .. }: Drop) {
        let reach = self.reach();
        (self.low, self.high, self.height) =
            (self.low.min(at), self.high.max(at + sprite.size), self.height.max(z + sprite.height));
        // A piece that was placed on a finer grid may round to more than the floor.
        self.floor = self.floor.max(self.high - self.low);
        self.store(self.low - reach, self.high + reach);
        for &(place, _, top) in &sprite.columns {
            for step in (-reach..=reach).flat_map(|y| (-reach..=reach).map(move |x| IVec2::new(x, y))) {
                let Some(index) = self.index(at + place + step) else { continue };
                let over =
                    (self.tray.gap.powi(2) - step.length_squared() as f32 * self.tray.cell.powi(2)).max(0.0).sqrt();
                self.limits[index] = self.limits[index].max(z + top + over);
                self.tops[index] = self.tops[index].max(if step == IVec2::ZERO { z + top } else { 0.0 });
            }
        }
    }

    fn store(&mut self, origin: IVec2, end: IVec2) {
        let places = (origin.y..end.y).flat_map(|y| (origin.x..end.x).map(move |x| IVec2::new(x, y)));
        let copied = |from: &[f32]| places.clone().map(|at| self.index(at).map_or(0.0, |index| from[index])).collect();
        (self.tops, self.limits, self.origin, self.size) =
            (copied(&self.tops), copied(&self.limits), origin, end - origin);
    }
}
