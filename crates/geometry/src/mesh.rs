//! Triangle meshes.

use crate::{Stack, StackBuilder, Vec3};

/// Triangles over shared vertices. It need not be closed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    /// In millimetres.
    pub vertices: Vec<[f32; 3]>,
    /// Indexes of vertices, counter-clockwise seen from outside.
    pub triangles: Vec<[u32; 3]>,
}

impl Mesh {
    /// The three corners of each triangle.
    pub fn corners(&self) -> impl Iterator<Item = [Vec3; 3]> + '_ {
        self.triangles.iter().map(|triangle| triangle.map(|index| widened(self.vertices[index as usize])))
    }

    /// Sets the mesh on the bed, centred on the origin and facing outward, and tells where that origin was.
    pub fn settle(&mut self) -> Vec3 {
        let (low, high) = self.bounds();
        let center = (low + high).xy() * 0.5;
        for vertex in &mut self.vertices {
            let settled = widened(*vertex) - center.at_height(low.z);
            *vertex = [settled.x, settled.y, settled.z].map(|value| value as f32);
        }
        // Measured from the middle, the volume has the right sign even if the mesh has holes.
        let middle = Vec3::new(0.0, 0.0, (high.z - low.z) / 2.0);
        let volume =
            |[a, b, c]: [Vec3; 3]| a.z * b.xy().cross(c.xy()) + b.z * c.xy().cross(a.xy()) + c.z * a.xy().cross(b.xy());
        if self.corners().map(|corners| volume(corners.map(|corner| corner - middle))).sum::<f64>() < 0.0 {
            self.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
        center.at_height(low.z)
    }

    /// Removes the vertices that no triangle names.
    pub fn drop_unused_vertices(&mut self) {
        let mut renumbered = vec![u32::MAX; self.vertices.len()];
        let mut used = Vec::new();
        for index in self.triangles.as_flattened_mut() {
            let new = &mut renumbered[*index as usize];
            if *new == u32::MAX {
                *new = used.len() as u32;
                used.push(self.vertices[*index as usize]);
            }
            *index = *new;
        }
        self.vertices = used;
    }

    fn bounds(&self) -> (Vec3, Vec3) {
        let extreme = |pick: fn(f32, f32) -> f32| {
            let picked = self.vertices.iter().copied().reduce(|a, b| [0, 1, 2].map(|axis| pick(a[axis], b[axis])));
            widened(picked.unwrap_or_default())
        };
        (extreme(f32::min), extreme(f32::max))
    }

    /// Its extent along each axis.
    pub fn size(&self) -> Vec3 {
        let (low, high) = self.bounds();
        high - low
    }

    /// Whether both are the same triangles, to within a micron.
    pub fn is_like(&self, other: &Self) -> bool {
        let mut pairs = self.vertices.as_flattened().iter().zip(other.vertices.as_flattened());
        self.triangles == other.triangles && pairs.all(|(a, b)| (a - b).abs() < 1e-3)
    }

    /// The outlines of what stands above each of the rising `levels`.
    pub fn stack(&self, levels: &[f64]) -> Stack {
        let mut builder = StackBuilder::new(levels);
        self.vertices.iter().for_each(|&vertex| builder.add_point(widened(vertex)));
        for [a, b, c] in self.corners() {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                if levels.iter().any(|&level| (from.z > level) != (to.z > level)) {
                    builder.add_segment(from, to);
                }
            }
        }
        builder.finish()
    }
}

fn widened([x, y, z]: [f32; 3]) -> Vec3 {
    Vec3::new(x.into(), y.into(), z.into())
}
