//! Which object an extrusion belongs to: from labels where there are any, and from the moves where there are none.

mod names;
mod purge;
mod sequence;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use seqguard_geometry::{GRAZE, Rect};

use self::names::Names;
use self::purge::Purges;
use self::sequence::Sequence;
use crate::machine::Move;
use crate::read::{Label, LabelStyle, Labels, Marker};
use crate::text::decode_text;
use crate::{Fault, limits};

/// Indexes [`Objects::all`].
pub type ObjectId = u16;

/// A labelled object, or the unlabelled extrusions between one return to the bed and the next.
#[derive(Clone, Debug)]
pub struct JobObject {
    /// As the slicer shows it; `None` without a label.
    pub name: Option<String>,
    /// The text of each label that was open at its first extrusion.
    pub labels: Vec<(LabelStyle, String)>,
    pub height: f64,
    /// The height of its first layer.
    pub floor: f64,
    /// Counts the job's returns to the bed before it began.
    pub run: usize,
}

/// What becomes of an extrusion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Laid {
    Stands(ObjectId),
    /// A purge in the air: it is no obstacle. If it turns out to be the start of something, it comes back
    /// through [`Objects::take_backlog`].
    Falls,
}

/// Sorts a job's extrusions into objects.
#[derive(Debug)]
pub struct Objects {
    pub all: Vec<JobObject>,
    /// The job has gone back to a labelled object, higher up, after printing another.
    pub is_interleaved: bool,
    /// It has gone on with one beside another that stands taller.
    has_descended: bool,
    last_labelled: Option<ObjectId>,
    /// Of the tallest labelled object that it has left for another.
    tallest_left: f64,
    /// The machine's labels, as of the last marker.
    labels: Arc<Labels>,
    /// The style that tells the objects apart, chosen at the first labelled extrusion.
    style: Option<LabelStyle>,
    by_label: HashMap<Vec<u8>, ObjectId>,
    names: Names,
    /// The object of the last extrusion, unless a label has changed since.
    current: Option<ObjectId>,
    /// What the present run prints outside the labels.
    unlabelled: Option<ObjectId>,
    sequence: Sequence,
    purges: Purges,
}

impl Objects {
    /// `names` are the container's, by label id.
    pub fn new(bed: Rect, names: BTreeMap<String, String>) -> Self {
        Self {
            all: Vec::new(),
            is_interleaved: false,
            has_descended: false,
            last_labelled: None,
            tallest_left: 0.0,
            labels: Arc::default(),
            style: None,
            by_label: HashMap::new(),
            names: Names::new(names),
            current: None,
            unlabelled: None,
            sequence: Sequence::default(),
            purges: Purges::new(bed),
        }
    }

    pub fn is_labelled(&self) -> bool {
        self.style.is_some()
    }

    /// Whether the job has gone back down for another object: to the bed, or to where it had left that one.
    pub fn is_sequential(&self) -> bool {
        self.sequence.run() > 0 || self.has_descended
    }

    fn open_label(&self) -> Option<&Label> {
        self.labels.get(self.style?)
    }

    /// The object whose label is open, if it has printed before.
    pub fn open_object(&self) -> Option<ObjectId> {
        let label = self.open_label()?;
        self.current.or_else(|| self.by_label.get(&label.id).copied())
    }

    pub fn marker(&mut self, marker: &Marker, labels: &Arc<Labels>) {
        if Labels::concern(marker) {
            self.labels = Arc::clone(labels);
            self.names.learn(labels);
            self.current = None;
        } else if *marker == Marker::Layer && !self.all.is_empty() {
            self.purges.end_priming();
            self.current = None;
        }
    }

    /// Places an extrusion.
    #[inline]
    pub fn extrusion(&mut self, extrusion: &Move) -> Result<Laid, Fault> {
        match self.current {
            Some(id) if self.purges.is_plain(extrusion) => Ok(Laid::Stands(id)),
            _ => self.place(extrusion),
        }
    }

    /// The most that the last extrusion counts for as an obstacle.
    #[inline]
    pub fn height_cap(&self) -> f64 {
        self.purges.height_cap()
    }

    /// The extrusions that seemed to fall and have just turned out to stand.
    #[inline]
    pub fn take_backlog(&mut self) -> Option<Vec<Move>> {
        self.purges.take_backlog()
    }

    fn place(&mut self, extrusion: &Move) -> Result<Laid, Fault> {
        let z = extrusion.to.z;
        self.style = self.style.or_else(|| Some(self.labels.naming().first()?.style));
        if self.purges.falls(extrusion, self.open_label().is_some(), self.current.is_some()) {
            return Ok(Laid::Falls);
        }
        if self.sequence.returns_to_bed(extrusion, self.height_cap()) {
            (self.current, self.unlabelled) = (None, None);
        }
        let id = match self.current.or_else(|| self.resumed_object(z)) {
            Some(id) => id,
            None => self.add(z)?,
        };
        let is_labelled = self.all[usize::from(id)].name.is_some();
        let left = if is_labelled { self.last_labelled.replace(id).filter(|&last| last != id) } else { None };
        self.tallest_left = left.map_or(0.0, |left| self.all[usize::from(left)].height).max(self.tallest_left);
        let object = &mut self.all[usize::from(id)];
        if left.is_some() && z > object.height + 1e-5 {
            self.is_interleaved = true;
            self.has_descended |= z + GRAZE < self.tallest_left;
        }
        object.height = object.height.max(z);
        self.current = Some(id);
        Ok(Laid::Stands(id))
    }

    /// The object that an extrusion at `z` goes on with, if it is not the first of a new one.
    fn resumed_object(&self, z: f64) -> Option<ObjectId> {
        let Some(label) = self.open_label() else { return self.unlabelled };
        // Some slicers give different objects one label. An object that starts over is another object.
        let id = *self.by_label.get(&label.id)?;
        let object = &self.all[usize::from(id)];
        let starts_over = object.run != self.sequence.run() && z <= object.height - 0.25 && z <= object.floor + 0.25;
        (!starts_over).then_some(id)
    }

    fn add(&mut self, z: f64) -> Result<ObjectId, Fault> {
        let label = self.open_label().cloned();
        let of_its_kind = self.all.iter().filter(|object| object.name.is_some() == label.is_some()).count();
        if of_its_kind >= limits::OBJECTS {
            return Err(Fault::ManyObjects);
        }
        let id = self.all.len() as ObjectId;
        let labels: Vec<_> = self.labels.naming().iter().map(|label| (label.style, decode_text(&label.id))).collect();
        let name = label.as_ref().map(|label| self.names.shown(label, &labels));
        match label {
            Some(label) => _ = self.by_label.insert(label.id, id),
            None => self.unlabelled = Some(id),
        }
        self.all.push(JobObject { name, labels, height: z, floor: z, run: self.sequence.run() });
        Ok(id)
    }

    /// The objects that the user knows: the labelled ones, or without labels every run.
    pub fn real(&self) -> impl Iterator<Item = ObjectId> + '_ {
        (0..self.all.len() as ObjectId).filter(|&id| self.all[usize::from(id)].name.is_some() == self.is_labelled())
    }

    /// A name for every id, different for each real object.
    pub fn display_names(&self) -> Vec<String> {
        names::distinct(&self.all, &self.real().map(usize::from).collect::<Vec<_>>())
    }
}
