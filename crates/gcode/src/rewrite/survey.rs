//! The first pass: cuts a job into pieces, and learns how it travels.

use std::collections::BTreeMap;

use super::follower::{Context, Follower, Kind, Mark, Step};
use super::source::{END, JobFile};
use super::{Result, RewriteError};
use crate::Fault;
use crate::machine::{Move, Observer, State};
use crate::objects::{Laid, ObjectId, Objects};
use crate::read::{Command, Completeness, Ending, Feature, Marker, Name};
use seqguard_geometry::{Rect, StackBuilder};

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
    /// The gap before it has a travel that must be lifted.
    pub follows_trouble: bool,
    /// Where the gap that begins its layer ends: the `start.offset` of the layer's first piece.
    pub layer: Option<u64>,
    pub amount: Amount,
}

/// How much a piece prints.
#[derive(Clone, Copy, Debug)]
pub(super) struct Amount {
    pub bounds: Rect,
    pub top: f64,
    /// At the feed rates given, with no allowance for acceleration.
    pub seconds: f64,
    /// As [`Findings::path_length`](crate::check::Findings::path_length) counts it.
    pub path_length: f64,
    pub filament: f64,
}

impl Amount {
    pub const NONE: Self = Self { bounds: Rect::EMPTY, top: 0.0, seconds: 0.0, path_length: 0.0, filament: 0.0 };

    #[inline]
    pub fn lay(&mut self, step: &Move) {
        self.bounds = self.bounds.including(step.to.xy());
        self.top = if step.to.z > self.top { step.to.z } else { self.top };
        self.path_length += (step.to.x - step.from.x).abs() + (step.to.y - step.from.y).abs();
        self.filament += step.fed;
    }

    pub fn add(&mut self, other: &Self) {
        (self.bounds, self.top) = (self.bounds.union(other.bounds), self.top.max(other.top));
        self.seconds += other.seconds;
        self.path_length += other.path_length;
        self.filament += other.filament;
    }
}

/// How the job travels and retracts, for the moves that are written anew.
#[derive(Debug, Default)]
pub(super) struct TravelSettings {
    /// How often each thing was done: a retraction in hundredths of a millimetre, with its feed rate.
    retractions: BTreeMap<(u32, u32), u32>,
    travel_feeds: BTreeMap<u32, u32>,
    z_feeds: BTreeMap<u32, u32>,
    pub retracts_in_firmware: bool,
    pub line_break: &'static [u8],
}

fn tally<K: Ord>(counts: &mut BTreeMap<K, u32>, key: K) {
    if counts.len() < 64 || counts.contains_key(&key) {
        *counts.entry(key).or_default() += 1;
    }
}

fn commonest<K: Copy>(counts: &BTreeMap<K, u32>) -> Option<K> {
    counts.iter().max_by_key(|(_, count)| **count).map(|(key, _)| *key)
}

impl TravelSettings {
    fn learn(&mut self, step: &Step, before: &State, after: &State) {
        let feed = after.feed as u32;
        match (step.goes_sideways, before.at.z != after.at.z) {
            (false, false) if step.fed > 0.0 && before.retracted > 0.01 => {
                tally(&mut self.retractions, ((before.retracted * 100.0).round() as u32, feed));
            }
            (false, true) => tally(&mut self.z_feeds, feed),
            (true, false) if step.fed == 0.0 => tally(&mut self.travel_feeds, feed),
            _ => {}
        }
    }

    /// The usual retraction, and the feed rate for E.
    pub fn retraction(&self) -> (f64, f64) {
        commonest(&self.retractions)
            .map_or((0.0, 1800.0), |(length, feed)| (f64::from(length) / 100.0, or_else(Some(feed), 1800.0)))
    }

    pub fn travel_feed(&self) -> f64 {
        or_else(commonest(&self.travel_feeds), 6000.0)
    }

    pub fn z_feed(&self) -> f64 {
        or_else(commonest(&self.z_feeds), 600.0)
    }
}

fn or_else(feed: Option<u32>, usual: f64) -> f64 {
    feed.filter(|feed| *feed > 0).map_or(usual, f64::from)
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
    /// The first line, after printing has begun, that waits for the user.
    pub(super) pause: Option<u64>,
    /// The first line, likewise, of a tool change that is a script and not just a `T`.
    pub(super) scripted_tool_change: Option<u64>,
    /// All extrusion that stands, in pieces or not.
    pub(super) total: Amount,
}

/// Sorts one line's moves.
struct Sorter {
    objects: Objects,
    ending: Ending,
    /// The line's extrusions that stand, and whose they are.
    laid: Vec<Move>,
    object: ObjectId,
    /// They begin with earlier ones that had seemed to fall.
    had_backlog: bool,
    distance: f64,
    scripts_tool_change: bool,
}

impl Observer for Sorter {
    #[inline(always)]
    fn moved(&mut self, step: &Move) -> std::result::Result<(), Fault> {
        self.ending.moved(step.extrudes);
        let delta = step.to - step.from;
        self.distance += (delta.x * delta.x + delta.y * delta.y + delta.z * delta.z + step.fed * step.fed).sqrt();
        if step.extrudes
            && let Laid::Stands(object) = self.objects.extrusion(step)?
        {
            self.object = object;
            if let Some(backlog) = self.objects.take_backlog() {
                self.laid.extend(backlog);
                self.had_backlog = true;
            }
            self.laid.push(*step);
        }
        Ok(())
    }

    fn command(&mut self, command: &Command) {
        self.ending.command(command);
        self.scripts_tool_change |= matches!(command.name, Name::Code { letter: b'M', main: 620, sub: 0 });
    }

    fn marker(&mut self, marker: &Marker) {
        self.ending.marker(marker);
        self.objects.marker(marker);
    }
}

/// Where a survey cuts.
#[derive(Clone, Copy)]
enum Cuts<'t> {
    /// Between objects and between layers.
    Objects,
    /// At the travels that hold these lines, which are sorted.
    Travels(&'t [u64]),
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
        let mut sorter = Sorter {
            objects,
            ending: Ending::default(),
            laid: Vec::new(),
            object: 0,
            had_backlog: false,
            distance: 0.0,
            scripts_tool_change: false,
        };
        let mut cutter = Cutter::new(cuts, printer.levels());
        let mut follower = Follower::new(&source);
        source.lines(0, END, |line| {
            if follower.line == 0 {
                cutter.travel.line_break = if line.raw.ends_with(b"\r\n") { b"\r\n" } else { b"\n" };
            }
            let step = follower.run(line, &mut sorter)?;
            cutter.take(&step, &follower, &mut sorter).map(|()| true)
        })?;
        if sorter.ending.completeness() == Completeness::CutOff {
            return Err(RewriteError::Read(Fault::CutOff, follower.line));
        }
        if let Some(last) = cutter.pieces.last_mut().filter(|_| cutter.run_context.is_some()) {
            last.end = follower.mark();
        }
        let Cutter { pieces, shapes, travel, first_layer, pause, scripted_tool_change, mut total, .. } = cutter;
        pieces.iter().for_each(|piece| total.add(&piece.amount));
        Ok(Self {
            source,
            pieces,
            objects: sorter.objects,
            shapes,
            travel,
            first_layer,
            pause,
            scripted_tool_change,
            total,
        })
    }

    /// The gap before a piece: where it begins, and the offset at which it ends. Past the last piece is the end code.
    pub(super) fn gap_before(&self, index: usize) -> (Mark, u64) {
        let start = index
            .checked_sub(1)
            .map_or_else(|| Follower::new(&self.source).mark(), |before| self.pieces[before].end.clone());
        (start, self.pieces.get(index).map_or(END, |piece| piece.start.offset))
    }
}

struct Cutter<'t> {
    cuts: Cuts<'t>,
    levels: Vec<f64>,
    pieces: Vec<Piece>,
    shapes: Vec<StackBuilder>,
    travel: TravelSettings,
    first_layer: Option<Mark>,
    pause: Option<u64>,
    scripted_tool_change: Option<u64>,
    /// What macros print.
    total: Amount,
    /// While one extrusion follows another, their context.
    run_context: Option<Context>,
    /// Before the extrusions that have seemed to fall since the last that stood.
    airborne: Option<Mark>,
    layer: Option<u64>,
    /// Since the last extrusion.
    layer_began: bool,
    seconds: f64,
}

impl<'t> Cutter<'t> {
    fn new(cuts: Cuts<'t>, levels: Vec<f64>) -> Self {
        Self {
            cuts,
            levels,
            pieces: Vec::new(),
            shapes: Vec::new(),
            travel: TravelSettings::default(),
            first_layer: None,
            pause: None,
            scripted_tool_change: None,
            total: Amount::NONE,
            run_context: None,
            airborne: None,
            layer: None,
            layer_began: false,
            seconds: 0.0,
        }
    }

    #[inline(always)]
    fn take(&mut self, step: &Step, follower: &Follower, sorter: &mut Sorter) -> Result<()> {
        let state = &follower.machine.state;
        self.seconds +=
            std::mem::take(&mut sorter.distance) * 60.0 / if state.feed > 0.0 { state.feed } else { 1500.0 };
        if step.extrudes && !sorter.laid.is_empty() {
            self.extrusion(follower, sorter)?;
        } else {
            self.other(step, follower, sorter);
        }
        sorter.laid.clear();
        sorter.had_backlog = false;
        Ok(())
    }

    fn other(&mut self, step: &Step, follower: &Follower, sorter: &mut Sorter) {
        if let (Some(context), Some(piece)) = (self.run_context.take(), self.pieces.last_mut()) {
            piece.end = follower.mark_before(&context);
        }
        match step.kind {
            Kind::Move if !follower.is_wiping => self.travel.learn(step, follower.before(), &follower.machine.state),
            Kind::Retract => self.travel.retracts_in_firmware = true,
            Kind::Layer => {
                self.layer_began = true;
                self.first_layer.get_or_insert_with(|| follower.mark_before(&follower.context));
            }
            _ => {}
        }
        // Some printers' start code opens with layer comments for the display.
        if step.prepares && self.layer.is_none() {
            (self.first_layer, self.layer_began) = (None, false);
        }
        // What seems to fall may be the first moves of a piece.
        if step.extrudes && self.airborne.is_none() {
            self.airborne = Some(follower.mark_before(&follower.context));
        }
        sorter.laid.iter().for_each(|laid| self.total.lay(laid));
        let has_begun = !self.pieces.is_empty() && (self.first_layer.is_some() || sorter.objects.is_labelled());
        if std::mem::take(&mut sorter.scripts_tool_change) && has_begun {
            self.scripted_tool_change.get_or_insert(follower.line);
        }
        if step.pauses && has_begun {
            self.pause.get_or_insert(follower.line);
        }
    }

    #[inline(always)]
    fn extrusion(&mut self, follower: &Follower, sorter: &Sorter) -> Result<()> {
        let (object, z) = (&sorter.objects.all[usize::from(sorter.object)], follower.machine.state.at.z);
        let is_loose = match follower.context.feature {
            Feature::SkirtOrBrim | Feature::Brim | Feature::Tower => true,
            _ if object.name.is_some() => false,
            Feature::Custom => true,
            Feature::Unmarked => sorter.objects.is_labelled() || (object.run == 0 && z < object.floor.max(0.4) + 0.05),
            Feature::Support | Feature::Model => sorter.objects.is_labelled(),
        };
        let is_same =
            self.pieces.last().is_some_and(|piece| piece.object == sorter.object && piece.is_loose == is_loose);
        if self.run_context.is_none() || !is_same {
            let airborne = self.airborne.take().filter(|_| sorter.had_backlog);
            let here = airborne.unwrap_or_else(|| follower.mark_before(&follower.context));
            self.resume(follower, here, sorter.object, is_loose, is_same)?;
        }
        let Some(piece) = self.pieces.last_mut() else { return Ok(()) };
        piece.amount.seconds += std::mem::take(&mut self.seconds);
        for laid in &sorter.laid {
            piece.amount.lay(laid);
            if let Some(shape) = self.shapes.get_mut(usize::from(sorter.object)).filter(|_| !is_loose) {
                shape.add_segment(laid.from, laid.to);
            }
        }
        Ok(())
    }

    /// Takes the first extrusion after a gap, or of another object.
    fn resume(
        &mut self,
        follower: &Follower,
        here: Mark,
        object: ObjectId,
        is_loose: bool,
        is_same: bool,
    ) -> Result<()> {
        if let (Some(_), Some(piece)) = (self.run_context.replace(follower.context.clone()), self.pieces.last_mut()) {
            piece.end = here.clone();
        }
        let layer_began = std::mem::take(&mut self.layer_began);
        self.layer = if layer_began { Some(here.offset) } else { self.layer };
        let (cuts, follows_trouble) = match &mut self.cuts {
            Cuts::Objects => {
                let levels = &self.levels;
                self.shapes.resize_with(self.shapes.len().max(usize::from(object) + 1), || StackBuilder::new(levels));
                let is_tower = |context: &Context| context.feature == Feature::Tower;
                let tower_changes =
                    self.pieces.last().is_some_and(|piece| is_tower(&piece.start.context) != is_tower(&here.context));
                (layer_began || !is_same || tower_changes, false)
            }
            Cuts::Travels(lines) => {
                let gap_start = self.pieces.last().map_or(0, |piece| piece.end.line);
                let passed =
                    lines.split_off(..lines.partition_point(|&line| line <= follower.line)).unwrap_or_default();
                let is_troubled = passed.last().is_some_and(|&line| line > gap_start);
                (is_troubled || self.pieces.is_empty(), is_troubled)
            }
        };
        if cuts {
            if self.pieces.len() >= MOST_PIECES {
                return Err(too_many_pieces());
            }
            let amount = Amount { bounds: Rect::around([here.state.at.xy()]), ..Amount::NONE };
            self.pieces.push(Piece {
                start: here.clone(),
                end: here,
                object,
                is_loose,
                follows_trouble,
                layer: self.layer,
                amount,
            });
        } else if let Some(piece) = self.pieces.last_mut() {
            (piece.object, piece.is_loose) = (object, is_loose);
        }
        Ok(())
    }
}

pub(super) fn too_many_pieces() -> RewriteError {
    RewriteError::Unfaithful(format!(
        "its objects have more than the limit of {MOST_PIECES} layers in all. Slice it as several jobs."
    ))
}
