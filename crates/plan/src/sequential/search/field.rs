//! A scene's outlines as extents in fixed directions.

use std::array::from_fn;

use seqguard_geometry::{Convex, Rect, Vec2};

use crate::sequential::scene::{Placement, SLACK, Scene};

/// The number of directions, evenly spread from +X.
pub const SIDES: usize = 16;

/// No overlap counts for more than this, in millimetres: under a frame every position is as bad as any other.
pub const DEEPEST: f32 = 150.0;

/// How far a convex outline reaches in each direction.
pub type Extents = [f32; SIDES];

/// A pose as the search sees it.
pub struct Profile {
    pub zones: Vec<Extents>,
    /// Of the footprint mirrored through the origin.
    pub mirrored: Extents,
    pub obstacles: Vec<Extents>,
    /// The bounds of the positions that put it on the bed.
    pub room: Rect,
}

/// A scene made ready for search.
pub struct Field<'a> {
    pub scene: &'a Scene,
    pub profiles: Vec<Profile>,
    /// For each object, about how much of a plate it takes up, the head's need for room included.
    pub sizes: Vec<f32>,
    /// The directions' X components, and their Y components.
    pub normals: [Extents; 2],
}

impl<'a> Field<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        let exact = |value: f64| if value.abs() < 1e-9 { 0.0 } else { value };
        let directions: [Vec2; SIDES] = from_fn(|side| {
            let direction = Vec2::new(1.0, 0.0).rotated(360.0 * side as f64 / SIDES as f64);
            Vec2::new(exact(direction.x), exact(direction.y))
        });
        let grown = |outline: &Convex, by: f64| {
            directions.map(|way| (outline.support(way) + by * (way.x.abs() + way.y.abs()) + SLACK) as f32)
        };
        let extents = |outline: &Convex| grown(outline, 0.0);
        let profiles = (scene.poses.iter().enumerate())
            .map(|(index, pose)| Profile {
                zones: (pose.zones.iter().enumerate())
                    .map(|(number, zone)| grown(&zone.outline, scene.growth(index, number)))
                    .collect(),
                mirrored: extents(&pose.footprint.negated()),
                obstacles: pose.obstacles.iter().map(extents).collect(),
                room: pose.room.bounds(),
            })
            .collect();
        let normals = [directions.map(|direction| direction.x as f32), directions.map(|direction| direction.y as f32)];
        let mut field = Self { scene, profiles, sizes: Vec::new(), normals };
        let sizes: Vec<f32> = (0..scene.poses.len()).map(|pose| field.size(pose)).collect();
        let least = |poses| sizes.get(poses).into_iter().flatten().copied().fold(f32::INFINITY, f32::min);
        field.sizes = scene.objects.iter().map(|object| least(object.poses.clone())).collect();
        field
    }

    /// The share of all offsets at which two copies collide in either order.
    fn size(&self, pose: usize) -> f32 {
        const STEPS: i32 = 24;
        let bed = self.scene.bed.bounds().size();
        let first = Placement { object: 0, pose, at: Vec2::ZERO };
        let share = |step: i32| (f64::from(step) + 0.5) / f64::from(STEPS);
        let blocked = (-STEPS..STEPS)
            .flat_map(|x| {
                (0..STEPS).map(move |y| Placement { at: Vec2::new(bed.x * share(x), bed.y * share(y)), ..first })
            })
            .filter(|second| self.overlap(&first, second) > 0.0 && self.overlap(second, &first) > 0.0)
            .count();
        let footprint = self.scene.poses[pose].footprint.area() / (bed.x * bed.y);
        (blocked + 1) as f32 / (2 * STEPS * STEPS) as f32 + 0.1 * footprint as f32
    }

    /// The objects, those most in the way first.
    pub fn by_size(&self) -> Vec<usize> {
        let mut objects: Vec<usize> = (0..self.sizes.len()).collect();
        objects.sort_by(|&a, &b| self.sizes[b].total_cmp(&self.sizes[a]));
        objects
    }

    /// About how full a plate is.
    pub fn load(&self, plate: &[Placement]) -> f32 {
        plate.iter().map(|placed| self.sizes[placed.object]).sum()
    }

    /// `extents` as seen from `point`.
    #[inline(always)]
    pub fn seen_from(&self, extents: &Extents, point: Vec2) -> Extents {
        let (x, y) = (point.x as f32, point.y as f32);
        let along = paired(&self.normals[0], &self.normals[1], |normal_x, normal_y| normal_x * x + normal_y * y);
        paired(extents, &along, |extent, along| extent - along)
    }

    /// How deep `later` stands in the zones of `earlier`; zero if it is clear.
    pub fn overlap(&self, earlier: &Placement, later: &Placement) -> f32 {
        let footprint = self.seen_from(&self.profiles[later.pose].mirrored, later.at - earlier.at);
        let mut deepest = 0.0;
        for zone in &self.profiles[earlier.pose].zones {
            deepest = greater(deepest, least(&sum(zone, &footprint)));
        }
        let are_home = || self.scene.is_home(*earlier) && self.scene.is_home(*later);
        if self.scene.clearance > 0.0 && deepest > 0.0 && are_home() && self.scene.conflict(*earlier, *later).is_none()
        {
            return 0.0;
        }
        lesser(deepest, DEEPEST)
    }
}

// The search spends its time in the functions below. They are plain loops, always inlined, so that they become SIMD.

/// `f32::min` without its care for NaN.
#[inline(always)]
pub fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
pub fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn paired(a: &Extents, b: &Extents, combine: impl Fn(f32, f32) -> f32) -> Extents {
    let mut combined = [0.0; SIDES];
    for side in 0..SIDES {
        combined[side] = combine(a[side], b[side]);
    }
    combined
}

#[inline(always)]
pub fn sum(a: &Extents, b: &Extents) -> Extents {
    paired(a, b, |a, b| a + b)
}

#[inline(always)]
pub fn least(values: &Extents) -> f32 {
    let mut lanes = [values[0], values[1], values[2], values[3]];
    for first in 1..SIDES / 4 {
        for lane in 0..4 {
            lanes[lane] = lesser(lanes[lane], values[4 * first + lane]);
        }
    }
    lesser(lesser(lanes[0], lanes[2]), lesser(lanes[1], lanes[3]))
}
