//! Text, JSON and pictures.

pub mod check;
pub mod plate;
pub mod words;
