//! Cutting a mesh into layers.

use seqguard_geometry::{Mesh, Vec2, Vec3};

/// With more loose ends than this in a layer, each chain is closed on itself.
const MOST_STITCHED: usize = 2_000;

/// The heights at which a model is cut: the middle of each layer.
#[derive(Clone, Copy)]
pub(super) struct Planes {
    /// Of the model's lowest point.
    pub floor: f64,
    pub first_height: f64,
    pub height: f64,
    pub count: usize,
}

impl Planes {
    fn z(&self, layer: usize) -> f64 {
        let above_first = self.first_height + (layer as f64 - 0.5) * self.height;
        self.floor + if layer == 0 { self.first_height / 2.0 } else { above_first }
    }

    /// The lowest layer that is cut above `z`, whether or not the model has it.
    pub fn above(&self, z: f64) -> usize {
        if z < self.z(0) { 0 } else { (((z - self.z(1)) / self.height).floor() + 2.0).max(1.0) as usize }
    }
}

/// Where a plane cuts a mesh.
pub(super) struct Section {
    /// Counter-clockwise around material. They may cross where bodies overlap.
    pub rings: Vec<Vec<Vec2>>,
    /// The length of each stretch of ring that leans outward, and how far it does for each millimetre of height.
    pub overhangs: Vec<(f64, f64)>,
}

/// The section of each layer in turn, from the bottom.
pub(super) fn sections(mesh: &Mesh, planes: Planes) -> impl Iterator<Item = Section> {
    let corners = |triangle: usize| {
        mesh.triangles[triangle]
            .map(|vertex| mesh.vertices[vertex as usize].map(f64::from))
            .map(|[x, y, z]| Vec3::new(x, y, z))
    };
    let lowest = |[a, b, c]: [Vec3; 3]| a.z.min(b.z).min(c.z) as f32;
    let mut waiting: Vec<(f32, u32)> = mesh.corners().map(lowest).zip(0..).collect();
    waiting.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let mut active: Vec<([Vec3; 3], f64)> = Vec::new();
    (0..planes.count).map(move |layer| {
        let z = planes.z(layer);
        while let Some((_, triangle)) = waiting.pop_if(|(lowest, _)| f64::from(*lowest) < z) {
            let corners = corners(triangle as usize);
            active.push((corners, lean(corners)));
        }
        active.retain(|(corners, _)| corners.iter().any(|corner| corner.z >= z));
        let segments: Vec<[Vec2; 2]> = active.iter().map(|(corners, _)| cut(corners, z)).collect();
        let leaning = segments.iter().zip(&active).filter(|(_, (_, lean))| *lean > 0.0);
        let overhangs = leaning.map(|([from, to], (_, lean))| ((*to - *from).length(), *lean)).collect();
        Section { rings: chained(segments), overhangs }
    })
}

/// How far a face leans outward for each millimetre of height: infinite for a ceiling, negative if it faces up.
pub(super) fn lean([a, b, c]: [Vec3; 3]) -> f64 {
    let (u, v) = (b - a, c - a);
    -u.xy().cross(v.xy()) / Vec2::new(u.y * v.z - u.z * v.y, u.z * v.x - u.x * v.z).length()
}

/// The triangle has corners below `z`, and at or above it. Neighbours get the very same point on their shared edge.
fn cut(corners: &[Vec3; 3], z: f64) -> [Vec2; 2] {
    let crossing = |low: Vec3, high: Vec3| high.xy() + (low - high).xy() * ((high.z - z) / (high.z - low.z));
    let mut segment = [Vec2::ZERO; 2];
    for (from, to) in [(0, 1), (1, 2), (2, 0)].map(|(from, to)| (corners[from], corners[to])) {
        match (from.z < z, to.z < z) {
            (false, true) => segment[0] = crossing(to, from),
            (true, false) => segment[1] = crossing(from, to),
            _ => {}
        }
    }
    segment
}

/// Joins segments end to start.
fn chained(mut segments: Vec<[Vec2; 2]>) -> Vec<Vec<Vec2>> {
    // Adding zero makes the two zeros alike.
    let key = |point: Vec2| ((point.x + 0.0).to_bits(), (point.y + 0.0).to_bits());
    segments.retain(|[from, to]| from != to);
    segments.sort_unstable_by_key(|[from, _]| key(*from));
    let mut is_used = vec![false; segments.len()];
    let (mut rings, mut open) = (Vec::new(), Vec::new());
    for first in 0..segments.len() {
        let (mut chain, mut next) = (vec![segments[first][0]], Some(first).filter(|&first| !is_used[first]));
        while let Some(index) = next {
            is_used[index] = true;
            let end = segments[index][1];
            chain.push(end);
            let start = segments.partition_point(|[from, _]| key(*from) < key(end));
            next = (start..segments.len()).take_while(|&it| segments[it][0] == end).find(|&it| !is_used[it]);
        }
        match chain[..] {
            [_] => {}
            [start, .., end] if start == end => rings.push(chain),
            _ => open.push(chain),
        }
    }
    rings.extend(stitched(open));
    rings
}

/// Closes the chains of a mesh with cracks or flipped faces, each across its shortest gap.
fn stitched(mut open: Vec<Vec<Vec2>>) -> Vec<Vec<Vec2>> {
    if open.len() > MOST_STITCHED {
        return open;
    }
    // The longest goes first, since it is the likeliest to face the right way.
    open.sort_by_key(Vec::len);
    let mut rings = Vec::new();
    while let Some(mut ring) = open.pop() {
        loop {
            let gap = |point: Vec2| (point - ring[ring.len() - 1]).length();
            let ends = |(index, chain): (usize, &Vec<Vec2>)| {
                [(gap(chain[0]), index, false), (gap(chain[chain.len() - 1]), index, true)]
            };
            let nearest = open.iter().enumerate().flat_map(ends).min_by(|a, b| a.0.total_cmp(&b.0));
            let Some((_, index, is_reversed)) = nearest.filter(|nearest| nearest.0 < gap(ring[0])) else { break };
            let mut chain = open.remove(index);
            if is_reversed {
                chain.reverse();
            }
            ring.append(&mut chain);
        }
        rings.push(ring);
    }
    rings
}
