//! Cutting triangles along a grid.

use glam::{IVec3, Vec3A};

use super::Bounds;

/// A triangle within a box has at most this many corners.
const MOST_CORNERS: usize = 9;

#[derive(Clone, Copy)]
struct Polygon {
    corners: [Vec3A; MOST_CORNERS],
    count: usize,
}

impl Polygon {
    const EMPTY: Self = Self { corners: [Vec3A::ZERO; MOST_CORNERS], count: 0 };

    fn push(&mut self, corner: Vec3A) {
        self.count = (self.count + 1).min(MOST_CORNERS);
        self.corners[self.count - 1] = corner;
    }

    /// What lies below `level` on the axis, and what lies above it.
    fn cut(&self, axis: usize, level: f32) -> [Self; 2] {
        let mut sides = [Self::EMPTY; 2];
        let mut from = self.corners[self.count - 1];
        for &to in &self.corners[..self.count] {
            if (from[axis] < level) != (to[axis] < level) {
                let mut on_level = from.lerp(to, (level - from[axis]) / (to[axis] - from[axis]));
                on_level[axis] = level;
                sides.iter_mut().for_each(|side| side.push(on_level));
            }
            sides[usize::from(to[axis] >= level)].push(to);
            from = to;
        }
        sides
    }

    fn dice(&self, visit: &mut impl FnMut(IVec3, Bounds)) {
        let bounds = Bounds::of(self.corners[..self.count].iter().copied());
        let first = bounds.min.floor();
        let cells = bounds.max.ceil() - first;
        let axis = cells.max_position();
        if cells[axis] <= 1.0 {
            return visit(first.as_ivec3(), bounds);
        }
        self.cut(axis, first[axis] + (cells[axis] / 2.0).floor()).iter().for_each(|side| side.dice(visit));
    }
}

/// Visits each unit cell that the triangle passes through, with the box around the triangle's part in it.
pub fn dice(triangle: [Vec3A; 3], mut visit: impl FnMut(IVec3, Bounds)) {
    let mut polygon = Polygon::EMPTY;
    triangle.into_iter().for_each(|corner| polygon.push(corner));
    polygon.dice(&mut visit);
}
