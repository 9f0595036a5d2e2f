//! Moves against printed material.
