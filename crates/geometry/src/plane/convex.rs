//! Convex polygons: hulls, Minkowski sums and half-planes.

use super::{Rect, Vec2};

/// The points `p` with `normal · p <= offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HalfPlane {
    /// It has length 1 and points outward.
    pub normal: Vec2,
    /// How far the edge lies from the origin, along the normal.
    pub offset: f64,
}

impl HalfPlane {
    /// How far `point` lies outside; negative inside.
    pub fn distance(&self, point: Vec2) -> f64 {
        self.normal.dot(point) - self.offset
    }
}

/// A convex polygon, counter-clockwise. It may be as little as a segment, a point or nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Convex {
    corners: Vec<Vec2>,
}

impl Convex {
    /// The convex hull, by Andrew's monotone chain.
    pub fn hull(points: impl IntoIterator<Item = Vec2>) -> Self {
        // Adding zero turns -0.0 into 0.0, which `total_cmp` would sort apart.
        let mut points: Vec<Vec2> = points.into_iter().map(|point| point + Vec2::ZERO).collect();
        points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
        points.dedup();
        if points.len() < 3 {
            return Self { corners: points };
        }
        let mut corners = chain(points.iter());
        corners.extend(chain(points.iter().rev()));
        Self { corners }
    }

    /// The polygon that is this rectangle.
    pub fn rectangle(rect: Rect) -> Self {
        Self::hull(rect.corners())
    }

    /// Counter-clockwise.
    pub fn corners(&self) -> &[Vec2] {
        &self.corners
    }

    /// Whether it has no corner.
    pub fn is_empty(&self) -> bool {
        self.corners.is_empty()
    }

    /// The least rectangle around it.
    pub fn bounds(&self) -> Rect {
        Rect::around(self.corners.iter().copied())
    }

    /// In square millimetres.
    pub fn area(&self) -> f64 {
        self.edges().map(|(a, b)| a.cross(b)).sum::<f64>() / 2.0
    }

    /// Each edge as its start and its end.
    pub fn edges(&self) -> impl Iterator<Item = (Vec2, Vec2)> + '_ {
        self.corners.iter().copied().zip(self.corners.iter().copied().cycle().skip(1))
    }

    /// One half-plane an edge. They enclose the polygon if it has an area.
    pub fn half_planes(&self) -> impl Iterator<Item = HalfPlane> + '_ {
        self.edges().filter(|(a, b)| (*b - *a).length() > 1e-9).map(|(a, b)| {
            let normal = Vec2::new(b.y - a.y, a.x - b.x) * (1.0 / (b - a).length());
            HalfPlane { normal, offset: normal.dot(a) }
        })
    }

    /// Whether `point` is inside or on the edge.
    pub fn contains(&self, point: Vec2) -> bool {
        self.corners.len() >= 3 && self.edges().all(|(a, b)| (b - a).cross(point - a) >= -1e-9)
    }

    /// The distance from `point` to the polygon: zero inside, infinite if the polygon is empty.
    pub fn distance(&self, point: Vec2) -> f64 {
        if self.contains(point) {
            return 0.0;
        }
        self.edges().map(|(a, b)| point.to_segment(a, b)).fold(f64::INFINITY, f64::min)
    }

    /// The largest `direction · p` over the polygon.
    pub fn support(&self, direction: Vec2) -> f64 {
        self.corners.iter().map(|corner| corner.dot(direction)).fold(f64::NEG_INFINITY, f64::max)
    }

    /// Moved by `offset`.
    pub fn translated(&self, offset: Vec2) -> Self {
        Self { corners: self.corners.iter().map(|&corner| corner + offset).collect() }
    }

    /// Turned counter-clockwise about the origin.
    pub fn rotated(&self, degrees: f64) -> Self {
        Self { corners: self.corners.iter().map(|corner| corner.rotated(degrees)).collect() }
    }

    /// Mirrored through the origin.
    pub fn negated(&self) -> Self {
        Self { corners: self.corners.iter().map(|&corner| -corner).collect() }
    }

    /// Every sum of a point of each, in time linear in the corners.
    pub fn minkowski_sum(&self, other: &Self) -> Self {
        let (a, b) = (&self.corners, &other.corners);
        if a.len() < 3 || b.len() < 3 {
            return Self::hull(a.iter().flat_map(|&p| b.iter().map(move |&q| p + q)));
        }
        let (first_a, first_b) = (lowest(a), lowest(b));
        let corner_a = |i: usize| a[(first_a + i) % a.len()];
        let corner_b = |j: usize| b[(first_b + j) % b.len()];
        let (mut i, mut j, mut sum) = (0, 0, Vec::with_capacity(a.len() + b.len()));
        while i < a.len() || j < b.len() {
            sum.push(corner_a(i) + corner_b(j));
            let turn = (corner_a(i + 1) - corner_a(i)).cross(corner_b(j + 1) - corner_b(j));
            if j == b.len() || (i < a.len() && turn >= 0.0) { i += 1 } else { j += 1 }
        }
        Self::hull(sum)
    }

    /// Grown by `by` along both axes.
    pub fn grown(&self, by: f64) -> Self {
        self.minkowski_sum(&Self::rectangle(Rect::new([-by, by], [-by, by])))
    }

    /// The turn below 90° that gives it its smallest bounding box, if that has under `share` of the present one's area.
    pub fn squaring(&self, share: f64) -> Option<f64> {
        let area = |along: Vec2| {
            let width = |direction: Vec2| self.support(direction) + self.support(-direction);
            width(along) * width(Vec2::new(-along.y, along.x))
        };
        let mut edges: Vec<Vec2> = self.edges().map(|(a, b)| b - a).filter(|edge| edge.length() > 1e-6).collect();
        edges.sort_by(|a, b| b.length().total_cmp(&a.length()));
        let longest = edges.into_iter().take(32).map(|edge| edge * (1.0 / edge.length()));
        let best = longest.min_by(|a, b| area(*a).total_cmp(&area(*b)))?;
        (area(best) < share * area(Vec2::new(1.0, 0.0))).then(|| (-best.y.atan2(best.x).to_degrees()).rem_euclid(90.0))
    }

    /// A polygon with fewer corners that holds this one and strays at most `tolerance` from it.
    pub fn simplified(&self, tolerance: f64) -> Self {
        let mut corners = self.corners.clone();
        // Drop the edge whose neighbours, extended, meet nearest to the original.
        while corners.len() > 4 {
            let n = corners.len();
            let apex = |i: usize| {
                let [before, a, b, after] = [i + n - 1, i, i + 1, i + 2].map(|k| corners[k % n]);
                let turn = (a - before).cross(after - b);
                let apex = a + (a - before) * ((b - a).cross(after - b) / turn);
                (turn > 1e-12).then(|| (i, apex, (b - a).cross(a - apex) / (b - a).length()))
            };
            let Some((i, apex, _)) = (0..n).filter_map(apex).min_by(|a, b| a.2.total_cmp(&b.2)) else { break };
            if self.distance(apex) > tolerance {
                break;
            }
            corners[i] = apex;
            corners.remove((i + 1) % n);
        }
        Self::hull(corners)
    }
}

/// One side of the hull of sorted points, without its last point.
fn chain<'a>(points: impl Iterator<Item = &'a Vec2>) -> Vec<Vec2> {
    let mut side: Vec<Vec2> = Vec::new();
    for &point in points {
        while matches!(side[..], [.., a, b] if (b - a).cross(point - a) <= 0.0) {
            side.pop();
        }
        side.push(point);
    }
    side.pop();
    side
}

fn lowest(corners: &[Vec2]) -> usize {
    let key = |i: &usize| (corners[*i].y + 0.0, corners[*i].x + 0.0);
    (0..corners.len()).min_by(|a, b| key(a).0.total_cmp(&key(b).0).then(key(a).1.total_cmp(&key(b).1))).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_polygon(rng: &mut fastrand::Rng) -> Convex {
        let count = rng.usize(1..40);
        let points: Vec<_> = (0..count).map(|_| Vec2::new(rng.i32(-20..20).into(), rng.i32(-20..20).into())).collect();
        Convex::hull(points).rotated([0.0, 90.0, 180.0, 33.0][rng.usize(..4)])
    }

    #[test]
    fn the_minkowski_sum_is_the_hull_of_all_corner_sums() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (a, b) = (random_polygon(&mut rng), random_polygon(&mut rng).negated());
            let plain = Convex::hull(a.corners().iter().flat_map(|&p| b.corners().iter().map(move |&q| p + q)));
            assert!((a.minkowski_sum(&b).area() - plain.area()).abs() < 1e-6, "{a:?} {b:?}");
        }
    }

    #[test]
    fn a_simplified_circle_holds_the_circle_and_stays_near_it() {
        let circle = Convex::hull((0..360).map(|degree| Vec2::new(30.0, 0.0).rotated(degree.into())));
        let simple = circle.simplified(0.3);
        assert!(simple.corners().len() < 40);
        assert!(circle.corners().iter().all(|&corner| simple.distance(corner) < 1e-9));
        assert!(simple.corners().iter().all(|&corner| circle.distance(corner) <= 0.3));
    }
}
