//! The order in which pieces are put together, and the test that they can be.

use glam::{Affine3A, DVec3};
use seqguard_geometry::{Mesh, Vec3};

use super::Step;
use super::rays::{Rays, directions, upright};
use crate::solid::Bounds;

/// About so many rays cross the larger of two groups' widths.
const RAYS: f32 = 400.0;
/// Faces may be this far into each other, in millimetres along a ray that meets them squarely.
const GRAZE: f32 = 0.01;
/// A ray may happen to run in the very face along which two pieces slide.
const STRAY_RAYS: usize = 2;

/// A body, as it was cut.
pub enum Tree<T> {
    Piece(T),
    /// Those that are `added` come from `direction`, in a straight line.
    Joint {
        onto: Vec<Tree<T>>,
        added: Vec<Tree<T>>,
        direction: DVec3,
    },
}

impl<T> Tree<T> {
    /// The tree with another in the place of each piece.
    pub fn grafted<E>(self, graft: &impl Fn(T) -> Result<Self, E>) -> Result<Self, E> {
        let all = |trees: Vec<Self>| trees.into_iter().map(|tree| tree.grafted(graft)).collect::<Result<_, E>>();
        match self {
            Self::Piece(piece) => graft(piece),
            Self::Joint { onto, added, direction } => {
                Ok(Self::Joint { onto: all(onto)?, added: all(added)?, direction })
            }
        }
    }

    /// Adds the pieces in the order in which they are needed, and the steps that join them.
    pub fn flatten<P>(self, pieces: &mut Vec<P>, steps: &mut Vec<Step>, finish: &impl Fn(T) -> P) {
        match self {
            Self::Piece(piece) => pieces.push(finish(piece)),
            Self::Joint { onto, added, direction } => {
                let [onto, added] = [onto, added].map(|trees| {
                    let first = pieces.len();
                    trees.into_iter().for_each(|tree| tree.flatten(pieces, steps, finish));
                    first..pieces.len()
                });
                steps.push(Step { onto, added, direction: Vec3::new(direction.x, direction.y, direction.z) });
            }
        }
    }
}

impl Step {
    pub(super) fn outward(&self) -> DVec3 {
        DVec3::new(self.direction.x, self.direction.y, self.direction.z)
    }
}

/// Whether `moving` can be drawn away along `direction`: no ray has any of `fixed` beyond any of it.
pub fn slides_off(moving: &[&Mesh], fixed: &[&Mesh], direction: DVec3) -> bool {
    slides_by(RAYS, moving, fixed, direction)
}

fn slides_by(rays: f32, moving: &[&Mesh], fixed: &[&Mesh], direction: DVec3) -> bool {
    let size = |meshes: &[&Mesh]| {
        meshes.iter().map(|mesh| bounds(mesh)).fold(Bounds::EMPTY, |a, b| a.with(&b)).size().length()
    };
    let view = Affine3A::from_mat3(upright(direction).as_mat3());
    let rays =
        Rays::through(moving.iter().chain(fixed).map(|&mesh| (mesh, view)), size(moving).max(size(fixed)) / rays);
    let blocked = rays.each().filter(|(_, crossings)| {
        let lowest = crossings.iter().find(|crossing| (crossing.mesh as usize) < moving.len());
        let highest = crossings.iter().rfind(|crossing| crossing.mesh as usize >= moving.len());
        lowest
            .zip(highest)
            .is_some_and(|(own, other)| (other.z - own.z) * own.facing.abs().max(other.facing.abs()) > GRAZE)
    });
    blocked.count() <= STRAY_RAYS
}

fn bounds(mesh: &Mesh) -> Bounds {
    Bounds::of(mesh.vertices.iter().map(|&vertex| vertex.into()))
}

/// Whether separate bodies hold each other fast, so that no straight pull takes them all apart.
pub fn are_caught(bodies: &[Mesh]) -> bool {
    let axes = [DVec3::Z, DVec3::X, DVec3::Y].into_iter().flat_map(|axis| [axis, -axis]);
    let ways: Vec<DVec3> = axes.chain(directions(50)).collect();
    let boxes: Vec<Bounds> = bodies.iter().map(bounds).collect();
    let comes_off = |one: usize, other: usize| {
        !boxes[one].meets(&boxes[other])
            || ways.iter().any(|&way| slides_by(RAYS / 4.0, &[&bodies[one]], &[&bodies[other]], way))
    };
    !(1..bodies.len()).all(|one| (0..one).all(|other| comes_off(one, other)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solid::testing::{cuboid, hollow_cube, joined, ring};

    #[test]
    fn a_peg_leaves_its_ring_only_along_the_axis_and_a_ball_never_leaves_its_cage() {
        let (ring, peg) =
            (ring(12, [10.0, 20.0], 10.0), joined(Mesh::default(), &cuboid([8.0, 8.0, 30.0]), [-4.0, -4.0, -9.0]));
        assert!(slides_off(&[&peg], &[&ring], DVec3::Z) && !slides_off(&[&peg], &[&ring], DVec3::X));
        assert!(!are_caught(&[ring, peg]));
        assert!(are_caught(&[hollow_cube(20.0), joined(Mesh::default(), &cuboid([5.0; 3]), [7.0; 3])]));
    }
}
