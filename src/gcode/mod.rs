//! G-code: bytes in, moves and objects out. Everything here streams.

pub mod container;
pub mod klipper;
