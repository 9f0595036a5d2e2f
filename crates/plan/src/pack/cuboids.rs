//! The paper's starting point algorithm (its section 4.1): objects one by one, as Δ-cuboids, at stepped rotations.
//!
//! A Δ-cuboid is Δ wide and deep, and of any height. An object is the cuboids around it, and the container is what
//! they leave of each column.

use glam::{UVec2, Vec3A};

use super::patches::patches;
use super::scene::{Item, ROUNDING, Scene, typical_size};
use super::turn::Turn;
use crate::in_parallel;
use crate::solid::Bounds;

/// Δ is at least these shares of a typical body's size, and of the largest one's radius.
const FINEST: f32 = 1.0 / 12.0;
const FINEST_OF_LARGEST: f32 = 1.0 / 50.0;
/// It is wide enough that a run tries no more than about so many places, in no more than so many columns.
const PLACES: f32 = 3e7;
const MOST_COLUMNS: f32 = 2.5e5;
/// A copy after the first costs this share of the work, since it starts from the heights that the last one found.
const WORK_OF_A_COPY: f32 = 0.06;

/// Where an object may go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Insertion {
    /// Only where it can be lowered from above, so that the build comes apart.
    Drop,
    /// Into any free space.
    Tuck,
}

/// From and to which height a column is taken.
#[derive(Clone, Copy)]
struct Span {
    low: f32,
    high: f32,
}

/// The Δ-cuboids around a shape at one rotation, with its box's corner at the origin.
struct Approximation {
    turn: Turn,
    reach: Bounds,
    /// Each with the offset of its column in the container.
    cuboids: Vec<(usize, Span)>,
}

/// The container's floor, in squares of Δ.
#[derive(Clone, Copy)]
struct Raster {
    delta: f32,
    size: UVec2,
}

/// What all runs of the algorithm share.
pub struct Cuboids<'a> {
    scene: &'a Scene<'a>,
    raster: Raster,
    /// For each shape, small boxes that cover it.
    patches: Vec<Vec<Bounds>>,
    approximations: Vec<Vec<Approximation>>,
}

fn delta(scene: &Scene, objects: usize) -> f32 {
    let (shapes, area) = (scene.turns.len() as f32, scene.room.x * scene.room.y);
    let turns = scene.turns.iter().map(Vec::len).sum::<usize>() as f32 / shapes;
    let columns = (PLACES / (turns * (shapes + WORK_OF_A_COPY * objects as f32))).min(MOST_COLUMNS);
    let largest = scene.bodies.iter().map(|body| body.radius).fold(0.0, f32::max);
    (area / columns).sqrt().max(FINEST * typical_size(scene.bodies)).max(FINEST_OF_LARGEST * largest)
}

impl<'a> Cuboids<'a> {
    pub fn new(scene: &'a Scene, objects: usize) -> Self {
        let delta = delta(scene, objects);
        let raster = Raster { delta, size: (scene.room.truncate() / delta).as_uvec2() + 1 };
        let of_shape = |&shape: &usize| {
            let body = &scene.bodies[shape];
            let patches = match scene.collider.pieces() {
                Some(pieces) => patches(pieces.shapes[shape].iter().flat_map(|piece| piece.triangles()), delta / 2.0),
                None => patches(body.triangles(), delta / 2.0),
            };
            let approximations =
                scene.turns[shape].iter().map(|turn| raster.approximate(&patches, *turn, body.reach(turn)));
            (approximations.collect::<Vec<_>>(), patches)
        };
        let (approximations, patches) =
            in_parallel(&Vec::from_iter(0..scene.bodies.len()), of_shape).into_iter().unzip();
        Self { scene, raster, patches, approximations }
    }

    /// An empty container for the build with this index.
    pub fn container(&self, build: usize, height: f32, insertion: Insertion) -> Container<'_> {
        let count = self.raster.size.element_product() as usize;
        let (columns, tops) = (vec![Vec::new(); count], vec![f32::NEG_INFINITY; count]);
        Container { cuboids: self, build, height, insertion, columns, tops, floors: None }
    }
}

impl Raster {
    /// One Δ-cuboid for each column that some of the boxes reach into. `all` is around what they cover.
    fn cuboids(&self, boxes: impl Iterator<Item = Bounds>, all: Bounds) -> Vec<(usize, Span)> {
        let column =
            |point: Vec3A| (point.max(all.min).min(all.max).truncate() / self.delta).as_uvec2().min(self.size - 1);
        let (first, last) = (column(all.min), column(all.max));
        let width = (last.x - first.x + 1) as usize;
        let mut spans =
            vec![Span { low: f32::INFINITY, high: f32::NEG_INFINITY }; width * (last.y - first.y + 1) as usize];
        for Bounds { min, max } in boxes {
            let (from, to) = (column(min) - first, column(max) - first);
            let (low, high) = (min.z.max(all.min.z), max.z.min(all.max.z));
            for y in from.y as usize..=to.y as usize {
                for span in &mut spans[width * y..][from.x as usize..=to.x as usize] {
                    *span = Span { low: span.low.min(low), high: span.high.max(high) };
                }
            }
        }
        let offset =
            |index: usize| first.x as usize + index % width + self.size.x as usize * (first.y as usize + index / width);
        let taken = spans.into_iter().enumerate().filter(|(_, span)| span.low.is_finite());
        taken.map(|(index, span)| (offset(index), span)).collect()
    }

    fn approximate(&self, patches: &[Bounds], turn: Turn, reach: Bounds) -> Approximation {
        let boxes = patches.iter().map(|patch| patch.turned(&turn.matrix).shifted(-reach.min));
        let mut cuboids = self.cuboids(boxes, reach.shifted(-reach.min));
        // Scattered columns find an obstacle sooner than a row does.
        fastrand::Rng::with_seed(0).shuffle(&mut cuboids);
        Approximation { turn, reach, cuboids }
    }
}

pub struct Container<'a> {
    cuboids: &'a Cuboids<'a>,
    build: usize,
    height: f32,
    insertion: Insertion,
    /// What is taken of each column, from the bottom up.
    columns: Vec<Vec<Span>>,
    tops: Vec<f32>,
    /// The latest shape and, for each of its turns and each column under its corner, a height below which it does
    /// not fit. That holds for its next copy, since the container only fills up.
    floors: Option<(usize, Vec<f32>)>,
}

impl Container<'_> {
    /// Puts a copy of the shape where the share `judged` of its height is lowest, if there is room for it.
    pub fn place(&mut self, shape: usize, judged: f32) -> Option<Item> {
        let Cuboids { scene, raster, .. } = self.cuboids;
        let approximations = &self.cuboids.approximations[shape];
        let known = self.floors.take().filter(|(latest, _)| *latest == shape);
        let mut floors = known.map_or_else(|| vec![0.0; approximations.len() * self.tops.len()], |(_, floors)| floors);
        let (mut least, mut best) = (f32::INFINITY, None);
        for (Approximation { turn, reach, cuboids }, floors) in
            approximations.iter().zip(floors.chunks_mut(self.tops.len()))
        {
            let (spare, judged) = (scene.room.with_z(self.height) - reach.size(), judged * reach.size().z);
            let last = (spare.truncate() / raster.delta - 1e-3).as_uvec2();
            for (x, y) in (0..=last.y).flat_map(|y| (0..=last.x).map(move |x| (x, y))) {
                let (corner, limit) =
                    ((x + raster.size.x * y) as usize, (least - judged - ROUNDING).min(spare.z + ROUNDING));
                if limit < 0.0 {
                    break;
                }
                floors[corner] = self.lowest(cuboids, corner, floors[corner], limit);
                if floors[corner] <= limit {
                    let at = Vec3A::new(x as f32 * raster.delta, y as f32 * raster.delta, floors[corner]) - reach.min;
                    (least, best) = (floors[corner] + judged, Some((*turn, at)));
                }
            }
        }
        self.floors = Some((shape, floors));
        best.map(|(turn, at)| scene.item(shape, self.build, turn, at)).inspect(|item| self.fill(item))
    }

    /// The least height from `floor` on at which the cuboids are free, or one above `limit` below which they are not.
    fn lowest(&self, cuboids: &[(usize, Span)], corner: usize, mut floor: f32, limit: f32) -> f32 {
        let mut passed = 0;
        for &(offset, own) in cuboids.iter().cycle() {
            if floor > limit || passed == cuboids.len() {
                break;
            }
            passed += 1;
            if self.tops[corner + offset] - own.low <= floor {
                continue;
            }
            if self.insertion == Insertion::Drop {
                floor = self.tops[corner + offset] - own.low;
                continue;
            }
            for taken in &self.columns[corner + offset] {
                if taken.high - own.low > floor && taken.low - own.high < floor {
                    (floor, passed) = (taken.high - own.low, 1);
                }
            }
        }
        floor
    }

    /// Takes the item's space out of the container, with the gap all around.
    fn fill(&mut self, item: &Item) {
        let Cuboids { scene, raster, patches, .. } = self.cuboids;
        let gap = scene.widest_gap();
        let boxes = patches[item.shape].iter().map(|patch| patch.turned(&item.turn.matrix).shifted(item.at).grown(gap));
        for (column, span) in raster.cuboids(boxes, item.bounds().grown(gap)) {
            let spans = &mut self.columns[column];
            spans.insert(spans.partition_point(|taken| taken.low < span.low), span);
            self.tops[column] = self.tops[column].max(span.high);
        }
    }
}
