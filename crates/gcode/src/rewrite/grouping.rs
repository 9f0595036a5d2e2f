//! Gives each piece to an object. Brims, rafts and supports carry no label, so they go by where they lie.

use super::follower::{Follower, Mark};
use super::survey::{Amount, MOST_PIECES, Piece, Survey, too_many_pieces};
use super::{Result, RewriteError};
use crate::Fault;
use crate::machine::{Move, Observer};
use crate::read::{Feature, LabelStyle};
use seqguard_geometry::{Convex, Rect, Stack, StackBuilder, Vec2};

/// No brim or support lies further than this from its object.
const ATTACHED: f64 = 30.0;

/// What lies no higher than this is on the bed: a first layer, a purge line.
const ON_THE_BED: f64 = 1.0;

/// A brim's loops lie nearer to each other than this.
const LOOP_SPACING: f64 = 1.0;

/// A travel longer than this ends a path.
const PATH_BREAK: f64 = 0.25;

/// Paths are judged whole up to this many lines, and in parts beyond.
const LONGEST_PATH: usize = 20_000;

/// Whose a piece is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    /// It moves with the group at this index.
    Group(usize),
    /// A purge line: it stays where it is.
    Bed,
    /// A skirt round several objects, which has no place once they are printed apart.
    Nobody,
}

/// An object with all that belongs to it.
pub struct Group {
    pub name: String,
    /// Along the nozzle's path.
    pub stack: Stack,
    pub(super) labels: Vec<(LabelStyle, String)>,
}

/// A job whose pieces all have an owner.
pub struct Grouped<'a> {
    pub(super) survey: Survey<'a>,
    pub(super) owners: Vec<Owner>,
    /// The pieces before this one belong to the start code, and those from `last` on to the end code.
    pub(super) first: usize,
    pub(super) last: usize,
    /// Where the start code ends.
    pub(super) opening: Mark,
    /// In the order in which the job begins them.
    pub groups: Vec<Group>,
    /// The purge lines.
    pub keep_out: Vec<Convex>,
    /// The job goes back and forth between objects.
    pub is_interleaved: bool,
}

/// One extruding line of a loose piece.
struct Stroke {
    start: Mark,
    end: Mark,
    moves: Vec<Move>,
}

struct Collect(Vec<Move>);

impl Observer for Collect {
    fn moved(&mut self, step: &Move) -> std::result::Result<(), Fault> {
        self.0.push(*step);
        Ok(())
    }
}

/// What a loose path is.
enum Judgement {
    Whole(Owner),
    /// A brim that objects share: each stroke goes with the object nearest to it.
    ByStroke,
}

struct Sorting<'s> {
    footprints: Vec<Convex>,
    shapes: Vec<StackBuilder>,
    sorted: Vec<(Piece, Owner)>,
    keep_out: Vec<Convex>,
    names: &'s [String],
    /// The offset of the first layer's comment.
    first_layer: Option<u64>,
    /// How far from the objects their brims reach.
    brim_width: f64,
}

impl<'a> Survey<'a> {
    /// Sorts the pieces into objects. With `as_one`, the job is known to print a single object.
    pub fn group(mut self, as_one: bool) -> Result<Grouped<'a>> {
        let all_names = self.objects.display_names();
        let shape = |id: usize| self.shapes.get(id).filter(|shape| !shape.finish().footprint.is_empty());
        let ids: Vec<usize> = self.objects.real().map(usize::from).filter(|&id| shape(id).is_some()).collect();
        let group_of = |piece: &Piece| ids.binary_search(&piece.object.into()).ok();
        let names: Vec<String> = ids.iter().map(|&id| all_names[id].clone()).collect();
        let shapes: Vec<StackBuilder> = ids.iter().map(|&id| self.shapes[id].clone()).collect();
        let pieces = std::mem::take(&mut self.pieces);
        let firm: Vec<Option<usize>> = pieces.iter().map(|piece| group_of(piece).filter(|_| !piece.is_loose)).collect();
        let mut turns: Vec<usize> = firm.iter().copied().flatten().collect();
        turns.dedup();
        let is_interleaved = turns.len() > ids.len();
        let footprints = shapes.iter().map(|shape| shape.finish().footprint.simplified(0.1)).collect();
        let first_layer = self.first_layer.as_ref().map(|mark| mark.offset);
        let mut sorting = Sorting {
            footprints,
            shapes,
            sorted: Vec::new(),
            keep_out: Vec::new(),
            names: &names,
            first_layer,
            brim_width: 0.0,
        };
        let (mut follower, mut previous) = (Follower::new(&self.source), None);
        let (everyone, mut offsets) = ((0..ids.len()).collect::<Vec<_>>(), Vec::new());
        for piece in pieces.iter().filter(|piece| piece.is_loose && piece.amount.top <= ON_THE_BED) {
            self.paths(piece, &mut follower, |path| {
                offsets.extend(sorting.offset(&path, &everyone));
                Ok(())
            })?;
        }
        // A brim is loop beside loop, from the object outward. A skirt stands apart.
        offsets.sort_by(f64::total_cmp);
        sorting.brim_width =
            offsets.into_iter().fold(0.0, |width, offset| if offset < width + LOOP_SPACING { offset } else { width });
        for (index, piece) in pieces.into_iter().enumerate() {
            if let Some(group) = firm[index] {
                sorting.sorted.push((piece, Owner::Group(group)));
                previous = Some(group);
                continue;
            }
            // Above the bed, in a job that is already sequential, it can only be the object being printed.
            let next = firm[index..].iter().flatten().next().copied();
            let likely: Vec<usize> = match group_of(&piece).filter(|_| self.objects.is_labelled()) {
                Some(labelled) => vec![labelled],
                None if !is_interleaved && piece.amount.top > ON_THE_BED => previous.into_iter().chain(next).collect(),
                None => everyone.clone(),
            };
            let path_of = |sorting: &mut Sorting, path: Vec<Stroke>| sorting.take(&piece, path, &likely, as_one);
            self.paths(&piece, &mut follower, |path| path_of(&mut sorting, path))?;
        }
        let Sorting { shapes, sorted, keep_out, .. } = sorting;
        let owners: Vec<Owner>;
        (self.pieces, owners) = sorted.into_iter().unzip();
        let is_printed = |owner: &Owner| *owner != Owner::Bed;
        let (first, last) = (owners.iter().position(is_printed), owners.iter().rposition(is_printed));
        let (Some(first), Some(last)) = (first, last) else {
            return Err(RewriteError::Unfaithful("it prints no object that could be moved.".to_owned()));
        };
        let groups = (ids.iter().zip(names).zip(shapes))
            .map(|((&id, name), shape)| Group {
                name,
                stack: shape.finish(),
                labels: self.objects.all[id].labels.clone(),
            })
            .collect();
        Ok(Grouped {
            opening: super::itinerary::opening(&self, first)?,
            survey: self,
            owners,
            first,
            last: last + 1,
            groups,
            keep_out,
            is_interleaved,
        })
    }

    /// Reads a piece again, and hands over its unbroken paths.
    fn paths(
        &self,
        piece: &Piece,
        follower: &mut Follower,
        mut take: impl FnMut(Vec<Stroke>) -> Result<()>,
    ) -> Result<()> {
        let mut path: Vec<Stroke> = Vec::new();
        follower.seek(&piece.start);
        self.source.lines(piece.start.offset, piece.end.offset, |line| {
            let mut moves = Collect(Vec::new());
            if follower.run(line, &mut moves)?.extrudes {
                let start = follower.mark_before(&follower.context);
                let breaks = |last: &Stroke| (last.end.state.at.xy() - start.state.at.xy()).length() > PATH_BREAK;
                if path.last().is_some_and(breaks) || path.len() >= LONGEST_PATH {
                    take(std::mem::take(&mut path))?;
                }
                path.push(Stroke { start, end: follower.mark(), moves: moves.0 });
            }
            Ok(true)
        })?;
        if path.is_empty() { Ok(()) } else { take(path) }
    }
}

impl Sorting<'_> {
    fn nearest(&self, point: Vec2, among: &[usize]) -> Option<(usize, f64)> {
        among.iter().map(|&group| (group, self.footprints[group].distance(point))).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The median distance of a path from the objects.
    fn offset(&self, path: &[Stroke], among: &[usize]) -> Option<f64> {
        let mut distances: Vec<f64> =
            samples(&points_of(path)).filter_map(|point| Some(self.nearest(point, among)?.1)).collect();
        distances.sort_by(f64::total_cmp);
        distances.get(distances.len() / 2).copied()
    }

    fn take(&mut self, piece: &Piece, path: Vec<Stroke>, likely: &[usize], as_one: bool) -> Result<()> {
        let judgement = self.judge(&path, likely, as_one)?;
        for stroke in path {
            let (from, to) = (stroke.start.state.at.xy(), stroke.end.state.at.xy());
            let owner = match judgement {
                Judgement::Whole(owner) => owner,
                Judgement::ByStroke => {
                    self.nearest((from + to) * 0.5, likely).map_or(Owner::Bed, |(group, _)| Owner::Group(group))
                }
            };
            let mut amount = Amount { bounds: Rect::around([from]), ..Amount::NONE };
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
                _ => self
                    .sorted
                    .push((Piece { start: stroke.start, end: stroke.end, is_loose: true, amount, ..*piece }, owner)),
            }
        }
        if self.sorted.len() > MOST_PIECES { Err(too_many_pieces()) } else { Ok(()) }
    }

    /// Keeps objects off a purge line, in as few outlines as stay narrow.
    fn avoid(&mut self, step: &Move) {
        let line = Convex::hull([step.from.xy(), step.to.xy()]).grown(0.5);
        let is_crowded = self.keep_out.len() >= 16;
        match self
            .keep_out
            .last_mut()
            .map(|last| (Convex::hull(last.corners().iter().chain(line.corners()).copied()), last))
        {
            Some((both, last)) if is_crowded || both.area() < 2.0 * (last.area() + line.area()) => *last = both,
            _ => self.keep_out.push(line),
        }
    }

    fn shared_raft(&self, one: usize, other: usize) -> String {
        format!("a raft or support that \"{}\" and \"{}\" share", self.names[one], self.names[other])
    }

    fn judge(&self, path: &[Stroke], likely: &[usize], as_one: bool) -> Result<Judgement> {
        let start = &path[0].start;
        let feature = start.context.feature;
        let points = points_of(path);
        let outline = Convex::hull(points.iter().copied());
        let inside =
            |group: &usize| self.footprints[*group].corners().iter().all(|&corner| outline.distance(corner) < 0.3);
        let has_begun = self.sorted.last().is_some_and(|(_, owner)| *owner != Owner::Bed);
        let shared = |what: &str| {
            let line = start.line + 1;
            Err(RewriteError::Unfaithful(format!(
                "on line {line} it prints {what}, so the objects cannot be printed apart. Slice it again without that."
            )))
        };
        if self.first_layer.is_some_and(|layer| start.offset < layer) {
            return Ok(Judgement::Whole(Owner::Bed));
        }
        if feature == Feature::Tower {
            return shared("a wipe tower, which has to grow along with the objects");
        }
        let bounds = outline.bounds().grown(0.3);
        let encircled: Vec<usize> = (0..self.footprints.len())
            .filter(|&group| bounds.contains(self.footprints[group].corners()[0]))
            .filter(inside)
            .collect();
        let may_be_brim = matches!(feature, Feature::SkirtOrBrim | Feature::Brim | Feature::Unmarked);
        if encircled.len() > 1 && may_be_brim && feature != Feature::Brim {
            // A skirt is the hull of the objects, set off. A shared brim follows them inward.
            let depth =
                |point: Vec2| outline.half_planes().map(|side| -side.distance(point)).fold(f64::INFINITY, f64::min);
            let is_apart = start.state.at.z > ON_THE_BED
                || self.offset(path, &encircled).is_some_and(|offset| offset > self.brim_width + 0.01);
            if is_apart && points.iter().all(|&point| depth(point) < 0.6) {
                return Ok(Judgement::Whole(Owner::Nobody));
            }
        }
        if let ([only], true) = (&encircled[..], may_be_brim) {
            return Ok(Judgement::Whole(Owner::Group(*only)));
        }
        if let ([one, other, ..], Feature::Support) = (&encircled[..], feature) {
            return shared(&self.shared_raft(*one, *other));
        }
        let near: Vec<(usize, f64)> = samples(&points).filter_map(|point| self.nearest(point, likely)).collect();
        let Some(&(group, gap)) = near.iter().min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Ok(Judgement::Whole(Owner::Bed));
        };
        let is_low = start.state.at.z <= ON_THE_BED;
        let is_purge = match feature {
            Feature::Custom => true,
            Feature::Unmarked => {
                gap > if has_begun || self.first_layer.is_some() { ATTACHED } else { 3.0 } && encircled.is_empty()
            }
            _ => false,
        };
        match near.iter().find(|(other, distance)| *other != group && *distance < ATTACHED) {
            _ if is_purge && is_low => Ok(Judgement::Whole(Owner::Bed)),
            _ if gap > ATTACHED
                && !as_one
                && !matches!(feature, Feature::Support | Feature::SkirtOrBrim | Feature::Brim) =>
            {
                shared("something that stands apart from every object, such as a wipe tower")
            }
            None => Ok(Judgement::Whole(Owner::Group(group))),
            Some(_) if may_be_brim && is_low => Ok(Judgement::ByStroke),
            // A support may stand nearer to a neighbour here and there. One that reaches under it is shared.
            Some(_) => match near.iter().find(|(other, distance)| *other != group && *distance == 0.0) {
                Some(&(other, _)) => shared(&self.shared_raft(group, other)),
                None => Ok(Judgement::Whole(Owner::Group(group))),
            },
        }
    }
}

fn points_of(path: &[Stroke]) -> Vec<Vec2> {
    let ends = path.iter().flat_map(|stroke| &stroke.moves).map(|step| step.to.xy());
    std::iter::once(path[0].start.state.at.xy()).chain(ends).collect()
}

/// Points spread evenly along a path, a few millimetres apart on a short one, with both its ends.
fn samples(path: &[Vec2]) -> impl Iterator<Item = Vec2> + '_ {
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
