//! An object as the outlines of what stands above each of a few heights.

use super::{Convex, Vec2, Vec3};

/// An object standing on the bed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stack {
    /// The height of its top.
    pub height: f64,
    /// The outline of all of it, seen from above.
    pub footprint: Convex,
    /// Rising heights, each with the outline of what stands above it. The outline is empty above the top.
    pub levels: Vec<(f64, Convex)>,
}

impl Stack {
    /// An outline that holds all that stands above `z`, if anything does.
    pub fn above(&self, z: f64) -> Option<&Convex> {
        let level = self.levels.iter().rev().find(|(level, _)| *level <= z + 1e-9);
        Some(level.map_or(&self.footprint, |(_, outline)| outline))
            .filter(|outline| self.height > z && !outline.is_empty())
    }

    /// The same object with `change` applied to each outline.
    pub fn map(&self, change: impl Fn(&Convex) -> Convex) -> Self {
        let levels = self.levels.iter().map(|(z, outline)| (*z, change(outline))).collect();
        Self { height: self.height, footprint: change(&self.footprint), levels }
    }
}

/// Gathers a [`Stack`] from a stream of points, in memory that does not grow with their number.
#[derive(Clone, Debug)]
pub struct StackBuilder {
    heights: Vec<f64>,
    /// One band below the first height, and one above each.
    bands: Vec<Band>,
    top: f64,
    /// Where the last segment ended.
    end: Option<Vec3>,
}

#[derive(Clone, Debug, Default)]
struct Band {
    hull: Convex,
    outside: Vec<Vec2>,
    /// It stays within the hull, which only grows.
    core: Option<Box<Core>>,
    /// The points that have had to be tested against the hull itself, since the core was made.
    searches: usize,
}

impl Band {
    #[inline]
    fn add(&mut self, point: Vec2) {
        if self.core.as_ref().is_some_and(|core| core.holds(point)) {
            return;
        }
        if !fan_triangle(self.hull.corners(), point).is_some_and(|triangle| holds(triangle, point)) {
            self.outside.push(point);
            if self.outside.len() > 64 + self.hull.corners().len() {
                self.hull = Convex::hull(self.outside.drain(..).chain(self.hull.corners().iter().copied()));
            }
        }
        self.searches += 1;
        if self.searches > 16 * (ROWS + self.hull.corners().len()) {
            (self.core, self.searches) = (Core::of(&self.hull).map(Box::new), 0);
        }
    }
}

const ROWS: usize = 256;

/// Most of a convex polygon, as rows in which a point is found without a search.
#[derive(Clone, Debug)]
struct Core {
    front: f64,
    rows_a_millimetre: f64,
    /// From where to where along X.
    rows: [[f64; 2]; ROWS],
}

impl Core {
    fn of(hull: &Convex) -> Option<Self> {
        let bounds = Some(hull.bounds()).filter(|_| hull.area() > 1e-6)?;
        let rows_a_millimetre = ROWS as f64 / bounds.size().y;
        // Where the hull is crossed by the lines between the rows. The first and the last row stay empty.
        let mut spans = [[f64::INFINITY, f64::NEG_INFINITY]; ROWS + 1];
        for (a, b) in hull.edges().filter(|(a, b)| a.y != b.y) {
            let [from, to] = [a.y, b.y].map(|y| (y - bounds.min.y) * rows_a_millimetre);
            let (first, last) = ((from.min(to).ceil() as usize).max(1), (from.max(to) as usize).min(ROWS - 1));
            for (line, span) in spans.iter_mut().enumerate().take(last + 1).skip(first) {
                let x = a.x + (b.x - a.x) * (line as f64 - from) / (to - from);
                *span = [span[0].min(x), span[1].max(x)];
            }
        }
        let row = |row: usize| [spans[row][0].max(spans[row + 1][0]), spans[row][1].min(spans[row + 1][1])];
        Some(Self { front: bounds.min.y, rows_a_millimetre, rows: std::array::from_fn(row) })
    }

    #[inline]
    fn holds(&self, point: Vec2) -> bool {
        let row = ((point.y - self.front) * self.rows_a_millimetre) as u32;
        self.rows.get(row as usize).is_some_and(|[left, right]| (*left < point.x) & (point.x < *right))
    }
}

#[inline]
fn holds([a, b, c]: [Vec2; 3], point: Vec2) -> bool {
    ((b - a).cross(point - a) >= 0.0) & ((c - b).cross(point - b) >= 0.0) & ((a - c).cross(point - c) >= 0.0)
}

/// Of the fan of triangles around a convex polygon's first corner, the one in the direction of `point`.
#[inline]
fn fan_triangle(corners: &[Vec2], point: Vec2) -> Option<[Vec2; 3]> {
    let [origin, rim @ ..] = corners else { return None };
    let next = rim.partition_point(|&corner| (corner - *origin).cross(point - *origin) >= 0.0);
    Some([*origin, *rim.get(next.checked_sub(1)?)?, *rim.get(next)?])
}

impl StackBuilder {
    /// `heights` must rise.
    pub fn new(heights: &[f64]) -> Self {
        Self { heights: heights.to_vec(), bands: vec![Band::default(); heights.len() + 1], top: 0.0, end: None }
    }

    /// Adds a point of the object.
    #[inline]
    pub fn add_point(&mut self, point: Vec3) {
        self.top = self.top.max(point.z);
        let band = self.heights.iter().take_while(|&&height| point.z > height).count();
        self.bands[band].add(point.xy());
    }

    /// Adds both ends, and the points where the segment rises through a level.
    #[inline]
    pub fn add_segment(&mut self, a: Vec3, b: Vec3) {
        if self.end.replace(b) != Some(a) {
            self.add_point(a);
        }
        self.add_point(b);
        if a.z == b.z {
            return;
        }
        for (level, &height) in self.heights.iter().enumerate() {
            if (a.z > height) != (b.z > height) {
                self.bands[level + 1].add((a + (b - a) * ((height - a.z) / (b.z - a.z))).xy());
            }
        }
    }

    /// The object so far.
    pub fn finish(&self) -> Stack {
        let mut above = Convex::default();
        let mut outlines: Vec<Convex> = (self.bands.iter().rev())
            .map(|band| {
                above = Convex::hull(above.corners().iter().chain(band.hull.corners()).chain(&band.outside).copied());
                above.clone()
            })
            .collect();
        let footprint = outlines.pop().unwrap_or_default();
        Stack {
            height: self.top,
            footprint,
            levels: self.heights.iter().copied().zip(outlines.into_iter().rev()).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pyramid_narrows_with_height() {
        let mut builder = StackBuilder::new(&[5.0, 20.0]);
        for (x, y) in [(-10.0, -10.0), (10.0, -10.0), (10.0, 10.0), (-10.0, 10.0)] {
            builder.add_segment(Vec3::new(x, y, 0.0), Vec3::new(0.0, 0.0, 10.0));
        }
        let stack = builder.finish();
        assert_eq!(stack.above(1.0).map(Convex::area), Some(400.0));
        assert_eq!(stack.above(5.0).map(Convex::area), Some(100.0));
        assert_eq!(stack.above(10.0), None);
    }

    #[test]
    fn streaming_gives_the_hull_of_all_points() {
        let mut rng = fastrand::Rng::with_seed(2);
        let points: Vec<_> = (0..50_000).map(|_| Vec2::new(rng.f64() * 50.0, 0.0).rotated(rng.f64() * 360.0)).collect();
        let mut builder = StackBuilder::new(&[]);
        points.iter().for_each(|point| builder.add_point(point.at_height(1.0)));
        assert_eq!(builder.finish().footprint, Convex::hull(points));
    }
}
