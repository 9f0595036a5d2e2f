//! Runs a file through the machine, and tells what each line did.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use seqguard_geometry::Vec3;

use super::{Flaw, ON_THE_BED};
use crate::machine::state::Retraction;
use crate::machine::{Action, Command, Event, Family, Machine, Move, Observer, State};
use crate::read::{Feature, FileRange, Labels, Lines, Marker};
use crate::{Fault, Firmware, Setup};

/// A macro's moves past this many are not looked at.
const MOST_MOVES: usize = 100_000;

/// The printer that both files are run on.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub setup: Setup<'a>,
    pub firmware: Firmware,
}

/// What one line did.
#[derive(Default)]
pub struct Step {
    pub line: u64,
    pub moves: Vec<Move>,
    /// One of the moves extrudes.
    pub extrudes: bool,
    /// Before the line.
    pub retraction: Retraction,
    pub height_was_unknown: bool,
    position_was_unknown: [bool; 2],
    /// `None` for a plain move or a comment.
    pub call: Option<Call>,
    is_marker: bool,
}

/// A line that is a command other than a move.
#[derive(Clone, Copy)]
pub struct Call {
    /// Stands for its name, if it does more than set a mode or a setting, choose a tool or label an object.
    pub name: Option<u64>,
    /// It may have changed a heater, a fan, the flow, the speed factor, the tool or the filament.
    pub changes_conditions: bool,
    pub waits_for_heat: bool,
    /// Its moves cannot be followed.
    pub is_unread: bool,
    pub pauses: bool,
}

/// What an extrusion is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A skirt, a brim or a purge line: nothing rests on it.
    Adhesion,
    /// A support or a raft.
    Support,
    Part,
}

impl Role {
    /// Of the extrusion that has led to this state.
    #[inline]
    pub fn of(state: &State) -> Self {
        match state.annotations.feature {
            Feature::SkirtOrBrim | Feature::Brim => Self::Adhesion,
            Feature::Support | Feature::Tower => Self::Support,
            Feature::Unmarked | Feature::Custom if state.motion.at.z <= ON_THE_BED && !is_labelled(state) => {
                Self::Adhesion
            }
            _ => Self::Part,
        }
    }
}

#[inline]
pub fn is_labelled(state: &State) -> bool {
    !state.annotations.labels.open.is_empty()
}

/// Where a move's nozzle begins and ends, as opposed to the head.
#[inline]
pub fn nozzle_path(step: &Move) -> [Vec3; 2] {
    [step.from, step.to].map(|head| head + step.nozzle.at_height(0.0))
}

impl Reader<'_> {
    /// Shows `take` each line that moves or commands, with the machine after it. Returns the last state.
    #[inline]
    pub fn follow(self, file: &File, mut take: impl FnMut(&Step, &Machine) -> Result<(), Flaw>) -> Result<State, Flaw> {
        let mut lines = Lines::new(FileRange { file, at: 0, end: u64::MAX }, self.firmware);
        let (mut machine, mut step) = (Machine::new(self.setup, self.firmware), Step::default());
        while let Some(line) = lines.next_line()? {
            step.begin(&machine.state);
            machine.run(line.text, &mut step)?;
            if step.call.is_some() || !step.moves.is_empty() {
                take(&step, &machine)?;
            }
        }
        Ok(machine.state)
    }
}

impl Step {
    #[inline(always)]
    fn begin(&mut self, state: &State) {
        self.line += 1;
        self.moves.clear();
        (self.extrudes, self.call, self.is_marker) = (false, None, false);
        (self.retraction, self.height_was_unknown) = (state.motion.retraction, state.motion.height_unknown);
        self.position_was_unknown = state.motion.position_unknown;
    }

    /// Whether the head moves in X or Y. It may also where it only goes back to where a macro was called.
    pub fn may_go_sideways(&self, after: &State) -> bool {
        self.moves.iter().any(|part| part.from.xy() != part.to.xy())
            || (self.call.is_none() && self.position_was_unknown != after.motion.position_unknown)
    }
}

impl Observer for Step {
    #[inline(always)]
    fn moved(&mut self, step: &Move) -> Result<(), Fault> {
        self.extrudes |= step.extrudes;
        if self.moves.len() < MOST_MOVES {
            self.moves.push(*step);
        }
        Ok(())
    }

    fn command(&mut self, command: &Command) {
        let action = command.action;
        let is_mode = matches!(
            action,
            Action::RelativeAxes(_)
                | Action::RelativeExtrusion(_)
                | Action::SetPosition
                | Action::SetOffset
                | Action::Plane(_)
                | Action::Units { .. }
                | Action::FirmwareRetraction { .. }
        );
        let is_tool = matches!(action, Action::SelectTool(_) | Action::ActivateExtruder);
        let is_routine = self.is_marker || is_mode || is_tool || action.is_setting();
        let call = self.call.get_or_insert_with(|| Call {
            name: (!is_routine).then(|| hash(command.name.text())),
            changes_conditions: false,
            waits_for_heat: false,
            is_unread: false,
            pauses: false,
        });
        call.changes_conditions |= !is_mode && action != Action::Setting(Family::Acceleration);
        call.waits_for_heat |= matches!(action, Action::HeatHotend { waits: true } | Action::AwaitHeat);
    }

    fn marker(&mut self, _: &Marker, _: &Arc<Labels>) {
        self.is_marker = true;
    }

    fn event(&mut self, event: Event) {
        if let Some(call) = &mut self.call {
            call.is_unread |= matches!(event, Event::Doubt(_));
            call.pauses |= matches!(event, Event::Pauses);
        }
    }
}

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// A length in hundredths of a millimetre. The steps lie where no number of a G-code file does.
pub fn hundredths(length: f64) -> i64 {
    (length * 100.0 + 0.371_234_5).floor() as i64
}
