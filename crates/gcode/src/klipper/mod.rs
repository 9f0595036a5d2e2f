//! A Klipper printer's own config: its macros, axis limits and homing.

mod axes;
mod cfg;
mod commands;
mod expand;
mod facts;
mod merge;
mod probe;
mod status;
mod steps;
mod summary;
mod template;
#[cfg(test)]
mod tests;
mod variables;

use std::path::Path;
use std::sync::{Arc, OnceLock};

use seqguard_geometry::Vec3;

pub(crate) use self::axes::Homing;
use self::commands::{Commands, Target};
pub(crate) use self::expand::{Call, Expansion};
use self::facts::Facts;
pub(crate) use self::steps::Step;
use self::variables::Variables;
use crate::machine::state::SetVariables;

/// Why a Klipper config cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct KlipperConfigError(String);

/// A Klipper printer's own config: its macros, axis limits and homing.
#[derive(Clone, Debug, Default)]
pub struct Klipper {
    /// The least and the greatest position of the toolhead.
    pub limits: Option<(Vec3, Vec3)>,
    pub(crate) homing: Homing,
    /// `z_hop_height` of Kalico's `[firmware_retraction]`.
    pub(crate) retract_lift: f64,
    /// Its `clear_zhop_on_z_moves`.
    pub(crate) retract_lift_ends_on_z_move: bool,
    /// What the timers that run at start-up make of the variables. The first machine works it out.
    pub(crate) set_at_start_up: OnceLock<SetVariables>,
    facts: Arc<Facts>,
    commands: Arc<Commands>,
    defaults: Arc<Variables>,
}

/// What a command name stands for on this printer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A `[gcode_macro]`: see [`Klipper::macro_call`].
    Macro,
    /// The name that `rename_existing` gave to this built-in command.
    Renamed(String),
    /// The printer is known not to have it, and skips the line.
    Absent,
    /// The config says nothing of it.
    Other,
}

impl Klipper {
    /// Reads a printer.cfg with its includes, or the JSON status that Moonraker gives.
    pub fn load(path: &Path) -> Result<Self, KlipperConfigError> {
        let text = cfg::read_text(path).map_err(KlipperConfigError)?;
        Self::parse(&text, path)
    }

    /// Reads `text` as the content of `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, KlipperConfigError> {
        let facts = if text.trim_start().starts_with('{') {
            Facts::from_status(text).map_err(|error| KlipperConfigError(format!("{}: {error}", path.display())))?
        } else {
            Facts::from_config(cfg::parse(text, path)?)
        };
        if let Some(axis) = facts.limits.and_then(axes::reversed) {
            return Err(KlipperConfigError(format!(
                "{}: the {axis} axis has a position_min that is not below its position_max. Correct [stepper_{axis}].",
                path.display()
            )));
        }
        let retract_lift = facts.sections.number("firmware_retraction", "z_hop_height").unwrap_or(0.0);
        let commands = Commands::new(&facts.sections, retract_lift > 0.0);
        Ok(Self {
            limits: facts.limits,
            homing: Homing::of(&facts.sections),
            set_at_start_up: OnceLock::new(),
            retract_lift,
            retract_lift_ends_on_z_move: facts.sections.is_on("firmware_retraction", "clear_zhop_on_z_moves"),
            defaults: Arc::new(Variables::configured(&facts)),
            facts: Arc::new(facts),
            commands: Arc::new(commands),
        })
    }

    /// Whether the printer has a `[gcode_macro]` of this upper-case name.
    pub fn has_macro(&self, name: &str) -> bool {
        self.meaning(name) == Meaning::Macro
    }

    /// Whether the config has a section of this name, such as `seqguard`.
    pub fn has_section(&self, name: &str) -> bool {
        self.facts.sections.get(name).is_some()
    }

    /// Whether a tool has an `[extruder1]` or the like to itself.
    pub(crate) fn has_own_extruder(&self, tool: u8) -> bool {
        self.has_section(&format!("extruder{tool}"))
    }

    /// The lines of every branch of a macro and of the macros that it names, with their expressions left unknown.
    pub fn reachable_lines(&self, name: &str) -> Vec<&str> {
        let (mut names, mut lines, mut next) = (vec![name.to_owned()], Vec::new(), 0);
        while let Some(name) = names.get(next).cloned() {
            next += 1;
            let Some(Target::Script(section)) = self.commands.targets.get(&name) else { continue };
            let outline = self.commands.scripts.get(section).and_then(|script| script.outline.as_deref().ok());
            for line in outline.unwrap_or("").lines().map(str::trim) {
                names.extend(Some(commands::split(line).0).filter(|called| !names.contains(called)));
                lines.push(line);
            }
        }
        lines
    }

    /// An option as the config spells it.
    pub fn option(&self, section: &str, option: &str) -> Option<&str> {
        self.facts.sections.text(section, option)
    }

    /// `name` is in upper case.
    pub(crate) fn meaning(&self, name: &str) -> Meaning {
        match self.commands.targets.get(name) {
            Some(Target::Script(_)) => Meaning::Macro,
            Some(Target::BuiltIn(original)) => Meaning::Renamed(original.clone()),
            None if self.facts.commands.as_ref().is_some_and(|all| !all.contains(name)) => Meaning::Absent,
            None => Meaning::Other,
        }
    }

    /// The upper-case ids of the timers that run when Klipper starts, the earliest first.
    pub(crate) fn start_up_timers(&self) -> Vec<&str> {
        let delay =
            |section: &str| self.facts.sections.number(section, "initial_duration").filter(|delay| *delay > 0.0);
        let timers = self.commands.timers.iter();
        let mut timers: Vec<_> = timers.filter_map(|(id, section)| Some((delay(section)?, id.as_str()))).collect();
        timers.sort_by(|a, b| a.0.total_cmp(&b.0));
        timers.into_iter().map(|(_, id)| id).collect()
    }

    /// Whether the variables are those of the running printer, and not just as its config starts them.
    pub(crate) fn is_live(&self) -> bool {
        !self.facts.live.is_empty()
    }
}
