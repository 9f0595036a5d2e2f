//! A few convex pieces that hold a concave outline: the best way to part its tiles by straight cuts.

use std::ops::Range;

use seqguard_geometry::{Convex, Dop};

use super::tiles::Tiles;

/// One piece more must save this many square millimetres, and this share of the hull.
const LEAST_AREA: f64 = 60.0;
const LEAST_SHARE: f64 = 0.02;

/// A block of tiles, by its ranges along X and Y.
type Block = [Range<usize>; 2];

/// The cheapest way to cover a block.
#[derive(Clone, Copy)]
struct Cover {
    hull: Dop,
    /// The pieces' area, and a price for each.
    cost: f64,
    /// The axis and the place of its first cut, unless it stays whole.
    cut: Option<(usize, usize)>,
}

struct Table<'a> {
    tiles: &'a Tiles,
    z: f64,
    price: f64,
    covers: Vec<Option<Box<Cover>>>,
}

/// Pieces that hold all that stands above `z`.
pub fn above(tiles: &Tiles, z: f64) -> Vec<Convex> {
    let [columns, rows] = tiles.counts;
    let mut table = Table { tiles, z, price: 0.0, covers: vec![None; (columns * rows).pow(2)] };
    let whole = [0..columns, 0..rows];
    let hull = table.hull(&whole);
    table.price = LEAST_AREA.max(LEAST_SHARE * hull.area());
    if hull.area() - table.outlines(&whole).map(Convex::area).sum::<f64>() < table.price {
        return vec![hull];
    }
    table.cost(&whole);
    let mut pieces = Vec::new();
    table.collect(&whole, &mut pieces);
    pieces
}

impl Table<'_> {
    fn outlines(&self, [columns, rows]: &Block) -> impl Iterator<Item = &Convex> {
        let tiles = columns.clone().flat_map(|x| rows.clone().map(move |y| (x, y)));
        tiles.filter_map(|(x, y)| self.tiles.at(x, y).above(self.z))
    }

    fn hull(&self, block: &Block) -> Convex {
        Convex::hull(self.outlines(block).flat_map(Convex::corners).copied())
    }

    fn index(&self, [x, y]: &Block) -> usize {
        let [columns, rows] = self.tiles.counts;
        ((x.start * columns + x.end - 1) * rows + y.start) * rows + y.end - 1
    }

    fn known(&self, block: &Block) -> Option<&Cover> {
        self.covers[self.index(block)].as_deref()
    }

    fn cost(&mut self, block: &Block) -> f64 {
        if let Some(cover) = self.known(block) {
            return cover.cost;
        }
        let cuts = || (0..2).flat_map(|axis| block[axis].clone().skip(1).map(move |at| (axis, at)));
        let mut parted = (f64::INFINITY, None);
        for cut in cuts() {
            let cost = halves(block, cut).iter().map(|half| self.cost(half)).sum();
            if cost < parted.0 {
                parted = (cost, Some(cut));
            }
        }
        let hull = match cuts().next() {
            Some(cut) => (halves(block, cut).iter().filter_map(|half| self.known(half)))
                .fold(Dop::EMPTY, |hull, half| hull.union(&half.hull)),
            None => self.outlines(block).next().map_or(Dop::EMPTY, Dop::around),
        };
        let whole = if hull == Dop::EMPTY { 0.0 } else { hull.area() + self.price };
        let (cost, cut) = if whole <= parted.0 { (whole, None) } else { parted };
        let index = self.index(block);
        self.covers[index] = Some(Box::new(Cover { hull, cost, cut }));
        cost
    }

    fn collect(&self, block: &Block, pieces: &mut Vec<Convex>) {
        match self.known(block).and_then(|cover| cover.cut) {
            Some(cut) => halves(block, cut).iter().for_each(|half| self.collect(half, pieces)),
            None => pieces.extend(Some(self.hull(block)).filter(|hull| !hull.is_empty())),
        }
    }
}

fn halves(block: &Block, (axis, at): (usize, usize)) -> [Block; 2] {
    let (mut low, mut high) = (block.clone(), block.clone());
    (low[axis].end, high[axis].start) = (at, at);
    [low, high]
}
