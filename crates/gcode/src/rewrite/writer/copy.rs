//! Copies the job's own lines: as they are, shifted or raised.

use std::sync::Arc;

use seqguard_geometry::{Rect, Vec2};

use super::{BUFFER, Result, Writer, lines_of};
use crate::edit::{Edit, narrowed, words};
use crate::machine::State;
use crate::read::Line;
use crate::rewrite::follower::{Kind, Mark, Step};
use crate::rewrite::gap;
use crate::rewrite::grouping::Owner;
use crate::rewrite::itinerary::Visit;
use crate::rewrite::restore;
use crate::verify::Span;

/// A wipe along a brim may stray this far from the brim's object.
const WIPE_STRAY: f64 = 0.5;

impl Writer<'_> {
    #[inline]
    fn flush_if_full(&mut self) -> Result<()> {
        if self.buffer.len() >= BUFFER {
            self.out.write_all(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    /// Has the printer run the line that was appended from `start` on.
    fn follow(&mut self, start: usize) -> Result<()> {
        let raw = &self.buffer[start..];
        let line = Line { text: raw.trim_ascii_end(), raw };
        match &mut self.meter {
            _ if raw.is_empty() => {}
            Some(meter) => {
                self.printer.run(line, meter)?;
                meter.tally.tool_changes +=
                    usize::from(self.printer.before().tool != self.printer.machine.state.motion.tool);
            }
            None => _ = self.printer.run(line, &mut ())?,
        }
        self.flush_if_full()
    }

    /// Writes a new line, which the printer runs.
    pub(super) fn say(&mut self, text: &[u8]) -> Result<()> {
        let start = self.buffer.len();
        self.buffer.extend_from_slice(text);
        self.buffer.extend_from_slice(self.line_break);
        self.origins.count += 1;
        self.follow(start)
    }

    #[inline]
    fn append(&mut self, line: Line) {
        let is_move = matches!(line.text, [b'G', b'0'..=b'3', b' ', ..]);
        match self
            .description
            .as_mut()
            .filter(|_| !is_move)
            .map_or(Edit::Keep, |description| description.review(line.text))
        {
            Edit::Keep => self.buffer.extend_from_slice(line.raw),
            Edit::Drop => return,
            Edit::Replace(text) => self.buffer.extend([&narrowed(&text), &line.raw[line.text.len()..]].concat()),
        }
        self.origins.copied(self.reader.line);
    }

    /// Copies a line without the printer running it.
    #[inline]
    pub(super) fn put(&mut self, line: Line) -> Result<()> {
        self.append(line);
        self.flush_if_full()
    }

    /// Copies a line, which the printer runs.
    pub(super) fn pass(&mut self, line: Line) -> Result<()> {
        let start = self.buffer.len();
        self.append(line);
        self.follow(start)
    }

    #[inline]
    fn append_with(&mut self, line: Line, values: &[(u8, Option<f64>)]) {
        words::push_with(&mut self.buffer, line.text, values);
        self.buffer.extend_from_slice(&line.raw[line.text.len()..]);
        self.origins.copied(self.reader.line);
    }

    /// Copies the line that the reader has just run, keeping the nozzle at `floor` or above.
    pub(super) fn pass_raised(&mut self, line: Line, step: &Step, floor: f64) -> Result<()> {
        let (state, read) = (&self.printer.machine.state.motion, &self.reader.machine);
        let z = read.state.motion.at.z.max(floor);
        let raised = if state.relative { z - state.at.z } else { z - state.base.z };
        if step.kind != Kind::Move || read.parameter(b'Z').is_none_or(|given| (given - raised).abs() < 1e-6) {
            return self.pass(line);
        }
        let start = self.buffer.len();
        self.append_with(line, &[(b'Z', Some(raised))]);
        self.follow(start)
    }

    /// Appends the line that the reader has just run, moved with its object. A trip to a fixed place stays.
    #[inline(always)]
    fn append_shifted(&mut self, line: Line, step: &Step, by: Vec2, near: Rect) {
        let read = &self.reader.machine;
        let to = read.state.motion.position().xy() + by;
        let names = [b'X', b'Y'].map(|letter| read.parameter(letter).is_some());
        let shifted = match step.kind {
            _ if by == Vec2::ZERO => [false; 2],
            Kind::Move if read.state.motion.relative || names == [false; 2] => [false; 2],
            Kind::Move => {
                let is_away = !step.extrudes && !near.contains(read.state.motion.at.xy());
                let was_away = std::mem::replace(&mut self.is_away, is_away);
                names.map(|named| !is_away && (named || was_away))
            }
            // G92, which must leave the origin where it would have been.
            Kind::Mode if !self.is_away && read.state.motion.origin == self.reader.before().origin => {
                let zeroes_all = read.state.motion.base != self.reader.before().base
                    && b"XYZE".iter().all(|&letter| read.parameter(letter).is_none());
                if zeroes_all {
                    return self.append_with(
                        line,
                        &[(b'X', Some(to.x)), (b'Y', Some(to.y)), (b'Z', Some(0.0)), (b'E', Some(0.0))],
                    );
                }
                names
            }
            Kind::ParkMove | Kind::Tool => {
                self.is_away |= step.goes_sideways || read.state.motion.position_unknown != [false; 2];
                [false; 2]
            }
            _ => [false; 2],
        };
        match shifted {
            [false, false] => self.append(line),
            [x, y] => self.append_with(line, &[(b'X', x.then_some(to.x)), (b'Y', y.then_some(to.y))]),
        }
    }

    /// Copies from `from` to the end of a visit's piece.
    pub(super) fn copy(&mut self, visit: &Visit, from: &Mark) -> Result<()> {
        let (start, end) = (&visit.piece().start, &visit.piece().end);
        let stop = &self.itinerary.objects[visit.object];
        self.reader.seek(from);
        self.is_away = false;
        if from.offset < start.offset {
            self.copy_until(visit, start.offset)?;
        }
        let first_line = self.origins.count + 1;
        self.copy_until(visit, end.offset)?;
        let written = first_line..self.origins.count + 1;
        self.claim.spans.push(Span { job: stop.original, original: lines_of(visit.piece()), written, by: visit.by });
        if self.buffer.last().is_some_and(|last| !b"\r\n".contains(last)) {
            self.buffer.extend_from_slice(self.line_break);
        }
        let mut outputs = std::mem::take(&mut self.printer.machine.state.outputs);
        restore::replay(Arc::make_mut(&mut outputs), &from.state.outputs, &end.state.outputs);
        let state = &mut self.printer.machine.state;
        *state = State { outputs, ..end.state.clone() };
        state.motion.at = state.motion.at + visit.by.at_height(0.0);
        if let Some(labels) = &stop.labels {
            state.annotations.labels = Arc::clone(labels);
        }
        Ok(())
    }

    /// Copies from where the reader stands, without the printer running it.
    fn copy_until(&mut self, visit: &Visit, end: u64) -> Result<()> {
        let (source, stop) = (&visit.survey.source, &self.itinerary.objects[visit.object]);
        let near = gap::neighbourhood(stop.bounds, source.setup.printer.bed.bounds());
        let progress = |writer: &mut Self| {
            if let Some(description) = &mut writer.description {
                description.offset = writer.reader.offset;
            }
        };
        if visit.by == Vec2::ZERO && stop.labels.is_none() {
            return source.lines(self.reader.offset, end, |line| {
                self.reader.skip(line);
                progress(self);
                self.put(line).map(|()| true)
            });
        }
        source.lines(self.reader.offset, end, |line| {
            let step = self.reader.run(line, &mut ())?;
            progress(self);
            if step.kind != Kind::Label || stop.labels.is_none() {
                self.append_shifted(line, &step, visit.by, near);
            }
            self.flush_if_full().map(|()| true)
        })
    }

    /// Copies the retraction and the wipe that follow a visit's piece. Where a brim has been split between objects, the
    /// wipe is cut too, and the rest of its retraction is made on the spot.
    pub(super) fn copy_wipe(&mut self, visit: &Visit, from: &Mark, end: &Mark) -> Result<()> {
        let placed = self.itinerary.objects[visit.object].placed.as_ref();
        let brim_owner = placed.filter(|placed| visit.piece().is_loose && placed.job.owners[visit.index] != Owner::Bed);
        let outline = brim_owner.map(|placed| &placed.job.groups[placed.group].stack.footprint);
        let mut is_cut = false;
        self.reader.seek(from);
        self.is_away = false;
        visit.survey.source.lines(from.offset, end.offset, |line| {
            let (start, step) = (self.buffer.len(), self.reader.run(line, &mut ())?);
            let at = self.reader.machine.state.motion.at.xy();
            is_cut |= step.goes_sideways && outline.is_some_and(|outline| outline.distance(at) > WIPE_STRAY);
            if gap::is_wipe_line(&step) && !(is_cut && step.kind == Kind::Move) {
                self.append_shifted(line, &step, visit.by, Rect::EVERYWHERE);
            }
            self.follow(start).map(|()| true)
        })?;
        if is_cut { self.draw_back_to(end.state.motion.retraction, 0.0) } else { Ok(()) }
    }
}
