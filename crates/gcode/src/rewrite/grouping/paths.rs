//! Reads a loose piece again, as unbroken paths.

use seqguard_geometry::Vec2;

use crate::Fault;
use crate::machine::{Move, Observer};
use crate::rewrite::follower::{Follower, Mark};
use crate::rewrite::survey::Piece;
use crate::rewrite::{JobFile, Result};

/// A travel longer than this ends a path.
const PATH_BREAK: f64 = 0.25;

/// Paths are judged whole up to this many lines, and in parts beyond.
const LONGEST_PATH: usize = 20_000;

/// One extruding line.
pub struct Stroke {
    pub start: Mark,
    pub end: Mark,
    pub moves: Vec<Move>,
}

impl Stroke {
    pub fn ends(&self) -> [Vec2; 2] {
        [&self.start, &self.end].map(|mark| mark.state.motion.at.xy() + mark.state.motion.nozzle)
    }
}

/// Gathers moves as the nozzle makes them.
#[derive(Default)]
pub struct Collect(pub Vec<Move>);

impl Observer for Collect {
    fn moved(&mut self, step: &Move) -> std::result::Result<(), Fault> {
        let nozzle = step.nozzle.at_height(0.0);
        self.0.push(Move { from: step.from + nozzle, to: step.to + nozzle, ..*step });
        Ok(())
    }
}

/// Hands over a piece's paths, none of them empty.
pub fn read(
    source: &JobFile,
    piece: &Piece,
    follower: &mut Follower,
    mut take: impl FnMut(Vec<Stroke>) -> Result<()>,
) -> Result<()> {
    let mut path: Vec<Stroke> = Vec::new();
    follower.seek(&piece.start);
    source.lines(piece.start.offset, piece.end.offset, |line| {
        let mut moves = Collect::default();
        if follower.run(line, &mut moves)?.extrudes {
            let stroke = Stroke { start: follower.mark_before_move(), end: follower.mark(), moves: moves.0 };
            let breaks = |last: &Stroke| (last.ends()[1] - stroke.ends()[0]).length() > PATH_BREAK;
            if path.last().is_some_and(breaks) || path.len() >= LONGEST_PATH {
                take(std::mem::take(&mut path))?;
            }
            path.push(stroke);
        }
        Ok(true)
    })?;
    if path.is_empty() { Ok(()) } else { take(path) }
}

/// The corners of a path.
pub fn points(path: &[Stroke]) -> Vec<Vec2> {
    let ends = path.iter().flat_map(|stroke| &stroke.moves).map(|step| step.to.xy());
    path.first().map(|first| first.ends()[0]).into_iter().chain(ends).collect()
}

/// Points spread evenly along a path, a few millimetres apart on a short one, with both its ends.
pub fn samples(path: &[Vec2]) -> impl Iterator<Item = Vec2> + '_ {
    let length: f64 = path.windows(2).map(|pair| (pair[1] - pair[0]).length()).sum();
    let (spacing, mut next) = ((length / 200.0).max(3.0), 0.0);
    let along = path.windows(2).flat_map(move |pair| {
        let (from, delta, first) = (pair[0], pair[1] - pair[0], next);
        let count = ((delta.length() - first) / spacing).ceil().max(0.0);
        next += count * spacing - delta.length();
        (0..count as usize).map(move |index| from + delta * ((first + index as f64 * spacing) / delta.length()))
    });
    along.chain(path.last().copied())
}
