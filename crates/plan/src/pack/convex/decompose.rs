//! A polyhedron as a union of convex pieces, exactly.

use fastrand::Rng;
use glam::{DVec3, Vec3A};

use super::piece::Piece;
use super::polygon::{FLAT, Plane, Polygon};
use crate::pack::body::Body;
use crate::solid::Flaw;

/// With more triangles or more edges in its pieces, a body is quicker to handle as a distance field.
const MOST_TRIANGLES: usize = 300;
const MOST_EDGES: usize = 300;
const MOST_CELLS: usize = 40;
/// How many random orders of cutting are tried.
const TRIES: usize = 12;

/// The fewest pieces that were found, if they are few. They may overlap.
pub fn decompose(body: &Body) -> Option<Vec<Piece>> {
    if body.surface.flaw == Some(Flaw::Open) || body.triangles().len() > MOST_TRIANGLES {
        return None;
    }
    let (low, high) = (body.bounds.min.as_dvec3(), body.bounds.max.as_dvec3());
    let sides =
        |axis: DVec3| [Plane { normal: axis, offset: high.dot(axis) }, Plane { normal: -axis, offset: -low.dot(axis) }];
    let polyhedron = Polyhedron {
        body,
        faces: body.triangles().filter_map(|corners| Polygon::triangle(corners.map(Vec3A::as_dvec3))).collect(),
        walls: DVec3::AXES.into_iter().flat_map(sides).collect(),
        radius: 2.0 * f64::from(body.radius),
    };
    let mut rng = Rng::with_seed(0);
    let edges = |pieces: &Vec<Piece>| pieces.iter().map(|piece| piece.edges.len()).sum::<usize>();
    let attempts = (0..TRIES).map_while(|_| polyhedron.pieces(&mut rng));
    attempts.min_by_key(edges).filter(|pieces| (1..=MOST_EDGES).contains(&edges(pieces)))
}

struct Polyhedron<'a> {
    body: &'a Body,
    faces: Vec<Polygon>,
    /// Of its box.
    walls: Vec<Plane>,
    radius: f64,
}

impl Polyhedron<'_> {
    fn pieces(&self, rng: &mut Rng) -> Option<Vec<Piece>> {
        let (mut cells, mut pieces) = (Vec::new(), Vec::<Piece>::new());
        self.partition(self.walls.clone(), self.faces.clone(), &mut cells, rng)?;
        for cell in cells {
            if !pieces.iter().any(|known| holds(known, &cell)) {
                let piece = self.grown(&cell).unwrap_or(cell);
                pieces.retain(|known| !holds(&piece, known));
                pieces.push(piece);
            }
        }
        Some(pieces)
    }

    /// Binary space partitioning: cuts the cell behind `planes` along the faces in it, and keeps the solid cells.
    fn partition(&self, planes: Vec<Plane>, faces: Vec<Polygon>, cells: &mut Vec<Piece>, rng: &mut Rng) -> Option<()> {
        if faces.is_empty() {
            let is_solid = |cell: &Piece| {
                self.body.surface.contains(self.body.frame.inverse().transform_point3(cell.center.as_dvec3()))
            };
            cells.extend(Piece::behind(&planes, self.radius).filter(is_solid));
            return (cells.len() <= MOST_CELLS).then_some(());
        }
        let cuts_nothing_off = |face: &&Polygon| faces.iter().all(|other| !other.rises_above(&face.plane));
        let plane = faces.iter().find(cuts_nothing_off).unwrap_or(&faces[rng.usize(..faces.len())]).plane;
        [plane, plane.flipped()].into_iter().try_for_each(|side| {
            let within = faces.iter().filter_map(|face| face.behind(&side, 0)).collect();
            self.partition([planes.as_slice(), &[side]].concat(), within, cells, rng)
        })
    }

    /// The cell, grown into the solid as far as it stays convex. A deep overlap then shows as one, not as two slight.
    fn grown(&self, cell: &Piece) -> Option<Piece> {
        let is_behind = |plane: &Plane| f64::from(-cell.lowest(-plane.normal.as_vec3a())) <= plane.offset + FLAT;
        let intrudes = |face: &Polygon, planes: &[Plane]| {
            planes.iter().try_fold(face.clone(), |face, plane| face.behind(plane, 0)).is_some()
        };
        let mut planes = self.walls.clone();
        planes.extend(self.faces.iter().map(|face| face.plane).filter(is_behind));
        planes
            .extend(cell.faces.iter().map(|face| Plane { normal: face.normal.as_dvec3(), offset: face.offset.into() }));
        for index in (self.walls.len()..planes.len()).rev() {
            let plane = planes.remove(index);
            if self.faces.iter().any(|face| intrudes(face, &planes)) {
                planes.insert(index, plane);
            }
        }
        Piece::behind(&planes, self.radius)
    }
}

fn holds(outer: &Piece, inner: &Piece) -> bool {
    outer.faces.iter().all(|face| -inner.lowest(-face.normal) <= face.offset + FLAT as f32)
}
