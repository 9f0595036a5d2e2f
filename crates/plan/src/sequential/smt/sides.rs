//! Polygons as half-planes with small whole normals.
//!
//! Z3 computes in exact rationals, so its speed hangs on the size of the coefficients. Sides with the same normal
//! also share a row of its tableau.

use seqguard_geometry::{Convex, Vec2};

use crate::sequential::scene::SLACK;

/// No coefficient grows beyond this.
const STEEPEST: i32 = 2000;

/// The line `normal · p = offset`, with the normal pointing outward.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Side {
    pub normal: [i32; 2],
    pub offset: f64,
}

impl Side {
    fn meet(&self, next: &Self) -> Vec2 {
        let (a, b) = (vector(self.normal), vector(next.normal));
        Vec2::new(self.offset * b.y - next.offset * a.y, next.offset * a.x - self.offset * b.x) * (1.0 / a.cross(b))
    }
}

fn vector([x, y]: [i32; 2]) -> Vec2 {
    Vec2::new(x.into(), y.into())
}

/// The sides of a polygon that holds `polygon`, with slack for rounding, and strays about `tolerance` from it at most.
///
/// It starts from the bounding box and cuts each corner that is too far out by the sum of the two normals that meet
/// there, which walks the Stern-Brocot tree and so finds the simplest normal that will do.
pub fn around(polygon: &Convex, tolerance: f64) -> Vec<Side> {
    let touching = |normal: [i32; 2]| Side { normal, offset: polygon.support(vector(normal)) };
    let mut sides = Vec::from([[1, 0], [0, 1], [-1, 0], [0, -1]].map(touching));
    let mut index = 0;
    while index < sides.len() {
        let (side, next) = (sides[index], sides[(index + 1) % sides.len()]);
        let between = [0, 1].map(|axis| side.normal[axis] + next.normal[axis]);
        if between.iter().all(|part| part.abs() <= STEEPEST) && polygon.distance(side.meet(&next)) > tolerance {
            sides.insert(index + 1, touching(between));
        } else {
            index += 1;
        }
    }
    // Steps on the way down the tree touch the polygon in a corner only, and bound nothing.
    let count = sides.len();
    let corner = |index: usize| sides[index % count].meet(&sides[(index + 1) % count]);
    (0..count)
        .filter(|&index| (corner(index + count - 1) - corner(index)).length() > 1e-6)
        .map(|index| Side {
            offset: sides[index].offset + SLACK * vector(sides[index].normal).length(),
            ..sides[index]
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use seqguard_geometry::Rect;

    use super::*;

    #[test]
    fn a_rectangle_has_four_sides() {
        assert_eq!(around(&Convex::rectangle(Rect::new([0.0, 30.0], [5.0, 9.0])), 0.1).len(), 4);
    }

    #[test]
    fn the_sides_hold_the_polygon_and_stay_near_it() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..200 {
            let polygon = Convex::hull((0..rng.usize(3..30)).map(|_| Vec2::new(rng.f64() * 200.0, rng.f64() * 80.0)));
            let sides = around(&polygon, 0.2);
            for (side, next) in sides.iter().zip(sides.iter().cycle().skip(1)) {
                assert!(polygon.support(vector(side.normal)) < side.offset);
                assert!(polygon.distance(side.meet(next)) < 0.5, "{polygon:?}");
            }
        }
    }
}
