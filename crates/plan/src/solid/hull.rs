//! Convex hulls.

use glam::{DVec3, Vec3A};

pub struct Hull {
    pub corners: Vec<Vec3A>,
    pub faces: Vec<[u32; 3]>,
}

impl Hull {
    /// `None` for points that have no hull, such as fewer than three.
    pub fn of(points: impl IntoIterator<Item = Vec3A>) -> Option<Self> {
        let points: Vec<DVec3> = points.into_iter().map(Vec3A::as_dvec3).collect();
        let (corners, faces) = parry3d_f64::transformation::try_convex_hull(&points).ok()?;
        Some(Self { corners: corners.into_iter().map(DVec3::as_vec3a).collect(), faces })
    }

    /// The outward normals of up to `most` flat sides, the largest first.
    pub fn sides(&self, most: usize) -> Vec<Vec3A> {
        let across = |face: &[u32; 3]| {
            let [a, b, c] = face.map(|index| self.corners[index as usize].as_dvec3());
            (b - a).cross(c - a)
        };
        let mut faces: Vec<DVec3> = self.faces.iter().map(across).collect();
        faces.sort_by(|a, b| b.length_squared().total_cmp(&a.length_squared()));
        let mut sides: Vec<Vec3A> = Vec::new();
        for normal in faces.into_iter().filter_map(DVec3::try_normalize).map(DVec3::as_vec3a) {
            if sides.len() < most && sides.iter().all(|known| known.dot(normal).abs() < 0.9999) {
                sides.push(normal);
            }
        }
        sides
    }
}
