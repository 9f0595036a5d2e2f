//! Learns what a job does outside its pieces: its purges, pauses and tool changes.

use std::collections::HashSet;

use crate::machine::{Move, State};
use crate::rewrite::follower::{Follower, Kind, Step};

/// More pauses than any start code has, and more commands or purge moves than any job has.
const MOST: usize = 1_000;

/// What has happened since the last extrusion that stood.
#[derive(Default)]
pub(super) struct GapSoFar {
    pub changes_tool: bool,
    /// The head has moved sideways from a height that a macro has left unknown.
    pub moves_blindly: bool,
}

#[derive(Default)]
pub struct CustomCode {
    /// The first lines that pause, or may otherwise change the filament.
    pub filament_changes: Vec<u64>,
    /// What macros print on the bed.
    pub purges: Vec<Move>,
    /// Filament pushed out before the first piece.
    pub primed: f64,
    /// It sets temperatures by the number of a tool.
    pub names_heaters: bool,
    /// It prints with a tool that it has not heated, after one that it has.
    pub prints_with_unheated_tool: bool,
    /// The commands of gaps that change no tool.
    ordinary: HashSet<u64>,
    gap: GapSoFar,
    commands: Vec<u64>,
    filament_count: u32,
    has_begun: bool,
}

impl CustomCode {
    /// Takes a line that is no part of a run of extrusions, with what it has laid.
    pub(super) fn take(&mut self, step: &Step, follower: &Follower, laid: &[Move]) {
        let (state, before) = (&follower.machine.state, follower.before());
        self.gap.moves_blindly |= before.height_unknown && follower.may_have_gone_sideways(step);
        if !self.has_begun {
            self.primed += (step.fed - before.retraction.length).max(0.0);
        }
        if matches!(step.kind, Kind::Move | Kind::Comment) {
            return;
        }
        self.gap.changes_tool |= state.motion.tool != before.tool;
        self.names_heaters |= step.names_heater;
        self.purges.extend(laid.iter().take(MOST - self.purges.len()));
        self.commands.extend(step.name.filter(|_| self.commands.len() < MOST));
        let count = state.outputs.tools().map(|(_, tool)| tool.filament).sum();
        let changes_filament = std::mem::replace(&mut self.filament_count, count) != count || step.pauses;
        if changes_filament && self.filament_changes.len() < MOST {
            self.filament_changes.push(follower.line);
        }
    }

    /// A run of extrusions begins in this state.
    pub(super) fn end_gap(&mut self, state: &State) -> GapSoFar {
        if self.gap.changes_tool && state.hotend().target.is_none() {
            self.prints_with_unheated_tool |= state.outputs.tools().any(|(_, tool)| tool.hotend.target.is_some());
        }
        if std::mem::replace(&mut self.has_begun, true) && !self.gap.changes_tool && self.ordinary.len() < MOST {
            self.ordinary.extend(&self.commands);
        }
        self.commands.clear();
        std::mem::take(&mut self.gap)
    }

    /// Whether the present gap has changed the tool. Once the job has been read, that is its end code.
    pub fn is_changing_tool(&self) -> bool {
        self.gap.changes_tool
    }

    /// Whether a line is a command that the job gives only where it changes the tool.
    pub fn is_of_tool_change(&self, step: &Step) -> bool {
        step.name.is_some_and(|name| !self.ordinary.contains(&name))
    }
}
