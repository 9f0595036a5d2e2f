//! Runs a job to list its moves, for drawing it.

use std::path::Path;
use std::sync::Arc;

use seqguard_geometry::{Vec2, Vec3};

use crate::machine::{Machine, Move, Observer};
use crate::objects::{Laid, Objects};
use crate::read::{Feature, Labels, Lines, Marker, container};
use crate::{Fault, Firmware, JobError, Setup};

/// A straight move of the head, in machine coordinates. An arc comes as several.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TracedMove {
    /// The line of the job, counted from 1.
    pub line: u64,
    /// Where it starts.
    pub from: Vec3,
    /// Where it ends.
    pub to: Vec3,
    /// From the head's position to the nozzle in use.
    pub nozzle: Vec2,
    /// Filament fed, in millimetres; negative when it is drawn back.
    pub fed: f64,
    /// It feeds filament while it moves sideways.
    pub extrudes: bool,
    /// The [`TracedObject::id`] of the object that it prints; `None` for travel, skirts, towers and purges.
    pub object: Option<usize>,
}

/// An object of a traced job.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TracedObject {
    /// What its moves carry.
    pub id: usize,
    /// As the findings name it.
    pub name: String,
    /// In millimetres.
    pub height: f64,
}

/// Hands each move of the job in a file to `each`, as `firmware` would run it. Returns the job's objects.
pub fn trace(
    path: &Path,
    setup: Setup,
    firmware: Firmware,
    each: impl FnMut(&TracedMove),
) -> Result<Vec<TracedObject>, JobError> {
    let job = container::open(path).map_err(|error| Fault::from(error).at(path, 0))?;
    let (mut lines, mut machine) = (Lines::new(job.text, firmware), Machine::new(setup, firmware));
    let objects = Objects::new(setup.printer.bed.bounds(), job.object_names);
    let mut tracer = Tracer { line: 1, objects, feature: Feature::Unmarked, each };
    while let Some(line) = lines.next_line().map_err(|fault| fault.at(path, tracer.line))? {
        if machine.runs(&line) {
            machine.run(line.text, &mut tracer).map_err(|fault| fault.at(path, tracer.line))?;
        }
        tracer.line += 1;
    }
    let names = tracer.objects.display_names();
    let traced = |id: usize| TracedObject { id, name: names[id].clone(), height: tracer.objects.all[id].height };
    Ok(tracer.objects.real().map(usize::from).map(traced).collect())
}

/// Without labels, a first layer may hold the purge line and the skirt, which are no part of the object.
const FIRST_LAYER: f64 = 0.55;

struct Tracer<F> {
    line: u64,
    objects: Objects,
    feature: Feature,
    each: F,
}

impl<F: FnMut(&TracedMove)> Observer for Tracer<F> {
    fn moved(&mut self, step: &Move) -> Result<(), Fault> {
        let mut object = None;
        if step.extrudes
            && let Laid::Stands(id) = self.objects.extrusion(step)?
        {
            let is_unclear = self.objects.all[usize::from(id)].name.is_none() && step.to.z < FIRST_LAYER;
            let is_beside_objects = matches!(self.feature, Feature::SkirtOrBrim | Feature::Tower);
            object = (!is_unclear && !is_beside_objects).then_some(usize::from(id));
        }
        let Move { from, to, nozzle, fed, extrudes, .. } = *step;
        (self.each)(&TracedMove { line: self.line, from, to, nozzle, fed, extrudes, object });
        Ok(())
    }

    fn marker(&mut self, marker: &Marker, labels: &Arc<Labels>) {
        self.objects.marker(marker, labels);
        if let Marker::Feature(feature) = marker {
            self.feature = *feature;
        }
    }
}
