//! Text, JSON and pictures.

pub mod check;
pub mod page;
pub mod plate;
pub mod words;
