//! The first pass: cuts a job into pieces, and learns how it travels.

mod custom_code;
mod cutter;
mod slicer_settings;
mod travel_settings;

use std::sync::Arc;

use seqguard_geometry::{Rect, StackBuilder};

use self::custom_code::CustomCode;
use self::cutter::{Cuts, Cutter, Sorter};
use self::slicer_settings::SlicerSettings;
use self::travel_settings::TravelSettings;
use super::follower::{Follower, Kind, Mark};
use super::source::{END, JobFile};
use super::{Result, RewriteError};
use crate::Fault;
use crate::ending::Completeness;
use crate::machine::Move;
use crate::machine::state::Outputs;
use crate::objects::{ObjectId, Objects};
use crate::time::Clock;

/// Pieces are what the rewriter holds in memory, at about 500 bytes each.
pub(super) const MOST_PIECES: usize = 150_000;

/// A run of one object's extrusions within one layer, with the travels between them.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    /// Before its first extrusion.
    pub start: Mark,
    /// After its last.
    pub end: Mark,
    pub object: ObjectId,
    /// A skirt, a brim, a purge or the like: whose it is must be told from where it lies.
    pub is_loose: bool,
    /// The gap before it must be written anew, also where the piece still follows the same one.
    pub follows_trouble: bool,
    pub follows_tool_change: bool,
    /// Where the gap that begins its layer ends: the `start.offset` of the layer's first piece.
    pub layer: Option<u64>,
    pub amount: Amount,
}

impl Piece {
    /// Whether the gap before it is the one that begins its layer.
    pub fn begins_layer(&self) -> bool {
        self.layer == Some(self.start.offset)
    }
}

/// How much a piece prints.
#[derive(Clone, Copy, Debug)]
pub(super) struct Amount {
    pub bounds: Rect,
    pub top: f64,
    /// With acceleration, and with the travel that follows.
    pub seconds: f64,
    pub filament: f64,
}

impl Amount {
    pub const NONE: Self = Self { bounds: Rect::EMPTY, top: 0.0, seconds: 0.0, filament: 0.0 };

    #[inline]
    pub fn lay(&mut self, step: &Move) {
        self.bounds = self.bounds.including(step.to.xy());
        self.top = if step.to.z > self.top { step.to.z } else { self.top };
        self.filament += step.fed;
    }

    pub fn add(&mut self, other: &Self) {
        (self.bounds, self.top) = (self.bounds.union(other.bounds), self.top.max(other.top));
        self.seconds += other.seconds;
        self.filament += other.filament;
    }
}

/// A job, cut into pieces.
pub struct Survey<'a> {
    pub(super) source: JobFile<'a>,
    pub(super) pieces: Vec<Piece>,
    pub(super) objects: Objects,
    /// By object: what its pieces print, but for the loose ones.
    pub(super) shapes: Vec<StackBuilder>,
    pub(super) travel: TravelSettings,
    /// Before the first layer's comment.
    pub(super) first_layer: Option<Mark>,
    pub(super) custom: CustomCode,
    pub(super) settings: SlicerSettings,
    /// The area that the job probes, if it states one.
    pub(super) probed: Option<Rect>,
    /// As the job leaves the printer.
    pub(super) last_outputs: Arc<Outputs>,
    /// The first line of one of Bambu's scripts for changing filament, after printing has begun.
    pub(super) scripted_tool_change: Option<u64>,
    /// All extrusion that stands, in pieces or not.
    pub(super) total: Amount,
}

impl<'a> Survey<'a> {
    /// For putting the objects in another order or place.
    pub fn of_objects(source: JobFile<'a>) -> Result<Self> {
        Self::run(source, Cuts::Objects)
    }

    /// For lifting the travels that hold these lines, which are sorted.
    pub fn of_travels(source: JobFile<'a>, lines: &[u64]) -> Result<Self> {
        Self::run(source, Cuts::Travels(lines))
    }

    fn run(source: JobFile<'a>, cuts: Cuts) -> Result<Self> {
        let printer = source.setup.printer;
        let objects = Objects::new(printer.bed.bounds(), source.names.clone());
        let mut sorter = Sorter::new(objects, Clock::without_profile(source.setup));
        let mut cutter = Cutter::new(cuts, printer.levels());
        let mut follower = Follower::new(&source);
        source.lines(0, END, |line| {
            if follower.line == 0 {
                cutter.travel.line_break = if line.raw.ends_with(b"\r\n") { b"\r\n" } else { b"\n" };
            }
            let step = follower.run(line, &mut sorter)?;
            cutter.take(&step, &follower, &mut sorter).map(|()| true)
        })?;
        if sorter.ending.completeness(&follower.machine.state) == Completeness::CutOff {
            return Err(RewriteError::Read(Fault::CutOff, follower.line));
        }
        if let Some(last) = cutter.pieces.last_mut().filter(|_| cutter.run_state.is_some()) {
            last.end = follower.mark();
        }
        cutter.close_piece(cutter.pieces.len(), &mut sorter.clock);
        // A tool that prints without ever being heated has no hotend of its own.
        if cutter.custom.prints_with_unheated_tool && !cutter.custom.names_heaters && !source.setup.has_one_hotend {
            return Self::run(JobFile { setup: source.setup.with_one_hotend(), ..source }, cuts);
        }
        let last_outputs = follower.machine.state.outputs;
        let Cutter { pieces, shapes, travel, first_layer, custom, scripted_tool_change, mut total, .. } = cutter;
        pieces.iter().for_each(|piece| total.add(&piece.amount));
        Ok(Self {
            source,
            pieces,
            objects: sorter.objects,
            shapes,
            travel,
            first_layer,
            custom,
            settings: sorter.settings,
            probed: sorter.probed,
            last_outputs,
            scripted_tool_change,
            total,
        })
    }

    /// Where the probe can go, if the printer's config or the slicer says.
    pub(super) fn probe_reach(&self) -> Option<Rect> {
        self.source.setup.klipper.and_then(|klipper| klipper.probe_reach()).or(self.settings.probe_reach())
    }

    /// The gap before a piece: where it begins, and the offset at which it ends. Past the last piece is the end code.
    pub(super) fn gap_before(&self, index: usize) -> (Mark, u64) {
        let start = index
            .checked_sub(1)
            .map_or_else(|| Follower::new(&self.source).mark(), |before| self.pieces[before].end.clone());
        (start, self.pieces.get(index).map_or(END, |piece| piece.start.offset))
    }

    /// Where the start code ends, given the first piece that is not part of it: at the first layer's comment, or else
    /// after the last command that does more than lead up to that piece.
    pub(super) fn opening(&self, first: usize) -> Result<Mark> {
        let (start, end) = self.gap_before(first);
        if let Some(mark) = self.first_layer.as_ref().filter(|mark| (start.offset..=end).contains(&mark.offset)) {
            return Ok(mark.clone());
        }
        let mut follower = Follower::new(&self.source);
        follower.seek(&start);
        let (mut opening, from) = (start.clone(), start.offset);
        self.source.lines(from, end, |line| {
            let step = follower.run(line, &mut ())?;
            let purges = step.fed > follower.before().retraction.length + 0.5;
            if purges || step.heats || matches!(step.kind, Kind::ParkMove | Kind::Other | Kind::Tool) {
                opening = follower.mark();
            }
            Ok(true)
        })?;
        Ok(opening)
    }
}

pub(super) fn too_many_pieces() -> RewriteError {
    RewriteError::Unfaithful(format!(
        "its objects have more than the limit of {MOST_PIECES} layers in all. Slice it as several jobs."
    ))
}
