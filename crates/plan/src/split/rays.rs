//! Where a grid of parallel rays crosses a mesh: a layered depth image.

use glam::{Affine3A, DMat3, DQuat, DVec3, Vec2, Vec3A, Vec3Swizzles};
use seqguard_geometry::Mesh;

/// Where a ray passes through its cell. Off the middle, it misses the edges of models that are drawn to a grid.
const WITHIN_CELL: Vec2 = Vec2::new(0.5037, 0.4929);

/// The rotation that points `up` along Z by the shortest way, or about X if that is upside down.
pub fn upright(up: DVec3) -> DMat3 {
    if up.z < -1.0 + 1e-9 {
        return DMat3::from_diagonal(DVec3::new(1.0, -1.0, -1.0));
    }
    DMat3::from_quat(DQuat::from_axis_angle(up.cross(DVec3::Z).normalize_or(DVec3::X), up.z.clamp(-1.0, 1.0).acos()))
}

/// So many directions, spread evenly over the sphere from the top down.
pub fn directions(count: usize) -> impl Iterator<Item = DVec3> {
    let golden_angle = std::f64::consts::PI * (3.0 - 5.0_f64.sqrt());
    (0..count).map(move |index| {
        let z = 1.0 - (2 * index + 1) as f64 / count as f64;
        let (sine, cosine) = (golden_angle * index as f64).sin_cos();
        DVec3::new(cosine, sine, 0.0) * (1.0 - z * z).sqrt() + DVec3::Z * z
    })
}

#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    /// The ray's row and column.
    ray: [i32; 2],
    pub z: f32,
    /// The Z of the face's outward normal. The ray enters where that is less than 0.
    pub facing: f32,
    /// Which of the meshes it is on.
    pub mesh: u32,
}

/// Rays along Z.
pub struct Rays {
    pub cell: f32,
    /// The lowest and the highest vertex.
    pub heights: [f32; 2],
    crossings: Vec<Crossing>,
}

impl Rays {
    /// Through meshes, each after its motion.
    pub fn through<'a>(meshes: impl IntoIterator<Item = (&'a Mesh, Affine3A)>, cell: f32) -> Self {
        let mut rays = Self { cell, heights: [f32::INFINITY, f32::NEG_INFINITY], crossings: Vec::new() };
        for (number, (mesh, motion)) in (0..).zip(meshes) {
            let in_cells = |&vertex: &[f32; 3]| {
                motion.transform_point3a(vertex.into()) / cell - WITHIN_CELL.extend(0.0).to_vec3a()
            };
            let points: Vec<Vec3A> = mesh.vertices.iter().map(in_cells).collect();
            for point in &points {
                rays.heights = [rays.heights[0].min(point.z * cell), rays.heights[1].max(point.z * cell)];
            }
            mesh.triangles.iter().for_each(|triangle| rays.cross(triangle.map(|index| points[index as usize]), number));
        }
        rays.crossings.sort_unstable_by(|a, b| a.ray.cmp(&b.ray).then(a.z.total_cmp(&b.z)));
        rays
    }

    /// Through one mesh, along `up`.
    pub fn along(mesh: &Mesh, up: DVec3, cell: f32) -> Self {
        Self::through([(mesh, Affine3A::from_mat3(upright(up).as_mat3()))], cell)
    }

    /// Notes the rays that meet a triangle, which is given in cells. Of two that share an edge, a ray meets one.
    fn cross(&mut self, [a, b, c]: [Vec3A; 3], mesh: u32) {
        let (first, end) = (ceiling(a.y.min(b.y).min(c.y)), ceiling(a.y.max(b.y).max(c.y)));
        if first == end {
            return;
        }
        let facing = (b - a).cross(c - a).normalize_or_zero().z;
        let edges = [(a, b), (b, c), (c, a)].map(|(from, to)| if from.y < to.y { (from, to) } else { (to, from) });
        for row in first..end {
            let y = row as f32;
            let spanning = edges.iter().filter(|(low, high)| low.y <= y && y < high.y);
            let mut ends = spanning.map(|(low, high)| (low + (high - low) * ((y - low.y) / (high.y - low.y))).xz());
            let (Some(one), Some(other)) = (ends.next(), ends.next()) else { continue };
            let (left, right) = if one.x < other.x { (one, other) } else { (other, one) };
            for column in ceiling(left.x)..ceiling(right.x) {
                let z = left.y + (right.y - left.y) * ((column as f32 - left.x) / (right.x - left.x));
                self.crossings.push(Crossing { ray: [row, column], z: z * self.cell, facing, mesh });
            }
        }
    }

    /// Each ray that meets anything: where it is, and its crossings from the bottom up.
    pub fn each(&self) -> impl Iterator<Item = (Vec2, &[Crossing])> {
        let place = |[row, column]: [i32; 2]| (Vec2::new(column as f32, row as f32) + WITHIN_CELL) * self.cell;
        self.crossings.chunk_by(|a, b| a.ray == b.ray).map(move |crossings| (place(crossings[0].ray), crossings))
    }

    /// The columns of support: each one's top, and its volume down to the next surface or the lowest vertex.
    pub fn support(&self, overhang: Overhang) -> impl Iterator<Item = (Vec3A, f32)> {
        self.each().flat_map(move |(place, crossings)| {
            let floors = [self.heights[0]].into_iter().chain(crossings.iter().map(|crossing| crossing.z));
            let hanging = crossings.iter().zip(floors).filter(move |(crossing, _)| overhang.hangs(crossing.facing));
            hanging.map(move |(crossing, floor)| {
                (place.extend(crossing.z).into(), (crossing.z - floor) * self.cell.powi(2))
            })
        })
    }

    pub fn support_volume(&self, overhang: Overhang) -> f64 {
        self.support(overhang).map(|(_, volume)| f64::from(volume)).sum()
    }
}

/// As `f32::ceil`, which is a call into the C library on most targets.
#[inline]
fn ceiling(value: f32) -> i32 {
    let truncated = value as i32;
    truncated + i32::from((truncated as f32) < value)
}

/// How far from the vertical a face may lean without support.
#[derive(Clone, Copy, Debug)]
pub struct Overhang {
    sine: f32,
}

impl Overhang {
    /// The margin keeps chamfers of exactly that angle out.
    pub fn degrees(degrees: f64) -> Self {
        Self { sine: degrees.to_radians().sin() as f32 * 1.0002 }
    }

    /// Whether a face needs support, by the Z of its outward normal.
    #[inline]
    pub fn hangs(self, facing: f32) -> bool {
        facing < -self.sine
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solid::testing::{cuboid, hollow_cube, joined};

    #[test]
    fn support_reaches_down_to_the_next_surface_or_the_bed() {
        let shelf = joined(cuboid([10.0, 10.0, 5.0]), &cuboid([20.0, 10.0, 2.0]), [0.0, 0.0, 8.0]);
        let support = |mesh: &Mesh, up| Rays::along(mesh, up, 0.5).support_volume(Overhang::degrees(45.0)).round();
        assert_eq!(support(&shelf, DVec3::Z), 100.0 * 3.0 + 100.0 * 8.0);
        assert_eq!(support(&shelf, DVec3::NEG_Z), 100.0 * 3.0);
        assert_eq!(support(&hollow_cube(14.0), DVec3::X), 1000.0);
    }

    #[test]
    fn a_face_at_the_very_angle_needs_none() {
        let rays = Rays::along(&cuboid([10.0; 3]), DVec3::new(1.0, 0.0, 1.0).normalize(), 0.1);
        assert_eq!(rays.support_volume(Overhang::degrees(45.0)), 0.0);
        assert!((rays.support_volume(Overhang::degrees(44.0)) - 500.0).abs() < 10.0);
    }
}
