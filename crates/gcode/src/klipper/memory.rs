//! The variables of macros and of `SAVE_VARIABLE`.

use std::collections::BTreeMap;

use minijinja::Value;

use super::cfg;
use super::commands::{Commands, Written};
use super::facts::{self, Facts};
use super::merge::Branch;
use super::template::value::{self, unknown};

/// What a job changes that templates can read back.
#[derive(Clone, Debug, Default)]
pub(super) struct Memory {
    /// By upper-case macro, then by name.
    variables: BTreeMap<String, BTreeMap<String, Value>>,
    /// Whether the snapshot's heater targets and fan can no longer be trusted.
    pub(super) outputs_unknown: bool,
}

impl Memory {
    /// The owner of `SAVE_VARIABLE`'s variables. No macro has this name.
    pub(super) const SAVED: &str = "";

    pub(super) fn of(&self, owner: &str) -> impl Iterator<Item = (&String, &Value)> {
        self.variables.get(&owner.to_uppercase()).into_iter().flatten()
    }

    pub(super) fn set(&mut self, owner: &str, name: &str, value: Value) {
        self.variables.entry(owner.to_uppercase()).or_default().insert(name.to_owned(), value);
    }

    pub(super) fn forget(&mut self, written: &Written) {
        match written {
            Written::Variable(owner, name) => self.set(owner, name, unknown(name)),
            Written::Outputs => self.outputs_unknown = true,
        }
    }

    pub(super) fn new(facts: &Facts, commands: &Commands) -> Self {
        let mut memory = Self::default();
        for section in &facts.sections.0 {
            let Some(owner) = section.instance_of("gcode_macro") else { continue };
            for (option, text) in &section.options {
                if let Some(name) = option.strip_prefix("variable_") {
                    memory.set(owner, name, value::literal(text).unwrap_or_else(|| unknown(option)));
                }
            }
            for (name, value) in facts.live.get(&section.name).map(value::entries).unwrap_or_default() {
                memory.set(owner, &name.to_string(), value);
            }
        }
        let saved = facts.live.get("save_variables").and_then(|saved| facts::at(saved, &["variables"]));
        for (name, value) in saved.iter().flat_map(value::entries) {
            memory.set(Self::SAVED, &name.to_string(), value);
        }
        // A file does not show what the timers that run at start-up have set.
        let starts = |section: &&cfg::Section| facts.live.is_empty() && section.number("initial_duration") > Some(0.0);
        for section in facts.sections.0.iter().filter(starts) {
            let outline = commands.scripts.get(&section.name).and_then(|script| script.outline.as_deref().ok());
            let timer = Branch::new(commands, outline.unwrap_or(""), "");
            timer.writes().filter(|what| **what != Written::Outputs).for_each(|what| memory.forget(what));
        }
        memory
    }
}
