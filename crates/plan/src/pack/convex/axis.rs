//! The separating axis test between two convex pieces.
//!
//! Everything here is in the coordinates of the first piece; `turn` and `shift` bring the second there.

use glam::{Mat3A, Vec3A};

use super::piece::{Edge, Piece};

/// A direction from the first piece to the second, how far apart they are along it, and where.
#[derive(Clone, Copy)]
pub struct Axis {
    pub normal: Vec3A,
    /// Less than 0 if they overlap, and never more than their distance.
    pub separation: f32,
    pub point: Vec3A,
}

/// What the best axis so far stems from.
enum Witness {
    OwnFace,
    TheirFace,
    Edges(Edge, Edge),
}

impl Edge {
    #[inline]
    fn moved(&self, turn: &Mat3A, shift: Vec3A) -> Self {
        Self {
            from: *turn * self.from + shift,
            along: *turn * self.along,
            left: *turn * self.left,
            right: *turn * self.right,
        }
    }

    #[inline]
    fn faces(&self, point: Vec3A) -> bool {
        self.left.dot(point - self.from) > 0.0 || self.right.dot(point - self.from) > 0.0
    }

    /// The normal of the plane in which this edge touches one of another piece, unless they are parallel.
    #[inline]
    fn touching(&self, other: &Self) -> Option<Vec3A> {
        let across = self.along.cross(other.along);
        let is_slanted = across.length_squared() > 1e-6 * self.along.length_squared() * other.along.length_squared();
        is_slanted.then(|| across * (across.length_recip() * -self.left.dot(other.along).signum()))
    }
}

/// The axis that parts the pieces best, unless some axis parts them by `enough`.
///
/// Only faces and edges that look toward the other piece's centre are tried, as only they matter near a touch.
pub fn best_axis(own: &Piece, theirs: &Piece, turn: &Mat3A, shift: Vec3A, enough: f32) -> Option<Axis> {
    let back = turn.transpose();
    let (their_center, own_center) = (*turn * theirs.center + shift, back * (own.center - shift));
    let (mut best, mut normal, mut witness) = (f32::NEG_INFINITY, Vec3A::Z, Witness::OwnFace);
    let between = their_center - own.center;
    let apart = theirs.lowest(back * between) + between.dot(shift) + own.lowest(-between);
    if apart > 0.0 && apart * apart >= enough * enough * between.length_squared() {
        return None;
    }
    let is_deep = own.faces.iter().all(|face| face.normal.dot(their_center) <= face.offset);
    for face in own.faces.iter().filter(|face| is_deep || face.normal.dot(their_center) > face.offset) {
        let separation = theirs.lowest(back * face.normal) + face.normal.dot(shift) - face.offset;
        if separation >= enough {
            return None;
        } else if separation > best {
            (best, normal) = (separation, face.normal);
        }
    }
    for face in theirs.faces.iter().filter(|face| face.normal.dot(own_center) > face.offset) {
        let outward = *turn * face.normal;
        let separation = own.lowest(outward) - outward.dot(shift) - face.offset;
        if separation >= enough {
            return None;
        } else if separation > best {
            (best, normal, witness) = (separation, -outward, Witness::TheirFace);
        }
    }
    for their_edge in theirs.edges.iter().filter(|edge| edge.faces(own_center)).map(|edge| edge.moved(turn, shift)) {
        for own_edge in own.edges_that_may_touch(&their_edge) {
            let Some(across) = own_edge.touching(&their_edge) else { continue };
            if across.dot(their_edge.from - own_edge.from) <= best {
                continue;
            }
            let separation = theirs.lowest(back * across) + across.dot(shift) + own.lowest(-across);
            if separation >= enough {
                return None;
            } else if separation > best {
                (best, normal, witness) = (separation, across, Witness::Edges(*own_edge, their_edge));
            }
        }
    }
    let point = match witness {
        Witness::OwnFace => *turn * theirs.lowest_point(back * normal) + shift,
        Witness::TheirFace => own.lowest_point(-normal),
        Witness::Edges(own, theirs) => {
            let aside = theirs.along.cross(normal);
            own.from + own.along * ((theirs.from - own.from).dot(aside) / own.along.dot(aside)).clamp(0.0, 1.0)
        }
    };
    Some(Axis { normal, separation: best, point })
}

/// The faces of the no-fit polyhedron: the pieces are apart when `normal · shift ≥ offset` for one of them.
pub fn no_fit_planes(own: &Piece, theirs: &Piece, turn: &Mat3A) -> Vec<(Vec3A, f32)> {
    let of_faces =
        own.faces.iter().map(|face| face.normal).chain(theirs.faces.iter().map(|face| -(*turn * face.normal)));
    let their_edges = theirs.edges.iter().map(|edge| edge.moved(turn, Vec3A::ZERO));
    let of_edges = their_edges.flat_map(|their_edge| {
        own.edges_that_may_touch(&their_edge).filter_map(move |edge| edge.touching(&their_edge))
    });
    let mut planes: Vec<(Vec3A, f32)> = Vec::new();
    for normal in of_faces.chain(of_edges) {
        if planes.iter().all(|(known, _)| known.distance_squared(normal) > 1e-10) {
            planes.push((normal, -own.lowest(-normal) - theirs.lowest(turn.transpose() * normal)));
        }
    }
    planes
}
