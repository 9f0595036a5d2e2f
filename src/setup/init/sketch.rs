//! The head, drawn in text.

use std::fmt::Write;

use seqguard_geometry::Vec2;

use super::draft::{PartDraft, Range};

/// Cells on either side of the tip. A cell is twice as high as it is wide.
const COLUMNS: i32 = 28;
const ROWS: i32 = 10;

/// Long cable looms are cut off at this reach, so that the head itself stays large.
const MAX_REACH: f64 = 100.0;

/// The head from above, each cell showing the lowest part over it, and a key with the figures.
pub fn sketch(parts: &[PartDraft]) -> String {
    let reach = |of: fn(&PartDraft) -> Option<Range>| {
        parts.iter().filter_map(of).flatten().fold(10.0, |far: f64, end| far.max(end.abs())).min(MAX_REACH) * 1.1
    };
    let cell = (reach(|part| part.x) / f64::from(COLUMNS)).max(reach(|part| part.y) / f64::from(2 * ROWS));
    let mark = |index: usize| {
        if parts[index].x.or(parts[index].y).is_none() { '.' } else { char::from(b'a' + (index % 26) as u8) }
    };
    let covers = |range: Option<Range>, at: f64| range.is_none_or(|[low, high]| (low..=high).contains(&at));
    let is_over = |part: &PartDraft, x, y| {
        covers(part.x, x) && covers(part.y, y) && part.outline.as_ref().is_none_or(|it| it.contains(Vec2::new(x, y)))
    };

    let mut text = format!("From above, with the back at the top. + is the nozzle; a column is {cell:.1} mm.\n\n");
    for row in (-ROWS..=ROWS).rev() {
        let line = (-COLUMNS..=COLUMNS).map(|column| {
            let (x, y) = (f64::from(column) * cell, f64::from(2 * row) * cell);
            let over = (0..parts.len()).filter(|&index| is_over(&parts[index], x, y));
            let lowest = over.min_by(|&a, &b| parts[a].z.total_cmp(&parts[b].z));
            if (row, column) == (0, 0) { '+' } else { lowest.map_or(' ', mark) }
        });
        let line: String = line.collect();
        if !line.trim().is_empty() {
            let _ = writeln!(text, "  {}", line.trim_end());
        }
    }
    text.push('\n');
    for (index, part) in parts.iter().enumerate() {
        let span =
            |axis, range: Option<Range>| range.map_or(format!("all of {axis}"), |[a, b]| format!("{axis} {a} to {b}"));
        let (x, y) = (span('X', part.x), span('Y', part.y));
        let shape = if part.outline.is_some() { ", round" } else { "" };
        let _ =
            writeln!(text, "  {}  {:<12}{:>5} mm above the tip   {x:<16}{y}{shape}", mark(index), part.name, part.z);
    }
    text
}
