//! All that a script may do, whichever way its branches go.

use std::collections::{BTreeMap, BTreeSet};

/// Something that templates can read back. Owners are in upper case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Written {
    /// The owner and the name.
    Variable(String, String),
    /// Any variable of this owner.
    VariablesOf(String),
    /// The variable of this name, whoever has one.
    Named(String),
    /// Any variable that some script writes.
    AnyVariable,
    Heaters,
    Fan,
}

/// The most that G-code can do, from the least to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Impact {
    #[default]
    None,
    /// It sets an acceleration, a fan or the like.
    Settings,
    /// It moves filament, or sets a heater.
    Filament,
    /// It changes how later lines run.
    Modes,
    /// It may move the head.
    Head,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Summary {
    pub impact: Impact,
    pub writes: BTreeSet<Written>,
    /// The sections of the scripts that it calls or sets off.
    pub calls: BTreeSet<String>,
}

impl Summary {
    pub fn of(impact: Impact, writes: impl IntoIterator<Item = Written>) -> Self {
        Self { impact, writes: writes.into_iter().collect(), calls: BTreeSet::new() }
    }

    /// Whether it is of no consequence to the head if it runs or not.
    pub fn is_still(&self) -> bool {
        self.impact <= Impact::Filament
    }

    pub fn add(&mut self, other: &Self) {
        self.impact = self.impact.max(other.impact);
        self.writes.extend(other.writes.iter().cloned());
        self.calls.extend(other.calls.iter().cloned());
    }

    /// With all that it calls, however deep. `own` holds each script's own lines, by section.
    pub fn closed(&self, own: &BTreeMap<String, Self>) -> Self {
        let (mut whole, mut pending) = (self.clone(), Vec::from_iter(&self.calls));
        while let Some(section) = pending.pop() {
            let Some(called) = own.get(section) else { continue };
            pending.extend(called.calls.iter().filter(|next| !whole.calls.contains(*next)));
            whole.add(called);
        }
        whole
    }
}
