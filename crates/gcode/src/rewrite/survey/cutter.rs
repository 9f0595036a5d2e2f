//! Cuts the lines of a job into pieces as they are run.

use std::sync::Arc;

use seqguard_geometry::{Rect, StackBuilder};

use super::{Amount, CustomCode, MOST_PIECES, Piece, SlicerSettings, TravelSettings, too_many_pieces};
use crate::Fault;
use crate::ending::Ending;
use crate::machine::{Action, Command, Move, Observer, State};
use crate::objects::{Laid, ObjectId, Objects};
use crate::read::{Feature, Labels, Marker};
use crate::rewrite::Result;
use crate::rewrite::describe::stated_area;
use crate::rewrite::follower::{Follower, Kind, Mark, Step};
use crate::time::Clock;

/// An extrusion this much lower than the last begins another object.
const DESCENT: f64 = 1.0;

/// Where a survey cuts.
#[derive(Clone, Copy)]
pub(super) enum Cuts<'t> {
    /// Between objects and between layers.
    Objects,
    /// At the travels that hold these lines, which are sorted.
    Travels(&'t [u64]),
}

/// Sorts one line's moves.
pub(super) struct Sorter {
    pub objects: Objects,
    pub ending: Ending,
    pub settings: SlicerSettings,
    /// The area that the job probes, if it states one.
    pub probed: Option<Rect>,
    /// The line's extrusions that stand, and whose they are.
    laid: Vec<Move>,
    object: ObjectId,
    /// They begin with earlier ones that had seemed to fall.
    had_backlog: bool,
    /// The line's moves, which are timed once it is known which piece they belong to.
    moves: Vec<Move>,
    pub clock: Clock,
    scripts_tool_change: bool,
}

impl Sorter {
    pub fn new(objects: Objects, clock: Clock) -> Self {
        Self {
            objects,
            ending: Ending::default(),
            settings: SlicerSettings::default(),
            probed: None,
            laid: Vec::new(),
            object: 0,
            had_backlog: false,
            moves: Vec::new(),
            clock,
            scripts_tool_change: false,
        }
    }
}

impl Observer for Sorter {
    #[inline(always)]
    fn moved(&mut self, step: &Move) -> std::result::Result<(), Fault> {
        self.ending.moved(step.extrudes);
        self.moves.push(*step);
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
        self.clock.command(command);
        self.scripts_tool_change |= command.action == Action::ToolScript { begins: true };
        if matches!(command.action, Action::Opaque(_) | Action::Still) && self.objects.all.is_empty() {
            let line = format!("{} {}", command.name.text(), String::from_utf8_lossy(command.rest));
            self.probed = stated_area(&line).or(self.probed);
        }
    }

    fn marker(&mut self, marker: &Marker, labels: &Arc<Labels>) {
        self.ending.marker(marker);
        self.objects.marker(marker, labels);
        if let Marker::Stated(stated) = marker {
            self.settings.learn(stated);
        }
    }
}

/// How a run of extrusions begins.
struct Run {
    object: ObjectId,
    is_loose: bool,
    /// It goes on with what the last piece prints.
    is_same: bool,
    /// The gap before it has purged in the air.
    has_purged: bool,
}

pub(super) struct Cutter<'t> {
    cuts: Cuts<'t>,
    levels: Vec<f64>,
    pub pieces: Vec<Piece>,
    pub shapes: Vec<StackBuilder>,
    pub travel: TravelSettings,
    pub first_layer: Option<Mark>,
    pub custom: CustomCode,
    pub scripted_tool_change: Option<u64>,
    /// What macros print.
    pub total: Amount,
    /// While one extrusion follows another, the state at the first.
    pub run_state: Option<State>,
    /// Before the extrusions that have seemed to fall since the last that stood.
    airborne: Option<Mark>,
    layer: Option<u64>,
    /// Since the last extrusion.
    layer_began: bool,
}

impl<'t> Cutter<'t> {
    pub fn new(cuts: Cuts<'t>, levels: Vec<f64>) -> Self {
        Self {
            cuts,
            levels,
            pieces: Vec::new(),
            shapes: Vec::new(),
            travel: TravelSettings::default(),
            first_layer: None,
            custom: CustomCode::default(),
            scripted_tool_change: None,
            total: Amount::NONE,
            run_state: None,
            airborne: None,
            layer: None,
            layer_began: false,
        }
    }

    #[inline(always)]
    pub fn take(&mut self, step: &Step, follower: &Follower, sorter: &mut Sorter) -> Result<()> {
        let pieces = self.pieces.len();
        if step.extrudes && !sorter.laid.is_empty() {
            self.extrusion(follower, sorter)?;
        } else {
            self.other(step, follower, sorter);
        }
        if self.pieces.len() > pieces {
            self.close_piece(pieces, &mut sorter.clock);
        }
        sorter.moves.drain(..).for_each(|step| sorter.clock.run(&step));
        sorter.laid.clear();
        sorter.had_backlog = false;
        Ok(())
    }

    /// Gives the last of the first `count` pieces its time, up to now.
    pub fn close_piece(&mut self, count: usize, clock: &mut Clock) {
        let seconds = clock.lap();
        if let Some(piece) = self.pieces[..count].last_mut() {
            piece.amount.seconds = seconds;
        }
    }

    fn other(&mut self, step: &Step, follower: &Follower, sorter: &mut Sorter) {
        if let (Some(state), Some(piece)) = (self.run_state.take(), self.pieces.last_mut()) {
            piece.end = follower.mark_before(state);
        }
        self.custom.take(step, follower, &sorter.laid);
        match step.kind {
            Kind::Move if step.fed > 0.0 && self.custom.is_changing_tool() => {
                self.travel.learn_from_tool_change(follower.before(), &follower.machine.state.motion)
            }
            Kind::Move if !follower.is_wiping => {
                self.travel.learn(step, follower.before(), &follower.machine.state.motion)
            }
            Kind::Retract => self.travel.retracts_in_firmware = true,
            Kind::Layer => {
                self.layer_began = true;
                self.first_layer.get_or_insert_with(|| follower.mark_before_move());
            }
            _ => {}
        }
        // Some printers' start code opens with layer comments for the display.
        if step.prepares && self.layer.is_none() {
            (self.first_layer, self.layer_began) = (None, false);
        }
        // What seems to fall may be the first moves of a piece.
        if step.extrudes && self.airborne.is_none() {
            self.airborne = Some(follower.mark_before_move());
        }
        sorter.laid.iter().for_each(|laid| self.total.lay(laid));
        let has_begun = !self.pieces.is_empty() && (self.first_layer.is_some() || sorter.objects.is_labelled());
        if std::mem::take(&mut sorter.scripts_tool_change) && has_begun {
            self.scripted_tool_change.get_or_insert(follower.line);
        }
    }

    #[inline(always)]
    fn extrusion(&mut self, follower: &Follower, sorter: &Sorter) -> Result<()> {
        let (object, z) = (&sorter.objects.all[usize::from(sorter.object)], follower.machine.state.motion.at.z);
        let is_loose = match follower.machine.state.annotations.feature {
            Feature::SkirtOrBrim | Feature::Brim | Feature::Tower => true,
            _ if object.name.is_some() => false,
            Feature::Custom => true,
            Feature::Unmarked => sorter.objects.is_labelled() || (object.run == 0 && z < object.floor.max(0.4) + 0.05),
            Feature::Support | Feature::Model => sorter.objects.is_labelled(),
        };
        let is_same =
            self.pieces.last().is_some_and(|piece| piece.object == sorter.object && piece.is_loose == is_loose);
        if self.run_state.is_none() || !is_same {
            let has_purged = self.airborne.is_some() && !sorter.had_backlog;
            let airborne = self.airborne.take().filter(|_| sorter.had_backlog);
            let here = airborne.unwrap_or_else(|| follower.mark_before_move());
            self.resume(follower, here, Run { object: sorter.object, is_loose, is_same, has_purged })?;
        }
        let Some(piece) = self.pieces.last_mut() else { return Ok(()) };
        for laid in &sorter.laid {
            piece.amount.lay(laid);
            if let Some(shape) = self.shapes.get_mut(usize::from(sorter.object)).filter(|_| !is_loose) {
                let nozzle = laid.nozzle.at_height(0.0);
                shape.add_segment(laid.from + nozzle, laid.to + nozzle);
            }
        }
        Ok(())
    }

    /// Takes the first extrusion after a gap, or of another object.
    fn resume(&mut self, follower: &Follower, here: Mark, run: Run) -> Result<()> {
        let (Run { object, is_loose, is_same, has_purged }, gap) = (run, self.custom.end_gap(&here.state));
        if let (Some(_), Some(piece)) = (self.run_state.replace(follower.machine.state.clone()), self.pieces.last_mut())
        {
            piece.end = here.clone();
        }
        let layer_began = std::mem::take(&mut self.layer_began);
        self.layer = if layer_began { Some(here.offset) } else { self.layer };
        let (cuts, follows_trouble) = match &mut self.cuts {
            Cuts::Objects => {
                let levels = &self.levels;
                self.shapes.resize_with(self.shapes.len().max(usize::from(object) + 1), || StackBuilder::new(levels));
                let is_tower = |mark: &Mark| mark.state.annotations.feature == Feature::Tower;
                let tower_changes = self.pieces.last().is_some_and(|piece| is_tower(&piece.start) != is_tower(&here));
                let is_fixed = gap.changes_tool || has_purged;
                (layer_began || !is_same || tower_changes || is_fixed, is_fixed)
            }
            Cuts::Travels(lines) => {
                let gap_start = self.pieces.last().map_or(0, |piece| piece.end.line);
                let passed =
                    lines.split_off(..lines.partition_point(|&line| line <= follower.line)).unwrap_or_default();
                let z = follower.machine.state.motion.at.z;
                let descends = self.pieces.last().is_some_and(|piece| z < piece.end.state.motion.at.z - DESCENT);
                let is_troubled =
                    passed.last().is_some_and(|&line| line > gap_start) || (descends && gap.moves_blindly);
                (is_troubled || self.pieces.is_empty(), is_troubled)
            }
        };
        if cuts {
            if self.pieces.len() >= MOST_PIECES {
                return Err(too_many_pieces());
            }
            let amount = Amount { bounds: Rect::around([here.state.motion.at.xy()]), ..Amount::NONE };
            self.pieces.push(Piece {
                start: here.clone(),
                end: here,
                object,
                is_loose,
                follows_trouble,
                follows_tool_change: gap.changes_tool,
                layer: self.layer,
                amount,
            });
        } else if let Some(piece) = self.pieces.last_mut() {
            (piece.object, piece.is_loose) = (object, is_loose);
        }
        Ok(())
    }
}
