//! Arranged plates as text, JSON and SVG.
