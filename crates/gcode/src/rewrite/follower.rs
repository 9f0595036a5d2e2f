//! Runs lines while keeping all that is needed to take a job up again at any of them.

use std::rc::Rc;

use super::labels::Labels;
use super::settings::{Change, Settings};
use super::source::JobFile;
use super::{Result, RewriteError};
use crate::Fault;
use crate::machine::{Doubt, DoubtKind, Event, Machine, Move, Observer, State};
use crate::read::{Command, Feature, Line, Marker, Name, after};

/// What is in force at a line besides the machine's state. Lines that change none of it share it.
#[derive(Clone, Debug, Default)]
pub struct Context {
    pub settings: Rc<Settings>,
    pub labels: Rc<Labels>,
    pub feature: Feature,
    /// The comment that named the feature.
    pub feature_line: Option<Rc<Vec<u8>>>,
}

/// A place between two lines of a job.
#[derive(Clone, Debug, Default)]
pub struct Mark {
    pub offset: u64,
    /// The number of the line before it.
    pub line: u64,
    pub state: State,
    pub context: Context,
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
    pub context: Context,
    pub offset: u64,
    pub line: u64,
    /// The last line was between a wipe's comments.
    pub is_wiping: bool,
    /// The state before the last line, and its length.
    before: (State, u64),
}

impl<'a> Follower<'a> {
    pub fn new(source: &JobFile<'a>) -> Self {
        let machine = Machine::new(source.setup, source.firmware);
        Self { before: (machine.state, 0), machine, context: Context::default(), offset: 0, line: 0, is_wiping: false }
    }

    pub fn mark(&self) -> Mark {
        Mark { offset: self.offset, line: self.line, state: self.machine.state, context: self.context.clone() }
    }

    /// The machine's state before the last line.
    pub fn before(&self) -> &State {
        &self.before.0
    }

    /// The place before the last line, given the context there. A move leaves the context as it is.
    pub fn mark_before(&self, context: &Context) -> Mark {
        Mark {
            offset: self.offset - self.before.1,
            line: self.line - 1,
            state: self.before.0,
            context: context.clone(),
        }
    }

    pub fn seek(&mut self, mark: &Mark) {
        (self.offset, self.line, self.is_wiping) = (mark.offset, mark.line, false);
        (self.machine.state, self.context) = (mark.state, mark.context.clone());
    }

    /// Runs a line, and shows `other` what the machine does too.
    #[inline(always)]
    pub fn run(&mut self, line: Line, other: &mut impl Observer) -> Result<Step> {
        self.before = (self.machine.state, line.raw.len() as u64);
        (self.offset, self.line) = (self.offset + line.raw.len() as u64, self.line + 1);
        let mut watcher = Watcher {
            step: Step::default(),
            text: line.text,
            tool: self.machine.state.tool,
            context: &mut self.context,
            is_wiping: &mut self.is_wiping,
            other,
        };
        self.machine.run(line.text, &mut watcher).map_err(|fault| RewriteError::Read(fault, self.line))?;
        Ok(watcher.step)
    }
}

struct Watcher<'a, O> {
    step: Step,
    text: &'a [u8],
    tool: u8,
    context: &'a mut Context,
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
        let change = Change::of(command, self.tool);
        self.step.prepares |= matches!(command.name, Name::Code { letter: b'G', main: 28, sub: 0 });
        if self.step.kind == Kind::Comment {
            self.step.kind = if change.is_some() { Kind::Setting } else { kind_of(command.name) };
        }
        if let Some(change) = change.or_else(|| Change::of_start_macro(command, self.tool)) {
            Rc::make_mut(&mut self.context.settings).apply(change);
        }
        self.other.command(command);
    }

    fn marker(&mut self, marker: &Marker) {
        match marker {
            Marker::Open(..) | Marker::Close(_) | Marker::Name(..) => {
                Rc::make_mut(&mut self.context.labels).apply(marker, self.text);
                // Cura's clock closes a label, but it is more than a label.
                self.step.kind = if after(self.text, ";TIME_ELAPSED").is_some() { Kind::Other } else { Kind::Label };
            }
            Marker::Layer => self.step.kind = Kind::Layer,
            Marker::Feature(feature) => {
                (self.context.feature, self.context.feature_line) = (*feature, Some(Rc::new(self.text.to_vec())));
                self.step.kind = Kind::Feature;
            }
            Marker::Wipe(begins) => (*self.is_wiping, self.step.kind) = (*begins, Kind::Wipe),
            Marker::Header | Marker::Footer | Marker::Settings(_) => {}
        }
        self.other.marker(marker);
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

fn kind_of(name: Name) -> Kind {
    match name {
        Name::Code { letter: b'G', main: 17..=21 | 90..=92, sub: 0 }
        | Name::Code { letter: b'M', main: 82 | 83, sub: 0 } => Kind::Mode,
        Name::Code { letter: b'G', main: 10 | 11, sub: 0 } => Kind::Retract,
        Name::Code { letter: b'G', main: 4, .. } | Name::Code { letter: b'M', main: 620 | 621, .. } => Kind::ParkMove,
        Name::Code { letter: b'T', main: 0..=254, .. } => Kind::Tool,
        _ if name.is("SET_GCODE_OFFSET") => Kind::Mode,
        _ => Kind::Other,
    }
}
