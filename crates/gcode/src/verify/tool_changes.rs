//! What a file does around its tool changes.
//!
//! A job's *script* for a change from one tool to another is all that it does at every such change, and in no other
//! gap: the commands that it gives, and the places beside the bed that it goes to.

use std::collections::{BTreeMap, BTreeSet};

use seqguard_geometry::Rect;

use super::Flaw;
use super::reading::{Step, hash, hundredths};
use super::record::BLOB;
use crate::machine::State;

/// More different commands and places than any script has.
const MOST_ACTS: usize = 1_000;

/// A tool that is put away with this much less retraction than the job ever gives it oozes.
const OOZES: f64 = 0.5;

/// What all changes from one tool to another have in common.
struct Change {
    /// Of the first.
    line: u64,
    acts: BTreeSet<u64>,
    /// The least retraction with which the old tool is put away.
    retraction: f64,
    /// The most filament that is pushed out where the new tool begins to print.
    surplus: f64,
}

pub struct ToolChanges {
    bed: Rect,
    tool: u8,
    has_begun: bool,
    /// In the present gap: each change as its tools, its line and its retraction, and all else that is done.
    changes: Vec<((u8, u8), u64, f64)>,
    acts: BTreeSet<u64>,
    /// By the old tool and the new.
    by_tools: BTreeMap<(u8, u8), Change>,
    /// What gaps without a change do.
    ordinary: BTreeSet<u64>,
}

impl ToolChanges {
    pub fn new(bed: Rect) -> Self {
        Self {
            bed: bed.grown(1.0),
            tool: 0,
            has_begun: false,
            changes: Vec::new(),
            acts: BTreeSet::new(),
            by_tools: BTreeMap::new(),
            ordinary: BTreeSet::new(),
        }
    }

    /// Takes a line of a gap.
    pub fn take(&mut self, step: &Step, state: &State) {
        let (tool, at) = (state.motion.tool, state.motion.position().xy());
        let goes_beside_bed = step.moves.iter().any(|part| part.from.xy() != part.to.xy()) && !self.bed.contains(at);
        let act = match step.call {
            Some(call) => call.name,
            // Only the axis that is beside the bed is sure to be the script's own.
            None if goes_beside_bed => {
                let beside = |at: f64, least: f64, most: f64| (at < least || at > most).then(|| hundredths(at));
                Some(hash([beside(at.x, self.bed.min.x, self.bed.max.x), beside(at.y, self.bed.min.y, self.bed.max.y)]))
            }
            None => None,
        };
        self.acts.extend(act.filter(|_| self.acts.len() < MOST_ACTS));
        if tool != self.tool && self.changes.len() < MOST_ACTS {
            self.changes.push(((self.tool, tool), step.line, step.retraction.length));
        }
        self.tool = tool;
    }

    /// An extrusion of a span has come, after `surplus` on the spot. Returns whether the gap has changed the tool.
    /// To go on with a purge on the tower is part of a script.
    pub fn end_gap(&mut self, surplus: f64, is_purge: bool) -> bool {
        let has_changed = !self.changes.is_empty();
        self.acts.extend((has_changed && is_purge).then(|| hash("purges on the tower")));
        // The start code takes up its tools in a way of its own.
        if !std::mem::replace(&mut self.has_begun, true) {
            self.changes.clear();
        } else if !has_changed && self.ordinary.len() < MOST_ACTS {
            self.ordinary.extend(&self.acts);
        }
        for (tools, line, retraction) in self.changes.drain(..) {
            let change =
                self.by_tools.entry(tools).or_insert(Change { line, acts: self.acts.clone(), retraction, surplus });
            change.acts.retain(|act| self.acts.contains(act));
            (change.retraction, change.surplus) = (change.retraction.min(retraction), change.surplus.max(surplus));
        }
        self.acts.clear();
        has_changed
    }

    /// Whether each change of this output has the original's script. One that the original never makes needs what
    /// all of its changes have.
    pub fn follow_scripts_of(&self, original: &Self) -> Result<(), Flaw> {
        for (tools, change) in &self.by_tools {
            let models: Vec<&Change> = match original.by_tools.get(tools) {
                Some(same) => vec![same],
                None => original.by_tools.values().collect(),
            };
            let Some(first) = models.first() else { continue };
            let is_script =
                |act: &&u64| !original.ordinary.contains(act) && models.iter().all(|model| model.acts.contains(act));
            let oozes = models.iter().all(|model| change.retraction < model.retraction - OOZES);
            if oozes || first.acts.iter().filter(is_script).any(|act| !change.acts.contains(act)) {
                return Err(Flaw::ScriptLost { line: first.line });
            }
            if models.iter().all(|model| change.surplus > model.surplus + BLOB) {
                return Err(Flaw::Changed { line: first.line, what: "a blob of filament after the tool change" });
            }
        }
        Ok(())
    }
}
