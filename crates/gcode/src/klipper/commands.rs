//! Which commands a printer has, and what a line of G-code can do.

use std::collections::{BTreeMap, BTreeSet};

use super::cfg::Sections;
use super::summary::{Impact, Summary, Written};
use super::template::value::MARK;
use super::template::{Lowered, Templates, Unreadable};
use super::variables::SAVED;
use crate::machine::Action;
use crate::read::Name;

pub(super) const HOMING_OVERRIDE: &str = "homing_override";

/// Kalico's way out of a macro.
pub(super) const RETURN: &str = "RETURN";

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
    pub outline: Result<String, String>,
    /// Of itself and all that it calls.
    pub summary: Summary,
    pub changes_in_place: bool,
    /// What each of its inert blocks may write, by the number that `GUESSED` gives.
    pub guessed: Vec<BTreeSet<Written>>,
}

#[derive(Debug, Default)]
pub(super) struct Commands {
    pub templates: Templates,
    /// By the name of the section.
    pub scripts: BTreeMap<String, Script>,
    /// By upper-case command.
    pub targets: BTreeMap<String, Target>,
    /// The sections of `[delayed_gcode]`, by upper-case id.
    pub timers: BTreeMap<String, String>,
    /// What any script writes under a name that it spells out.
    pub all_writes: BTreeSet<Written>,
    /// The upper-case words that begin a line of a variable's value, or of a quoted text in a template.
    named_in_values: BTreeSet<String>,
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

/// Whether a command's name, as [`split`] gives it, is itself unknown.
pub(super) fn is_unknown_name(name: &str) -> bool {
    name.to_ascii_lowercase().contains(MARK)
}

/// Whether a word of a move is about the filament or the speed alone. One letter a word: `E1X5` is a move.
fn is_filament(word: &str) -> bool {
    let value = word.strip_prefix(['E', 'F', 'e', 'f']).map(|value| value.split(MARK).next().unwrap_or(value));
    value.is_some_and(|value| !value.contains(char::is_alphabetic))
}

/// Whether a line only tells the user something, perhaps the name of a macro.
fn is_message(line: &str) -> bool {
    line.contains("action_") || matches!(split(line).0.as_str(), "RESPOND" | "M117" | "M118")
}

/// The words that follow a quote, or a line break within quotes, in upper case.
fn quoted_commands(text: &str) -> impl Iterator<Item = String> {
    let starts = text.split(['"', '\'']).skip(1).flat_map(|quoted| quoted.split("\\n"));
    let word = |start: &str| {
        start.split(|it: char| !(it.is_alphanumeric() || "_.".contains(it))).next().map(str::to_uppercase)
    };
    starts.map(str::trim_start).filter_map(word).filter(|word| !word.is_empty())
}

impl Commands {
    pub(super) fn new(sections: &Sections, retraction_lifts: bool) -> Self {
        let mut commands = Self { retraction_lifts, ..Self::default() };
        let (mut renaming, mut lowered) = (Vec::new(), BTreeMap::new());
        for section in &sections.0 {
            let name = section.name.clone();
            if let Some(alias) = section.instance_of("gcode_macro").map(str::to_uppercase) {
                match section.get("rename_existing") {
                    Some(new_name) => renaming.push((alias, new_name.trim().to_uppercase(), name)),
                    None => drop(commands.targets.insert(alias, Target::Script(name))),
                }
            } else if let Some(id) = section.instance_of("delayed_gcode") {
                commands.timers.insert(id.to_uppercase(), name);
            } else if name != HOMING_OVERRIDE {
                continue;
            }
            let values = section.options.iter().flat_map(|(_, text)| text.lines()).filter(|line| !is_message(line));
            commands.named_in_values.extend(values.flat_map(quoted_commands));
            lowered.insert(section.name.clone(), Lowered::new(section.get("gcode").unwrap_or("")));
        }
        // Klipper renames only once every plain macro has its name.
        for (alias, new_name, section) in renaming {
            let old = commands.targets.insert(alias.clone(), Target::Script(section));
            commands.targets.insert(new_name, old.unwrap_or(Target::BuiltIn(alias)));
        }
        commands.compile(lowered);
        commands
    }

    fn compile(&mut self, lowered: BTreeMap<String, Result<Lowered, Unreadable>>) {
        let own_summary = |template: &Result<Lowered, Unreadable>| match template {
            Ok(template) => self.own_summary(&template.outline),
            Err(Unreadable { outline: Some(outline), .. }) => self.own_summary(outline),
            Err(_) => Summary::of(Impact::Head, [Written::AnyVariable, Written::Heaters, Written::Fan]),
        };
        let own: BTreeMap<String, Summary> =
            lowered.iter().map(|(section, template)| (section.clone(), own_summary(template))).collect();
        self.all_writes = own.values().flat_map(|summary| &summary.writes).cloned().collect();
        self.all_writes
            .retain(|written| matches!(written, Written::Variable(..) | Written::VariablesOf(_) | Written::Named(_)));
        let whole: BTreeMap<&String, Summary> =
            own.iter().map(|(section, summary)| (section, summary.closed(&own))).collect();

        let mut templates = Templates::default();
        for (section, template) in lowered {
            let mut guessed = Vec::new();
            let mut inert = |outline: &str| {
                let mut block = self.own_summary(outline);
                for called in std::mem::take(&mut block.calls).iter().filter_map(|section| whole.get(section)) {
                    block.impact = block.impact.max(called.impact);
                    block.writes.extend(called.writes.iter().filter(|_| called.is_still()).cloned());
                }
                let number = (!block.writes.is_empty()).then_some(guessed.len());
                let answer = block.is_still().then_some(number)?;
                guessed.extend(number.map(|_| block.writes));
                Some(answer)
            };
            let changes_in_place = template.as_ref().is_ok_and(|template| template.changes_in_place);
            let template = template.map_err(|unreadable| unreadable.reason);
            let outline =
                template.and_then(|template| templates.add(&section, &template, &mut inert).map(|()| template.outline));
            let summary = whole[&section].clone();
            self.scripts.insert(section, Script { outline, summary, changes_in_place, guessed });
        }
        self.templates = templates;
    }

    /// What the built-in command that `name` runs does; `None` if it runs a macro.
    pub(super) fn action(&self, name: &str) -> Option<Action> {
        match self.targets.get(name) {
            Some(Target::Script(_)) => None,
            Some(Target::BuiltIn(original)) => Some(Action::of(Name::parse(original))),
            None => Some(Action::of(Name::parse(name))),
        }
    }

    /// What a line may do, with all that it calls.
    pub(super) fn summary(&self, line: &str) -> Summary {
        let mut summary = self.line_summary(line);
        for called in std::mem::take(&mut summary.calls).iter().filter_map(|section| self.scripts.get(section)) {
            summary.impact = summary.impact.max(called.summary.impact);
            summary.writes.extend(called.summary.writes.iter().cloned());
        }
        summary
    }

    /// What these lines may do themselves, and which scripts they call.
    fn own_summary(&self, gcode: &str) -> Summary {
        let mut summary = Summary::default();
        gcode.lines().filter(|line| !line.trim().is_empty()).for_each(|line| summary.add(&self.line_summary(line)));
        summary
    }

    /// What a command may do whose name a template works out: call any macro that begins as it does, as in `T{n}`, or
    /// else one that the config names in a value.
    fn computed_command(&self, name: &str) -> Summary {
        let start = &name[..name.to_ascii_lowercase().find(MARK).unwrap_or(0)];
        let may_be = |command: &String| {
            if start.is_empty() { self.named_in_values.contains(command) } else { command.starts_with(start) }
        };
        let calls = self.targets.iter().filter(|(command, _)| may_be(command)).filter_map(|(_, target)| match target {
            Target::Script(section) => Some(section.clone()),
            Target::BuiltIn(_) => None,
        });
        Summary { calls: calls.collect(), ..Summary::of(Impact::Head, [Written::Heaters, Written::Fan]) }
    }

    fn line_summary(&self, line: &str) -> Summary {
        let (name, words) = split(line);
        let calling = |section: &str| Summary { calls: [section.to_owned()].into(), ..Summary::default() };
        let only = |impact| Summary::of(impact, []);
        let known = |key| parameter(&words, key).filter(|value| !value.contains(MARK));
        let writing = |owner: Option<&str>| {
            let written = match (owner.map(str::to_uppercase), known("VARIABLE")) {
                (Some(owner), Some(variable)) => Written::Variable(owner, variable.to_owned()),
                (Some(owner), None) => Written::VariablesOf(owner),
                (None, Some(variable)) => Written::Named(variable.to_owned()),
                (None, None) => Written::AnyVariable,
            };
            Summary::of(Impact::None, [written])
        };
        let action = match self.targets.get(&name) {
            // What is written on the way out of a job is of no consequence.
            Some(Target::Script(_)) if Action::of(Name::parse(&name)) == Action::Cancel => return only(Impact::Head),
            Some(Target::Script(section)) => return calling(section),
            _ if name == RETURN => return only(Impact::Modes),
            _ if is_unknown_name(&name) => return self.computed_command(&name),
            _ => self.action(&name).unwrap_or(Action::Still),
        };
        match action {
            Action::Still | Action::Dwell | Action::Units { inches: false } => only(Impact::None),
            Action::SetVariable => writing(known("MACRO")),
            Action::SaveVariable => writing(Some(SAVED)),
            Action::SetTimer if known("DURATION").is_some_and(|time| time.parse() == Ok(0.0)) => only(Impact::None),
            Action::SetTimer => match known("ID") {
                Some(id) => self.timers.get(&id.to_uppercase()).map_or(only(Impact::None), |section| calling(section)),
                None => Summary::of(Impact::Head, [Written::AnyVariable]),
            },
            Action::Setting(_) => only(Impact::Settings),
            Action::Fan { .. } => Summary::of(Impact::Settings, [Written::Fan]),
            _ if action.heats() => Summary::of(Impact::Filament, [Written::Heaters]),
            Action::HeatersOff | Action::UnseenHeat => Summary::of(Impact::Filament, [Written::Heaters]),
            Action::AwaitHeat => only(Impact::Filament),
            Action::Line | Action::SetPosition if !words.is_empty() && words.iter().all(|word| is_filament(word)) => {
                only(Impact::Filament)
            }
            Action::FirmwareRetraction { .. } if !self.retraction_lifts => only(Impact::Filament),
            Action::RetractionSetting
                if words.iter().all(|word| word.contains('=') && !word.starts_with(['Z', 'z'])) =>
            {
                only(Impact::Settings)
            }
            Action::RestoreState if words.iter().all(|word| word.to_ascii_uppercase().starts_with("NAME=")) => {
                only(Impact::Modes)
            }
            Action::RelativeAxes(_)
            | Action::RelativeExtrusion(_)
            | Action::Plane(_)
            | Action::SaveState
            | Action::MotorsOff
            | Action::ClearPause
            | Action::DefineObject => only(Impact::Modes),
            Action::Home => Summary { impact: Impact::Head, ..calling(HOMING_OVERRIDE) },
            Action::Opaque(_) => Summary::of(Impact::Head, [Written::Heaters, Written::Fan]),
            _ => only(Impact::Head),
        }
    }
}
