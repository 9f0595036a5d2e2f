//! The variables of macros and of `SAVE_VARIABLE`.

use std::collections::BTreeMap;
use std::sync::Arc;

use minijinja::Value;

use super::Klipper;
use super::facts::{self, Facts};
use super::summary::Written;
use super::template::value::{self, unknown};
use crate::machine::state::SetVariables;
use crate::machine::{Action, State};
use crate::read::words::Parameters;

/// The owner of `SAVE_VARIABLE`'s variables. No macro has this name.
pub(super) const SAVED: &str = "";

/// The variables as a job finds them, by upper-case macro and by name. What it sets is in its [`State`].
#[derive(Clone, Debug, Default)]
pub(super) struct Variables(BTreeMap<String, BTreeMap<String, Value>>);

pub(super) fn set(state: &mut State, owner: &str, name: &str, value: Value) {
    let of_owner = state.memory_mut().variables.entry(owner.to_uppercase()).or_default();
    Arc::make_mut(of_owner).insert(name.to_owned(), value);
}

/// A variable's value where that is not known.
fn unknown_variable(name: &str) -> Value {
    unknown(format!("the variable {name}"))
}

impl Variables {
    pub(super) fn configured(facts: &Facts) -> Self {
        let mut variables = Self::default();
        for section in &facts.sections.0 {
            let Some(owner) = section.instance_of("gcode_macro") else { continue };
            for (option, text) in &section.options {
                if let Some(name) = option.strip_prefix("variable_") {
                    variables.set(owner, name, value::literal(text).unwrap_or_else(|| unknown_variable(name)));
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
        variables
    }

    fn set(&mut self, owner: &str, name: &str, value: Value) {
        self.0.entry(owner.to_uppercase()).or_default().insert(name.to_owned(), value);
    }

    /// The present values of one owner's variables.
    pub(super) fn of<'a>(
        &'a self,
        owner: &str,
        state: &'a State,
    ) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
        let owner = owner.to_uppercase();
        let (configured, set) = (self.0.get(&owner), state.memory.variables.get(&owner).map(Arc::as_ref));
        let is_untouched = move |(name, _): &(&String, &Value)| !set.is_some_and(|set| set.contains_key(*name));
        configured.into_iter().flatten().filter(is_untouched).chain(set.into_iter().flatten())
    }
}

impl Klipper {
    /// Follows `SET_GCODE_VARIABLE` or `SAVE_VARIABLE`.
    pub(crate) fn set_variable(&self, action: Action, parameters: &Parameters, state: &mut State) {
        let owner =
            if action == Action::SaveVariable { Some(SAVED) } else { parameters.get("MACRO").map(String::as_str) };
        if let (Some(owner), Some(name), Some(text)) = (owner, parameters.get("VARIABLE"), parameters.get("VALUE")) {
            set(state, owner, name, value::literal(text).unwrap_or_else(|| unknown_variable(name)));
        }
    }

    /// Makes something unknown.
    pub(crate) fn forget(&self, written: &Written, state: &mut State) {
        match written {
            Written::Variable(owner, name) => set(state, owner, name, unknown_variable(name)),
            Written::VariablesOf(owner) => {
                let names: Vec<String> = self.defaults.of(owner, state).map(|(name, _)| name.clone()).collect();
                names.iter().for_each(|name| set(state, owner, name, unknown_variable(name)));
            }
            Written::Named(name) => {
                let owners = self.defaults.0.iter().filter(|(_, variables)| variables.contains_key(name));
                owners.for_each(|(owner, _)| set(state, owner, name, unknown_variable(name)));
            }
            Written::AnyVariable => self.commands.all_writes.iter().for_each(|written| self.forget(written, state)),
            Written::Heaters => state.outputs_mut().forget_heaters(),
            Written::Fan if state.outputs.fan_is_unsure => {}
            Written::Fan => state.outputs_mut().fan_is_unsure = true,
        }
    }

    /// Makes unknown each variable that is not the same in `own` and in `other`. Returns whether any was known.
    pub(crate) fn join_variables(&self, own: &mut SetVariables, other: &SetVariables) -> bool {
        let value = |set: &SetVariables, owner: &str, name: &str| {
            let of_job = set.get(owner).and_then(|variables| variables.get(name));
            of_job.or_else(|| self.defaults.0.get(owner)?.get(name)).map(value::repr)
        };
        let mut differing = Vec::new();
        for (owner, variables) in own.iter().chain(other) {
            if own.get(owner).zip(other.get(owner)).is_some_and(|(a, b)| Arc::ptr_eq(a, b)) {
                continue;
            }
            let differs = |name: &&String| value(own, owner, name) != value(other, owner, name);
            differing.extend(variables.keys().filter(differs).map(|name| (owner.clone(), name.clone())));
        }
        let mut was_known = false;
        for (owner, name) in differing {
            let value = unknown_variable(&name);
            let old = Arc::make_mut(own.entry(owner).or_default()).insert(name, value);
            was_known |= old.is_none_or(|old| value::source_of(&old).is_none());
        }
        was_known
    }
}
