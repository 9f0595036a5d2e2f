//! Finds the labels that are parts of one model: those that rest on, touch or lie inside one another.

use seqguard_geometry::{Convex, Rect, Stack, StackBuilder, Vec2, Vec3};

use super::paths::Collect;
use crate::rewrite::Result;
use crate::rewrite::follower::Follower;
use crate::rewrite::survey::{Piece, Survey};

/// A map's cell, as a share of the nozzle's diameter.
const CELL: f64 = 0.5;

/// Lines this many cells apart touch: for a 0.4 mm nozzle always up to 0.6 mm, and never from 0.8 mm on.
const REACH: isize = 3;

/// In a sequential job, an object rests on one whose top is no further below it than this.
const RESTS: f32 = 1.0;

/// An object printed this far below the top of its neighbour runs into that, and is no part of it.
const BURIED: f32 = 1.0;

/// For each of the `stacks`, the number of its model. Models are numbered in the order of their first objects.
///
/// `firm` gives the object of each piece that is not loose.
pub(super) fn models(
    survey: &Survey,
    pieces: &[Piece],
    firm: &[Option<usize>],
    stacks: &[Stack],
    is_interleaved: bool,
) -> Result<Vec<usize>> {
    let cell = CELL * survey.settings.nozzle_diameter.unwrap_or(0.0).clamp(0.4, 2.0);
    let reach = (REACH + 1) as f64 * cell;
    let bounds: Vec<Rect> = stacks.iter().map(|stack| stack.footprint.bounds().grown(reach)).collect();
    let bed = survey.source.setup.printer.bed.bounds().grown(10.0);
    let mut model: Vec<usize> = (0..stacks.len()).collect();
    for (one, other) in (0..stacks.len()).flat_map(|other| (0..other).map(move |one| (one, other))) {
        let zone = bounds[one].intersection(bounds[other]).intersection(bed);
        let (a, b) = (&stacks[one].footprint, &stacks[other].footprint);
        if model[one] == model[other] || !zone.contains(zone.min) || are_apart(a, b, reach) {
            continue;
        }
        let of_pair = pieces.iter().zip(firm).filter(|(_, object)| [Some(one), Some(other)].contains(object));
        let sides = of_pair.map(|(piece, object)| (piece, usize::from(*object == Some(other))));
        if (is_interleaved && (holds(a, b) || holds(b, a)))
            || Map::new(zone, cell, is_interleaved).shows_contact(survey, sides)?
        {
            let (kept, gone) = (model[one].min(model[other]), model[one].max(model[other]));
            model.iter_mut().filter(|own| **own == gone).for_each(|own| *own = kept);
        }
    }
    let firsts: Vec<usize> = (0..model.len()).filter(|&object| model[object] == object).collect();
    Ok(model.iter().map(|first| firsts.partition_point(|other| other < first)).collect())
}

fn are_apart(a: &Convex, b: &Convex, by: f64) -> bool {
    let is_beyond = |a: &Convex, b: &Convex| a.half_planes().any(|side| -b.support(-side.normal) > side.offset + by);
    is_beyond(a, b) || is_beyond(b, a)
}

fn holds(outer: &Convex, inner: &Convex) -> bool {
    inner.corners().iter().all(|&corner| outer.contains(corner))
}

/// Adds all of an object to a model's shape.
pub(super) fn absorb(shape: &mut StackBuilder, stack: &Stack) {
    let levels = stack.levels.iter().map(|(z, outline)| ((z + 1e-6).min(stack.height), outline));
    let top = stack.levels.iter().rev().map(|(_, outline)| outline).find(|outline| !outline.is_empty());
    for (z, outline) in levels.chain([(0.0, &stack.footprint), (stack.height, top.unwrap_or(&stack.footprint))]) {
        outline.corners().iter().for_each(|corner| shape.add_point(corner.at_height(z)));
    }
}

/// How high each of two objects has been printed, where they may meet.
struct Map {
    zone: Rect,
    cell: f64,
    columns: usize,
    tops: [Vec<f32>; 2],
    /// Objects that take turns are one model if one passes over the other at any height, as the links of a chain do.
    is_interleaved: bool,
}

/// What a point finds of the other object.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Meeting {
    Contact,
    Crash,
}

impl Map {
    fn new(zone: Rect, cell: f64, is_interleaved: bool) -> Self {
        let cells = |length: f64| (length / cell) as usize + 2 * REACH as usize + 1;
        let (columns, rows) = (cells(zone.size().x), cells(zone.size().y));
        Self { zone, cell, columns, tops: [0, 1].map(|_| vec![f32::NEG_INFINITY; columns * rows]), is_interleaved }
    }

    /// Prints the pieces, each for its side of the pair, until they meet.
    fn shows_contact<'p>(mut self, survey: &Survey, pieces: impl Iterator<Item = (&'p Piece, usize)>) -> Result<bool> {
        let (mut follower, mut moves, zone) = (Follower::new(&survey.source), Collect::default(), self.zone);
        for (piece, side) in
            pieces.filter(|(piece, _)| piece.amount.bounds.grown(1.0).overlaps(zone) || has_offset(piece))
        {
            let mut meeting = None;
            follower.seek(&piece.start);
            survey.source.lines(piece.start.offset, piece.end.offset, |line| {
                follower.run(line, &mut moves)?;
                for step in moves.0.drain(..).filter(|step| step.extrudes) {
                    meeting = meeting.max(self.lay(step.from, step.to, side));
                }
                Ok(true)
            })?;
            if let Some(meeting) = meeting {
                return Ok(meeting == Meeting::Contact);
            }
        }
        Ok(false)
    }

    fn lay(&mut self, from: Vec3, to: Vec3, side: usize) -> Option<Meeting> {
        let zone = self.zone;
        if !Rect::around([from.xy(), to.xy()]).overlaps(zone) {
            return None;
        }
        let steps = ((to - from).xy().length() / self.cell).ceil().max(1.0);
        let points = (0..=steps as usize).map(|step| from + (to - from) * (step as f64 / steps));
        points.filter(|point| zone.contains(point.xy())).filter_map(|point| self.mark(point, side)).max()
    }

    fn mark(&mut self, point: Vec3, side: usize) -> Option<Meeting> {
        let Vec2 { x, y } = (point.xy() - self.zone.min) * (1.0 / self.cell);
        let (column, row, z) = (x as usize + REACH as usize, y as usize + REACH as usize, point.z as f32);
        let own = &mut self.tops[side][row * self.columns + column];
        *own = own.max(z);
        let highest_in_row = |down: isize| {
            // A disc: the outermost rows are shorter.
            let half = (REACH + 1 - down.abs()).min(REACH) as usize;
            let middle = row.wrapping_add_signed(down) * self.columns + column;
            self.tops[1 - side][middle - half..=middle + half].iter().copied().fold(f32::NEG_INFINITY, f32::max)
        };
        match (-REACH..=REACH).map(highest_in_row).fold(f32::NEG_INFINITY, f32::max) {
            top if self.is_interleaved => top.is_finite().then_some(Meeting::Contact),
            top if top > z + BURIED => Some(Meeting::Crash),
            top => (top >= z - RESTS).then_some(Meeting::Contact),
        }
    }
}

/// A piece's bounds follow the head, which is not where a second nozzle prints.
fn has_offset(piece: &Piece) -> bool {
    piece.start.state.motion.nozzle != Vec2::ZERO
}
