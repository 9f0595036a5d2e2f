//! What the fuzz targets share.

use std::sync::LazyLock;

use seqguard_geometry::{Bed, Convex, Part, Printer, Rect, SPAN};

/// A small printer, since every run makes a height field of its bed.
pub static PRINTER: LazyLock<Printer> = LazyLock::new(|| {
    let part = |name: &str, z, x, y| Part::new(name.to_owned(), z, Convex::rectangle(Rect::new(x, y)), 1.0);
    let parts = vec![part("nozzle", 0.0, [-2.0, 2.0], [-2.0, 2.0]), part("gantry", 9.0, [-SPAN, SPAN], [5.0, 9.0])];
    Printer::new(Bed::rectangle(Rect::new([0.0, 99.0], [0.0, 99.0])), 99.0, parts)
});
