//! A wipe tower that serves fewer changes than it was sliced for.

use std::collections::HashSet;
use std::ops::Range;

use seqguard_geometry::Vec2;

use super::{CLEARANCE, HOP, Result, Writer, lines_of};
use crate::machine::Move;
use crate::machine::state::Retraction;
use crate::read::dialect;
use crate::rewrite::follower::{Kind, Mark};
use crate::rewrite::grouping::{Collect, Owner};
use crate::rewrite::itinerary::{Itinerary, Visit};
use crate::rewrite::survey::Survey;
use crate::verify::Span;

/// A move that feeds this many times the usual filament for its length is loading the nozzle, and lays no line.
const LOADING: f64 = 2.5;
/// The nozzle goes from one line to the next without a retraction if that is no further than this.
const NEAR: f64 = 5.0;

/// The lines of the tower's pieces that are not printed.
pub fn unused(itinerary: &Itinerary) -> Vec<Range<u64>> {
    let Some(job) = itinerary.jobs.first().filter(|_| itinerary.by_height.is_some()) else { return Vec::new() };
    let of_tower = |index: &usize| job.owners[*index] == Owner::Tower;
    let used: HashSet<usize> = itinerary.visits.iter().map(|visit| visit.index).filter(of_tower).collect();
    (job.first..job.last)
        .filter(|index| of_tower(index) && !used.contains(index))
        .map(|index| lines_of(&job.survey.pieces[index]))
        .collect()
}

fn length(line: &Move) -> f64 {
    (line.to - line.from).xy().length()
}

impl Writer<'_> {
    /// Lays the lines of a piece of the tower with the tool in use, which feeds at most `flow` millimetres a second.
    pub(super) fn fill_tower(&mut self, previous: Option<&Visit>, visit: &Visit, flow: f64) -> Result<()> {
        let (piece, lines) = (visit.piece(), self.laid_lines(visit)?);
        let mut is_down = previous.is_some_and(Visit::is_filler);
        if !is_down {
            self.leave(previous)?;
            self.rise(self.tallest.max(piece.amount.top) + CLEARANCE)?;
            self.set_frame(&piece.start.state.motion)?;
            piece
                .start
                .state
                .annotations
                .feature_line
                .iter()
                .try_for_each(|line| self.say(dialect::naming_feature(line)))?;
        }
        let first_line = self.origins.count + 1;
        for line in &lines {
            let motion = self.printer.machine.state.motion;
            let from = line.from.xy() - motion.nozzle;
            let is_near = is_down && (motion.at.z - line.to.z).abs() < 1e-6 && (motion.at.xy() - from).length() < NEAR;
            if !is_near {
                self.retract()?;
                self.rise_at_least(line.to.z + HOP)?;
            }
            self.cross(from)?;
            if !is_near {
                self.descend(line.to.z)?;
                self.draw_back_to(Retraction::default(), 0.0)?;
            }
            let filament_per_mm = line.fed / length(line);
            self.set_feed(line.feed.min(60.0 * flow / filament_per_mm).round())?;
            self.extrude_to(line.to.xy() - motion.nozzle, filament_per_mm)?;
            is_down = true;
        }
        let written = first_line..self.origins.count + 1;
        self.claim.fillers.push(Span { job: 0, original: lines_of(piece), written, by: Vec2::ZERO });
        Ok(())
    }

    /// A piece's moves that leave a line: not those that cool, unload or load the filament.
    fn laid_lines(&mut self, visit: &Visit) -> Result<Vec<Move>> {
        let (piece, mut lines) = (visit.piece(), Vec::new());
        self.reader.seek(&piece.start);
        visit.survey.source.lines(piece.start.offset, piece.end.offset, |line| {
            let mut moves = Collect::default();
            let step = self.reader.run(line, &mut moves)?;
            if step.extrudes && self.reader.before().retraction.length < step.fed {
                lines.extend(moves.0.into_iter().filter(|line| length(line) > 1e-3 && line.fed > 0.0));
            }
            Ok(true)
        })?;
        let mut rates: Vec<f64> = lines.iter().map(|line| line.fed / length(line)).collect();
        rates.sort_by(f64::total_cmp);
        let usual = rates.get(rates.len() * 3 / 4).copied().unwrap_or(0.0);
        lines.retain(|line| line.fed / length(line) <= LOADING * usual);
        Ok(lines)
    }

    /// Where a gap has drawn the filament out, and is about to take up another.
    pub(super) fn end_of_unloading(&mut self, survey: &Survey, start: &Mark, end: u64) -> Result<Mark> {
        let mut unloaded = start.clone();
        self.reader.seek(start);
        survey.source.lines(start.offset, end, |line| {
            let step = self.reader.run(line, &mut ())?;
            let (before, now) = (self.reader.before(), &self.reader.machine.state.motion);
            let goes_on = !matches!(step.kind, Kind::Tool | Kind::Feature)
                && !step.is_unread
                && before.at.z == now.at.z
                && before.tool == now.tool;
            if goes_on && step.kind == Kind::Move && step.fed != 0.0 {
                unloaded = self.reader.mark();
            }
            Ok(goes_on)
        })?;
        Ok(unloaded)
    }
}
