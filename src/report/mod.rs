//! Text, JSON and pictures.

pub mod plate;
