//! Builds a mesh from a file's numbers, which may be anything.

use seqguard_geometry::{Mesh, Vec3};

use super::{MAX_TRIANGLES, ModelError};

/// The steps of building a [`Mesh`] that refuse what a model cannot be.
pub(super) trait Checked {
    fn add_vertex(&mut self, vertex: [f32; 3]) -> Result<u32, ModelError>;
    fn add_triangle(&mut self, corners: [u32; 3]) -> Result<(), ModelError>;
    /// As [`Mesh::settle`].
    fn settle_checked(&mut self) -> Result<Vec3, ModelError>;
}

impl Checked for Mesh {
    fn add_vertex(&mut self, vertex: [f32; 3]) -> Result<u32, ModelError> {
        if self.vertices.len() >= 3 * MAX_TRIANGLES {
            return Err(ModelError::TooManyTriangles);
        }
        self.vertices.push(vertex);
        Ok(self.vertices.len() as u32 - 1)
    }

    fn add_triangle(&mut self, corners: [u32; 3]) -> Result<(), ModelError> {
        if self.triangles.len() >= MAX_TRIANGLES {
            return Err(ModelError::TooManyTriangles);
        }
        if corners.iter().any(|&corner| corner as usize >= self.vertices.len()) {
            return Err(ModelError::damaged("a face names a vertex that is not there"));
        }
        if corners[0] != corners[1] && corners[1] != corners[2] && corners[2] != corners[0] {
            self.triangles.push(corners);
        }
        Ok(())
    }

    fn settle_checked(&mut self) -> Result<Vec3, ModelError> {
        if self.triangles.is_empty() {
            return Err(ModelError::Empty);
        }
        self.drop_unused_vertices();
        if !self.vertices.as_flattened().iter().all(|value| value.abs() < 1e9) {
            return Err(ModelError::damaged("a vertex is not a usable number"));
        }
        Ok(self.settle())
    }
}
