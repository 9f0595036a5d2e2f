//! The variables of macros and of `SAVE_VARIABLE`.

use std::collections::BTreeMap;

use minijinja::Value;

use super::cfg;
use super::commands::{Commands, Written};
use super::facts::{self, Facts};
use super::merge::Branch;
use super::template::value::{self, unknown};
use crate::machine::State;

/// The owner of `SAVE_VARIABLE`'s variables. No macro has this name.
pub(super) const SAVED: &str = "";

/// The variables as a job finds them, by upper-case macro and by name. What it sets is in its [`State`].
#[derive(Clone, Debug, Default)]
pub(super) struct Variables(BTreeMap<String, BTreeMap<String, Value>>);

pub(super) fn set(state: &mut State, owner: &str, name: &str, value: Value) {
    state.memory_mut().variables.entry(owner.to_uppercase()).or_default().insert(name.to_owned(), value);
}

pub(super) fn forget(state: &mut State, written: &Written) {
    match written {
        Written::Variable(owner, name) => set(state, owner, name, unknown(name)),
        Written::Outputs => state.outputs_mut().forget(),
    }
}

impl Variables {
    /// The present values of one owner's variables.
    pub(super) fn of<'a>(
        &'a self,
        owner: &str,
        state: &'a State,
    ) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
        let owner = owner.to_uppercase();
        let (configured, set) = (self.0.get(&owner), state.memory.variables.get(&owner));
        let untouched =
            configured.into_iter().flatten().filter(move |(name, _)| !set.is_some_and(|set| set.contains_key(*name)));
        untouched.chain(set.into_iter().flatten())
    }

    fn set(&mut self, owner: &str, name: &str, value: Value) {
        self.0.entry(owner.to_uppercase()).or_default().insert(name.to_owned(), value);
    }

    pub(super) fn configured(facts: &Facts, commands: &Commands) -> Self {
        let mut variables = Self::default();
        for section in &facts.sections.0 {
            let Some(owner) = section.instance_of("gcode_macro") else { continue };
            for (option, text) in &section.options {
                if let Some(name) = option.strip_prefix("variable_") {
                    variables.set(owner, name, value::literal(text).unwrap_or_else(|| unknown(option)));
                }
            }
            for (name, value) in facts.live.get(&section.name).map(value::entries).unwrap_or_default() {
                variables.set(owner, &name.to_string(), value);
            }
        }
        let saved = facts.live.get("save_variables").and_then(|saved| facts::at(saved, &["variables"]));
        for (name, value) in saved.iter().flat_map(value::entries) {
            variables.set(SAVED, &name.to_string(), value);
        }
        // A file does not show what the timers that run at start-up have set.
        let starts = |section: &&cfg::Section| facts.live.is_empty() && section.number("initial_duration") > Some(0.0);
        for section in facts.sections.0.iter().filter(starts) {
            let outline = commands.scripts.get(&section.name).and_then(|script| script.outline.as_deref().ok());
            let timer = Branch::new(commands, outline.unwrap_or(""), "");
            for written in timer.writes() {
                if let Written::Variable(owner, name) = written {
                    variables.set(owner, name, unknown(name));
                }
            }
        }
        variables
    }
}
