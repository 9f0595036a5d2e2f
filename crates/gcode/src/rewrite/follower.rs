//! Runs lines while keeping all that is needed to take a job up again at any of them.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::source::JobFile;
use super::{Result, RewriteError};
use crate::Fault;
use crate::machine::{Action, Command, Doubt, DoubtKind, Event, Machine, Motion, Move, Observer, State};
use crate::read::{Labels, Line, Marker, named_parameters};

/// A place between two lines of a job.
#[derive(Clone, Debug, Default)]
pub struct Mark {
    pub offset: u64,
    /// The number of the line before it.
    pub line: u64,
    pub state: State,
}

/// What a line is to the rewriter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// A blank line or a comment with no further meaning.
    #[default]
    Comment,
    Label,
    Layer,
    Feature,
    /// The comments around a wipe.
    Wipe,
    /// `G0` to `G3`.
    Move,
    /// `G10` or `G11`.
    Retract,
    /// It changes how coordinates are read.
    Mode,
    Setting,
    Tool,
    /// It moves the head by itself, or may, or it waits: a macro, homing, a pause.
    ParkMove,
    /// Any other command.
    Other,
}

/// What one line did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Step {
    pub kind: Kind,
    pub fed: f64,
    /// It is a move that extrudes.
    pub extrudes: bool,
    /// The head moved in X or Y.
    pub goes_sideways: bool,
    pub pauses: bool,
    /// It homes or probes, as start code does.
    pub prepares: bool,
    /// Stands for the name of a command that is no move, mode, setting or `T`.
    pub name: Option<u64>,
    /// It sets a temperature or waits for one.
    pub heats: bool,
    /// It does that by the number of a tool.
    pub names_heater: bool,
    /// Its moves cannot be followed.
    pub is_unread: bool,
    /// It is a macro or a `T` that is given a coordinate.
    pub gives_position: bool,
}

impl Step {
    /// Takes the line's own command, as opposed to those of its macro.
    fn take_command(&mut self, command: &Command) {
        let action = command.action;
        self.kind = kind_of(action);
        self.heats = action.heats() || action == Action::AwaitHeat;
        self.names_heater = match action {
            Action::HeatHotend { .. } => command.words.names(b'T'),
            Action::HeatTool => command.words.names(b'P'),
            _ => action == Action::HeatByName,
        };
        if matches!(self.kind, Kind::Other | Kind::ParkMove) || action == Action::ActivateExtruder {
            let mut hasher = DefaultHasher::new();
            command.name.text().hash(&mut hasher);
            self.name = Some(hasher.finish());
        }
        if matches!(action, Action::Opaque(_) | Action::SelectTool(_)) && !command.rest.is_empty() {
            let is_axis = |key: &String| matches!(key.rsplit('_').next(), Some("X" | "Y" | "Z"));
            self.gives_position = named_parameters(command.rest).keys().any(is_axis)
                || (self.kind == Kind::Tool && b"XYZ".iter().any(|&axis| command.words.names(axis)));
        }
    }
}

/// A machine with a place in a job.
pub struct Follower<'a> {
    pub machine: Machine<'a>,
    pub offset: u64,
    pub line: u64,
    /// The last line was between a wipe's comments.
    pub is_wiping: bool,
    /// The motion before the last line, and its length.
    before: (Motion, u64),
}

impl<'a> Follower<'a> {
    pub fn new(source: &JobFile<'a>) -> Self {
        let machine = Machine::new(source.setup, source.firmware);
        Self { before: (machine.state.motion, 0), machine, offset: 0, line: 0, is_wiping: false }
    }

    pub fn mark(&self) -> Mark {
        Mark { offset: self.offset, line: self.line, state: self.machine.state.clone() }
    }

    /// The motion before the last line.
    pub fn before(&self) -> &Motion {
        &self.before.0
    }

    /// The place before the last line, which has changed nothing but the motion: a move, or a layer's comment.
    pub fn mark_before_move(&self) -> Mark {
        self.mark_before(self.machine.state.clone())
    }

    /// The place before the last line, given a state from which only moves have led there.
    pub fn mark_before(&self, earlier: State) -> Mark {
        let (motion, length) = self.before;
        Mark { offset: self.offset - length, line: self.line - 1, state: State { motion, ..earlier } }
    }

    pub fn seek(&mut self, mark: &Mark) {
        (self.offset, self.line, self.is_wiping) = (mark.offset, mark.line, false);
        self.machine.state = mark.state.clone();
    }

    /// Whether the last line has moved the head in X or Y, if only back to where a macro was called.
    pub fn may_have_gone_sideways(&self, step: &Step) -> bool {
        step.goes_sideways
            || (step.kind == Kind::Move && self.before().position_unknown != self.machine.state.motion.position_unknown)
    }

    /// Goes past a line without running it.
    #[inline]
    pub fn skip(&mut self, line: Line) {
        (self.offset, self.line) = (self.offset + line.raw.len() as u64, self.line + 1);
    }

    /// Runs a line, and shows `other` what the machine does too.
    #[inline(always)]
    pub fn run(&mut self, line: Line, other: &mut impl Observer) -> Result<Step> {
        self.before = (self.machine.state.motion, line.raw.len() as u64);
        self.skip(line);
        let mut watcher = Watcher { step: Step::default(), is_wiping: &mut self.is_wiping, other };
        self.machine.run(line.text, &mut watcher).map_err(|fault| RewriteError::Read(fault, self.line))?;
        Ok(watcher.step)
    }
}

struct Watcher<'a, O> {
    step: Step,
    is_wiping: &'a mut bool,
    other: &'a mut O,
}

impl<O: Observer> Observer for Watcher<'_, O> {
    #[inline(always)]
    fn moved(&mut self, step: &Move) -> std::result::Result<(), Fault> {
        self.step.kind = match self.step.kind {
            Kind::Comment => Kind::Move,
            Kind::Other => Kind::ParkMove,
            kind => kind,
        };
        self.step.fed += step.fed;
        self.step.extrudes |= step.extrudes && self.step.kind == Kind::Move;
        self.step.goes_sideways |= step.from.xy() != step.to.xy();
        self.other.moved(step)
    }

    fn command(&mut self, command: &Command) {
        self.step.prepares |= command.action == Action::Home;
        if self.step.kind == Kind::Comment {
            self.step.take_command(command);
        }
        self.other.command(command);
    }

    fn marker(&mut self, marker: &Marker, labels: &Arc<Labels>) {
        match marker {
            Marker::Open { .. } | Marker::Close(_) | Marker::Name(..) | Marker::Heading(_) => {
                self.step.kind = Kind::Label
            }
            Marker::Clock(_) => self.step.kind = Kind::Other,
            Marker::Layer => self.step.kind = Kind::Layer,
            Marker::Feature(_) => self.step.kind = Kind::Feature,
            Marker::Wipe(begins) => (*self.is_wiping, self.step.kind) = (*begins, Kind::Wipe),
            Marker::Loaded
            | Marker::Header
            | Marker::Footer
            | Marker::Settings(_)
            | Marker::NozzleOffsets(_)
            | Marker::Stated(_) => {}
        }
        self.other.marker(marker, labels);
    }

    fn event(&mut self, event: Event) {
        self.step.prepares |= matches!(event, Event::Doubt(Doubt { kind: DoubtKind::Probes, .. }));
        self.step.is_unread |= matches!(event, Event::Doubt(_));
        self.step.pauses |= matches!(event, Event::Pauses);
        if self.step.kind == Kind::Other && matches!(event, Event::Doubt(_) | Event::Pauses) {
            self.step.kind = Kind::ParkMove;
        }
        self.other.event(event);
    }
}

fn kind_of(action: Action) -> Kind {
    match action {
        Action::Plane(_)
        | Action::Units { .. }
        | Action::RelativeAxes(_)
        | Action::RelativeExtrusion(_)
        | Action::SetPosition
        | Action::SetOffset => Kind::Mode,
        Action::FirmwareRetraction { .. } => Kind::Retract,
        Action::Dwell | Action::ToolScript { .. } => Kind::ParkMove,
        Action::SelectTool(_) | Action::ActivateExtruder => Kind::Tool,
        _ if action.is_setting() => Kind::Setting,
        _ => Kind::Other,
    }
}
