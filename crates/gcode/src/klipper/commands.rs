//! Which commands a printer has, and what a line of G-code can do to the head.

use std::collections::{BTreeMap, BTreeSet};

use super::cfg::{Section, Sections};
use super::template::Templates;
use super::template::value::MARK;
use super::variables::SAVED;
use crate::machine::Action;
use crate::read::Name;

/// Something that templates can read back.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Written {
    /// The owner, in upper case, and the variable.
    Variable(String, String),
    /// The heaters' targets and the fan.
    Outputs,
}

/// What a line can do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    /// It leaves the head alone, and may write these.
    Still(BTreeSet<Written>),
    /// It moves filament only.
    Feeds,
    /// `G90` or `G91`: whether coordinates are absolute.
    Coordinates(bool),
    /// `M82` or `M83`: whether extrusion is absolute.
    Extrusion(bool),
    /// It may move the head.
    Moves,
}

#[derive(Clone, Debug)]
pub(super) enum Target {
    /// The name of its section.
    Script(String),
    BuiltIn(String),
}

/// A `[gcode_macro]`, a `[delayed_gcode]` or `[homing_override]`.
#[derive(Debug)]
pub(super) struct Script {
    /// All the text of its branches, or why it does not compile.
    pub(super) outline: Result<String, String>,
    /// What it may write, if it leaves the head alone whichever way it runs.
    pub(super) still: Option<BTreeSet<Written>>,
}

#[derive(Debug, Default)]
pub(super) struct Commands {
    pub(super) templates: Templates,
    /// By the name of the section.
    pub(super) scripts: BTreeMap<String, Script>,
    /// By upper-case command.
    pub(super) targets: BTreeMap<String, Target>,
    /// The sections of `[delayed_gcode]`, by upper-case id.
    pub(super) timers: BTreeMap<String, String>,
    retraction_lifts: bool,
}

/// A line's command in upper case, and the words after it.
pub(super) fn split(line: &str) -> (String, Vec<&str>) {
    let mut words = line.split(';').next().unwrap_or(line).split_whitespace();
    (words.next().unwrap_or("").to_ascii_uppercase(), words.collect())
}

/// The value of `KEY=value`.
pub(super) fn parameter<'a>(words: &[&'a str], key: &str) -> Option<&'a str> {
    let found =
        words.iter().rev().filter_map(|word| word.split_once('=')).find(|(name, _)| name.eq_ignore_ascii_case(key));
    found.map(|(_, value)| value.trim_matches(['"', '\'']))
}

impl Commands {
    pub(super) fn new(sections: &Sections, retraction_lifts: bool) -> Self {
        let mut commands = Self { retraction_lifts, ..Self::default() };
        let mut renaming = Vec::new();
        for section in &sections.0 {
            let name = section.name.clone();
            if let Some(alias) = section.instance_of("gcode_macro").map(str::to_uppercase) {
                match section.get("rename_existing") {
                    Some(new_name) => renaming.push((alias, new_name.trim().to_uppercase(), name)),
                    None => drop(commands.targets.insert(alias, Target::Script(name))),
                }
            } else if let Some(id) = section.instance_of("delayed_gcode") {
                commands.timers.insert(id.to_uppercase(), name);
            } else if name != "homing_override" {
                continue;
            }
            commands.compile(section);
        }
        // Klipper renames only once every plain macro has its name.
        for (alias, new_name, section) in renaming {
            let old = commands.targets.insert(alias.clone(), Target::Script(section));
            commands.targets.insert(new_name, old.unwrap_or(Target::BuiltIn(alias)));
        }
        commands.find_still_scripts();
        commands
    }

    fn compile(&mut self, section: &Section) {
        let outline = self.templates.add(&section.name, section.get("gcode").unwrap_or(""));
        let still = outline.is_ok().then(BTreeSet::new);
        self.scripts.insert(section.name.clone(), Script { outline, still });
    }

    /// Starts from "all are still" and takes that back until nothing changes, since scripts call each other.
    fn find_still_scripts(&mut self) {
        loop {
            let judged =
                self.scripts.iter().filter(|(_, script)| script.still.is_some()).filter_map(|(name, script)| {
                    let still = self.writes_if_still(script.outline.as_ref().ok()?);
                    (still != script.still).then(|| (name.clone(), still))
                });
            let changes: Vec<_> = judged.collect();
            if changes.is_empty() {
                return;
            }
            for (name, still) in changes {
                self.scripts.entry(name).and_modify(|script| script.still = still);
            }
        }
    }

    fn writes_if_still(&self, outline: &str) -> Option<BTreeSet<Written>> {
        let mut writes = BTreeSet::new();
        for line in outline.lines() {
            match self.effect(line) {
                Effect::Still(more) => writes.extend(more),
                Effect::Feeds | Effect::Extrusion(_) => {}
                Effect::Coordinates(_) | Effect::Moves => return None,
            }
        }
        Some(writes)
    }

    /// What the built-in command that `name` runs does; `None` if it runs a macro.
    pub(super) fn action(&self, name: &str) -> Option<Action> {
        match self.targets.get(name) {
            Some(Target::Script(_)) => None,
            Some(Target::BuiltIn(original)) => Some(Action::of(Name::parse(original))),
            None => Some(Action::of(Name::parse(name))),
        }
    }

    pub(super) fn effect(&self, line: &str) -> Effect {
        let (name, words) = split(line);
        let of_script = |section: Option<&String>| {
            section.and_then(|section| self.scripts.get(section)?.still.clone()).map_or(Effect::Moves, Effect::Still)
        };
        if let Some(Target::Script(section)) = self.targets.get(&name) {
            return of_script(Some(section));
        }
        let known = |key| parameter(&words, key).filter(|value| !value.contains(MARK));
        let writes = |owner: Option<&str>| match owner.zip(known("VARIABLE")) {
            Some((owner, key)) => Effect::Still([Written::Variable(owner.to_uppercase(), key.to_owned())].into()),
            None => Effect::Moves,
        };
        // One letter a word: `E1X5` is a move.
        let is_filament = |word: &&str| {
            let value = word.strip_prefix(['E', 'F', 'e', 'f']).map(|value| value.split(MARK).next().unwrap_or(value));
            value.is_some_and(|value| !value.contains(char::is_alphabetic))
        };
        let Some(action) = self.action(&name) else { return Effect::Moves };
        match action {
            Action::Line | Action::SetPosition if !words.is_empty() && words.iter().all(is_filament) => Effect::Feeds,
            Action::FirmwareRetraction { .. } if !self.retraction_lifts => Effect::Feeds,
            Action::RelativeAxes(relative) => Effect::Coordinates(!relative),
            Action::RelativeExtrusion(relative) => Effect::Extrusion(!relative),
            Action::SetVariable => writes(known("MACRO")),
            Action::SaveVariable => writes(Some(SAVED)),
            Action::SetTimer if known("DURATION").is_some_and(|time| time.parse() == Ok(0.0)) => {
                Effect::Still(BTreeSet::new())
            }
            Action::SetTimer => of_script(known("ID").and_then(|id| self.timers.get(&id.to_uppercase()))),
            _ if action.heats() || matches!(action, Action::HeatersOff | Action::Fan { .. }) => {
                Effect::Still([Written::Outputs].into())
            }
            Action::Still
            | Action::AwaitHeat
            | Action::Dwell
            | Action::MotorsOff
            | Action::Setting(_)
            | Action::Units { inches: false } => Effect::Still(BTreeSet::new()),
            _ => Effect::Moves,
        }
    }
}
