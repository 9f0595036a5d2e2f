//! Gives each piece to an object. Brims, rafts and supports carry no label, so they go by where they lie.

mod joining;
mod judge;
mod paths;
mod sorting;

use seqguard_geometry::{Convex, Rect, Stack, Vec2};

use self::judge::Judge;
pub(super) use self::paths::Collect;
use self::sorting::Sorting;
use super::describe::ProbeReach;
use super::follower::{Follower, Mark};
use super::prime::Skirt;
use super::survey::{Piece, Survey};
use super::tool_change::ToolChanges;
use super::{Result, RewriteError};
use crate::read::{Feature, LabelStyle};

/// What lies no higher than this is on the bed: a first layer, a purge line.
const ON_THE_BED: f64 = 1.0;

/// A brim's loops lie nearer to each other than this.
const LOOP_SPACING: f64 = 1.0;

/// Start code that pushes out this much filament has primed the nozzle.
const PRIMES: f64 = 2.5;

/// Whose a piece is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    /// It moves with the group at this index.
    Group(usize),
    /// A purge line: it stays where it is.
    Bed,
    /// A skirt round several objects, which has no place once they are printed apart.
    Nobody,
    /// A skirt, a brim or a support of several objects that all stay where they are.
    Everybody,
    /// A wipe tower beside such objects.
    Tower,
}

/// What objects that stay in place share, beside all that plainly reaches from one to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// Their rafts.
    Rafts,
    /// All supports that carry no label.
    Supports,
}

/// An object with all that belongs to it.
pub struct Group {
    /// As the findings name it; for a model of several labels, as they name the first.
    pub name: String,
    /// Along the nozzle's path. The footprint also holds the path of the head, where a second nozzle prints.
    pub stack: Stack,
    /// Around what it prints.
    pub(super) outline: Convex,
    pub(super) labels: Vec<(LabelStyle, String)>,
}

/// Why a job's objects must keep their order.
#[derive(Clone, Copy, Debug)]
pub struct FixedOrder {
    /// A line of the job.
    pub line: u64,
    /// What it does, such as "pauses".
    pub does: &'static str,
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
    /// The objects as the findings list them, each with the index of its group.
    pub objects: Vec<(String, usize)>,
    pub(super) tool_changes: ToolChanges,
    /// The skirt or brim that the job begins with, if nothing primes the nozzle before it.
    pub(super) priming_skirt: Option<Skirt>,
    /// The skirts that prime its other tools.
    pub(super) later_skirts: Vec<Skirt>,
    /// The purge lines.
    pub keep_out: Vec<Convex>,
    /// The job goes back and forth between objects.
    pub is_interleaved: bool,
}

impl<'a> Survey<'a> {
    /// Sorts the pieces into objects. With `as_one`, the job is known to print a single object.
    pub fn group(self, as_one: bool) -> Result<Grouped<'a>> {
        self.sort_pieces(as_one, None)
    }

    /// The same for objects that will all stay where they are, and so can keep what they share.
    pub fn group_in_place(self, sharing: Sharing) -> Result<Grouped<'a>> {
        self.sort_pieces(false, Some(sharing))
    }

    fn sort_pieces(mut self, as_one: bool, in_place: Option<Sharing>) -> Result<Grouped<'a>> {
        let has_shape = |id: &usize| self.shapes.get(*id).is_some_and(|shape| !shape.finish().footprint.is_empty());
        let ids: Vec<usize> = self.objects.real().map(usize::from).filter(has_shape).collect();
        let stacks: Vec<Stack> = ids.iter().map(|&id| self.shapes[id].finish()).collect();
        let pieces = std::mem::take(&mut self.pieces);
        let object_of = |piece: &Piece| ids.binary_search(&piece.object.into()).ok();
        let firm: Vec<Option<usize>> =
            pieces.iter().map(|piece| object_of(piece).filter(|_| !piece.is_loose)).collect();
        let models = joining::models(&self, &pieces, &firm, &stacks, take_turns(&firm, ids.len()))?;

        let all_names = self.objects.display_names();
        let objects: Vec<(String, usize)> =
            ids.iter().zip(&models).map(|(&id, &group)| (all_names[id].clone(), group)).collect();
        let (mut names, mut shapes, mut labels) = (Vec::new(), Vec::new(), Vec::<Vec<_>>::new());
        for ((&id, (name, group)), stack) in ids.iter().zip(&objects).zip(&stacks) {
            if *group == names.len() {
                names.push(name.clone());
                shapes.push(self.shapes[id].clone());
                labels.push(Vec::new());
            } else {
                joining::absorb(&mut shapes[*group], stack);
            }
            labels[*group].extend(self.objects.all[id].labels.iter().cloned());
        }
        let firm: Vec<Option<usize>> = firm.into_iter().map(|object| Some(models[object?])).collect();
        let is_interleaved = take_turns(&firm, names.len());

        let mut judge = Judge {
            footprints: shapes.iter().map(|shape| shape.finish().footprint.simplified(0.1)).collect(),
            names: &names,
            first_layer: self.first_layer.as_ref().map(|mark| mark.offset),
            brim_width: 0.0,
            is_one_object: as_one,
            is_in_place: in_place.is_some(),
        };
        judge.brim_width = self.brim_width(&pieces, &judge)?;
        let (mut sorting, mut follower, mut previous) =
            (Sorting::new(judge, shapes), Follower::new(&self.source), None);
        self.custom
            .purges
            .iter()
            .for_each(|step| sorting.avoid(step.from.xy() + step.nozzle, step.to.xy() + step.nozzle));
        for (index, piece) in pieces.into_iter().enumerate() {
            if let Some(group) = firm[index] {
                sorting.take_whole(piece, Owner::Group(group));
                previous = Some(group);
                continue;
            }
            if in_place.is_some() && sorting.is_of_tower(&piece) {
                sorting.take_whole(piece, Owner::Tower);
                continue;
            }
            let is_support = piece.start.state.annotations.feature == Feature::Support && object_of(&piece).is_none();
            if is_support && in_place.is_some_and(|sharing| sharing == Sharing::Supports || previous.is_none()) {
                sorting.take_whole(piece, Owner::Everybody);
                continue;
            }
            // Above the bed, in a job that is already sequential, it can only be the object being printed.
            let next = firm[index..].iter().flatten().next().copied();
            let likely: Vec<usize> = match object_of(&piece).filter(|_| self.objects.is_labelled()) {
                Some(labelled) => vec![models[labelled]],
                None if !is_interleaved && piece.amount.top > ON_THE_BED => previous.into_iter().chain(next).collect(),
                None => (0..names.len()).collect(),
            };
            paths::read(&self.source, &piece, &mut follower, |path| sorting.take(&piece, path, &likely))?;
        }

        let Sorting { shapes, sorted, keep_out, skirt, later_skirts, .. } = sorting;
        let owners: Vec<Owner>;
        (self.pieces, owners) = sorted.into_iter().unzip();
        let is_printed = |owner: &Owner| *owner != Owner::Bed;
        let (Some(first), Some(last)) = (owners.iter().position(is_printed), owners.iter().rposition(is_printed))
        else {
            return Err(RewriteError::Unfaithful("it prints no object that could be moved.".to_owned()));
        };
        let mut groups: Vec<Group> = (names.into_iter().zip(shapes).zip(labels))
            .map(|((name, shape), labels)| {
                let stack = shape.finish();
                Group { name, outline: stack.footprint.clone(), stack, labels }
            })
            .collect();
        self.add_paths_of_head(&owners, &mut groups);
        let opening = self.opening(first)?;
        Ok(Grouped {
            tool_changes: ToolChanges::of(&self, &opening, last + 1)?,
            priming_skirt: skirt.filter(|_| first == 0 && self.custom.primed < PRIMES),
            later_skirts,
            survey: self,
            owners,
            first,
            last: last + 1,
            opening,
            groups,
            objects,
            keep_out,
            is_interleaved,
        })
    }

    /// While a second nozzle prints an object, the head moves beside it.
    fn add_paths_of_head(&self, owners: &[Owner], groups: &mut [Group]) {
        let mut seen = Vec::new();
        for (piece, owner) in self.pieces.iter().zip(owners) {
            let nozzle = piece.start.state.motion.nozzle;
            if let Owner::Group(index) = *owner
                && nozzle != Vec2::ZERO
                && !seen.contains(&(index, nozzle))
            {
                seen.push((index, nozzle));
                let Group { stack, outline, .. } = &mut groups[index];
                let path = outline.corners().iter().map(|&corner| corner - nozzle);
                stack.footprint = Convex::hull(path.chain(stack.footprint.corners().iter().copied()));
            }
        }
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

/// Whether the pieces, given by their owners among `count`, go back to an owner after another.
fn take_turns(owners: &[Option<usize>], count: usize) -> bool {
    let mut turns: Vec<usize> = owners.iter().copied().flatten().collect();
    turns.dedup();
    turns.len() > count
}

impl Grouped<'_> {
    /// What ties the objects of a sequential job to their order: after it, the printer may hold another filament.
    pub fn fixed_order(&self) -> Option<FixedOrder> {
        let scripted = self.survey.scripted_tool_change.or(self.tool_changes.first_scripted);
        let pause =
            self.filament_changes().next().map(|line| FixedOrder { line, does: "pauses or changes the filament" });
        let change = scripted.map(|line| FixedOrder { line, does: "changes the tool by G-code of its own" });
        pause.or(change).filter(|_| !self.is_interleaved)
    }

    /// The lines between the start code and the end code that pause, or may otherwise change the filament.
    pub(super) fn filament_changes(&self) -> impl Iterator<Item = u64> {
        let lines = self.opening.line + 1..self.survey.pieces[self.last - 1].end.line;
        self.survey.custom.filament_changes.iter().copied().filter(move |line| lines.contains(line))
    }

    /// Where objects are best moved to: where the probe is known to reach, or is likely to if the job states its area.
    pub fn probed_area(&self) -> Option<Rect> {
        match ProbeReach::new(self.survey.probe_reach(), self.survey.source.setup.printer.bed.bounds()) {
            ProbeReach::Known(reach) => Some(reach),
            ProbeReach::Likely(likely) => self.survey.probed.map(|probed| probed.union(likely)),
        }
    }

    /// Around the object that a piece belongs to.
    pub(super) fn bounds_of(&self, piece: usize) -> Rect {
        match self.owners[piece] {
            Owner::Group(group) => self.groups[group].stack.footprint.bounds(),
            _ => self.survey.pieces[piece].amount.bounds,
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

    /// The layer that a group's piece is printed in. A brim that comes long before its object joins its first layer.
    pub(super) fn layer_of(&self, index: usize, group: usize) -> Option<u64> {
        let pieces = &self.survey.pieces;
        let own = (index..self.last).filter(|&next| next == index || self.owners[next] == Owner::Group(group));
        let mut level = own.take_while(|&next| (pieces[next].amount.top - pieces[index].amount.top).abs() < 0.01);
        pieces[level.find(|&next| !pieces[next].is_loose).unwrap_or(index)].layer
    }

    /// In a layer-by-layer job, a pause or a change of filament serves all the objects at once.
    pub(super) fn refuse_shared_stops(&self) -> Result<()> {
        let end = self.survey.pieces[self.last - 1].end.line;
        let stops =
            [(self.filament_changes().next(), "pauses"), (self.survey.scripted_tool_change, "changes the filament")];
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
