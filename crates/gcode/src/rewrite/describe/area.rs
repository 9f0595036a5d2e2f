//! The print area, as start code and headers give it. Adaptive meshes and purges go by it.

use seqguard_geometry::Rect;

use super::ProbeReach;
use crate::edit::values::{length, value_of, with_numbers, with_numbers_after, with_value};
use crate::read::dialect::Extent::{Back, Front, Left, Right};
use crate::read::dialect::{self, Extent, Figure};

/// Parameters of start macros, each with the edges that its numbers are.
const PARAMETERS: &[(&str, &[Extent])] = &[
    ("AREA_START=", &[Left, Front]),
    ("AREA_END=", &[Right, Back]),
    ("PRINT_MIN=", &[Left, Front]),
    ("PRINT_MAX=", &[Right, Back]),
    ("MESH_MIN=", &[Left, Front]),
    ("MESH_MAX=", &[Right, Back]),
    ("ADAPTIVE_MESH_MIN=", &[Left, Front]),
    ("ADAPTIVE_MESH_MAX=", &[Right, Back]),
    ("SIZE=", &[Left, Front, Right, Back]),
    ("FL_SIZE=", &[Left, Front, Right, Back]),
    ("X0=", &[Left]),
    ("Y0=", &[Front]),
    ("X1=", &[Right]),
    ("Y1=", &[Back]),
    ("MINX=", &[Left]),
    ("MINY=", &[Front]),
    ("MAXX=", &[Right]),
    ("MAXY=", &[Back]),
    ("MIN_X=", &[Left]),
    ("MIN_Y=", &[Front]),
    ("MAX_X=", &[Right]),
    ("MAX_Y=", &[Back]),
    ("X_MIN=", &[Left]),
    ("Y_MIN=", &[Front]),
    ("X_MAX=", &[Right]),
    ("Y_MAX=", &[Back]),
];

fn measure(extent: Extent, area: Rect, top: f64) -> f64 {
    match extent {
        Left => area.min.x,
        Front => area.min.y,
        Right => area.max.x,
        Back => area.max.y,
        Extent::Top => top,
        Extent::CenterX => area.center().x,
        Extent::CenterY => area.center().y,
        Extent::CenterZ => top / 2.0,
        Extent::Width => area.size().x,
        Extent::Depth => area.size().y,
    }
}

/// The line with the new area, if it gives one.
pub fn review(line: &str, area: Rect, top: f64, reach: ProbeReach) -> Option<String> {
    let size = area.size();
    if line.starts_with(';') {
        let (opening, Figure::Area(extents)) = dialect::figure(line)? else { return None };
        return with_numbers_after(line, opening, |index, old| {
            length(extents.get(index).copied().flatten().map_or(old, |extent| measure(extent, area, top)))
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
        let area = if key.contains("MESH") { reach.limit(area) } else { area };
        with_value(line, key, |old| with_numbers(old, |index, _| length(measure(which[index], area, top))))
    }))
}
