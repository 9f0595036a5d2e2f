//! Cuts loose pieces up by owner, and adds them to their owners' shapes.

use seqguard_geometry::{Convex, Rect, StackBuilder, Vec2};

use super::judge::{Judge, Judgement};
use super::paths::Stroke;
use super::{ON_THE_BED, Owner};
use crate::read::Feature;
use crate::rewrite::Result;
use crate::rewrite::prime::Skirt;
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
    /// The skirt or brim that the job begins with.
    pub skirt: Option<Skirt>,
    /// The skirts of its other tools.
    pub later_skirts: Vec<Skirt>,
    /// The last path was split between objects, so its wipe and the travel after it may run over any of them.
    was_shared: bool,
}

impl<'s> Sorting<'s> {
    pub fn new(judge: Judge<'s>, shapes: Vec<StackBuilder>) -> Self {
        let (sorted, keep_out, later_skirts) = Default::default();
        Self { judge, shapes, sorted, keep_out, skirt: None, later_skirts, was_shared: false }
    }

    /// Takes one path of a piece. `likely` are the groups that it can belong to.
    pub fn take(&mut self, piece: &Piece, path: Vec<Stroke>, likely: &[usize]) -> Result<()> {
        let has_begun = self.sorted.last().is_some_and(|(_, owner)| *owner != Owner::Bed);
        let judgement = match self.judge.judge(&path, likely, has_begun) {
            Ok(Judgement::ByStroke | Judgement::Whole(Owner::Nobody)) | Err(_) if self.judge.is_in_place => {
                Judgement::Whole(Owner::Everybody)
            }
            judged => judged?,
        };
        let is_shared = matches!(judgement, Judgement::ByStroke);
        let mut breaks = std::mem::replace(&mut self.was_shared, is_shared);
        for stroke in path {
            let [from, to] = stroke.ends();
            let owner = match judgement {
                Judgement::Whole(owner) => owner,
                Judgement::ByStroke => {
                    self.judge.nearest((from + to) * 0.5, likely).map_or(Owner::Bed, |(group, _)| Owner::Group(group))
                }
            };
            if owner == Owner::Nobody || (owner != Owner::Bed && !has_begun) {
                self.learn_skirt(&stroke);
            }
            self.add(piece, stroke, owner, std::mem::take(&mut breaks));
        }
        if self.sorted.len() > MOST_PIECES { Err(too_many_pieces()) } else { Ok(()) }
    }

    /// What the start code primes on the way to the tower is no part of it.
    pub fn is_of_tower(&self, piece: &Piece) -> bool {
        piece.start.state.annotations.feature == Feature::Tower
            && self.judge.first_layer.is_none_or(|layer| piece.start.offset >= layer)
    }

    /// Takes a piece that has a single owner.
    pub fn take_whole(&mut self, mut piece: Piece, owner: Owner) {
        piece.follows_trouble |= std::mem::take(&mut self.was_shared);
        self.sorted.push((piece, owner));
    }

    fn learn_skirt(&mut self, stroke: &Stroke) {
        let (motion, annotations) = (&stroke.end.state.motion, &stroke.end.state.annotations);
        let is_new = self.skirt.iter().chain(&self.later_skirts).all(|skirt| skirt.tool() != motion.tool);
        if is_new && motion.at.z <= ON_THE_BED && annotations.feature != Feature::Support {
            let skirt = Skirt { at: stroke.end.clone(), length: 0.0, filament: 0.0 };
            match self.sorted.iter().find(|(_, owner)| *owner != Owner::Bed) {
                None => self.skirt = Some(skirt),
                Some((first, _)) if first.start.state.motion.tool != motion.tool => self.later_skirts.push(skirt),
                Some(_) => {}
            }
        }
        let is_continued =
            |skirt: &&mut Skirt| skirt.tool() == motion.tool && skirt.at.state.motion.at.z == motion.at.z;
        if let Some(skirt) = self.skirt.iter_mut().chain(&mut self.later_skirts).find(is_continued) {
            skirt.length += stroke.moves.iter().map(|step| (step.to - step.from).xy().length()).sum::<f64>();
            skirt.filament += stroke.moves.iter().map(|step| step.fed).sum::<f64>();
        }
    }

    /// `breaks`: the gap before the stroke must be written anew.
    fn add(&mut self, piece: &Piece, stroke: Stroke, owner: Owner, breaks: bool) {
        let mut amount = Amount { bounds: Rect::around([stroke.ends()[0]]), ..Amount::NONE };
        for step in &stroke.moves {
            amount.lay(step);
            match owner {
                Owner::Group(group) => self.shapes[group].add_segment(step.from, step.to),
                Owner::Bed => self.avoid(step.from.xy(), step.to.xy()),
                Owner::Nobody | Owner::Everybody | Owner::Tower => {}
            }
        }
        amount.seconds = piece.amount.seconds * amount.filament / piece.amount.filament;
        match self.sorted.last_mut() {
            Some((last, own)) if *own == owner && !breaks && last.start.offset >= piece.start.offset => {
                last.end = stroke.end;
                last.amount.add(&amount);
            }
            _ => {
                let is_first = stroke.start.offset == piece.start.offset;
                let part = Piece {
                    start: stroke.start,
                    end: stroke.end,
                    is_loose: true,
                    follows_trouble: breaks || (is_first && piece.follows_trouble),
                    follows_tool_change: is_first && piece.follows_tool_change,
                    amount,
                    ..*piece
                };
                self.sorted.push((part, owner));
            }
        }
    }

    /// Keeps objects off a purge line, in as few outlines as stay narrow.
    pub fn avoid(&mut self, from: Vec2, to: Vec2) {
        let line = Convex::hull([from, to]).grown(0.5);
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
