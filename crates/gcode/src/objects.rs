//! Which object an extrusion belongs to: from labels where there are any, and from the moves where there are none.

use std::collections::{BTreeMap, HashMap};

use crate::machine::Move;
use crate::read::{LabelStyle, Marker, after, number_length, shown_name};
use crate::text::decode_text;
use crate::{Fault, limits};
use seqguard_geometry::Rect;

/// Unlabelled extrusion more than this above or below the last one may be a purge in the air.
const JUMP: f64 = 2.0;

/// A purge in the air is at most this many moves.
const PURGE_MOVES: usize = 12;

/// A start code's purge line is at most this many moves.
const PRIME_MOVES: u8 = 12;

/// A step up counts as this many, so that even the plainest object is past them by its third layer.
const PRIME_RISE: u8 = 5;

/// A purge line is a loose strand that the nozzle brushes aside, so it counts as no higher than this, wherever it was laid.
const PRIME_HEIGHT: f64 = 0.4;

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
    last_labelled: Option<ObjectId>,
    /// Past this, unlabelled extrusion in the air is a purge at any height.
    bed: Rect,
    open: [Option<(LabelStyle, Vec<u8>)>; LabelStyle::COUNT],
    /// The style that tells the objects apart, chosen at the first labelled extrusion.
    style: Option<LabelStyle>,
    by_label: HashMap<Vec<u8>, ObjectId>,
    /// Names that stand apart from the labels, by label text.
    names: BTreeMap<String, String>,
    next_name: Option<String>,
    /// The object of the last extrusion, unless a label has changed since.
    current: Option<ObjectId>,
    unlabelled: Option<ObjectId>,
    run: usize,
    run_floor: f64,
    run_top: f64,
    last_z: f64,
    /// How many more extrusions may still be the start code's purge line.
    priming: u8,
    airborne: Vec<Move>,
    backlog: Vec<Move>,
}

impl Objects {
    /// `names` are the container's, by label id.
    pub fn new(bed: Rect, names: BTreeMap<String, String>) -> Self {
        Self {
            all: Vec::new(),
            is_interleaved: false,
            last_labelled: None,
            bed,
            open: Default::default(),
            style: None,
            by_label: HashMap::new(),
            names,
            next_name: None,
            current: None,
            unlabelled: None,
            run: 0,
            run_floor: f64::INFINITY,
            run_top: 0.0,
            last_z: 0.0,
            priming: PRIME_MOVES + PRIME_RISE,
            airborne: Vec::new(),
            backlog: Vec::new(),
        }
    }

    pub fn is_labelled(&self) -> bool {
        self.style.is_some()
    }

    /// Whether the job has gone back down to the bed for another object.
    pub fn is_sequential(&self) -> bool {
        self.run > 0
    }

    /// The object whose label is open, if it has printed before.
    pub fn open_object(&self) -> Option<ObjectId> {
        let (_, label) = self.open[self.style? as usize].as_ref()?;
        self.current.or_else(|| self.by_label.get(label).copied())
    }

    pub fn marker(&mut self, marker: &Marker) {
        match marker {
            Marker::Open(style, label) if style.names_objects() => {
                let mut label = &label[..label.len().min(1000)];
                if *style == LabelStyle::M486 {
                    // RepRapFirmware's form: M486 S0 A"name".
                    let (index, rest) = label.split_at(number_length(label));
                    self.next_name = after(rest.trim_ascii(), "A").map(decode_text);
                    label = index;
                }
                self.open[*style as usize] = Some((*style, label.to_vec()));
                if let Some(name) = self.next_name.take() {
                    self.name(*style, name);
                }
            }
            Marker::Close(style) => self.open[*style as usize] = None,
            Marker::Name(LabelStyle::M486, name) => self.name(LabelStyle::M486, decode_text(name)),
            Marker::Name(_, name) => self.next_name = Some(decode_text(name)),
            Marker::Layer if !self.all.is_empty() => self.priming = 0,
            _ => return,
        }
        self.current = None;
    }

    fn name(&mut self, style: LabelStyle, name: String) {
        if let Some((_, label)) = self.open[style as usize].as_ref().filter(|_| self.names.len() <= 2 * limits::OBJECTS)
        {
            self.names.insert(decode_text(label), name.trim_matches('"').chars().take(1000).collect());
        }
    }

    /// Places an extrusion.
    #[inline]
    pub fn extrusion(&mut self, extrusion: &Move) -> Result<Laid, Fault> {
        let z = extrusion.to.z;
        match self.current {
            Some(id)
                if z == self.last_z
                    && self.priming == 0
                    && self.airborne.is_empty()
                    && self.bed.contains(extrusion.to.xy()) =>
            {
                Ok(Laid::Stands(id))
            }
            _ => self.place(extrusion),
        }
    }

    /// The most that the last extrusion counts for as an obstacle.
    #[inline]
    pub fn height_cap(&self) -> f64 {
        if self.priming > 0 { PRIME_HEIGHT } else { f64::INFINITY }
    }

    /// The extrusions that seemed to fall and have just turned out to stand.
    #[inline]
    pub fn take_backlog(&mut self) -> Option<Vec<Move>> {
        (!self.backlog.is_empty()).then(|| std::mem::take(&mut self.backlog))
    }

    fn place(&mut self, extrusion: &Move) -> Result<Laid, Fault> {
        let z = extrusion.to.z;
        self.style = self.style.or(self.open.iter().flatten().next().map(|(style, _)| *style));
        let is_labelled = self.style.is_some_and(|style| self.open[style as usize].is_some());
        if self.falls(extrusion, is_labelled) {
            return Ok(Laid::Falls);
        }
        let spent = if is_labelled || z > JUMP {
            u8::MAX
        } else if z > self.last_z + 0.05 {
            PRIME_RISE
        } else {
            1
        };
        self.priming = self.priming.saturating_sub(spent);
        // A scarf seam starts a layer lower too, but it climbs.
        let is_level = extrusion.from.z == z;
        let is_return = |floor: f64, top: f64| is_level && z < top - 0.25 && z < floor + 0.25;
        if is_return(self.run_floor.max(0.4), self.run_top) {
            (self.run, self.run_floor, self.run_top, self.unlabelled) = (self.run + 1, z, z, None);
            self.current = None;
        }
        (self.last_z, self.run_floor, self.run_top) =
            (z, self.run_floor.min(z), self.run_top.max(z.min(self.height_cap())));
        let id = match (self.current, self.style.and_then(|style| self.open[style as usize].clone())) {
            (Some(id), _) => id,
            (None, None) => self.unlabelled.map_or_else(|| self.add(None, z), Ok)?,
            (None, Some((style, label))) => {
                // Some slicers give different objects one label. An object that starts over is another object.
                let continues = |id: &ObjectId| {
                    let object = &self.all[usize::from(*id)];
                    object.run == self.run || z > object.height - 0.25 || z > object.floor + 0.25
                };
                match self.by_label.get(&label).copied().filter(continues) {
                    Some(id) => id,
                    None => self.add(Some((style, label)), z)?,
                }
            }
        };
        let object = &mut self.all[usize::from(id)];
        if object.name.is_some() {
            self.is_interleaved |=
                self.last_labelled.replace(id).is_some_and(|last| last != id) && z > object.height + 1e-5;
        }
        object.height = object.height.max(z);
        self.current = Some(id);
        Ok(Laid::Stands(id))
    }

    /// Whether the extrusion hangs in the air. What closes a loop, climbs layer on layer or goes on for long stands.
    fn falls(&mut self, extrusion: &Move, is_labelled: bool) -> bool {
        let (z, end) = (extrusion.to.z, extrusion.to.xy());
        let continues_off_bed = self.current.is_some() && z == self.last_z && !self.bed.contains(extrusion.from.xy());
        let off_bed = !(self.bed.contains(end) || (continues_off_bed && self.airborne.is_empty()));
        if is_labelled || z <= JUMP || ((z - self.last_z).abs() <= JUMP && !off_bed) {
            self.airborne.clear();
            return false;
        }
        self.airborne.push(*extrusion);
        let moves = &self.airborne;
        let area = Rect::around(moves.iter().map(|one| one.to.xy())).size();
        let closes = moves.len() > 2 && (moves[0].from.xy() - end).length() < 1.0 && area.x.min(area.y) > 1.0;
        let climbs = moves.windows(2).filter(|pair| pair[1].to.z > pair[0].to.z).count() >= 2;
        if closes || (climbs && self.bed.contains(end)) || moves.len() > PURGE_MOVES {
            self.airborne.pop();
            self.backlog = std::mem::take(&mut self.airborne);
            return false;
        }
        true
    }

    fn add(&mut self, label: Option<(LabelStyle, Vec<u8>)>, z: f64) -> Result<ObjectId, Fault> {
        let of_its_kind = self.all.iter().filter(|object| object.name.is_some() == label.is_some()).count();
        if of_its_kind >= limits::OBJECTS {
            return Err(Fault::ManyObjects);
        }
        let id = self.all.len() as ObjectId;
        let labels: Vec<_> = self.open.iter().flatten().map(|(style, label)| (*style, decode_text(label))).collect();
        let name = label.as_ref().map(|(_, own)| {
            let comments_first = labels.iter().filter(|(style, _)| *style == LabelStyle::Comment).chain(&labels);
            let texts = comments_first
                .filter_map(|(style, text)| if style.is_numbered() { self.names.get(text) } else { Some(text) });
            let shown = texts.map(|text| shown_name(text)).find(|name| !name.is_empty());
            shown.map_or_else(|| format!("object {}", decode_text(own)), str::to_owned)
        });
        match label {
            Some((_, label)) => _ = self.by_label.insert(label, id),
            None => self.unlabelled = Some(id),
        }
        self.all.push(JobObject { name, labels, height: z, floor: z, run: self.run });
        Ok(id)
    }

    /// The objects that the user knows: the labelled ones, or without labels every run.
    pub fn real(&self) -> impl Iterator<Item = ObjectId> + '_ {
        (0..self.all.len() as ObjectId).filter(|&id| self.all[usize::from(id)].name.is_some() == self.is_labelled())
    }

    /// A name for every id, different for each real object. Unlabelled extrusion in a labelled job takes the name
    /// of the object that it was printed with, if there is just one.
    pub fn display_names(&self) -> Vec<String> {
        let mut names = vec!["skirt, support or wipe tower".to_owned(); self.all.len()];
        let mut taken = std::collections::HashSet::new();
        for (index, id) in self.real().map(usize::from).enumerate() {
            let plain = self.all[id].name.clone().unwrap_or_else(|| format!("object {}", index + 1));
            let copies = (2..).map(|copy| format!("{plain} ({copy})"));
            names[id] = std::iter::once(plain.clone())
                .chain(copies)
                .find(|name| taken.insert(name.clone()))
                .unwrap_or_default();
        }
        for (id, loose) in self.all.iter().enumerate().filter(|(_, object)| self.is_labelled() && object.name.is_none())
        {
            let mut companions = self.real().map(usize::from).filter(|&other| self.all[other].run == loose.run);
            if let (Some(only), None) = (companions.next(), companions.next()) {
                names[id] = names[only].clone();
            }
        }
        names
    }
}
