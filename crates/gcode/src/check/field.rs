//! The height field: for each cell of the bed, the top of what stands there and whose it is.

use std::hint::select_unpredictable;
use std::ops::{ControlFlow, Range};

use seqguard_geometry::{Rect, Vec2, Vec3};

use super::sweep::Sweep;
use crate::objects::ObjectId;

/// The side of a cell in millimetres, on beds up to a metre.
pub const CELL: f64 = 0.5;

/// Millimetres kept around the bed, for purge lines.
const BORDER: f64 = 60.0;

/// Larger beds get larger cells, so that the field stays within 24 MB.
const MAX_CELLS: f64 = 5.1e6;

/// Nodes along one side of a node of the next coarser level.
const FAN: usize = 8;

/// An extrusion longer than this many cells costs more to lay than to read, so it waits until a search needs it.
const LONG: i32 = 48;

/// How many can wait. The tests have fewer, so that small jobs show what happens then.
const MOST_WAITING: usize = if cfg!(test) { 16 } else { 1 << 17 };

/// Height steps a millimetre.
const STEPS: f64 = 256.0;

/// A node is a height in its upper bits, so that the taller of two is the greater, and an owner in the lower.
const OWNER_BITS: u32 = 12;

/// The owner of a coarse node that holds several objects.
const MIXED: u32 = (1 << OWNER_BITS) - 1;

const _: () = assert!(2 * crate::limits::OBJECTS < MIXED as usize);

/// Material that a sweep meets.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    pub owner: ObjectId,
    /// The top of the material.
    pub at: Vec3,
    /// How far along the move, from 0 to 1.
    pub along: f64,
}

/// Decides what a search looks for, and takes what it finds.
pub trait Searcher {
    fn wants(&self, owner: ObjectId) -> bool;
    fn found(&mut self, contact: Contact) -> ControlFlow<()>;
}

struct Level {
    nodes: Vec<u32>,
    columns: usize,
    rows: usize,
    /// The side of a node in millimetres.
    side: f64,
}

/// A level extrusion: its ends in cells, with 16 bits of fraction, and what it raises the cells to.
#[derive(Clone, Copy)]
struct Stroke {
    from: [i32; 2],
    to: [i32; 2],
    node: u32,
}

/// What to do when more long extrusions come than can wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overflow {
    /// Lay them.
    Lay,
    /// Until the first search, throw them away: a layer-by-layer job never needs them.
    Discard,
}

/// Cells, and two coarser levels above them that are brought up to date only when a search needs them.
pub struct Field {
    origin: Vec2,
    area: Rect,
    per_mm: f64,
    levels: [Level; 3],
    /// The cells laid since the coarse levels were last made, as the least and greatest column and row.
    stale: [i32; 4],
    stale_top: f64,
    waiting: Vec<Stroke>,
    overflow: Overflow,
    has_discarded: bool,
    /// A search has needed what was thrown away, so nothing that it found or missed counts.
    pub is_spoilt: bool,
    /// The top of everything.
    pub tallest: f64,
}

impl Field {
    pub fn new(bed: Rect, overflow: Overflow) -> Self {
        let area = bed.grown(BORDER);
        let cell = CELL.max((area.size().x * area.size().y / MAX_CELLS).sqrt());
        let coarsest = cell * (FAN * FAN) as f64;
        let (columns, rows) = ((area.size().x / coarsest) as usize + 1, (area.size().y / coarsest) as usize + 1);
        let levels = [FAN * FAN, FAN, 1].map(|split| Level {
            nodes: vec![0; columns * rows * split * split],
            columns: columns * split,
            rows: rows * split,
            side: coarsest / split as f64,
        });
        let (stale, stale_top, tallest) = (FRESH, f64::NEG_INFINITY, f64::NEG_INFINITY);
        Self {
            origin: area.min,
            area: area.grown(-cell),
            per_mm: 1.0 / cell,
            levels,
            stale,
            stale_top,
            waiting: Vec::new(),
            overflow,
            has_discarded: false,
            is_spoilt: false,
            tallest,
        }
    }

    /// How far along each axis a point of an extrusion's centre line can be from the centre of a cell that it marked.
    pub fn slack(&self) -> f64 {
        self.levels[0].side
    }

    /// Lays an extrusion. Returns whether all of it is on the field.
    #[inline(always)]
    pub fn lay(&mut self, a: Vec3, b: Vec3, owner: ObjectId) -> bool {
        if !(self.area.contains(a.xy()) && self.area.contains(b.xy())) {
            self.lay_clipped(a, b, owner);
            return false;
        }
        let top = if a.z > b.z { a.z } else { b.z };
        if top > self.stale_top {
            (self.stale_top, self.tallest) = (top, self.tallest.max(top));
        }
        // Cell coordinates with 16 bits of fraction.
        let scale = self.per_mm * 65536.0;
        let fixed =
            |point: Vec3| [nearest((point.x - self.origin.x) * scale), nearest((point.y - self.origin.y) * scale)];
        let stroke = Stroke { from: fixed(a), to: fixed(b), node: node(top, owner) };
        let ([x, y], [last_x, last_y], [left, front, right, back]) = (stroke.from, stroke.to, self.stale);
        self.stale =
            [left.min(x.min(last_x)), front.min(y.min(last_y)), right.max(x.max(last_x)), back.max(y.max(last_y))];
        if a.z != b.z {
            self.lay_sloping(stroke, [a.z, b.z], owner);
        } else if stroke.steps() <= LONG {
            self.levels[0].raise(stroke, |_| stroke.node);
        } else {
            self.put_off(stroke);
        }
        true
    }

    /// Each cell takes the higher end of its step.
    #[inline(never)]
    fn lay_sloping(&mut self, stroke: Stroke, [from, to]: [f64; 2], owner: ObjectId) {
        let (rise, top) = ((to - from) / f64::from(stroke.steps().max(2)), from.max(to));
        self.levels[0].raise(stroke, |step| node((from + rise * f64::from(step) + rise.abs() / 2.0).min(top), owner));
    }

    fn put_off(&mut self, stroke: Stroke) {
        if self.waiting.len() >= MOST_WAITING && self.overflow == Overflow::Discard {
            self.waiting.clear();
            self.has_discarded = true;
        } else if self.waiting.len() >= MOST_WAITING {
            self.lay_waiting();
        }
        self.waiting.push(stroke);
    }

    fn lay_waiting(&mut self) {
        self.waiting.drain(..).for_each(|stroke| self.levels[0].raise(stroke, |_| stroke.node));
    }

    #[cold]
    #[inline(never)]
    fn lay_clipped(&mut self, a: Vec3, b: Vec3, owner: ObjectId) {
        let inner = self.area.grown(-0.01);
        let (mut enter, mut leave) = (0.0_f64, 1.0_f64);
        for (from, delta, min, max) in
            [(a.x, b.x - a.x, inner.min.x, inner.max.x), (a.y, b.y - a.y, inner.min.y, inner.max.y)]
        {
            if delta == 0.0 && !(min..=max).contains(&from) {
                return;
            } else if delta != 0.0 {
                let (first, second) = ((min - from) / delta, (max - from) / delta);
                (enter, leave) = (enter.max(first.min(second)), leave.min(first.max(second)));
            }
        }
        let (a, b) = (a + (b - a) * enter, a + (b - a) * leave);
        if enter <= leave && self.area.contains(a.xy()) && self.area.contains(b.xy()) {
            self.lay(a, b, owner);
        }
    }

    /// Hands the searcher the material inside the sweep. Returns whether the searcher broke off.
    pub fn search(&mut self, sweep: &Sweep, searcher: &mut impl Searcher) -> bool {
        if self.stale_top > sweep.lowest() {
            self.refresh();
        }
        let [columns, rows] = [self.levels[2].columns, self.levels[2].rows];
        self.descend(2, 0..columns, 0..rows, sweep, searcher).is_break()
    }

    fn descend(
        &self,
        depth: usize,
        columns: Range<usize>,
        rows: Range<usize>,
        sweep: &Sweep,
        searcher: &mut impl Searcher,
    ) -> ControlFlow<()> {
        let level = &self.levels[depth];
        let index = |mm: f64| (mm / level.side).max(0.0) as usize;
        let (min, max) = (sweep.bounds().min - self.origin, sweep.bounds().max - self.origin);
        let columns = columns.start.max(index(min.x))..columns.end.min(index(max.x) + 1);
        // Nodes above this hold material that is higher than the underside ever gets.
        let floor = node(sweep.lowest(), MIXED as ObjectId);
        for row in rows.start.max(index(min.y))..rows.end.min(index(max.y) + 1) {
            for column in columns.clone() {
                let node = level.nodes[row * level.columns + column];
                let owner = (node & MIXED) as ObjectId;
                if node <= floor || (node & MIXED != MIXED && !searcher.wants(owner)) {
                    continue;
                }
                let center = self.origin + Vec2::new(column as f64 + 0.5, row as f64 + 0.5) * level.side;
                let at = center.at_height(f64::from(node >> OWNER_BITS) / STEPS);
                match sweep.meets(at, (level.side - self.levels[0].side) / 2.0) {
                    None => {}
                    Some(along) if depth == 0 => searcher.found(Contact { owner, at, along })?,
                    Some(_) => self.descend(depth - 1, children(column), children(row), sweep, searcher)?,
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn refresh(&mut self) {
        (self.is_spoilt, self.overflow) = (self.has_discarded, Overflow::Lay);
        self.lay_waiting();
        let mut span = self.stale.map(|fixed| (fixed >> 16) as usize);
        for depth in 1..self.levels.len() {
            span = span.map(|index| index / FAN);
            let (below, above) = self.levels.split_at_mut(depth);
            let (fine, coarse) = (&below[depth - 1], &mut above[0]);
            for (row, column) in
                (span[1]..=span[3]).flat_map(|row| (span[0]..=span[2]).map(move |column| (row, column)))
            {
                let nodes = children(row).flat_map(|row| &fine.nodes[row * fine.columns..][children(column)]);
                let top = nodes.clone().copied().max().unwrap_or(0);
                let is_mixed =
                    top != 0 && nodes.fold(false, |mixed, &node| mixed | (node != 0 && (node ^ top) & MIXED != 0));
                coarse.nodes[row * coarse.columns + column] = if is_mixed { top | MIXED } else { top };
            }
        }
        (self.stale, self.stale_top) = (FRESH, f64::NEG_INFINITY);
    }
}

impl Stroke {
    #[inline]
    fn steps(&self) -> i32 {
        ((self.to[0] - self.from[0]).abs().max((self.to[1] - self.from[1]).abs()) >> 16) + 1
    }
}

impl Level {
    /// Raises one cell for each step along the stroke's longer axis, and the one at its end.
    #[inline(always)]
    fn raise(&mut self, stroke: Stroke, node_at: impl Fn(i32) -> u32) {
        let ([mut x, mut y], [last_x, last_y], steps) = (stroke.from, stroke.to, stroke.steps());
        let (nodes, columns) = (&mut self.nodes[..], self.columns);
        let mut raise = |x: i32, y: i32, node: u32| {
            if let Some(cell) = nodes.get_mut((y >> 16) as usize * columns + (x >> 16) as usize) {
                *cell = select_unpredictable(node > *cell, node, *cell);
            }
        };
        // Most extrusions are this short, and a loop of one or two rounds is mispredicted half of the time.
        if steps <= 2 {
            raise(x, y, node_at(0));
            raise(x.midpoint(last_x), y.midpoint(last_y), node_at(1));
        } else {
            let (step_x, step_y) = ((last_x - x) / steps, (last_y - y) / steps);
            for step in 0..steps {
                raise(x, y, node_at(step));
                (x, y) = (x + step_x, y + step_y);
            }
        }
        raise(last_x, last_y, node_at(steps.max(2)));
    }
}

/// The nearest whole number, for a value that an `i32` holds. A cast would also saturate, at several times the cost.
#[inline(always)]
fn nearest(value: f64) -> i32 {
    // At this size a float's last bit stands for one.
    const SHIFT: f64 = 1.5 * (1_u64 << 52) as f64;
    (value + SHIFT).to_bits() as i32
}

const FRESH: [i32; 4] = [i32::MAX, i32::MAX, 0, 0];

#[inline]
fn node(z: f64, owner: ObjectId) -> u32 {
    ((z * STEPS) as i32).clamp(0, (1 << (32 - OWNER_BITS)) - 1).cast_unsigned() << OWNER_BITS | u32::from(owner)
}

fn children(index: usize) -> Range<usize> {
    index * FAN..(index + 1) * FAN
}
