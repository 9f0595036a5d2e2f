//! The simulated printer: runs lines, and tells an observer how the head moves.

mod arc;
mod codes;
mod homing;
mod macros;
mod motion;
mod named;
mod state;
mod vocabulary;

use std::collections::BTreeMap;

pub use arc::Plane;
pub use state::State;

use crate::klipper::Klipper;
use crate::read::words::{Name, Reading, Words};
use crate::read::{Command, Line, Marker};
use crate::{Fault, Firmware, Setup, limits};
use seqguard_geometry::{Vec2, Vec3};

/// A straight move of the head, in machine coordinates. An arc comes as several.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Move {
    pub from: Vec3,
    pub to: Vec3,
    /// Filament fed, in millimetres; negative when it is drawn back.
    pub fed: f64,
    /// It feeds filament while it moves sideways.
    pub extrudes: bool,
    /// From the head's position to the nozzle in use.
    pub nozzle: Vec2,
    /// An earlier [`Doubt`] has left it open where the head really is.
    pub position_unknown: bool,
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
    /// A macro is about to run.
    Expands,
    ChangesTool,
}

/// Receives what a [`Machine`] does.
pub trait Observer {
    /// Every move, also one that only feeds filament or sets the feed rate.
    fn moved(&mut self, _step: &Move) -> Result<(), Fault> {
        Ok(())
    }
    /// Every other command, before it runs; those inside macros too.
    fn command(&mut self, _command: &Command) {}
    fn marker(&mut self, _marker: &Marker) {}
    fn event(&mut self, _event: Event) {}
}

impl Observer for () {}

/// A printer's firmware, as far as it decides where the head goes.
pub struct Machine<'a> {
    pub state: State,
    /// Some line so far would have run differently on the other firmware.
    pub firmwares_differ: bool,
    setup: Setup<'a>,
    firmware: Firmware,
    klipper: Option<Klipper>,
    /// No macro has taken the place of `G0` to `G3`.
    moves_are_built_in: bool,
    is_simplify3d: bool,
    words: Words,
    saved: BTreeMap<String, State>,
    tool_offsets: Vec<Vec2>,
    retract_lift: f64,
    environment: macros::Environment,
    /// The macros being run, outermost first.
    calls: Vec<String>,
    lines: u64,
    macro_steps: u64,
    macro_steps_before_call: u64,
}

impl<'a> Machine<'a> {
    pub fn new(setup: Setup<'a>, firmware: Firmware) -> Self {
        let mut machine = Self {
            state: State::default(),
            firmwares_differ: false,
            setup,
            firmware,
            klipper: setup.klipper.cloned(),
            moves_are_built_in: true,
            is_simplify3d: false,
            words: Words::default(),
            saved: BTreeMap::new(),
            tool_offsets: setup.printer.tool_offsets.clone(),
            retract_lift: setup.klipper.map_or(0.0, |klipper| klipper.retract_lift),
            environment: macros::Environment::default(),
            calls: Vec::new(),
            lines: 0,
            macro_steps: 0,
            macro_steps_before_call: 0,
        };
        machine.state.at = machine.home().corner.at_height(0.0);
        machine.moves_are_built_in = !["G0", "G1", "G2", "G3"].iter().any(|name| machine.is_macro(name));
        machine
    }

    /// The parameters of the last line, unless it called a macro.
    pub fn parameter(&self, letter: u8) -> Option<f64> {
        self.words.get(letter)
    }

    /// Whether the firmware gets to see a line: Klipper never runs a last line that has no line break.
    #[inline]
    pub fn runs(&mut self, line: &Line) -> bool {
        if line.is_terminated() || line.text.trim_ascii_start().first().is_none_or(|first| *first == b';') {
            return true;
        }
        self.firmwares_differ = true;
        self.firmware == Firmware::Marlin
    }

    /// Runs one line of the job.
    #[inline]
    pub fn run(&mut self, line: &[u8], observer: &mut impl Observer) -> Result<(), Fault> {
        self.lines += 1;
        match self.words.read_plain_move(line).filter(|_| self.moves_are_built_in) {
            Some(0 | 1) => self.linear(observer),
            Some(code) => self.arc(code == 2, observer),
            None => self.run_general(line, observer),
        }
    }

    #[inline(never)]
    fn run_general(&mut self, line: &[u8], observer: &mut impl Observer) -> Result<(), Fault> {
        let in_job = self.calls.is_empty();
        if in_job
            && !line.is_ascii()
            && std::str::from_utf8(line).is_err()
            && self.setup.firmware() == Some(Firmware::Klipper)
        {
            observer.event(Event::Stops("text that is not UTF-8"));
        }
        if let Some(comment) = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line).trim_ascii_start().strip_prefix(b";")
        {
            self.is_simplify3d |=
                comment.starts_with(b" G-Code generated by Simplify3D") || comment.starts_with(b"   processName,");
            Marker::from_comment(comment, self.is_simplify3d)
                .filter(|_| in_job)
                .inspect(|marker| observer.marker(marker));
            return Ok(());
        }
        let reading = self.words.read(line, self.firmware)?;
        self.firmwares_differ |= reading.differs && vocabulary::spelling_matters(reading.name);
        if reading.name == Name::None {
            return Ok(());
        }
        if reading.malformed {
            self.klipper_stops("a move that it cannot parse", observer);
        }
        if !matches!(reading.name, Name::Code { letter: b'G', main: 0..=3, sub: 0 }) {
            let command = Command { name: reading.name, words: &self.words, rest: reading.rest };
            Marker::from_command(&command).filter(|_| in_job).inspect(|marker| observer.marker(marker));
            observer.command(&command);
        }
        if self.klipper.is_none() && self.setup.macros.is_empty() {
            return self.built_in(&reading, observer);
        }
        self.dispatch(&reading, observer)
    }

    fn built_in(&mut self, reading: &Reading, observer: &mut impl Observer) -> Result<(), Fault> {
        match reading.name {
            Name::None => Ok(()),
            Name::Code { letter, main, sub } => self.code(letter, main, sub, reading, observer),
            Name::Word(_) => self.named(reading, observer),
        }
    }

    fn klipper_stops(&mut self, at_what: &str, observer: &mut impl Observer) {
        if self.setup.firmware() == Some(Firmware::Klipper) {
            observer.event(Event::Stops(at_what));
        }
    }

    fn doubt(&mut self, kind: DoubtKind, command: String, detail: Option<String>, observer: &mut impl Observer) {
        observer.event(Event::Doubt(Doubt { kind, command, detail, z: self.state.head().z }));
    }

    /// A command that may leave the head anywhere.
    fn lose_track(&mut self, command: String, detail: Option<String>, observer: &mut impl Observer) {
        let kind = vocabulary::opaque_kind(&command);
        if vocabulary::is_pause(&command) {
            observer.event(Event::Pauses);
        } else if !command.starts_with('T') || command[1..].parse::<u8>().is_err() {
            self.state.position_unknown = [true; 2];
        }
        self.doubt(kind, command, detail, observer);
    }
}

#[inline]
fn within_limits(point: Vec3) -> Result<(), Fault> {
    let fine = point.x.abs() <= limits::COORDINATE
        && point.y.abs() <= limits::COORDINATE
        && point.z.abs() <= limits::COORDINATE;
    if fine { Ok(()) } else { Err(Fault::Number) }
}
