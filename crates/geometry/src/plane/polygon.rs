//! Areas of any shape.

use super::{Convex, Rect, Vec2};

/// An area that may be concave, have holes, or fall into several islands.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polygon {
    /// Closed and not crossing one another: counter-clockwise around an island, clockwise around a hole.
    pub rings: Vec<Vec<Vec2>>,
}

impl From<&Convex> for Polygon {
    fn from(convex: &Convex) -> Self {
        Self { rings: vec![convex.corners().to_vec()] }
    }
}

impl Polygon {
    /// The corners of all its rings.
    pub fn corners(&self) -> impl Iterator<Item = Vec2> + '_ {
        self.rings.iter().flatten().copied()
    }

    /// Each edge as its start and its end.
    pub fn edges(&self) -> impl Iterator<Item = (Vec2, Vec2)> + '_ {
        self.rings.iter().flat_map(|ring| ring.iter().copied().zip(ring.iter().copied().cycle().skip(1)))
    }

    /// The least rectangle around it.
    pub fn bounds(&self) -> Rect {
        Rect::around(self.corners())
    }

    /// In square millimetres, without the holes.
    pub fn area(&self) -> f64 {
        self.edges().map(|(a, b)| a.cross(b)).sum::<f64>() / 2.0
    }

    /// Whether `point` is on an island, and not in a hole.
    pub fn contains(&self, point: Vec2) -> bool {
        self.crossings(point.y).filter(|&x| x < point.x).count() % 2 == 1
    }

    /// Where the edges cross the line at this `y`, in no order.
    pub fn crossings(&self, y: f64) -> impl Iterator<Item = f64> + '_ {
        let crossing = self.edges().filter(move |(a, b)| (a.y > y) != (b.y > y));
        crossing.map(move |(a, b)| a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y))
    }

    /// Turned counter-clockwise about the origin, and then shifted to `at`.
    pub fn placed(&self, degrees: f64, at: Vec2) -> Self {
        let turn = Vec2::new(1.0, 0.0).rotated(degrees);
        Self { rings: self.rings.iter().map(|ring| ring.iter().map(|&p| p.turned(turn) + at).collect()).collect() }
    }

    /// Whether the two overlap, or come nearer to each other than `distance`.
    pub fn is_nearer_than(&self, other: &Self, distance: f64) -> bool {
        let reach = distance.max(0.0);
        let (own_reach, other_reach) = (self.bounds().grown(reach), other.bounds().grown(reach));
        if !own_reach.overlaps(other.bounds()) {
            return false;
        }
        let bounds = |(a, b): (Vec2, Vec2)| Rect::around([a, b]);
        let theirs: Vec<_> =
            other.edges().map(|edge| (edge, bounds(edge))).filter(|(_, bounds)| bounds.overlaps(own_reach)).collect();
        let comes_near = |edge: (Vec2, Vec2)| {
            let around = bounds(edge).grown(reach);
            theirs.iter().any(|&(their, bounds)| bounds.overlaps(around) && are_near(edge, their, distance))
        };
        let holds_a_ring =
            |outer: &Self, inner: &Self| inner.rings.iter().filter_map(|ring| ring.first()).any(|&p| outer.contains(p));
        self.edges().filter(|&edge| bounds(edge).overlaps(other_reach)).any(comes_near)
            || holds_a_ring(self, other)
            || holds_a_ring(other, self)
    }
}

/// Whether two segments cross, or come nearer than `distance`.
fn are_near((a, b): (Vec2, Vec2), (c, d): (Vec2, Vec2), distance: f64) -> bool {
    let parts =
        |from: Vec2, to: Vec2, p: Vec2, q: Vec2| (to - from).cross(p - from) * (to - from).cross(q - from) < 0.0;
    (parts(a, b, c, d) && parts(c, d, a, b))
        || [(a, c, d), (b, c, d), (c, a, b), (d, a, b)].iter().any(|&(p, from, to)| p.to_segment(from, to) < distance)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(side: f64) -> Polygon {
        Polygon::from(&Convex::rectangle(Rect::new([-side / 2.0, side / 2.0], [-side / 2.0, side / 2.0])))
    }

    #[test]
    fn a_shape_in_a_hole_is_as_far_from_the_frame_as_from_the_holes_edge() {
        let mut frame = square(50.0);
        frame.rings.push(square(30.0).corners().collect::<Vec<_>>().into_iter().rev().collect());
        assert_eq!(frame.area(), 1600.0);
        assert!(!frame.is_nearer_than(&square(20.0), 4.99));
        assert!(frame.is_nearer_than(&square(20.0), 5.01));
    }

    #[test]
    fn shapes_that_cross_or_hold_each_other_overlap_though_no_corners_are_near() {
        let bar = Polygon::from(&Convex::rectangle(Rect::new([-50.0, 50.0], [-5.0, 5.0])));
        assert!(bar.is_nearer_than(&bar.placed(90.0, Vec2::ZERO), 0.0));
        assert!(square(50.0).is_nearer_than(&square(5.0), 0.0) && square(5.0).is_nearer_than(&square(50.0), 0.0));
        assert!(!bar.is_nearer_than(&bar.placed(0.0, Vec2::new(0.0, 11.0)), 0.9));
    }
}
