//! Meshes in, shapes out; 3MF out.
