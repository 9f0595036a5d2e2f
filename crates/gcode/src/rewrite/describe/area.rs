//! The print area, as start code and headers give it. Adaptive meshes and purges go by it.

use super::text::{length, value_of, with_numbers, with_numbers_after, with_value};
use seqguard_geometry::Rect;

/// Parameters of start macros, each with the edges that its numbers are: left, front, right, back.
const PARAMETERS: &[(&str, &[usize])] = &[
    ("AREA_START=", &[0, 1]),
    ("AREA_END=", &[2, 3]),
    ("PRINT_MIN=", &[0, 1]),
    ("PRINT_MAX=", &[2, 3]),
    ("MESH_MIN=", &[0, 1]),
    ("MESH_MAX=", &[2, 3]),
    ("ADAPTIVE_MESH_MIN=", &[0, 1]),
    ("ADAPTIVE_MESH_MAX=", &[2, 3]),
    ("SIZE=", &[0, 1, 2, 3]),
    ("FL_SIZE=", &[0, 1, 2, 3]),
    ("X0=", &[0]),
    ("Y0=", &[1]),
    ("X1=", &[2]),
    ("Y1=", &[3]),
    ("MINX=", &[0]),
    ("MINY=", &[1]),
    ("MAXX=", &[2]),
    ("MAXY=", &[3]),
    ("MIN_X=", &[0]),
    ("MIN_Y=", &[1]),
    ("MAX_X=", &[2]),
    ("MAX_Y=", &[3]),
    ("X_MIN=", &[0]),
    ("Y_MIN=", &[1]),
    ("X_MAX=", &[2]),
    ("Y_MAX=", &[3]),
];

/// Header comments likewise; 4 is the top.
const COMMENTS: &[(&str, &[Option<usize>])] = &[
    (";MINX:", &[Some(0)]),
    (";MINY:", &[Some(1)]),
    (";MAXX:", &[Some(2)]),
    (";MAXY:", &[Some(3)]),
    (";MAXZ:", &[Some(4)]),
    (";PRINT.SIZE.MIN.X:", &[Some(0)]),
    (";PRINT.SIZE.MIN.Y:", &[Some(1)]),
    (";PRINT.SIZE.MAX.X:", &[Some(2)]),
    (";PRINT.SIZE.MAX.Y:", &[Some(3)]),
    (";PRINT.SIZE.MAX.Z:", &[Some(4)]),
    (";Bounding Box:", &[Some(0), Some(2), Some(1), Some(3), None, Some(4)]),
    ("; max_z_height:", &[Some(4)]),
    ("; max_layer_z =", &[Some(4)]),
];

/// The line with the new area, if it gives one.
pub fn review(line: &str, area: Rect, top: f64) -> Option<String> {
    let edges = [area.min.x, area.min.y, area.max.x, area.max.y, top];
    let (size, center) = (area.size(), area.center());
    if line.starts_with("; plater:") {
        let values =
            [None, None, None, Some(center.x), Some(center.y), Some(top / 2.0), Some(size.x), Some(size.y), Some(top)];
        return with_numbers_after(line, &["; plater:"], |index, old| {
            length(values.get(index).copied().flatten().unwrap_or(old))
        });
    }
    if line.starts_with(';') {
        let (prefix, which) = COMMENTS.iter().find(|(prefix, _)| line.starts_with(prefix))?;
        return with_numbers_after(line, &[prefix], |index, old| {
            length(which.get(index).copied().flatten().map_or(old, |edge| edges[edge]))
        });
    }
    // Prusa's M555 and Bambu's G29 A give a corner and a size.
    let code = line.trim_start();
    if let Some((_, keys)) = [("M555 ", ["X", "Y", "W", "H"]), ("G29 A", ["X", "Y", "I", "J"])]
        .iter()
        .find(|(start, _)| code.starts_with(start))
    {
        let values = [area.min.x, area.min.y, size.x, size.y];
        return Some(
            keys.iter()
                .zip(values)
                .fold(line.to_owned(), |line, (key, value)| with_value(line, key, |_| length(value))),
        );
    }
    let count = |key: &str| {
        value_of(line, key).map(|range| with_numbers(&line[range], |_, _| "\0".to_owned()).matches('\0').count())
    };
    let mut given =
        PARAMETERS.iter().filter(|(key, which)| line.contains('=') && count(key) == Some(which.len())).peekable();
    given.peek()?;
    Some(given.fold(line.to_owned(), |line, (key, which)| {
        with_value(line, key, |old| with_numbers(old, |index, _| length(edges[which[index]])))
    }))
}
