//! Writes an itinerary out: the start code, each piece with the way to it, the end code.

mod between;
mod copy;
mod priming;
mod tower;
mod travel;

use std::io::Write;
use std::sync::Arc;

use self::between::Leg;
use super::describe::Description;
use super::follower::{Follower, Kind, Mark};
use super::gap;
use super::grouping::Owner;
use super::itinerary::{Itinerary, Manner, Visit};
use super::origins::Origins;
use super::restore::{self, Wait};
use super::source::END;
use super::survey::{Piece, Survey};
use super::tally::{Meter, Tally};
use super::{Result, RewriteError};
use crate::machine::Motion;
use crate::machine::state::{Outputs, Retraction};
use crate::read::dialect;
use crate::verify::Claim;

/// Bytes gathered before a write.
const BUFFER: usize = 256 << 10;

/// How far a new travel stays above everything printed.
const CLEARANCE: f64 = 2.0;

/// Likewise above the object itself, on a travel within it.
const HOP: f64 = 0.4;

/// A visit waits for a nozzle that is too cool, or too warm by more than this many degrees.
const WARM: f64 = 15.0;

/// What there is to say of a file that has been written.
pub struct Written {
    /// What the user should know of it.
    pub warnings: Vec<String>,
    /// For the verifier.
    pub claim: Claim,
    /// For messages about its lines.
    pub origins: Origins,
    /// Its figures, if it is printed by height.
    pub tally: Option<Tally>,
}

/// Writes the file, with `comment` after its start code.
pub fn write(itinerary: &Itinerary, comment: Option<&str>, out: &mut dyn Write) -> Result<Written> {
    let frame = itinerary.frame;
    let mut writer = Writer {
        itinerary,
        out,
        buffer: Vec::with_capacity(BUFFER + 4096),
        printer: Follower::new(&frame.source),
        reader: Follower::new(&frame.source),
        description: Description::new(itinerary),
        line_break: frame.travel.line_break,
        tallest: itinerary.fixed.top,
        object_top: 0.0,
        is_away: false,
        warnings: Vec::new(),
        claim: Claim { skirts: skirts(itinerary), unused_tower: tower::unused(itinerary), ..Claim::default() },
        meter: None,
        origins: Origins::default(),
    };
    writer.start_code(comment)?;
    writer.meter = itinerary.by_height.as_ref().map(|by_height| Meter::new(by_height.copied, frame.source.setup));
    let mut previous = None;
    for visit in &itinerary.visits {
        writer.visit(previous.replace(visit), visit)?;
    }
    let tally = writer.meter.take().map(|meter| meter.tally);
    writer.end_code(previous)?;
    writer.out.write_all(&writer.buffer)?;
    Ok(Written { warnings: writer.warnings, claim: writer.claim, origins: writer.origins, tally })
}

fn skirts(itinerary: &Itinerary) -> Vec<(usize, std::ops::Range<u64>)> {
    let pieces = itinerary.jobs.iter().enumerate().flat_map(|(index, job)| {
        job.survey.pieces.iter().zip(&job.owners).map(move |(piece, owner)| (index, piece, owner))
    });
    pieces.filter(|(.., owner)| **owner == Owner::Nobody).map(|(index, piece, _)| (index, lines_of(piece))).collect()
}

fn lines_of(piece: &Piece) -> std::ops::Range<u64> {
    piece.start.line + 1..piece.end.line + 1
}

struct Writer<'w> {
    itinerary: &'w Itinerary<'w>,
    out: &'w mut dyn Write,
    buffer: Vec<u8>,
    /// Follows what is written.
    printer: Follower<'w>,
    /// Follows what is read.
    reader: Follower<'w>,
    /// Keeps the lines that describe the job true; `None` when nothing that they describe changes.
    description: Option<Description>,
    line_break: &'static [u8],
    /// The top of all that is written so far, and of the present object.
    tallest: f64,
    object_top: f64,
    /// The last move of a shifted piece was to a fixed place.
    is_away: bool,
    warnings: Vec<String>,
    claim: Claim,
    origins: Origins,
    meter: Option<Meter>,
}

impl Writer<'_> {
    fn start_code(&mut self, comment: Option<&str>) -> Result<()> {
        let itinerary = self.itinerary;
        // New objects are defined before the first command, since a start macro may mesh the bed by them.
        let mut definitions = self.description.as_mut().map(Description::take_definitions).unwrap_or_default();
        itinerary.frame.source.lines(0, itinerary.opening.offset, |line| {
            if line.text.first().is_some_and(u8::is_ascii_alphabetic) {
                definitions.drain(..).try_for_each(|definition| self.say(definition.as_bytes()))?;
            }
            self.reader.skip(line);
            self.pass(line).map(|()| true)
        })?;
        self.printer.machine.state = itinerary.opening.state.clone();
        if let Some(comment) = comment {
            self.say(format!("; {}", crate::text::replace_controls(comment, ' ')).as_bytes())?;
        }
        definitions.iter().try_for_each(|line| self.say(line.as_bytes()))
    }

    /// The start of the gap before a piece, less what belongs to the start code, and the offset of its end.
    fn gap(&self, survey: &Survey, index: usize) -> (Mark, u64) {
        let (start, end) = survey.gap_before(index);
        let opening = self.itinerary.opening_of(survey);
        (if start.offset < opening.offset { opening.clone() } else { start }, end.max(opening.offset))
    }

    fn visit(&mut self, previous: Option<&Visit>, visit: &Visit) -> Result<()> {
        let piece = visit.piece();
        let is_same_object = previous.is_some_and(|previous| previous.object == visit.object);
        if let Some(description) = &mut self.description {
            description.enter(visit, &self.itinerary.objects[visit.object]);
        }
        if !is_same_object {
            self.object_top = 0.0;
        }
        if let Manner::Filler { flow } = visit.manner {
            self.fill_tower(previous, visit, flow)?;
        } else if visit.keeps_gap {
            self.copy(visit, &self.gap(visit.survey, visit.index).0)?;
        } else {
            self.leave(previous)?;
            self.approach(previous, visit, is_same_object)?;
            self.copy(visit, &piece.start)?;
        }
        self.meter.iter_mut().for_each(Meter::pause);
        self.tallest = self.tallest.max(piece.amount.top);
        self.object_top = self.object_top.max(piece.amount.top);
        Ok(())
    }

    /// Ends a piece as the job did, with its retraction and its wipe, and closes its labels.
    fn leave(&mut self, visit: Option<&Visit>) -> Result<()> {
        if let Some(visit) = visit.filter(|visit| !visit.is_filler()) {
            let (start, _) = visit.survey.gap_before(visit.index + 1);
            let wipe_end = self.wipe_end(visit.survey, visit.index + 1, &start, visit.manner)?;
            self.copy_wipe(visit, &start, &wipe_end)?;
        }
        self.retract()?;
        let labels = Arc::clone(&self.printer.machine.state.annotations.labels);
        labels.open.iter().rev().flat_map(dialect::closing).try_for_each(|line| self.say(&line))?;
        self.printer.machine.state.annotations.labels = Arc::default();
        Ok(())
    }

    /// How much of the gap before the piece at `index` belongs to a piece that was printed in this manner.
    fn wipe_end(&mut self, survey: &Survey, index: usize, start: &Mark, manner: Manner) -> Result<Mark> {
        match manner {
            Manner::Unloading => self.end_of_unloading(survey, start, survey.gap_before(index).1),
            _ => survey.wipe_end(&mut self.reader, index, start),
        }
    }

    /// Up, across, down; and on the way all that the job did between the pieces.
    fn approach(&mut self, previous: Option<&Visit>, visit: &Visit, is_same_object: bool) -> Result<()> {
        let (survey, start) = (visit.survey, &visit.piece().start);
        let target = start.state.motion.at + visit.by.at_height(0.0);
        let legs = self.legs(visit, previous.is_none())?;
        let (goes_away, changes_tool) = (legs.iter().any(Leg::goes_away), legs.iter().any(Leg::changes_tool));
        // Each object runs the layer's macros. They may park the head, where others now stand taller.
        let may_park =
            self.itinerary.by_height.is_some() && self.tallest > self.object_top && legs.iter().any(Leg::may_park);
        let is_local = is_same_object
            && !goes_away
            && !changes_tool
            && !may_park
            && previous.is_some_and(|previous| previous.by == visit.by);
        let height =
            if is_local { self.object_top.max(target.z) + HOP } else { self.tallest.max(target.z) + CLEARANCE };
        let primes = if previous.is_none() { &self.itinerary.primes[..] } else { &[] };
        let landing = primes.first().map_or(target.xy(), |prime| prime.paths[0][0] - start.state.motion.nozzle);
        let before = Arc::clone(&self.printer.machine.state.outputs);
        self.rise(height)?;
        if !goes_away {
            self.cross(landing)?;
        }
        legs.iter().try_for_each(|leg| self.run_leg(survey, leg))?;
        self.rise_at_least(height)?;
        self.set_frame(&start.state.motion)?;
        self.cross(landing)?;
        if visit.dwell > 0.0 {
            self.say(format!("G4 P{:.0}", visit.dwell * 1000.0).as_bytes())?;
        }
        let wait = self.wait_before(previous, visit, &before);
        self.restore_settings(survey, start, if changes_tool { wait.max(Wait::Nozzle) } else { wait })?;
        if !primes.is_empty() {
            self.prime_tools(primes, visit, height)?;
            self.cross(target.xy())?;
        }
        self.descend(target.z)?;
        let labels = self.itinerary.objects[visit.object].labels.as_ref().unwrap_or(&start.state.annotations.labels);
        labels.open.iter().flat_map(|label| &label.opening).try_for_each(|line| self.say(line))?;
        self.resume(&start.state.motion, legs.iter().map(|leg| leg.extra_prime(visit.index)).fold(0.0, f64::max))?;
        match &start.state.annotations.feature_line {
            Some(line)
                if !is_same_object
                    || visit.begins_layer
                    || self.printer.machine.state.annotations.feature_line.as_ref() != Some(line) =>
            {
                self.say(dialect::naming_feature(line))
            }
            _ => Ok(()),
        }
    }

    /// The heaters to wait for before a visit. `before` is how the printer was set when it left the previous one.
    fn wait_before(&self, previous: Option<&Visit>, visit: &Visit, before: &Outputs) -> Wait {
        let (wanted, is_placed) = (&visit.piece().start.state, self.itinerary.objects[visit.object].placed.is_some());
        let z = wanted.motion.at.z;
        if let Some(previous) = previous.filter(|_| self.itinerary.by_height.is_some()) {
            let tool = wanted.motion.tool;
            let targets = before.tool(tool).hotend.target.zip(wanted.hotend().target);
            let is_off =
                previous.object != visit.object && targets.is_some_and(|(now, then)| then > now || now > then + WARM);
            return Wait::needed(before, &wanted.outputs, tool).max(if is_off { Wait::Nozzle } else { Wait::None });
        }
        let waits_for_all = match previous {
            Some(previous) if is_placed => previous.object != visit.object,
            Some(previous) => previous.piece().end.state.motion.at.z > z + 0.25 && z < 1.0,
            None => restore::heat_differs(before, &wanted.outputs),
        };
        if waits_for_all { Wait::Both } else { Wait::needed(before, &wanted.outputs, wanted.motion.tool) }
    }

    fn end_code(&mut self, last: Option<&Visit>) -> Result<()> {
        let (frame, (index, keeps_gap)) = (self.itinerary.frame, self.itinerary.closing);
        let (start, _) = frame.gap_before(index);
        if let Some(description) = &mut self.description {
            description.finish();
        }
        if keeps_gap {
            self.reader.seek(&start);
            return frame.source.lines(start.offset, END, |line| {
                self.reader.skip(line);
                self.put(line).map(|()| true)
            });
        }
        self.leave(last)?;
        self.rise(self.tallest + CLEARANCE)?;
        self.ready_tools_for_end_code(last, &start)?;
        let floor = self.printer.machine.state.motion.at.z;
        let wipe_end = self.wipe_end(frame, index, &start, last.map_or(Manner::AsSliced, |last| last.manner))?;
        self.set_frame(&wipe_end.state.motion)?;
        // A retraction is never undone above a finished part.
        let (own, wanted) = (self.printer.machine.state.motion, wipe_end.state.motion);
        let length = own.retraction.length.max(if own.tool == wanted.tool { wanted.retraction.length } else { 0.0 });
        let retraction = Retraction { length, ..own.retraction };
        self.resume(&Motion { retraction, ..wipe_end.state.motion }, 0.0)?;
        self.reader.seek(&start);
        frame.source.lines(start.offset, END, |line| {
            let is_wipe = self.reader.offset < wipe_end.offset;
            let step = self.reader.run(line, &mut ())?;
            if step.kind != Kind::Label && !(is_wipe && gap::is_wipe_line(&step)) {
                // Another macro may follow one that has switched the motors off, where a move would be an error.
                if step.kind == Kind::Move && self.reader.may_have_gone_sideways(&step) {
                    self.settle_height()?;
                }
                self.pass_raised(line, &step, floor)?;
            }
            Ok(true)
        })
    }

    /// The end code begins at `start`, and counts on the tools and heaters that the job had by then.
    fn ready_tools_for_end_code(&mut self, last: Option<&Visit>, start: &Mark) -> Result<()> {
        let (frame, own, wanted) = (self.itinerary.frame, &self.printer.machine.state, &start.state);
        let is_as_in_job =
            own.motion.tool == wanted.motion.tool && !restore::heat_differs(&own.outputs, &wanted.outputs);
        match last {
            _ if is_as_in_job || own.outputs.tools().count() < 2 => Ok(()),
            Some(last)
                if frame.custom.is_changing_tool()
                    && !self.itinerary.by_height.as_ref().is_some_and(|it| it.has_tower) =>
            {
                let legs = self.tool_change(last, own.motion.tool, wanted.motion.tool)?;
                legs.iter().try_for_each(|leg| self.run_leg(last.survey, leg))?;
                self.settle_height()?;
                self.restore_settings(frame, start, Wait::None)
            }
            _ if frame.custom.names_heaters => {
                let lines = restore::switching_off(&own.outputs, &frame.last_outputs);
                lines.iter().try_for_each(|line| self.say(line.as_bytes()))
            }
            _ => Ok(()),
        }
    }

    fn restore_settings(&mut self, survey: &Survey, at: &Mark, wait: Wait) -> Result<()> {
        let (own, wanted, tool) =
            (Arc::clone(&self.printer.machine.state.outputs), &at.state.outputs, at.state.motion.tool);
        for what in restore::unrestorable(&own, wanted, tool) {
            let warning = format!(
                "the job leaves its first {what} to the printer, so an object that now comes later starts with the \
                 one set last. Set it in the slicer."
            );
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        // A job that never names a tool's heater may be for a printer that has only one.
        let mut lines =
            if survey.custom.names_heaters { restore::idle_heater_lines(&own, wanted, tool) } else { Vec::new() };
        lines.extend(restore::lines(&own, wanted, tool, wait.max(Wait::needed(&own, wanted, tool))));
        lines.iter().try_for_each(|line| self.say(line.as_bytes()))
    }
}
