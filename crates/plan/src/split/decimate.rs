//! Fewer triangles for about the same solid: Garland and Heckbert's edge collapse by quadric error.

use glam::{DMat4, DVec3, DVec4};

use super::csg::Solid;

/// The share of the edges, the cheapest, that one pass may collapse.
const SHARE: usize = 3;

/// The sum of squared distances from the planes of the faces that a vertex stands for, weighted by their areas.
#[derive(Clone, Copy)]
struct Quadric {
    form: DMat4,
    area: f64,
}

impl Quadric {
    fn of_face([a, b, c]: [DVec3; 3]) -> Self {
        let (normal, area) = (b - a).cross(c - a).normalize_and_length();
        let plane: DVec4 = normal.extend(-normal.dot(a));
        Self { form: DMat4::from_cols(plane * plane.x, plane * plane.y, plane * plane.z, plane * plane.w) * area, area }
    }

    fn plus(&self, other: &Self) -> Self {
        Self { form: self.form + other.form, area: self.area + other.area }
    }

    fn mean_at(&self, point: DVec3) -> f64 {
        point.extend(1.0).dot(self.form * point.extend(1.0)) / self.area.max(1e-12)
    }
}

struct Decimator {
    points: Vec<DVec3>,
    quadrics: Vec<Quadric>,
    triangles: Vec<[u32; 3]>,
}

/// The solid with as few as `triangles`, as far as its faces then stray by no more than about `stray` millimetres.
pub fn decimated(solid: &Solid, triangles: usize, stray: f64) -> Solid {
    if solid.triangles().len() <= triangles {
        return solid.clone();
    }
    let mut quadrics = vec![Quadric { form: DMat4::ZERO, area: 0.0 }; solid.points().len()];
    for (triangle, face) in solid.triangles().zip(solid.corners().map(Quadric::of_face)) {
        triangle.iter().for_each(|&corner| quadrics[corner as usize] = quadrics[corner as usize].plus(&face));
    }
    let mut decimator =
        Decimator { points: solid.points().collect(), quadrics, triangles: solid.triangles().collect() };
    while decimator.triangles.len() > triangles {
        let before = decimator.triangles.len();
        decimator.pass(before - triangles, stray);
        if 200 * (before - decimator.triangles.len()) < before {
            break;
        }
    }
    Solid::new(decimator.points, &decimator.triangles).unwrap_or_else(|| solid.clone())
}

fn is_whole([a, b, c]: &[u32; 3]) -> bool {
    a != b && b != c && c != a
}

impl Decimator {
    /// Collapses cheap edges, no two of which share a vertex, until so many triangles are gone.
    fn pass(&mut self, surplus: usize, stray: f64) {
        let mut around = vec![Vec::new(); self.points.len()];
        for (face, triangle) in (0..).zip(&self.triangles) {
            triangle.iter().for_each(|&corner| around[corner as usize].push(face));
        }
        let edges = self.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]).filter(|[a, b]| a < b);
        let mut edges: Vec<(f32, [u32; 2])> = edges.map(|edge| (self.best_place(edge).0 as f32, edge)).collect();
        edges.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (mut is_touched, mut gone, mut allowance) = (vec![false; self.points.len()], 0, edges.len() / SHARE);
        for (_, edge) in edges.into_iter().take_while(|(cost, _)| f64::from(*cost) <= stray * stray) {
            let [kept, dropped] = edge.map(|vertex| vertex as usize);
            if gone >= surplus || allowance == 0 {
                break;
            }
            if is_touched[kept] || is_touched[dropped] {
                allowance -= 1;
            } else if self.collapse(edge, [&around[kept], &around[dropped]]) {
                (is_touched[kept], is_touched[dropped], gone) = (true, true, gone + 2);
            }
        }
        self.triangles.retain(is_whole);
    }

    /// The least error for the vertex that an edge becomes, and its place. On flat faces short edges come first.
    fn best_place(&self, edge: [u32; 2]) -> (f64, DVec3) {
        let ([a, b], [one, other]) =
            (edge.map(|at| self.points[at as usize]), edge.map(|at| &self.quadrics[at as usize]));
        let both = one.plus(other);
        let costs = [a, b, a.midpoint(b)].map(|place| (both.mean_at(place) + 1e-8 * a.distance_squared(b), place));
        costs.into_iter().fold(costs[0], |best, next| if next.0 < best.0 { next } else { best })
    }

    /// Leaves the edge be if the surface would be pinched or folded.
    fn collapse(&mut self, edge: [u32; 2], around: [&[u32]; 2]) -> bool {
        let faces = |end: usize| around[end].iter().map(|&face| self.triangles[face as usize]).filter(is_whole);
        let mut shared: Vec<u32> = (faces(0).flatten())
            .filter(|vertex| !edge.contains(vertex) && faces(1).any(|face| face.contains(vertex)))
            .collect();
        shared.sort_unstable();
        shared.dedup();
        let place = self.best_place(edge).1;
        let across = |[a, b, c]: [DVec3; 3]| (b - a).cross(c - a);
        let folds = |face: [u32; 3]| {
            let before = across(face.map(|at| self.points[at as usize]));
            let after = across(face.map(|at| if edge.contains(&at) { place } else { self.points[at as usize] }));
            !edge.iter().all(|end| face.contains(end)) && before.dot(after) < 0.3 * before.length() * after.length()
        };
        if shared.len() != 2 || faces(0).chain(faces(1)).count() <= 6 || faces(0).chain(faces(1)).any(folds) {
            return false;
        }
        let [kept, dropped] = edge;
        self.points[kept as usize] = place;
        self.quadrics[kept as usize] = self.quadrics[kept as usize].plus(&self.quadrics[dropped as usize]);
        for &face in around[1] {
            self.triangles[face as usize]
                .iter_mut()
                .filter(|corner| **corner == dropped)
                .for_each(|corner| *corner = kept);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solid::testing::{ball, ring};

    #[test]
    fn a_ball_stays_round_and_a_coarse_ring_keeps_its_corners() {
        let fine = Solid::of(&ball(20.0, 60)).unwrap();
        let coarse = decimated(&fine, 800, 0.5);
        assert!(coarse.triangles().len() <= 800 && (coarse.volume() / fine.volume() - 1.0).abs() < 0.03);
        assert!(coarse.points().all(|point| (point.length() - 20.0).abs() < 0.3));

        let ring = Solid::of(&ring(6, [10.0, 20.0], 10.0)).unwrap();
        assert_eq!(decimated(&ring, 4, 0.1).triangles().len(), ring.triangles().len());
    }
}
