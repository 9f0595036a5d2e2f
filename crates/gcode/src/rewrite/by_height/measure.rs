//! One pass over a job, for where the nozzle goes in each run of pieces, and for how far and how long.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use seqguard_geometry::{Dop, Vec2};

use super::tool;
use crate::Fault;
use crate::machine::{Move, Observer};
use crate::rewrite::Result;
use crate::rewrite::follower::{Follower, Step};
use crate::rewrite::grouping::{Grouped, Owner};

/// A macro that fewer than one in so many layers call is meant for its height, as a pause is.
const RARE: usize = 10;
/// After a piece, a dry move shorter than this still belongs to it, as the coasting at a wall's end does.
const COAST: f64 = 1.0;

/// Of one piece. Times are by the feed rates alone, so the true ones are longer.
#[derive(Clone, Copy, Default)]
pub struct Measure {
    pub seconds: f32,
    pub travel: f32,
    /// Of the gap before it.
    pub seconds_before: f32,
    pub travel_before: f32,
}

#[derive(Default)]
pub struct Measures {
    pub pieces: Vec<Measure>,
    /// The pieces in which, or just before which, the job pauses or does something else only once.
    pub stops: BTreeSet<usize>,
    /// By tool: how fast it feeds filament, in millimetres a second.
    pub flows: BTreeMap<u8, f64>,
}

impl Measures {
    /// Whether a run of the tower begins by unloading this tool.
    pub fn unloads(&self, job: &Grouped, run: &Range<usize>, from: u8) -> bool {
        let own = job.survey.pieces[run.clone()].iter().take_while(|piece| tool(piece) == from);
        own.last().is_some_and(|piece| piece.end.state.motion.retraction.is_unloaded())
    }
}

/// What the lines since the last reset have done.
struct Gauge {
    outline: Dop,
    bottom: f64,
    seconds: f64,
    travel: f64,
    /// The moves still belong to a piece.
    is_in_piece: bool,
    is_wipe: bool,
    is_wiping: bool,
}

impl Gauge {
    #[inline]
    fn reach(&mut self, point: Vec2, nozzle: Vec2) {
        self.outline = self.outline.union(&Dop::at(point));
        if nozzle != Vec2::ZERO {
            self.outline = self.outline.union(&Dop::at(point + nozzle));
        }
    }
}

impl Observer for Gauge {
    #[inline(always)]
    fn moved(&mut self, step: &Move) -> std::result::Result<(), Fault> {
        let (way, across) = (step.to - step.from, (step.to - step.from).xy().length());
        let length = if way.z == 0.0 { across } else { across.hypot(way.z) };
        if step.feed > 0.0 {
            self.seconds += 60.0 * if length > 0.0 { length } else { step.fed.abs() } / step.feed;
        }
        self.travel += if step.extrudes { 0.0 } else { length };
        self.is_wipe &= way.z == 0.0 && (step.fed < 0.0 || self.is_wiping || across < COAST);
        if self.is_in_piece || self.is_wipe {
            self.reach(step.to.xy(), step.nozzle);
            self.bottom = if step.to.z < self.bottom { step.to.z } else { self.bottom };
        }
        Ok(())
    }
}

/// Also gives each run's outline and the nozzle's least height in it, with the wipe that follows.
pub fn measure(job: &Grouped, runs: &[Range<usize>]) -> Result<(Measures, Vec<(Dop, f32)>)> {
    let (survey, mut follower) = (&job.survey, Follower::new(&job.survey.source));
    let mut measures = Measures { pieces: vec![Measure::default(); survey.pieces.len()], ..Measures::default() };
    let mut gauge = Gauge {
        outline: Dop::EMPTY,
        bottom: 0.0,
        seconds: 0.0,
        travel: 0.0,
        is_in_piece: false,
        is_wipe: false,
        is_wiping: false,
    };
    let (mut outlines, mut calls) = (Vec::with_capacity(runs.len()), BTreeMap::<u64, Vec<usize>>::new());
    let (mut index, mut runs) = (job.first, runs.iter().peekable());
    follower.seek(&survey.pieces[index].start);
    let end = survey.pieces.get(job.last).map_or(crate::rewrite::source::END, |piece| piece.start.offset);
    survey.source.lines(follower.offset, end, |line| {
        if gauge.is_in_piece && follower.offset >= survey.pieces[index].end.offset {
            (measures.pieces[index].seconds, measures.pieces[index].travel) = gauge.lap();
            (gauge.is_in_piece, gauge.is_wipe, index) = (false, true, index + 1);
        }
        let piece = survey.pieces[..job.last].get(index);
        if let Some(piece) = piece.filter(|piece| !gauge.is_in_piece && follower.offset >= piece.start.offset) {
            (measures.pieces[index].seconds_before, measures.pieces[index].travel_before) = gauge.lap();
            if runs.next_if(|run| run.start == index).is_some() {
                outlines.extend((index > job.first).then_some((gauge.outline, gauge.bottom as f32)));
                (gauge.outline, gauge.bottom) = (Dop::EMPTY, f64::INFINITY);
            }
            let motion = &piece.start.state.motion;
            gauge.reach(motion.at.xy(), motion.nozzle);
            (gauge.is_in_piece, gauge.bottom) = (true, gauge.bottom.min(motion.at.z));
        }
        gauge.is_wiping = follower.is_wiping;
        let Step { is_unread, name, .. } = follower.run(line, &mut gauge)?;
        if is_unread
            && piece.is_some_and(|piece| piece.begins_layer() && !piece.follows_tool_change)
            && !gauge.is_in_piece
        {
            calls.entry(name.unwrap_or(0)).or_default().push(index);
        }
        Ok(piece.is_some() || gauge.is_wipe)
    })?;
    outlines.push((gauge.outline, gauge.bottom as f32));
    let layers = survey.pieces.iter().filter(|piece| piece.begins_layer()).count();
    measures
        .stops
        .extend(calls.into_values().filter(|pieces| pieces.len() == 1 || RARE * pieces.len() < layers).flatten());
    measures
        .stops
        .extend(job.filament_changes().map(|line| survey.pieces.partition_point(|piece| piece.end.line < line)));
    measures.flows = flows(job, &measures.pieces);
    Ok((measures, outlines))
}

impl Gauge {
    /// The time and the travel since the last lap.
    fn lap(&mut self) -> (f32, f32) {
        (std::mem::take(&mut self.seconds) as f32, std::mem::take(&mut self.travel) as f32)
    }
}

/// Each tool's mean over all that it prints, apart from loading and unloading.
fn flows(job: &Grouped, measures: &[Measure]) -> BTreeMap<u8, f64> {
    let mut totals: BTreeMap<u8, (f64, f64)> = BTreeMap::new();
    for ((piece, owner), measure) in job.survey.pieces.iter().zip(&job.owners).zip(measures) {
        let is_loaded = [&piece.start, &piece.end].iter().all(|mark| !mark.state.motion.retraction.is_unloaded());
        if *owner != Owner::Bed && is_loaded && measure.seconds > 0.0 {
            let total = totals.entry(tool(piece)).or_default();
            *total = (total.0 + piece.amount.filament, total.1 + f64::from(measure.seconds));
        }
    }
    totals.into_iter().map(|(tool, (filament, seconds))| (tool, filament / seconds)).collect()
}
