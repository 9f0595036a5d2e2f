//! Runs lines while keeping all that is needed to take a job up again at any of them.

use std::sync::Arc;

use super::source::JobFile;
use super::{Result, RewriteError};
use crate::Fault;
use crate::machine::{Action, Command, Doubt, DoubtKind, Event, Machine, Motion, Move, Observer, State};
use crate::read::{Labels, Line, Marker};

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

    /// Runs a line, and shows `other` what the machine does too.
    #[inline(always)]
    pub fn run(&mut self, line: Line, other: &mut impl Observer) -> Result<Step> {
        self.before = (self.machine.state.motion, line.raw.len() as u64);
        (self.offset, self.line) = (self.offset + line.raw.len() as u64, self.line + 1);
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
            self.step.kind = kind_of(command.action);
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
            Marker::Header | Marker::Footer | Marker::Settings(_) | Marker::NozzleOffsets(_) => {}
        }
        self.other.marker(marker, labels);
    }

    fn event(&mut self, event: Event) {
        self.step.prepares |= matches!(event, Event::Doubt(Doubt { kind: DoubtKind::Probes, .. }));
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
        Action::SelectTool(_) => Kind::Tool,
        _ if action.is_setting() => Kind::Setting,
        _ => Kind::Other,
    }
}
