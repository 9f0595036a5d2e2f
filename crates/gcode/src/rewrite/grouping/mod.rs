//! Gives each piece to an object. Brims, rafts and supports carry no label, so they go by where they lie.

mod judge;
mod paths;
mod sorting;

use seqguard_geometry::{Convex, Rect, Stack, StackBuilder};

use self::judge::Judge;
use self::sorting::Sorting;
use super::follower::{Follower, Mark};
use super::survey::{Piece, Survey};
use super::{Result, RewriteError};
use crate::read::LabelStyle;

/// What lies no higher than this is on the bed: a first layer, a purge line.
const ON_THE_BED: f64 = 1.0;

/// A brim's loops lie nearer to each other than this.
const LOOP_SPACING: f64 = 1.0;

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
    /// As the findings name it.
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

impl<'a> Survey<'a> {
    /// Sorts the pieces into objects. With `as_one`, the job is known to print a single object.
    pub fn group(mut self, as_one: bool) -> Result<Grouped<'a>> {
        let has_shape = |id: &usize| self.shapes.get(*id).is_some_and(|shape| !shape.finish().footprint.is_empty());
        let ids: Vec<usize> = self.objects.real().map(usize::from).filter(has_shape).collect();
        let all_names = self.objects.display_names();
        let names: Vec<String> = ids.iter().map(|&id| all_names[id].clone()).collect();
        let shapes: Vec<StackBuilder> = ids.iter().map(|&id| self.shapes[id].clone()).collect();
        let pieces = std::mem::take(&mut self.pieces);

        let group_of = |piece: &Piece| ids.binary_search(&piece.object.into()).ok();
        let firm: Vec<Option<usize>> = pieces.iter().map(|piece| group_of(piece).filter(|_| !piece.is_loose)).collect();
        let mut turns: Vec<usize> = firm.iter().copied().flatten().collect();
        turns.dedup();
        let is_interleaved = turns.len() > ids.len();

        let mut judge = Judge {
            footprints: shapes.iter().map(|shape| shape.finish().footprint.simplified(0.1)).collect(),
            names: &names,
            first_layer: self.first_layer.as_ref().map(|mark| mark.offset),
            brim_width: 0.0,
            is_one_object: as_one,
        };
        judge.brim_width = self.brim_width(&pieces, &judge)?;
        let (mut sorting, mut follower, mut previous) =
            (Sorting::new(judge, shapes), Follower::new(&self.source), None);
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
                None => (0..ids.len()).collect(),
            };
            paths::read(&self.source, &piece, &mut follower, |path| sorting.take(&piece, path, &likely))?;
        }

        let Sorting { shapes, sorted, keep_out, .. } = sorting;
        let owners: Vec<Owner>;
        (self.pieces, owners) = sorted.into_iter().unzip();
        let is_printed = |owner: &Owner| *owner != Owner::Bed;
        let (Some(first), Some(last)) = (owners.iter().position(is_printed), owners.iter().rposition(is_printed))
        else {
            return Err(RewriteError::Unfaithful("it prints no object that could be moved.".to_owned()));
        };
        let group = |((&id, name), shape): ((&usize, String), StackBuilder)| Group {
            name,
            stack: shape.finish(),
            labels: self.objects.all[id].labels.clone(),
        };
        let groups = ids.iter().zip(names).zip(shapes).map(group).collect();
        let opening = self.opening(first)?;
        Ok(Grouped { survey: self, owners, first, last: last + 1, opening, groups, keep_out, is_interleaved })
    }

    /// How far from the objects their brims reach. A brim is loop beside loop, from the object outward. A skirt stands
    /// apart.
    fn brim_width(&self, pieces: &[Piece], judge: &Judge) -> Result<f64> {
        let everyone: Vec<usize> = (0..judge.footprints.len()).collect();
        let (mut follower, mut offsets) = (Follower::new(&self.source), Vec::new());
        for piece in pieces.iter().filter(|piece| piece.is_loose && piece.amount.top <= ON_THE_BED) {
            paths::read(&self.source, piece, &mut follower, |path| {
                offsets.extend(judge.offset(&paths::points(&path), &everyone));
                Ok(())
            })?;
        }
        offsets.sort_by(f64::total_cmp);
        Ok(offsets.into_iter().fold(0.0, |width, offset| if offset < width + LOOP_SPACING { offset } else { width }))
    }
}

impl Grouped<'_> {
    /// Around the object that a piece belongs to.
    pub(super) fn bounds_of(&self, piece: usize) -> Rect {
        match self.owners[piece] {
            Owner::Group(group) => self.groups[group].stack.footprint.bounds(),
            Owner::Bed | Owner::Nobody => self.survey.pieces[piece].amount.bounds,
        }
    }

    /// A group's pieces, and the purge lines that the job draws just before any of them.
    pub(super) fn pieces_of(&self, group: usize) -> Vec<usize> {
        let next_group =
            |index: usize| self.owners[index..self.last].iter().find(|owner| matches!(owner, Owner::Group(_)));
        let is_own =
            |index: &usize| self.owners[*index] != Owner::Nobody && next_group(*index) == Some(&Owner::Group(group));
        (self.first..self.last).filter(is_own).collect()
    }

    /// In a layer-by-layer job, a pause or a change of filament serves all the objects at once.
    pub(super) fn refuse_shared_stops(&self) -> Result<()> {
        let end = self.survey.pieces[self.last - 1].end.line;
        let stops = [(self.survey.pause, "pauses"), (self.survey.scripted_tool_change, "changes the filament")];
        for (line, does) in stops {
            if let Some(line) = line.filter(|&line| self.is_interleaved && line < end) {
                return Err(RewriteError::Unfaithful(format!(
                    "on line {line} it {does} for all the objects at once, which one after another cannot do. \
                     Slice it as a sequential job."
                )));
            }
        }
        Ok(())
    }
}
