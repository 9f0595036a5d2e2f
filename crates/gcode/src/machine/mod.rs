//! The simulated printer: runs lines, and tells an observer how the head moves.
//!
//! The [`table`] says what each command does, and the [`State`] holds the result.

mod arc;
mod execute;
mod frames;
mod heat;
mod homing;
mod macros;
mod motion;
mod observer;
pub mod state;
pub mod table;
#[cfg(test)]
mod tests;
mod tools;

use std::sync::Arc;

use seqguard_geometry::Vec3;

pub use self::arc::Plane;
pub use self::heat::extruder_number;
pub use self::observer::{Command, Doubt, DoubtKind, Event, Move, Observer};
pub use self::state::{Motion, State};
pub use self::table::{Action, Family, Reach};
use crate::read::words::{Name, Words};
use crate::read::{LabelStyle, Labels, Line, Marker, dialect};
use crate::{Fault, Firmware, Setup, limits};

/// A printer's firmware, as far as it decides where the head goes and what it prints with.
pub struct Machine<'a> {
    pub state: State,
    /// Some line so far would have run differently on the other firmware.
    pub firmwares_differ: bool,
    setup: Setup<'a>,
    firmware: Firmware,
    /// No macro has taken the place of `G0` to `G3`.
    moves_are_built_in: bool,
    words: Words,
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
            moves_are_built_in: true,
            words: Words::default(),
            calls: Vec::new(),
            lines: 0,
            macro_steps: 0,
            macro_steps_before_call: 0,
        };
        machine.state.motion.at = machine.home().corner.at_height(0.0);
        machine.state.motion.z_hop = machine.configured_z_hop();
        machine.state.memory_mut().tool_offsets.clone_from(&setup.printer.tool_offsets);
        machine.moves_are_built_in = !["G0", "G1", "G2", "G3"].iter().any(|name| machine.is_macro(name));
        machine
    }

    /// A parameter of the last line.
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
        if in_job && !line.is_ascii() && std::str::from_utf8(line).is_err() {
            self.klipper_stops("text that is not UTF-8", observer);
        }
        let unmarked = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line);
        if let Some(comment) = unmarked.trim_ascii_start().strip_prefix(b";") {
            self.state.annotations.is_simplify3d |= dialect::is_simplify3d_signature(comment);
            if let Some(marker) = dialect::read_comment(comment).filter(|_| in_job) {
                self.annotate(&marker, line, observer);
            }
            return Ok(());
        }
        let reading = self.words.read(line, self.firmware)?;
        self.firmwares_differ |= reading.differs && table::spelling_matters(reading.name);
        if reading.name == Name::None {
            return Ok(());
        }
        if reading.malformed {
            self.klipper_stops("a move that it cannot parse", observer);
        }
        let action = Action::of(reading.name).refined(&self.words, self.setup.firmware());
        if action == Action::Still
            && let Some(marker) = dialect::read_command(reading.name, &self.words, reading.rest).filter(|_| in_job)
        {
            self.annotate(&marker, line, observer);
        }
        if !action.is_move() {
            observer.command(&Command { name: reading.name, action, words: &self.words, rest: reading.rest });
        }
        self.dispatch(action, &reading, observer)
    }

    fn annotate(&mut self, marker: &Marker, line: &[u8], observer: &mut impl Observer) {
        let annotations = &mut self.state.annotations;
        match marker {
            Marker::Open { style: LabelStyle::Process, .. } if !annotations.is_simplify3d => return,
            Marker::Feature(feature) => (annotations.feature, annotations.feature_line) = (*feature, Some(line.into())),
            _ if Labels::concern(marker) => Arc::make_mut(&mut annotations.labels).apply(marker, line),
            _ => {}
        }
        observer.marker(marker, &annotations.labels);
    }

    fn klipper_stops(&mut self, at_what: &str, observer: &mut impl Observer) {
        if self.setup.firmware() == Some(Firmware::Klipper) {
            observer.event(Event::Stops(at_what));
        }
    }

    fn doubt(&mut self, kind: DoubtKind, command: String, detail: Option<String>, observer: &mut impl Observer) {
        observer.event(Event::Doubt(Doubt { kind, command, detail, z: self.state.motion.head().z }));
    }

    /// A command that may take the head anywhere. `action` is what its name stands for.
    fn lose_track(&mut self, action: Action, command: String, detail: Option<String>, observer: &mut impl Observer) {
        if action.pauses() {
            observer.event(Event::Pauses);
        } else if !matches!(action, Action::SelectTool(_)) {
            self.state.motion.position_unknown = [true; 2];
        }
        self.state.motion.height_unknown |= !action.pauses();
        let kind = if action.reach() == Reach::Probes { DoubtKind::Probes } else { DoubtKind::Roams };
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
