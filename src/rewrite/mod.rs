//! A job and placements in, G-code out.
