//! What a machine tells of the lines that it runs.

use std::sync::Arc;

use seqguard_geometry::{Vec2, Vec3};

use super::Action;
use crate::Fault;
use crate::read::words::Words;
use crate::read::{Labels, Marker, Name};

/// A command other than a move.
#[derive(Clone, Copy, Debug)]
pub struct Command<'a> {
    pub name: Name<'a>,
    /// What the firmware's own command of that name does.
    pub action: Action,
    pub words: &'a Words,
    /// The text after the name, without the comment.
    pub rest: &'a [u8],
}

impl Command<'_> {
    /// The temperature that `M104`, `M140` or one of their kin gives.
    pub fn target(&self) -> Option<f64> {
        self.words.get(b'S').or(self.words.get(b'R'))
    }
}

/// A straight move of the head, in machine coordinates. An arc comes as several.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Move {
    pub from: Vec3,
    pub to: Vec3,
    /// Filament fed, in millimetres; negative when it is drawn back.
    pub fed: f64,
    /// In millimetres a minute; 0 until the job sets it, and infinite while homing, whose speed is the firmware's.
    pub feed: f64,
    /// It feeds filament while it moves sideways.
    pub extrudes: bool,
    /// From the head's position to the nozzle in use.
    pub nozzle: Vec2,
    /// An earlier [`Doubt`] has left it open where the head really is.
    pub position_unknown: bool,
    /// `from`, and perhaps `to`, only stand in for a place that is not known.
    pub is_stand_in: bool,
}

/// A command whose moves cannot be told.
#[derive(Clone, Debug, PartialEq)]
pub struct Doubt {
    pub kind: DoubtKind,
    /// The command, in upper case.
    pub command: String,
    /// Why a macro that the printer has could not be followed.
    pub detail: Option<String>,
    /// The nozzle's height at the call.
    pub z: f64,
}

/// What such a command is taken to be able to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DoubtKind {
    /// Go anywhere, at its height or above: a macro, a pause, a tool change.
    Roams,
    /// Come down to the bed anywhere: probing, a start macro.
    Probes,
    /// Shift the coordinates of all later moves.
    Shifts,
    /// Make this move instead: homing, when the config does not say where home is.
    HomesAlong(Vec3, Vec3),
    /// Home Z at a place that the config does not give.
    HomesZ,
}

/// What a line does besides moving the head.
#[derive(Clone, Debug)]
pub enum Event<'a> {
    Doubt(Doubt),
    /// Klipper ends the job with an error here. The rest is followed all the same.
    Stops(&'a str),
    /// The job waits for the user.
    Pauses,
    /// A macro can go several ways. The moves of each follow, in turns.
    Forks,
    /// The moves that follow are of another of those ways.
    SwitchesBranch,
    /// All the ways have been followed as far as they differ.
    Joins(&'a Fork, Outcome),
}

/// Where a macro's ways first part.
#[derive(Clone, Debug)]
pub struct Fork {
    pub command: String,
    /// The unknown state that decides between them.
    pub source: String,
}

/// How the ways of a [`Fork`] have ended.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// The observer has counted a collision on each.
    pub all_collide: bool,
    /// They leave the head in different places.
    pub end_apart: bool,
}

/// Receives what a [`Machine`](super::Machine) does.
pub trait Observer {
    /// Every move, also one that only feeds filament or sets the feed rate.
    fn moved(&mut self, _step: &Move) -> Result<(), Fault> {
        Ok(())
    }
    /// Every other command, before it runs; those inside macros too.
    fn command(&mut self, _command: &Command) {}
    /// A marker of the job, and the labels that are open after it.
    fn marker(&mut self, _marker: &Marker, _labels: &Arc<Labels>) {}
    fn event(&mut self, _event: Event) {}
    /// How many collisions it has met, if it looks for any. For one that does, a macro's ways are followed on into
    /// the job's own lines, which it then sees more than once.
    fn collisions(&self) -> Option<u64> {
        None
    }
}

impl Observer for () {}
