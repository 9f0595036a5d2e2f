//! A plate as a grid of cells, and where on it a mask fits.

use std::ops::Range;

use seqguard_geometry::{HalfPlane, Rect, Vec2};

use super::body::{Body, Pose};
use super::scene::Scene;

const WORDS: usize = 6;
const COLUMNS: usize = 64 * WORDS;
/// Runs of up to 2⁹ cells are longer than any row.
const DOUBLINGS: usize = 9;
/// How many cells around a mask tell whether it has neighbours.
const FEELERS: usize = 48;

/// A bit for each cell of a row.
#[derive(Clone, Copy)]
struct Row([u64; WORDS]);

impl Row {
    const NONE: Self = Self([0; WORDS]);

    fn of(columns: Range<usize>) -> Self {
        let below = |end: usize, word: usize| ((1_u128 << end.saturating_sub(64 * word).min(64)) - 1) as u64;
        Self(std::array::from_fn(|word| below(columns.end, word) & !below(columns.start, word)))
    }

    #[inline]
    fn with(self, other: Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|word| combine(self.0[word], other.0[word])))
    }

    /// The bits that are set here, and `by` columns to the right in `other`.
    #[inline]
    fn and_shifted(self, other: &Self, by: usize) -> Self {
        let word = |index: usize| other.0.get(index + by / 64).copied().unwrap_or(0);
        let shifted = |index| (word(index) >> (by % 64)) | ((word(index + 1) << 1) << (63 - by % 64));
        Self(std::array::from_fn(|index| self.0[index] & shifted(index)))
    }

    fn has(&self, column: usize) -> bool {
        self.0.get(column / 64).is_some_and(|word| word >> (column % 64) & 1 == 1)
    }

    fn columns(self) -> impl Iterator<Item = usize> {
        (0..WORDS).flat_map(move |word| {
            let rests = std::iter::successors(Some(self.0[word]), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| 64 * word + rest.trailing_zeros() as usize)
        })
    }
}

/// The cells that a body and its pad touch in one rotation.
pub struct Mask {
    pose: Pose,
    /// The body's centre, in cells from the mask's corner.
    anchor: (usize, usize),
    pub rows: usize,
    /// Each run's row and columns, the longest first.
    runs: Vec<(usize, Range<usize>)>,
    /// Cells just outside it.
    feelers: Vec<(usize, usize)>,
    limits: Vec<HalfPlane>,
}

/// The column and the row of a mask's corner.
pub type Cell = (usize, usize);

#[derive(Clone)]
pub struct Raster {
    origin: Vec2,
    cell: f64,
    /// For each power of two, the cells from which that many to the right are free.
    free: Vec<[Row; DOUBLINGS]>,
    /// The cells that are on the bed, or so near that only a pad of a body on the bed's edge covers them.
    inland: Vec<Row>,
}

impl Raster {
    /// The empty plate, in cells of 1 mm unless the bed is too large for that.
    pub fn new(scene: &Scene) -> Self {
        let pad = scene.bodies.iter().map(|body| body.pad).fold(0.0, f64::max);
        let padded = scene.bed.grown(pad).size();
        let cell = (padded.x.max(padded.y) / (COLUMNS - 12) as f64).max(1.0);
        let area = scene.bed.grown(pad + 5.0 * cell);
        let rows = (area.size().y / cell) as usize + 1;
        let mut raster = Self { origin: area.min, cell, free: vec![[Row::NONE; DOUBLINGS]; rows], inland: Vec::new() };
        let shore: Vec<_> = scene.walls.iter().map(|wall| HalfPlane { offset: wall.offset + pad, ..*wall }).collect();
        for row in 0..rows {
            raster.inland.push(raster.inside(&shore, raster.point((0, row))));
            raster.update(row, |_| Row::of(0..COLUMNS));
        }
        for obstacle in &scene.obstacles {
            let bounds = obstacle.bounds(&Pose::new(obstacle.center, 0.0)).grown(cell);
            let side = |side: HalfPlane| HalfPlane { offset: side.offset + cell * 0.5_f64.sqrt(), ..side };
            let sides: Vec<_> = obstacle.hull.translated(obstacle.center).half_planes().map(side).collect();
            let across = Row::of(raster.column(bounds.min.x)..raster.column(bounds.max.x) + 1);
            for row in 0..rows {
                let start = raster.point((0, row));
                if (bounds.min.y..=bounds.max.y).contains(&start.y) {
                    let covered = raster.inside(&sides, start).with(across, |a, b| a & b);
                    raster.update(row, |free| free.with(covered, |free, covered| free & !covered));
                }
            }
        }
        raster
    }

    fn column(&self, x: f64) -> usize {
        ((x - self.origin.x) / self.cell) as usize
    }

    fn point(&self, (column, row): Cell) -> Vec2 {
        self.origin + Vec2::new(column as f64, row as f64) * self.cell
    }

    /// Of the points a cell apart from `start` rightward, those inside all the half-planes.
    fn inside(&self, planes: &[HalfPlane], start: Vec2) -> Row {
        let (mut first, mut end) = (0.0_f64, COLUMNS as f64);
        for plane in planes {
            let (outside, per_column) = (plane.distance(start) - 1e-6, plane.normal.x * self.cell);
            match per_column {
                1e-9.. => end = end.min((-outside / per_column).floor() + 1.0),
                ..-1e-9 => first = first.max((-outside / per_column).ceil()),
                _ if outside > 0.0 => return Row::NONE,
                _ => {}
            }
        }
        Row::of(first as usize..end as usize)
    }

    fn update(&mut self, row: usize, change: impl Fn(Row) -> Row) {
        let runs = &mut self.free[row];
        runs[0] = change(runs[0]);
        for power in 1..DOUBLINGS {
            runs[power] = runs[power - 1].and_shifted(&runs[power - 1], 1 << (power - 1));
        }
    }

    /// The mask of a body that is turned as `pose` is, and has these bounds there.
    pub fn mask(&self, scene: &Scene, body: &Body, pose: Pose, bounds: Rect) -> Mask {
        // Two pads that meet share a cell, whose middle is within half a diagonal of both.
        let reach = body.pad + self.cell * 0.5_f64.sqrt() + scene.field_error(body.pad);
        let area = bounds.grown(reach + self.cell);
        let cells = |length: f64| (length / self.cell).ceil() as usize;
        let anchor = (cells(-area.min.x), cells(-area.min.y));
        let (columns, rows) = (anchor.0 + cells(area.max.x) + 1, anchor.1 + cells(area.max.y) + 1);
        let (mut runs, mut rim) = (Vec::<(usize, Range<usize>)>::new(), Vec::new());
        for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
            let distance = body.field.at(pose.unturned(self.point((column, row)) - self.point(anchor)));
            match runs.last_mut() {
                _ if distance > reach + 2.0 * self.cell => {}
                _ if distance > reach + self.cell => rim.push((column, row)),
                _ if distance > reach => {}
                Some((last_row, run)) if (*last_row, run.end) == (row, column) => run.end += 1,
                _ => runs.push((row, column..column + 1)),
            }
        }
        runs.sort_by_key(|(_, run)| std::cmp::Reverse(run.len()));
        let feelers = (0..FEELERS).filter_map(|index| rim.get(index * rim.len() / FEELERS).copied()).collect();
        Mask { pose, anchor, rows, runs, feelers, limits: scene.limits(body, pose.degrees).collect() }
    }

    /// How the body stands when its mask's corner is on this cell.
    pub fn pose(&self, mask: &Mask, (column, row): Cell) -> Pose {
        Pose { at: self.point((column + mask.anchor.0, row + mask.anchor.1)), ..mask.pose }
    }

    fn room_in_row(&self, mask: &Mask, row: usize) -> Row {
        let mut room = self.inside(&mask.limits, self.pose(mask, (0, row)).at);
        for (above, run) in &mask.runs {
            if room.0.iter().fold(0, |all, word| all | word) == 0 {
                break;
            }
            let power = (run.len().ilog2() as usize).min(DOUBLINGS - 1);
            let free = &self.free[row + above][power];
            room = room.and_shifted(free, run.start).and_shifted(free, run.end - (1 << power));
        }
        room
    }

    /// The cells on which the mask fits, row by row from the front. With `ends_only`, just the ends of each run.
    pub fn room<'a>(&'a self, mask: &'a Mask, ends_only: bool) -> impl Iterator<Item = Cell> + 'a {
        (0..(self.free.len() + 1).saturating_sub(mask.rows)).flat_map(move |row| {
            let room = self.room_in_row(mask, row);
            let is_end = move |column: usize| !room.has(column + 1) || !room.has(column.wrapping_sub(1));
            room.columns().filter(move |&column| !ends_only || is_end(column)).map(move |column| (column, row))
        })
    }

    /// How much of the mask's rim would lie against other bodies or the bed's edge.
    pub fn adjacency(&self, mask: &Mask, (column, row): Cell) -> usize {
        let is_open = |&(right, above): &Cell| {
            self.free[row + above][0].has(column + right) && self.inland[row + above].has(column + right)
        };
        mask.feelers.iter().filter(|feeler| !is_open(feeler)).count()
    }

    /// Takes the mask's cells if they are free, and frees them if it holds them.
    pub fn toggle(&mut self, mask: &Mask, (column, row): Cell) {
        for (above, run) in &mask.runs {
            let cells = Row::of(column + run.start..column + run.end);
            self.update(row + above, |free| free.with(cells, |free, cells| free ^ cells));
        }
    }
}
