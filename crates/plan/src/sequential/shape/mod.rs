//! An object as the head sees it: what stands above each part, hollows left out.

mod pieces;
mod tiles;

use seqguard_geometry::{Convex, Mesh, Printer, Stack};

use self::tiles::Tiles;

/// An object that stands about the origin.
///
/// A later object may stand in its hollows. While it is printed itself it has none, since travel moves cross them.
#[derive(Clone, Debug)]
pub struct Shape {
    hull: Stack,
    /// Rising heights, each with convex pieces that together hold what stands above it. The first is below the bed.
    pieces: Vec<(f64, Vec<Convex>)>,
}

impl Shape {
    /// The mesh, which stands on the bed, at the heights of the printer's parts.
    pub fn of(mesh: &Mesh, printer: &Printer) -> Self {
        let levels = printer.levels();
        let hull = mesh.stack(&levels);
        let tiles = Tiles::of(mesh, hull.footprint.bounds(), &levels);
        let heights = [f64::NEG_INFINITY].into_iter().chain(levels);
        Self { pieces: heights.map(|z| (z, pieces::above(&tiles, z))).collect(), hull }
    }

    /// Its convex outlines.
    pub fn hull(&self) -> &Stack {
        &self.hull
    }

    /// The same with its footprint widened by `brim`, which is an outline about the origin, and nothing above it.
    pub fn with_brim(mut self, brim: &Convex) -> Self {
        let on_bed = self.pieces.iter_mut().take(1).flat_map(|(_, pieces)| pieces);
        on_bed.chain([&mut self.hull.footprint]).for_each(|outline| *outline = outline.minkowski_sum(brim));
        self
    }

    /// Convex pieces that together hold all that stands above `z`.
    pub(super) fn above(&self, z: f64) -> &[Convex] {
        let Some(hull) = self.hull.above(z) else { return &[] };
        match self.pieces.iter().rfind(|(level, _)| *level <= z + 1e-9) {
            Some((_, pieces)) if pieces.len() > 1 => pieces,
            _ => std::slice::from_ref(hull),
        }
    }

    /// The same object with `change` applied to each outline.
    pub(super) fn map(&self, change: impl Fn(&Convex) -> Convex) -> Self {
        let pieces = self.pieces.iter().map(|(z, pieces)| (*z, pieces.iter().map(&change).collect())).collect();
        Self { hull: self.hull.map(&change), pieces }
    }

    /// All its outlines, in an order that [`Self::map`] keeps.
    pub(super) fn outlines(&self) -> impl Iterator<Item = &Convex> {
        let hulls = self.hull.levels.iter().map(|(_, outline)| outline).chain([&self.hull.footprint]);
        hulls.filter(|outline| !outline.is_empty())
    }
}

/// A shape without hollows.
impl From<Stack> for Shape {
    fn from(hull: Stack) -> Self {
        Self { hull, pieces: Vec::new() }
    }
}

#[cfg(test)]
mod tests {
    use seqguard_geometry::Vec3;

    use super::*;
    use crate::sequential::testing::printer;

    #[test]
    fn the_pieces_hold_every_point_of_a_heap_of_triangles_and_leave_hollows_out() {
        let (printer, mut rng, mut hollows) = (printer(), fastrand::Rng::with_seed(5), 0);
        for _ in 0..30 {
            let mut mesh = Mesh::default();
            for first in (0..rng.u32(1..12)).map(|index| 3 * index) {
                let near = [rng.f32() * 150.0, rng.f32() * 150.0, rng.f32() * 10.0];
                mesh.vertices.extend([0; 3].map(|_| near.map(|at| at + rng.f32() * 40.0)));
                mesh.triangles.push([first, first + 1, first + 2]);
            }
            let shape = Shape::of(&mesh, &printer);
            hollows += usize::from(shape.above(2.0).len() > 1);
            for [a, b, c] in mesh.corners().flat_map(|triangle| [triangle; 50]) {
                let (along, across) = (rng.f64(), rng.f64());
                let point: Vec3 = a + (b - a) * along + (c - b) * (along * across);
                for z in [f64::NEG_INFINITY, 2.0, 25.0].into_iter().filter(|&z| point.z > z) {
                    assert!(shape.above(z).iter().any(|piece| piece.distance(point.xy()) < 1e-6), "{point:?}");
                }
            }
        }
        assert!(hollows > 15);
    }
}
