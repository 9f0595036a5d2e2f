//! Cuts loose pieces up by owner, and adds them to their owners' shapes.

use seqguard_geometry::{Convex, Rect, StackBuilder};

use super::Owner;
use super::judge::{Judge, Judgement};
use super::paths::Stroke;
use crate::machine::Move;
use crate::rewrite::Result;
use crate::rewrite::survey::{Amount, MOST_PIECES, Piece, too_many_pieces};

/// Past this many outlines of purge lines, each new line joins the last.
const MOST_OUTLINES: usize = 16;

pub(super) struct Sorting<'s> {
    judge: Judge<'s>,
    /// By group.
    pub shapes: Vec<StackBuilder>,
    pub sorted: Vec<(Piece, Owner)>,
    /// The purge lines.
    pub keep_out: Vec<Convex>,
}

impl<'s> Sorting<'s> {
    pub fn new(judge: Judge<'s>, shapes: Vec<StackBuilder>) -> Self {
        Self { judge, shapes, sorted: Vec::new(), keep_out: Vec::new() }
    }

    /// Takes one path of a piece. `likely` are the groups that it can belong to.
    pub fn take(&mut self, piece: &Piece, path: Vec<Stroke>, likely: &[usize]) -> Result<()> {
        let has_begun = self.sorted.last().is_some_and(|(_, owner)| *owner != Owner::Bed);
        let judgement = self.judge.judge(&path, likely, has_begun)?;
        for stroke in path {
            let [from, to] = stroke.ends();
            let owner = match judgement {
                Judgement::Whole(owner) => owner,
                Judgement::ByStroke => {
                    self.judge.nearest((from + to) * 0.5, likely).map_or(Owner::Bed, |(group, _)| Owner::Group(group))
                }
            };
            self.add(piece, stroke, owner);
        }
        if self.sorted.len() > MOST_PIECES { Err(too_many_pieces()) } else { Ok(()) }
    }

    fn add(&mut self, piece: &Piece, stroke: Stroke, owner: Owner) {
        let mut amount = Amount { bounds: Rect::around([stroke.ends()[0]]), ..Amount::NONE };
        for step in &stroke.moves {
            amount.lay(step);
            match owner {
                Owner::Group(group) => self.shapes[group].add_segment(step.from, step.to),
                Owner::Bed => self.avoid(step),
                Owner::Nobody => {}
            }
        }
        amount.seconds = piece.amount.seconds * amount.path_length / piece.amount.path_length;
        match self.sorted.last_mut() {
            Some((last, own)) if *own == owner && last.start.offset >= piece.start.offset => {
                last.end = stroke.end;
                last.amount.add(&amount);
            }
            _ => {
                let part = Piece { start: stroke.start, end: stroke.end, is_loose: true, amount, ..*piece };
                self.sorted.push((part, owner));
            }
        }
    }

    /// Keeps objects off a purge line, in as few outlines as stay narrow.
    fn avoid(&mut self, step: &Move) {
        let line = Convex::hull([step.from.xy(), step.to.xy()]).grown(0.5);
        let is_crowded = self.keep_out.len() >= MOST_OUTLINES;
        if let Some(last) = self.keep_out.last_mut() {
            let both = Convex::hull(last.corners().iter().chain(line.corners()).copied());
            if is_crowded || both.area() < 2.0 * (last.area() + line.area()) {
                *last = both;
                return;
            }
        }
        self.keep_out.push(line);
    }
}
