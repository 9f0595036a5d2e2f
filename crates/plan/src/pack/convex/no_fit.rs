//! No-fit polyhedra, worked out once for each two shapes and each quarter turn between them.

use std::sync::OnceLock;

use glam::{Vec3A, Vec4};

use super::axis::no_fit_planes;
use super::piece::Piece;
use crate::pack::scene::{Contact, Item};
use crate::pack::turn::{QUARTER_TURNS, Turn};
use crate::solid::Bounds;

/// With more edges in all the shapes' pieces, the table could outgrow 64 MB.
const MOST_EDGES: usize = 1200;

/// The shifts of one piece at which it overlaps another.
struct NoFit {
    bounds: Bounds,
    /// Four planes at a time: their normals' X, Y and Z, and their offsets.
    lanes: Box<[[Vec4; 4]]>,
}

pub struct Table {
    shapes: usize,
    /// Which quarter turn leads from one to another.
    between: [[u8; QUARTER_TURNS]; QUARTER_TURNS],
    entries: Vec<OnceLock<Box<[NoFit]>>>,
}

impl Table {
    pub fn new(shapes: &[Vec<Piece>]) -> Option<Self> {
        let edges: usize = shapes.iter().flatten().map(|piece| piece.edges.len()).sum();
        let between = |from: usize, to: usize| {
            let step = Turn::quarter(from).matrix.transpose() * Turn::quarter(to).matrix;
            (0..QUARTER_TURNS).position(|number| Turn::quarter(number).matrix == step).unwrap_or(0) as u8
        };
        (edges <= MOST_EDGES).then(|| Self {
            shapes: shapes.len(),
            between: std::array::from_fn(|from| std::array::from_fn(|to| between(from, to))),
            entries: (0..shapes.len().pow(2) * QUARTER_TURNS).map(|_| OnceLock::new()).collect(),
        })
    }

    /// As [`Collider::contacts`](crate::pack::scene::Collider::contacts), for items at these quarter turns.
    ///
    /// It does not know where they touch, and names the item's origin.
    pub fn contacts(
        &self,
        shapes: &[Vec<Piece>],
        items: [&Item; 2],
        quarters: [u8; 2],
        distance: f32,
        found: &mut Vec<Contact>,
    ) {
        let first = usize::from(items[0].shape > items[1].shape);
        let (own, theirs) = (items[first], items[1 - first]);
        let step = usize::from(self.between[usize::from(quarters[first])][usize::from(quarters[1 - first])]);
        let entry = &self.entries[(own.shape * self.shapes + theirs.shape) * QUARTER_TURNS + step];
        let no_fits = entry.get_or_init(|| {
            let with = |piece| shapes[theirs.shape].iter().map(move |other| NoFit::new(piece, other, step));
            shapes[own.shape].iter().flat_map(with).collect()
        });
        let shift = own.turn.matrix.transpose() * (theirs.at - own.at);
        for no_fit in no_fits.iter().filter(|no_fit| no_fit.bounds.grown(distance).holds(shift)) {
            if let Some((normal, separation)) = no_fit.best_plane(shift, distance) {
                let outward = own.turn.matrix * if first == 0 { -normal } else { normal };
                found.push(Contact { point: items[0].at, outward, depth: distance - separation, weight: 1.0 });
            }
        }
    }
}

impl NoFit {
    fn new(own: &Piece, theirs: &Piece, quarter: usize) -> Self {
        let turn = Turn::quarter(quarter).matrix;
        let (planes, reach) = (no_fit_planes(own, theirs, &turn), theirs.bounds.turned(&turn));
        let lane = |four: &[(Vec3A, f32)]| {
            let planes =
                [0, 1, 2, 3].map(|index| four[index % four.len()]).map(|(normal, offset)| normal.extend(offset));
            [0, 1, 2, 3].map(|part| Vec4::from(planes.map(|plane| plane[part])))
        };
        let bounds = Bounds { min: own.bounds.min - reach.max, max: own.bounds.max - reach.min };
        Self { bounds, lanes: planes.chunks(4).map(lane).collect() }
    }

    /// The plane that `shift` is least far behind, unless it is `enough` in front of one.
    #[inline]
    fn best_plane(&self, shift: Vec3A, enough: f32) -> Option<(Vec3A, f32)> {
        let (mut best, mut best_lane, mut number) = (Vec4::NEG_INFINITY, Vec4::ZERO, Vec4::ZERO);
        for [x, y, z, offset] in &self.lanes {
            let separations = *x * shift.x + *y * shift.y + *z * shift.z - *offset;
            if separations.cmpge(Vec4::splat(enough)).any() {
                return None;
            }
            best_lane = Vec4::select(separations.cmpgt(best), number, best_lane);
            best = best.max(separations);
            number += 1.0;
        }
        let place = best.max_position();
        let [x, y, z, _] = self.lanes[best_lane[place] as usize];
        Some((Vec3A::new(x[place], y[place], z[place]), best[place]))
    }
}
