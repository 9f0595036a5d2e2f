//! Writes an itinerary out: the start code, each piece with the way to it, the end code.

mod copy;
mod travel;

use std::io::Write;
use std::sync::Arc;

use seqguard_geometry::Rect;

use super::describe::Description;
use super::follower::{Follower, Kind, Mark};
use super::gap::{self, CustomGcode, Surroundings};
use super::itinerary::{Itinerary, Visit};
use super::restore;
use super::source::END;
use super::survey::Survey;
use super::{Result, RewriteError};
use crate::machine::Motion;
use crate::read::dialect;

/// Bytes gathered before a write.
const BUFFER: usize = 256 << 10;

/// How far a new travel stays above everything printed.
const CLEARANCE: f64 = 2.0;

/// Likewise above the object itself, on a travel within it.
const HOP: f64 = 0.4;

/// Writes the file, with `comment` after its start code. Returns the warnings.
pub fn write(itinerary: &Itinerary, comment: Option<&str>, out: &mut dyn Write) -> Result<Vec<String>> {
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
    };
    writer.start_code(comment)?;
    let mut previous = None;
    for visit in &itinerary.visits {
        writer.visit(previous.replace(visit), visit)?;
    }
    writer.end_code(previous)?;
    writer.out.write_all(&writer.buffer)?;
    Ok(writer.warnings)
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
        let from = if visit.keeps_gap {
            self.gap(visit.survey, visit.index).0
        } else {
            self.leave(previous)?;
            self.approach(previous, visit, is_same_object)?;
            piece.start.clone()
        };
        self.copy(visit, &from)?;
        self.tallest = self.tallest.max(piece.amount.top);
        self.object_top = self.object_top.max(piece.amount.top);
        Ok(())
    }

    /// Ends a piece as the job did, with its retraction and its wipe, and closes its labels.
    fn leave(&mut self, visit: Option<&Visit>) -> Result<()> {
        if let Some(visit) = visit {
            let (start, end) = visit.survey.gap_before(visit.index + 1);
            let wipe_end = gap::wipe_end(&visit.survey.source, &mut self.reader, &start, end)?;
            self.copy_wipe(visit, &start, wipe_end.offset)?;
        }
        self.retract()?;
        let labels = Arc::clone(&self.printer.machine.state.annotations.labels);
        labels.open.iter().rev().flat_map(dialect::closing).try_for_each(|line| self.say(&line))?;
        self.printer.machine.state.annotations.labels = Arc::default();
        Ok(())
    }

    /// Up, across, down; and on the way all that the job did between the pieces.
    fn approach(&mut self, previous: Option<&Visit>, visit: &Visit, is_same_object: bool) -> Result<()> {
        let (survey, start) = (visit.survey, &visit.piece().start);
        let target = start.state.motion.at + visit.by.at_height(0.0);
        let mut gaps = Vec::new();
        for &index in &visit.gaps {
            let (from, end) = self.gap(survey, index);
            let wipe_end = gap::wipe_end(&survey.source, &mut self.reader, &from, end)?;
            let around = self.surroundings(visit, index);
            let custom_gcode = gap::custom_gcode(&survey.source, &mut self.reader, &wipe_end, end, &around)?;
            gaps.push((index, from, end, custom_gcode));
        }
        let parks = gaps.iter().any(|(.., custom_gcode)| custom_gcode.park.is_some());
        let is_local = is_same_object && !parks && previous.is_some_and(|previous| previous.by == visit.by);
        let height =
            if is_local { self.object_top.max(target.z) + HOP } else { self.tallest.max(target.z) + CLEARANCE };
        let tool = self.printer.machine.state.motion.tool;
        self.rise(height)?;
        if !parks {
            self.cross(target.xy())?;
        }
        for (index, from, end, CustomGcode { park, .. }) in &gaps {
            self.copy_custom_gcode(survey, from, *end, park.as_ref(), *index == visit.index)?;
        }
        self.select_tool(survey, start.state.motion.tool)?;
        self.rise_at_least(height)?;
        self.set_frame(&start.state.motion)?;
        self.cross(target.xy())?;
        if visit.dwell > 0.0 {
            self.say(format!("G4 P{:.0}", visit.dwell * 1000.0).as_bytes())?;
        }
        let is_first_layer = previous.is_some_and(|previous| match self.itinerary.objects[visit.object].placed {
            Some(_) => !is_same_object,
            None => previous.piece().end.state.motion.at.z > target.z + 0.25 && target.z < 1.0,
        });
        let first_differs =
            previous.is_none() && restore::heat_differs(&self.printer.machine.state.outputs, &start.state.outputs);
        self.restore_settings(start, is_first_layer || first_differs || tool != start.state.motion.tool)?;
        self.descend(target.z)?;
        let labels = self.itinerary.objects[visit.object].labels.as_ref().unwrap_or(&start.state.annotations.labels);
        labels.open.iter().flat_map(|label| &label.opening).try_for_each(|line| self.say(line))?;
        let extra_prime = gaps
            .iter()
            .find(|(index, ..)| *index == visit.index)
            .map_or(0.0, |(.., custom_gcode)| custom_gcode.extra_prime);
        self.resume(&start.state.motion, extra_prime)?;
        match &start.state.annotations.feature_line {
            Some(line)
                if !is_same_object
                    || visit.begins_layer
                    || self.printer.machine.state.annotations.feature_line.as_ref() != Some(line) =>
            {
                self.say(line)
            }
            _ => Ok(()),
        }
    }

    fn surroundings(&self, visit: &Visit, gap: usize) -> Surroundings {
        let itinerary = self.itinerary;
        let (pieces, bed) = (&visit.survey.pieces, visit.survey.source.setup.printer.bed.bounds());
        let near = |index: usize, mark: &Mark| match &itinerary.objects[visit.object].placed {
            Some(placed) => gap::neighbourhood(placed.job.bounds_of(index), bed),
            None => gap::neighbourhood(Rect::around([mark.state.motion.at.xy()]), bed),
        };
        let before = gap.checked_sub(1).map_or(Rect::EMPTY, |before| near(before, &pieces[before].end));
        // Between brims, too, travel goes all over the bed.
        let roams = itinerary.is_interleaved || (self.description.is_some() && visit.piece().is_loose);
        Surroundings { near: [before, near(gap, &pieces[gap].start)], roaming: roams.then_some(bed) }
    }

    /// Copies a gap's comments and commands, and its park move. `is_own`: the gap led to this piece in the job.
    fn copy_custom_gcode(
        &mut self,
        survey: &Survey,
        from: &Mark,
        end: u64,
        park: Option<&(Mark, u64)>,
        is_own: bool,
    ) -> Result<()> {
        let (park_start, park_end) = park.map_or((end, end), |(start, end)| (start.offset, *end));
        let floor = self.printer.machine.state.motion.at.z;
        self.reader.seek(from);
        survey.source.lines(from.offset, end, |line| {
            let offset = self.reader.offset;
            if let Some((start, _)) = park.filter(|_| offset == park_start) {
                self.set_frame(&start.state.motion)?;
                self.resume(&start.state.motion, 0.0)?;
            }
            let step = self.reader.run(line, &mut ())?;
            match step.kind {
                Kind::Label | Kind::Feature => {}
                _ if (park_start..park_end).contains(&offset) => self.pass_raised(line, &step, floor)?,
                Kind::Tool if !is_own => {}
                _ if gap::is_wipe_line(&step) => {}
                _ => self.pass(line)?,
            }
            Ok(true)
        })?;
        if park.is_some() { self.retract() } else { Ok(()) }
    }

    fn end_code(&mut self, last: Option<&Visit>) -> Result<()> {
        let (frame, (index, keeps_gap)) = (self.itinerary.frame, self.itinerary.closing);
        let (start, _) = frame.gap_before(index);
        if let Some(description) = &mut self.description {
            description.finish();
        }
        if keeps_gap {
            return frame.source.lines(start.offset, END, |line| self.put(line).map(|()| true));
        }
        self.leave(last)?;
        self.rise(self.tallest + CLEARANCE)?;
        let floor = self.printer.machine.state.motion.at.z;
        let wipe_end = gap::wipe_end(&frame.source, &mut self.reader, &start, END)?;
        self.set_frame(&wipe_end.state.motion)?;
        // Our retraction is never undone above a finished part.
        let retraction = self.printer.machine.state.motion.retraction;
        self.resume(&Motion { retraction, ..wipe_end.state.motion }, 0.0)?;
        self.reader.seek(&start);
        frame.source.lines(start.offset, END, |line| {
            let is_wipe = self.reader.offset < wipe_end.offset;
            let step = self.reader.run(line, &mut ())?;
            if step.kind != Kind::Label && !(is_wipe && gap::is_wipe_line(&step)) {
                self.pass_raised(line, &step, floor)?;
            }
            Ok(true)
        })
    }

    fn select_tool(&mut self, survey: &Survey, tool: u8) -> Result<()> {
        match survey.scripted_tool_change {
            _ if self.printer.machine.state.motion.tool == tool => Ok(()),
            None => self.say(format!("T{tool}").as_bytes()),
            Some(line) => Err(RewriteError::Unfaithful(format!(
                "the new order needs a change of filament that the job does not hold; its changes are scripts, as on \
                 line {line}. Set the order in the slicer."
            ))),
        }
    }

    fn restore_settings(&mut self, at: &Mark, wait: bool) -> Result<()> {
        let (own, wanted) = (Arc::clone(&self.printer.machine.state.outputs), &at.state.outputs);
        for what in restore::unrestorable(&own, wanted, at.state.motion.tool) {
            let warning = format!(
                "the job leaves its first {what} to the printer, so an object that now comes later starts with the \
                 one set last. Set it in the slicer."
            );
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        restore::lines(&own, wanted, at.state.motion.tool, wait).iter().try_for_each(|line| self.say(line.as_bytes()))
    }
}
