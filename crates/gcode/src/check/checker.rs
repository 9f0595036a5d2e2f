//! Follows a machine through a job: lays what it prints and sweeps what it does.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use seqguard_geometry::{Rect, Vec2, Vec3};

use super::cancel::Cancelling;
use super::doubts::{Cause, Doubts, Weight};
use super::field::{Contact, Overflow};
use super::findings::{Collision, Findings, Notes, PrintedObject};
use super::guard::Guard;
use crate::Firmware;
use crate::ending::{Completeness, Ending};
use crate::machine::{Command, Event, Move, Observer, State};
use crate::objects::{Laid, ObjectId, Objects};
use crate::read::{Labels, Marker};
use crate::{Fault, Setup};

/// Most purge lines, wipers and parks lie up to this far beside the bed. Further out, with no known limits, is
/// reported.
const BESIDE_BED: f64 = 20.0;

/// Wiping the nozzle on the plate takes it up to this far below Z0.
const BELOW_BED: f64 = 3.0;

/// An object that stands further than this beside the bed shows that the job is not for this printer.
const OFF_BED: f64 = 10.0;

/// A job that has more different collisions than this is not followed further.
const MOST_COLLISIONS: usize = 5_000;

/// Why a job is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// To list every collision.
    Report,
    /// To list every travel that needs lifting, stopping at the first fault that no lift can mend.
    Mend,
    /// Likewise, but to stop as soon as the job shows that its objects take turns.
    Regroup,
    /// As for mending, of a job that is known to be sequential.
    Confirm,
}

/// A collision whose objects are not named yet.
struct Hit {
    line: u64,
    part: usize,
    contact: Contact,
    nozzle: Vec3,
    while_extruding: bool,
    /// For a travel, known once the next extrusion comes.
    printing: Option<ObjectId>,
    /// It is only possible, because of this.
    depends_on: Option<Cause>,
}

/// The observer that checks.
pub struct Checker<'a> {
    /// The line being run.
    pub line: u64,
    pub ending: Ending,
    pub has_seen_enough: bool,
    setup: Setup<'a>,
    purpose: Purpose,
    objects: Objects,
    guard: Guard,
    doubts: Doubts,
    cancelling: Cancelling,
    warnings: Notes,
    hits: Vec<Hit>,
    /// How many certain hits there have been, listed or not.
    hit_count: u64,
    /// The line on which a macro's ways have parted, and the number of hits before that.
    fork: (u64, usize),
    /// A travel has gone wrong since the last extrusion.
    travel_is_low: bool,
    printing: Option<ObjectId>,
    on_bed: Rect,
    in_reach: Rect,
    ceiling: f64,
    findings: Findings,
}

impl<'a> Checker<'a> {
    pub fn new(setup: Setup<'a>, names: BTreeMap<String, String>, purpose: Purpose, overflow: Overflow) -> Self {
        let printer = setup.printer;
        let bed = printer.bed.bounds();
        Self {
            line: 0,
            ending: Ending::default(),
            has_seen_enough: false,
            setup,
            purpose,
            objects: Objects::new(bed, names),
            guard: Guard::new(printer, overflow),
            doubts: Doubts::new(setup),
            cancelling: Cancelling::default(),
            warnings: Notes::default(),
            hits: Vec::new(),
            hit_count: 0,
            fork: (0, 0),
            travel_is_low: false,
            printing: None,
            on_bed: bed.grown(OFF_BED),
            in_reach: setup.travel().map_or(bed.grown(BESIDE_BED), |travel| travel.grown(1e-6)),
            ceiling: setup.ceiling(),
            findings: Findings::default(),
        }
    }

    /// Whether the job must be run again with [`Overflow::Lay`].
    pub fn is_spoilt(&self) -> bool {
        self.guard.is_spoilt()
    }

    pub fn slicer_offsets(&self) -> &[Vec2] {
        &self.findings.slicer_offsets
    }

    #[cold]
    fn out_of_reach(&mut self, step: &Move) {
        let Vec3 { x, y, z } = step.to;
        let limit = match self.setup.travel() {
            _ if z > self.ceiling => format!("above the printer's height of {:.0} mm", self.ceiling),
            _ if z < -BELOW_BED => "below the bed, outside the printer's travel range".to_owned(),
            Some(_) => "outside the printer's travel range".to_owned(),
            None => "far beside the bed, and likely outside the printer's travel range".to_owned(),
        };
        self.warnings.add(&limit, self.line, || {
            format!(
                "the head goes to X{x:.1} Y{y:.1} Z{z:.1}, {limit}. Klipper stops there with an error; Marlin \
             goes as far as it can."
            )
        });
        // Marlin cuts each axis short by itself, which makes another line of the move.
        let Rect { min, max } = self.setup.travel().unwrap_or(self.setup.printer.bed.bounds());
        let cut_short = Vec3::new(x.clamp(min.x, max.x), y.clamp(min.y, max.y), z.min(self.ceiling));
        if self.setup.firmware() != Some(Firmware::Klipper) && self.guard.try_move(step.from, cut_short, None).is_some()
        {
            self.doubts.notes.add("cut short", self.line, || {
                "the move leaves the printer's range, and would hit a finished part if the firmware cut it short. \
                 `seqguard fix` lifts it."
                    .to_owned()
            });
            self.note(Weight::Liftable);
        }
    }

    #[inline(never)]
    fn sweep(&mut self, step: &Move, from: Vec3, to: Vec3) {
        if self.doubts.concern(step) {
            let weight = self.doubts.below_top(step, self.line);
            self.note(weight);
        }
        let depends_on = self.doubts.strayed.as_ref().filter(|_| step.is_stand_in).cloned();
        for (part, contact) in self.guard.sweep(from, to) {
            self.hit_count += u64::from(depends_on.is_none());
            let (nozzle, printing) = (from + (to - from) * contact.along, self.printing.filter(|_| step.extrudes));
            // Mending sweeps every travel afresh, and needs only the first few to tell the user of.
            if self.purpose == Purpose::Report || self.hits.len() < 100 {
                self.hits.push(Hit {
                    line: self.line,
                    part,
                    contact,
                    nozzle,
                    while_extruding: step.extrudes,
                    printing,
                    depends_on: depends_on.clone(),
                });
            }
            self.note(if step.extrudes { Weight::Lasting } else { Weight::Liftable });
        }
        if depends_on.is_some() {
            // The same meeting may yet come for certain.
            self.guard.forget();
        }
        self.has_seen_enough |= self.hits.len() >= MOST_COLLISIONS || self.is_spoilt();
    }

    fn note(&mut self, weight: Weight) {
        if weight == Weight::Lasting {
            self.findings.is_past_lifting = true;
            self.has_seen_enough |= self.purpose != Purpose::Report;
        } else if weight == Weight::Liftable
            && !std::mem::replace(&mut self.travel_is_low, true)
            && self.purpose != Purpose::Report
        {
            self.findings.low_travels.push(self.line);
        }
    }

    /// The head has reached `object`, so the travels since the last extrusion were on the way to it.
    #[cold]
    fn arrive(&mut self, object: ObjectId) {
        let travels = self.hits.iter_mut().rev().take_while(|hit| hit.printing.is_none());
        travels.for_each(|hit| hit.printing = Some(object));
        if self.printing != Some(object) || self.purpose != Purpose::Report {
            self.guard.forget();
        }
        (self.printing, self.travel_is_low) = (Some(object), false);
        if self.purpose == Purpose::Regroup && self.objects.is_interleaved {
            self.note(Weight::Lasting);
        }
    }

    #[inline(always)]
    fn lay(&mut self, step: &Move, object: ObjectId) {
        let (from, to) = (step.from + step.nozzle.at_height(0.0), step.to + step.nozzle.at_height(0.0));
        self.findings.path_length += (to.x - from.x).abs() + (to.y - from.y).abs();
        // What is pushed out on a steep way down, outside any object, ends up at the bottom.
        let drops = from.z - to.z > 1.0 && self.objects.all[usize::from(object)].name.is_none();
        let cap = self.objects.height_cap();
        let capped = |point: Vec3, z: f64| point.xy().at_height(if z > cap { cap } else { z });
        let is_on_field = self.guard.lay(capped(from, if drops { to.z } else { from.z }), capped(to, to.z), object);
        if !(is_on_field && self.on_bed.contains(to.xy()) && to.z <= self.ceiling) {
            self.off_bed(to, object);
        }
    }

    #[cold]
    #[inline(never)]
    fn lay_backlog(&mut self, backlog: &[Move], object: ObjectId) {
        backlog.iter().for_each(|earlier| self.lay(earlier, object));
    }

    #[cold]
    fn off_bed(&mut self, Vec3 { x, y, z }: Vec3, object: ObjectId) {
        if z.min(self.objects.height_cap()) > 1.0 || self.objects.all[usize::from(object)].name.is_some() {
            self.doubts.notes.add("off the bed", self.line, || {
                format!(
                    "the job prints at X{x:.1} Y{y:.1} Z{z:.1}, outside the printer's range. It was sliced for another \
                     printer, or `bed` or `max_height` in the config is wrong."
                )
            });
            self.note(Weight::Lasting);
        }
    }

    /// Names what was found.
    pub fn finish(mut self, state: &State) -> Result<Findings, Fault> {
        if !self.has_seen_enough {
            self.judge_ending(state)?;
        }
        let weight = self.doubts.weigh_z_homing(self.objects.is_sequential(), &mut self.warnings);
        self.note(weight);
        if state.memory.is_copying && self.objects.is_sequential() {
            self.doubts.notes.add("second carriage", 1, || {
                "a second carriage copies or mirrors this job, and neither it nor its copies are followed. Print \
                 with one carriage, or layer by layer."
                    .to_owned()
            });
            self.findings.is_past_lifting = true;
        }
        let names = self.objects.display_names();
        let name = |id: ObjectId| names[usize::from(id)].clone();
        let mut seen = HashSet::new();
        for hit in &self.hits {
            let Some(cause) = &hit.depends_on else { continue };
            let message = || cause.of_possible_hit(&self.setup.printer.parts[hit.part].name, &name(hit.contact.owner));
            if hit.while_extruding || cause.line != hit.line {
                self.doubts.notes.add(&cause.command, hit.line, message);
            } else {
                self.doubts.notes.add_guardable(&cause.command, hit.line, message);
            }
        }
        let collisions = self.hits.iter().filter(|hit| hit.depends_on.is_none()).map(|hit| Collision {
            line: hit.line,
            part: hit.part,
            hit: name(hit.contact.owner),
            printing: name(hit.printing.or(self.printing).unwrap_or(hit.contact.owner)),
            nozzle: hit.nozzle,
            material: hit.contact.at,
            while_extruding: hit.while_extruding,
            in_end_code: hit.printing.is_none(),
        });
        let collisions: Vec<_> =
            collisions.filter(|one| seen.insert((one.part, one.hit.clone(), one.printing.clone()))).collect();
        let mut warnings: Vec<String> =
            self.warnings.notes.iter().map(|note| format!("line {}: {}", note.line, note.message)).collect();
        warnings.extend(self.cancelling.hazards.iter().filter(|_| collisions.is_empty()).map(|hazard| {
            format!(
                "line {}: cancelling \"{}\" would skip moves that the job needs, and the {} would hit \"{}\". Cancel \
                 the whole job instead.",
                hazard.line,
                name(hazard.cancelled),
                self.setup.printer.parts[hazard.part].name,
                name(hazard.contact.owner),
            )
        }));
        let height = |id: ObjectId| self.objects.all[usize::from(id)].height;
        self.doubts.notes.notes.sort_by_key(|note| note.line);
        Ok(Findings {
            objects: self.objects.real().map(|id| PrintedObject { name: name(id), height: height(id) }).collect(),
            collisions,
            uncertainties: self.doubts.notes.notes,
            warnings,
            fragile_travels: self.cancelling.fragile_lines,
            is_copied: state.memory.is_copying,
            is_labelled: self.objects.is_labelled(),
            is_sequential: self.objects.is_sequential(),
            is_interleaved: self.objects.is_interleaved,
            ..self.findings
        })
    }

    fn judge_ending(&mut self, state: &State) -> Result<(), Fault> {
        match self.ending.completeness(state) {
            Completeness::Whole => {}
            Completeness::CutOff => return Err(Fault::CutOff),
            Completeness::NotGcode => return Err(Fault::NotGcode),
            Completeness::Ragged => {
                self.doubts.notes.add("cut off", self.line, || Fault::CutOff.to_string());
                self.findings.is_past_lifting = true;
            }
            Completeness::LeftHot => {
                self.warnings
                    .add("hot", self.line, || "the job ends with the nozzle hot. Is the file complete?".to_owned());
            }
            Completeness::Dry => {
                self.warnings.add("dry", self.line, || "the job ends without having printed anything.".to_owned())
            }
        }
        Ok(())
    }
}

impl Observer for Checker<'_> {
    #[inline(always)]
    fn moved(&mut self, step: &Move) -> Result<(), Fault> {
        self.ending.moved(step.extrudes);
        let (mut from, mut to) = (step.from, step.to);
        let is_in_reach = self.in_reach.contains(to.xy()) && (-BELOW_BED..=self.ceiling).contains(&to.z);
        if !is_in_reach || from.z > self.ceiling {
            if !is_in_reach && from != to {
                self.out_of_reach(step);
            }
            // A lift that the printer cannot make clears nothing. A print that is itself too tall is reported apart.
            let highest = self.ceiling.max(self.guard.tallest());
            (from.z, to.z) = (from.z.min(highest), to.z.min(highest));
        }
        let laid = if step.extrudes { self.objects.extrusion(step)? } else { Laid::Falls };
        if let Laid::Stands(object) = laid
            && (self.printing != Some(object) || self.travel_is_low)
        {
            self.arrive(object);
        }
        let is_below_top = self.guard.is_below_top(if from.z < to.z { from.z } else { to.z });
        if is_below_top && from != to && (!self.guard.dismisses(from, to) || self.doubts.concern(step)) {
            self.sweep(&Move { extrudes: laid != Laid::Falls, ..*step }, from, to);
        }
        if self.cancelling.is_alert() {
            self.cancelling.moved(step, self.line, self.objects.open_object(), &mut self.guard);
        }
        if let Laid::Stands(object) = laid {
            if let Some(backlog) = self.objects.take_backlog() {
                self.lay_backlog(&backlog, object);
            }
            self.lay(step, object);
            self.cancelling.extruded(object, to, is_below_top);
        }
        Ok(())
    }

    fn command(&mut self, command: &Command) {
        self.ending.command(command);
    }

    fn marker(&mut self, marker: &Marker, labels: &Arc<Labels>) {
        self.ending.marker(marker);
        self.objects.marker(marker, labels);
        self.cancelling.marker(marker);
        if let Marker::NozzleOffsets(offsets) = marker {
            self.findings.slicer_offsets.clone_from(offsets);
        }
    }

    fn event(&mut self, event: Event) {
        match event {
            Event::Doubt(doubt) => {
                let weight = self.doubts.weigh(doubt, self.line, &mut self.guard);
                self.note(weight);
            }
            Event::Stops(at_what) => {
                self.warnings
                    .add(at_what, self.line, || format!("Klipper will stop the job here with an error, at {at_what}."));
            }
            Event::Pauses => {}
            Event::Forks => self.fork = (self.line, self.hits.len()),
            // Each way must meet an object for itself.
            Event::SwitchesBranch => self.guard.forget(),
            Event::Joins(fork, outcome) => {
                let cause = Cause::of_fork(fork, self.fork.0);
                if !outcome.all_collide {
                    let certain = self.hits[self.fork.1..].iter_mut().filter(|hit| hit.depends_on.is_none());
                    certain.for_each(|hit| hit.depends_on = Some(cause.clone()));
                }
                if outcome.end_apart {
                    self.doubts.strayed = Some(cause);
                }
            }
        }
    }

    fn collisions(&self) -> Option<u64> {
        Some(self.hit_count)
    }
}
