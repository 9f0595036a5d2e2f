//! The simulated printer: runs lines, and tells an observer how the head moves.
//!
//! The [`table`] says what each command does, and the [`State`] holds the result.

mod arc;
mod branches;
mod execute;
mod frames;
mod heat;
mod homing;
mod macros;
mod motion;
mod observer;
pub mod state;
mod still;
pub mod table;
#[cfg(test)]
mod tests;
mod tools;
mod trial;
mod waiting;

use std::sync::Arc;

use seqguard_geometry::Vec3;

pub use self::arc::Plane;
use self::branches::Branches;
pub use self::heat::extruder_number;
pub use self::observer::{Command, Doubt, DoubtKind, Event, Fork, Move, Observer};
use self::state::{Homed, Phase};
pub use self::state::{Motion, State};
pub use self::table::{Action, Family, Pace, Reach};
use crate::klipper::Meaning;
use crate::read::words::{Name, Words};
use crate::read::{LabelStyle, Labels, Line, Marker, dialect};
use crate::{Fault, Firmware, Setup, limits};

/// A macro's ways are followed through at most this many lines of the job after it.
const MOST_LINES_CARRIED: u32 = 50;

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
    branches: Branches,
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
            branches: Branches::default(),
            lines: 0,
            macro_steps: 0,
            macro_steps_before_call: 0,
        };
        machine.state.motion.at = machine.home().corner.at_height(0.0);
        machine.state.motion.z_hop = machine.configured_z_hop();
        machine.state.memory_mut().tool_offsets.clone_from(&setup.printer.tool_offsets);
        machine.moves_are_built_in = !["G0", "G1", "G2", "G3"].iter().any(|name| machine.is_macro(name));
        if let Some(klipper) = setup.klipper {
            let variables = klipper.set_at_start_up.get_or_init(|| machine.start_up(klipper));
            machine.state.memory_mut().variables.clone_from(variables);
        }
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
        match self.words.read_plain_move(line).filter(|_| self.moves_are_built_in && self.branches.fork.is_none()) {
            Some(0 | 1) => self.linear(observer),
            Some(code) => self.arc(code == 2, observer),
            None => self.run_any(line, observer),
        }
    }

    #[inline(never)]
    fn run_any(&mut self, line: &[u8], observer: &mut impl Observer) -> Result<(), Fault> {
        if self.branches.fork.is_some() && self.must_join_before(line) {
            self.join_branches(observer);
        }
        self.in_every_world(observer, |machine, observer| machine.run_general(line, observer))?;
        if !self.branches.others.is_empty() {
            self.keep_worlds(|world| world.memory.phase != Phase::Cancelled, observer);
        }
        if self.branches.fork.is_some() && (observer.collisions().is_none() || self.worlds_have_met(observer)) {
            self.join_branches(observer);
        }
        Ok(())
    }

    /// An extrusion is laid once, in one world.
    fn must_join_before(&mut self, line: &[u8]) -> bool {
        self.branches.lines_carried += 1;
        let is_move = self.words.read(line, self.firmware).is_ok_and(|reading| Action::of(reading.name).is_move());
        let may_extrude =
            is_move && self.words.get(b'E') > Some(0.0) && b"XYIJ".iter().any(|&axis| self.words.names(axis));
        may_extrude || self.branches.lines_carried > MOST_LINES_CARRIED
    }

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
        let mut reading = self.words.read(line, self.firmware)?;
        self.firmwares_differ |= reading.differs && table::spelling_matters(reading.name);
        if reading.name == Name::None
            && matches!(self.meaning(&reading.spelled_name()), Meaning::Macro | Meaning::Renamed(_))
        {
            reading.name = Name::Word(reading.spelling);
        }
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
            Marker::Loaded if self.state.motion.retraction.is_unloaded() => self.state.motion.retraction.length = 0.0,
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
        let motion = &mut self.state.motion;
        if action.pauses() {
            observer.event(Event::Pauses);
        } else {
            if !matches!(action, Action::SelectTool(_)) {
                motion.position_unknown = [true; 2];
            }
            motion.height_unknown = true;
            motion.homed = motion.homed.map(|homed| if homed == Homed::No { Homed::Unknown } else { homed });
        }
        // Only macros read the heaters back.
        if self.setup.klipper.is_some() {
            let outputs = self.state.outputs_mut();
            outputs.forget_heaters();
            outputs.fan_is_unsure = true;
        }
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
