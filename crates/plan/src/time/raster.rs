//! Areas as bits on a grid that is turned by 45°, so that its rows and columns run as infill does.

use std::f64::consts::FRAC_1_SQRT_2;

use seqguard_geometry::{Rect, Vec2};

const WORD: usize = u64::BITS as usize;

/// The direction of the rows.
const ALONG: Vec2 = Vec2::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);

/// The most cells in all the layers of a model, and in one. A larger model gets larger cells.
const MOST_CELLS: f64 = (1u64 << 27) as f64;
const MOST_CELLS_A_LAYER: f64 = (1u64 << 20) as f64;

/// The cells that all the layers of a model share.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    /// The side of a cell.
    pub cell: f64,
    /// The corner of the first cell, along the rows and across them.
    origin: Vec2,
    /// In a row.
    words: usize,
    rows: usize,
}

/// A set of cells. Without any it may hold no memory.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Mask {
    /// In a row.
    words: usize,
    bits: Vec<u64>,
}

/// Cells side by side in one row or column.
#[derive(Clone, Copy)]
pub(super) struct Run {
    /// Which row or column.
    pub line: usize,
    pub start: usize,
    pub end: usize,
}

/// The way that lines run on the grid.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Rows,
    Columns,
}

fn to_grid_axes(point: Vec2) -> Vec2 {
    point.turned(Vec2::new(ALONG.x, -ALONG.y))
}

impl Grid {
    /// Holds `points` with `margin` to spare, in cells no smaller than `finest`.
    pub fn around(points: impl Iterator<Item = Vec2>, margin: f64, finest: f64, layers: usize) -> Self {
        let bounds = Rect::around(points.map(to_grid_axes)).grown(margin);
        let size = bounds.size();
        let most = (MOST_CELLS / layers.max(1) as f64).min(MOST_CELLS_A_LAYER);
        let cell = finest.max((size.x * size.y / most).sqrt()).max(size.x.max(size.y) * WORD as f64 / most);
        // An empty cell on every side lets areas shrink from their edges.
        let cells = |length: f64| (length / cell) as usize + 3;
        Self {
            cell,
            origin: bounds.min - Vec2::new(cell, cell),
            words: cells(size.x).div_ceil(WORD),
            rows: cells(size.y),
        }
    }

    /// A length as a whole number of cells, and no more than the grid has.
    pub fn cells(&self, length: f64) -> usize {
        ((length / self.cell).round() as usize).min(self.rows + self.words * WORD)
    }

    pub fn area(&self, mask: &Mask) -> f64 {
        mask.count() as f64 * self.cell * self.cell
    }

    /// The length of the mask's edge, by how often rows and columns cross it (Crofton's formula).
    pub fn perimeter(&self, mask: &Mask) -> f64 {
        let runs = [(1, 0), (0, 1)].map(|step| mask.without(&mask.shifted(step)).count());
        (runs[0] + runs[1]) as f64 * self.cell * std::f64::consts::FRAC_PI_2
    }

    /// Where the cell `along` a run's line is on the bed.
    pub fn place(&self, direction: Direction, line: usize, along: usize) -> Vec2 {
        let (column, row) = if direction == Direction::Rows { (along, line) } else { (line, along) };
        (self.origin + Vec2::new(column as f64, row as f64) * self.cell).turned(ALONG)
    }

    /// In cells, with their middles at whole numbers.
    fn locate(&self, point: Vec2) -> Vec2 {
        (to_grid_axes(point) - self.origin) * (1.0 / self.cell) - Vec2::new(0.5, 0.5)
    }

    /// The cells whose middles are inside rings that do not cross.
    pub fn mask<'a>(&self, rings: impl IntoIterator<Item = &'a Vec<Vec2>>) -> Mask {
        let mut mask = Mask::default();
        for ring in rings {
            mask.make_room(self);
            let mut from = ring.last().map_or(Vec2::ZERO, |&last| self.locate(last));
            for to in ring.iter().map(|&corner| self.locate(corner)) {
                self.crossings(from, to, |row, column| {
                    mask.bits[row * self.words + column / WORD] ^= 1 << (column % WORD)
                });
                from = to;
            }
        }
        // Each cell is inside if an odd number of edges have crossed its row before it.
        for row in mask.bits.chunks_exact_mut(self.words) {
            let mut inside = 0;
            for word in row {
                *word = [1, 2, 4, 8, 16, 32].iter().fold(*word, |bits, shift| bits ^ (bits << shift)) ^ inside;
                inside = 0u64.wrapping_sub(*word >> (WORD - 1));
            }
        }
        mask
    }

    /// Gives `each` the row and column of every cell in a triangle, and where its middle is on the bed.
    pub fn each_cell_in(&self, corners: [Vec2; 3], mut each: impl FnMut(usize, usize, Vec2)) {
        let [a, b, c] = corners.map(|corner| self.locate(corner));
        let mut ends = Vec::new();
        [(a, b), (b, c), (c, a)]
            .into_iter()
            .for_each(|(from, to)| self.crossings(from, to, |row, at| ends.push((row, at))));
        ends.sort_unstable();
        for pair in ends.chunks_exact(2) {
            let ((row, start), (_, end)) = (pair[0], pair[1]);
            let middle = |column: usize| self.origin + Vec2::new(column as f64 + 0.5, row as f64 + 0.5) * self.cell;
            (start..end).for_each(|column| each(row, column, middle(column).turned(ALONG)));
        }
    }

    /// Gives `each` every row that an edge crosses, and the first column past the crossing.
    fn crossings(&self, from: Vec2, to: Vec2, mut each: impl FnMut(usize, usize)) {
        let [first, last] = [from.y.min(to.y), from.y.max(to.y)].map(|y| ((y + 1.0) as usize).min(self.rows));
        let slope = (to.x - from.x) / (to.y - from.y);
        for row in first..last {
            let x = from.x + slope * (row as f64 - from.y);
            each(row, ((x + 1.0) as usize).min(self.words * WORD - 1));
        }
    }
}

impl Mask {
    fn make_room(&mut self, grid: &Grid) {
        self.words = grid.words;
        self.bits.resize(grid.words * grid.rows, 0);
    }

    pub fn set(&mut self, grid: &Grid, row: usize, column: usize) {
        self.make_room(grid);
        self.bits[row * self.words + column / WORD] |= 1 << (column % WORD);
    }

    pub fn is_empty(&self) -> bool {
        self.bits.iter().all(|&word| word == 0)
    }

    pub fn count(&self) -> usize {
        self.bits.iter().filter(|&&word| word != 0).map(|word| word.count_ones() as usize).sum()
    }

    fn combined(&self, other: &Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        let bits = self.bits.iter().zip(&other.bits).map(|(&own, &other)| combine(own, other)).collect();
        Some(Self { words: self.words, bits }).filter(|mask| !mask.is_empty()).unwrap_or_default()
    }

    pub fn and(&self, other: &Self) -> Self {
        self.combined(other, |own, other| own & other)
    }

    pub fn or(&self, other: &Self) -> Self {
        match (self.bits.is_empty(), other.bits.is_empty()) {
            (true, _) => other.clone(),
            (_, true) => self.clone(),
            _ => self.combined(other, |own, other| own | other),
        }
    }

    pub fn without(&self, other: &Self) -> Self {
        if other.bits.is_empty() { self.clone() } else { self.combined(other, |own, other| own & !other) }
    }

    /// Moved by at most one column and one row.
    pub fn shifted(&self, (columns, rows): (i8, i8)) -> Self {
        let mut bits = self.bits.clone();
        // The cells at both ends of a row are empty, so what passes from one row to the next does no harm.
        match columns {
            1 => (1..bits.len()).for_each(|at| bits[at] = self.bits[at] << 1 | self.bits[at - 1] >> (WORD - 1)),
            -1 => (1..bits.len()).for_each(|at| bits[at - 1] = self.bits[at - 1] >> 1 | self.bits[at] << (WORD - 1)),
            _ => {}
        }
        match rows {
            1 => bits.rotate_right(self.words),
            -1 => bits.rotate_left(self.words),
            _ => {}
        }
        Self { words: self.words, bits }
    }

    /// Set out by a number of cells. Steps to four and to eight neighbours take turns, which gives an octagon.
    pub fn grown(&self, cells: usize) -> Self {
        if self.bits.is_empty() || cells == 0 {
            return self.clone();
        }
        let (words, mut bits, mut wide) = (self.words, self.bits.clone(), self.bits.clone());
        let mut next = bits.clone();
        for step in 0..cells {
            for (wide, row) in wide.chunks_exact_mut(words).zip(bits.chunks_exact(words)) {
                let mut before = 0;
                for (at, (wide, &word)) in wide.iter_mut().zip(row).enumerate() {
                    let after = row.get(at + 1).map_or(0, |after| after << (WORD - 1));
                    *wide = word | word << 1 | word >> 1 | before | after;
                    before = word >> (WORD - 1);
                }
            }
            let neighbours = if step % 2 == 0 { &bits } else { &wide };
            next.copy_from_slice(&wide);
            next[words..].iter_mut().zip(neighbours).for_each(|(word, below)| *word |= below);
            next.iter_mut().zip(&neighbours[words..]).for_each(|(word, above)| *word |= above);
            std::mem::swap(&mut bits, &mut next);
        }
        Self { words, bits }
    }

    /// Set in by a number of cells.
    pub fn shrunk(&self, cells: usize) -> Self {
        let outside = Self { words: self.words, bits: self.bits.iter().map(|word| !word).collect() };
        self.without(&outside.grown(cells))
    }

    /// Without the parts that are narrower than twice `cells`.
    pub fn opened(&self, cells: usize) -> Self {
        self.shrunk(cells).grown(cells + 1).and(self)
    }

    /// Its runs, line by line.
    pub fn runs(&self, direction: Direction) -> Vec<Run> {
        let mut runs = Vec::new();
        if self.bits.is_empty() {
            return runs;
        }
        let rows = self.bits.chunks_exact(self.words).enumerate();
        if direction == Direction::Rows {
            for (line, row) in rows {
                let (mut start, mut before) = (None, 0);
                for (at, &word) in row.iter().chain(&[0]).enumerate() {
                    for column in ones(word ^ (word << 1 | before)).map(|bit| at * WORD + bit) {
                        match start.take() {
                            Some(start) => runs.push(Run { line, start, end: column }),
                            None => start = Some(column),
                        }
                    }
                    before = word >> (WORD - 1);
                }
            }
            return runs;
        }
        let (mut starts, empty) = (vec![0; self.words * WORD], vec![0; self.words]);
        let mut before = &empty[..];
        for (index, row) in rows.chain([(self.bits.len() / self.words, &empty[..])]) {
            for (at, (&word, &before)) in row.iter().zip(before).enumerate() {
                ones(word & !before).for_each(|bit| starts[at * WORD + bit] = index);
                let ended = ones(before & !word).map(|bit| at * WORD + bit);
                runs.extend(ended.map(|line| Run { line, start: starts[line], end: index }));
            }
            before = row;
        }
        runs.sort_by_key(|run| run.line);
        runs
    }
}

/// The places of a word's set bits, from the lowest.
fn ones(word: u64) -> impl Iterator<Item = usize> {
    let unless_zero = |word: u64| (word != 0).then_some(word);
    std::iter::successors(unless_zero(word), move |word| unless_zero(word & (word - 1)))
        .map(|word| word.trailing_zeros() as usize)
}
