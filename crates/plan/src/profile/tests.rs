//! Profiles of each slicer, read from files.
