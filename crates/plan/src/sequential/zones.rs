//! Where the nozzle must not print once an object stands.
//!
//! Each piece of the object casts one *zone* for each part of the head that it stands above: the nozzle positions that
//! put the part into it, `piece ⊕ −reach(part)`. Every zone costs the search time, so pieces are joined again where
//! the head is too large for the hollow between them.

use seqguard_geometry::{Convex, Rect};

use super::scene::ToolheadPart;
use super::shape::Shape;

/// Two zones stay apart if that leaves this many square millimetres free for an object of [`SMALLEST`] millimetres.
const LEAST_GAIN: f64 = 60.0;
const SMALLEST: f64 = 8.0;

/// That area is counted on a grid of so many cells each way.
const CELLS: usize = u128::BITS as usize;

/// Where the nozzle must not print, on account of one part.
#[derive(Clone)]
pub struct Zone {
    /// The part's index among the printer's.
    pub part: usize,
    /// Whether it grows with the head. The room that two footprints need between them does not.
    pub grows: bool,
    pub outline: Convex,
    pub bounds: Rect,
}

impl Zone {
    pub fn new(piece: &Convex, part: &ToolheadPart) -> Self {
        let outline = piece.minkowski_sum(&part.reach.negated());
        Self { part: part.index, grows: part.clearance.is_finite(), bounds: outline.bounds(), outline }
    }

    /// Whether it holds `inner`, however far the head grows.
    pub fn covers(&self, inner: &Self) -> bool {
        (self.grows || !inner.grows)
            && inner.bounds.corners().iter().all(|&corner| self.bounds.grown(1e-9).contains(corner))
            && inner.outline.corners().iter().all(|&corner| self.outline.contains(corner))
    }
}

/// The shape's zones, of which none lies inside another. Only what lies `within` can matter.
pub fn of(shape: &Shape, parts: &[ToolheadPart], within: Rect) -> Vec<Zone> {
    let of_part = |part: &ToolheadPart| shape.above(part.clearance).iter().map(|it| Zone::new(it, part)).collect();
    let mut by_part: Vec<Vec<Zone>> = parts.iter().map(of_part).collect();
    if by_part.iter().any(|zones| zones.len() > 1) {
        let mut taken = Grid::over(within);
        by_part.iter().flatten().for_each(|zone| taken.add(&zone.outline));
        by_part.iter_mut().for_each(|zones| join(zones, &taken));
    }
    let mut zones: Vec<Zone> = Vec::new();
    for zone in by_part.into_iter().flatten() {
        if !zones.iter().any(|other| other.covers(&zone)) {
            zones.retain(|other| !zone.covers(other));
            zones.push(zone);
        }
    }
    zones
}

/// Joins zones of one part while their hull takes little that is still free.
fn join(zones: &mut Vec<Zone>, taken: &Grid) {
    let hull = |zones: &[&Zone]| Convex::hull(zones.iter().flat_map(|zone| zone.outline.corners()).copied());
    let mut groups: Vec<Vec<usize>> = vec![(0..zones.len()).collect()];
    while zones.len() > 1 {
        groups.extend((0..zones.len()).flat_map(|second| (0..second).map(move |first| vec![first, second])));
        let cheap = groups.drain(..).find_map(|group| {
            let outline = hull(&group.iter().map(|&index| &zones[index]).collect::<Vec<_>>());
            (taken.free_area(&outline) < LEAST_GAIN).then_some((group, outline))
        });
        let Some((group, outline)) = cheap else { return };
        zones[group[0]] = Zone { bounds: outline.bounds(), outline, ..zones[group[0]] };
        group[1..].iter().rev().for_each(|&index| drop(zones.remove(index)));
    }
}

/// The places that are taken for the middle of the smallest object, as a row of bits for each step in Y.
struct Grid {
    area: Rect,
    rows: [u128; CELLS],
}

impl Grid {
    fn over(area: Rect) -> Self {
        Self { area, rows: [0; CELLS] }
    }

    fn add(&mut self, zone: &Convex) {
        let cells = self.cells(zone);
        self.rows.iter_mut().zip(cells).for_each(|(row, cells)| *row |= cells);
    }

    fn free_area(&self, zone: &Convex) -> f64 {
        let free: u32 = self.rows.iter().zip(self.cells(zone)).map(|(row, cells)| (cells & !row).count_ones()).sum();
        f64::from(free) * self.area.size().x * self.area.size().y / (CELLS * CELLS) as f64
    }

    fn cells(&self, zone: &Convex) -> [u128; CELLS] {
        let (origin, cell) = (self.area.min, self.area.size() * (1.0 / CELLS as f64));
        let index = |value: f64| value.ceil().clamp(0.0, CELLS as f64) as usize;
        let before = |x: f64| u128::MAX.checked_shr((CELLS - index((x - origin.x) / cell.x)) as u32).unwrap_or(0);
        // Each row crosses the outline twice, and its cells lie before one crossing but not before the other.
        let mut rows = [0; CELLS];
        for (a, b) in zone.grown(SMALLEST / 2.0).edges() {
            let [first, last] = [a.y.min(b.y), a.y.max(b.y)].map(|y| index((y - origin.y) / cell.y));
            for (row, cells) in rows.iter_mut().enumerate().take(last).skip(first) {
                *cells ^= before(a.x + (b.x - a.x) * (origin.y + row as f64 * cell.y - a.y) / (b.y - a.y));
            }
        }
        rows
    }
}
