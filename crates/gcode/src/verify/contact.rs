//! Tests that whatever an extrusion rested on is still under it, and that parts which touched still do.
//!
//! Spans that an output prints in their old order and with one shift can be a *block*: within it nothing has
//! changed. Only where the bounds of two blocks overlap is the original read again, onto a map of what lies on top.

use std::collections::{HashMap, HashSet};
use std::fs::File;

use seqguard_geometry::{Rect, Vec2, Vec3};

use super::Flaw;
use super::custom::distance;
use super::reading::{Reader, Role, nozzle_path};
use super::record::Record;

const CELL: f64 = 0.5;

/// Lines of two parts whose middles are no further apart than this are fused.
const TOUCHES: f64 = 0.55;

/// A line lies over one whose middle is no further to the side than this.
const OVER: f64 = 0.3;

/// It rests on that one if it is no more than this above it: a layer, and the gap over a support.
const RESTS: f64 = 0.75;

/// A line this far below the top of its neighbour runs into a finished object, and is no part of it.
const BURIED: f64 = 1.0;

/// Where a span has gone.
#[derive(Clone, Copy)]
pub struct Destination {
    pub plate: usize,
    /// Its place among the plate's spans.
    pub turn: usize,
    pub by: Vec2,
}

/// `records` and `destinations` are those of the original in `file`.
pub fn all_kept(
    reader: Reader,
    file: &File,
    records: &[Record],
    destinations: &[Option<Destination>],
) -> Result<(), Flaw> {
    // A file that goes back and forth between its objects has far fewer blocks if each is one object's.
    let count = |blocks: &Vec<usize>| blocks.iter().copied().max();
    let blocks =
        std::cmp::min_by_key(blocks(destinations, |_| None), blocks(destinations, |span| records[span].label), count);
    let zones = contested_zones(records, &blocks);
    let all = zones.iter().fold(Rect::EMPTY, |all, zone| all.union(*zone));
    let area = all.intersection(reader.setup.printer.bed.bounds().grown(10.0));
    if !area.contains(area.min) {
        return Ok(());
    }
    let (mut map, mut span) = (Map::new(area, blocks, destinations), 0);
    reader.follow(file, |step, machine| {
        while records.get(span).is_some_and(|record| record.lines.end <= step.line) {
            span += 1;
        }
        let is_in_span = records.get(span).is_some_and(|record| record.lines.contains(&step.line));
        let role = Role::of(&machine.state);
        // Whether the tower stands is tested apart.
        if !(step.extrudes && is_in_span && step.call.is_none()) || role == Role::Adhesion || records[span].is_of_tower
        {
            return Ok(());
        }
        let zone = zones[map.blocks[span]];
        let holds = step.moves.iter().all(|part| map.lay(nozzle_path(part), zone, span, role));
        if holds { Ok(()) } else { Err(Flaw::PulledApart { line: step.line }) }
    })?;
    Ok(())
}

/// The number of each span's block. All that is left out is block 0. A span with a label goes on with that label's block,
/// and one without with the block of the span before it.
fn blocks(destinations: &[Option<Destination>], label: impl Fn(usize) -> Option<u64>) -> Vec<usize> {
    let mut printed: Vec<(usize, Destination)> =
        destinations.iter().enumerate().filter_map(|(span, to)| Some((span, (*to)?))).collect();
    printed.sort_by_key(|(_, to)| (to.plate, to.turn));
    let (mut blocks, mut count) = (vec![0; destinations.len()], 0);
    let (mut last_of_label, mut last) = (HashMap::new(), None::<(usize, Destination)>);
    for (span, to) in printed {
        let before = match label(span) {
            Some(label) => last_of_label.get(&label).copied(),
            None => last,
        };
        let before = before.filter(|(earlier, other)| *earlier < span && (other.plate, other.by) == (to.plate, to.by));
        count += usize::from(before.is_none());
        blocks[span] = before.map_or(count, |(earlier, _)| blocks[earlier]);
        last = Some((span, to));
        label(span).into_iter().for_each(|label| _ = last_of_label.insert(label, (span, to)));
    }
    blocks
}

/// For each block, the bounds of where it may meet another.
fn contested_zones(records: &[Record], blocks: &[usize]) -> Vec<Rect> {
    let mut bounds = vec![Rect::EMPTY; blocks.iter().max().map_or(0, |last| last + 1)];
    for (record, &block) in records.iter().zip(blocks).filter(|(record, _)| !record.is_of_tower) {
        bounds[block] = bounds[block].union(record.bounds.grown(TOUCHES));
    }
    let zone = |own: usize| {
        let others = (0..bounds.len()).filter(|&other| other != own && bounds[other].overlaps(bounds[own]));
        others.fold(Rect::EMPTY, |zone, other| zone.union(bounds[other].intersection(bounds[own])))
    };
    (0..bounds.len()).map(zone).collect()
}

/// The last point that was printed on top of a cell.
#[derive(Clone, Copy)]
struct Top {
    at: [f32; 3],
    span: u32,
    role: Role,
}

struct Map<'a> {
    area: Rect,
    columns: usize,
    cells: Vec<Option<Top>>,
    /// By span.
    blocks: Vec<usize>,
    destinations: &'a [Option<Destination>],
    /// Pairs of blocks of which the second runs into the first.
    crashes: HashSet<(usize, usize)>,
}

impl<'a> Map<'a> {
    fn new(area: Rect, blocks: Vec<usize>, destinations: &'a [Option<Destination>]) -> Self {
        // A rim of one cell gives every cell of the area its neighbours.
        let [columns, rows] = [area.size().x, area.size().y].map(|length| (length / CELL) as usize + 3);
        Self { area, columns, cells: vec![None; columns * rows], blocks, destinations, crashes: HashSet::new() }
    }

    /// Lays what of an extrusion lies in `zone`, and tells whether all that it meets there stays with it.
    fn lay(&mut self, [from, to]: [Vec3; 2], zone: Rect, span: usize, role: Role) -> bool {
        let (path, zone) = ([from.xy(), to.xy()], zone.intersection(self.area));
        if !Rect::around(path).overlaps(zone) {
            return true;
        }
        let steps = ((to - from).xy().length() / CELL).ceil().max(1.0);
        let points = (0..=steps as usize).map(|step| from + (to - from) * (step as f64 / steps));
        points.filter(|point| zone.contains(point.xy())).all(|point| {
            let own = Top { at: [point.x, point.y, point.z].map(|value| value as f32), span: span as u32, role };
            let offset = (point.xy() - self.area.min) * (1.0 / CELL);
            let cell = (offset.y as usize + 1) * self.columns + offset.x as usize + 1;
            let mut around =
                [cell - self.columns, cell, cell + self.columns].into_iter().flat_map(|at| at - 1..=at + 1);
            let holds = around.all(|at| self.cells[at].is_none_or(|other| self.stays_with(own, path, other)));
            if self.cells[cell].is_none_or(|other| other.at[2] <= own.at[2]) {
                self.cells[cell] = Some(own);
            }
            holds
        })
    }

    /// Whether `other` is either nothing to `own`, which lies on `path`, or still where `own` needs it.
    #[inline]
    fn stays_with(&mut self, own: Top, path: [Vec2; 2], other: Top) -> bool {
        let pair = (self.blocks[other.span as usize], self.blocks[own.span as usize]);
        if pair.0 == pair.1 {
            return true;
        }
        let apart = distance(path, Vec2::new(other.at[0].into(), other.at[1].into()));
        let above = f64::from(own.at[2] - other.at[2]);
        if apart <= TOUCHES && above < -BURIED {
            self.crashes.insert(pair);
        }
        let rests = apart <= OVER && above > 0.02 && above <= RESTS;
        let touches = apart <= TOUCHES && above.abs() <= RESTS && (own.role, other.role) == (Role::Part, Role::Part);
        let is_kept = match (self.destinations[other.span as usize], self.destinations[own.span as usize]) {
            (Some(under), Some(over)) => {
                under.plate == over.plate && under.by == over.by && (!rests || under.turn < over.turn)
            }
            (_, over) => over.is_none(),
        };
        !(rests || touches) || is_kept || self.crashes.contains(&pair)
    }
}
