//! A Klipper printer's own config: its macros, axis limits and homing.

mod axes;
mod cfg;
mod commands;
mod facts;
mod merge;
mod status;
mod template;
#[cfg(test)]
mod tests;
mod variables;

use std::path::Path;
use std::sync::Arc;

use seqguard_geometry::{Home, Vec3};

use self::commands::{Commands, Effect, Target, Written};
use self::facts::Facts;
use self::merge::Branch;
use self::template::value::{self, MARK, thaw, unknown};
use self::variables::{SAVED, Variables};
use crate::machine::{Action, Motion, State};
use crate::read::words::{Name, Parameters};

/// Why a Klipper config cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct KlipperConfigError(String);

/// A Klipper printer's own config: its macros, axis limits and homing.
#[derive(Clone, Debug, Default)]
pub struct Klipper {
    /// The least and the greatest position of the toolhead.
    pub limits: Option<(Vec3, Vec3)>,
    /// From the endstops, `[safe_z_home]` and the kinematics.
    pub(crate) home: Option<Home>,
    /// `z_hop` of `[safe_z_home]`: homing first rises to this height.
    pub(crate) home_lift: f64,
    /// `z_hop_height` of Kalico's `[firmware_retraction]`.
    pub(crate) retract_lift: f64,
    /// Its `clear_zhop_on_z_moves`.
    pub(crate) retract_lift_ends_on_z_move: bool,
    facts: Arc<Facts>,
    commands: Arc<Commands>,
    defaults: Arc<Variables>,
}

/// What a command name stands for on this printer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A `[gcode_macro]`: call [`Klipper::expand`].
    Macro,
    /// The name that `rename_existing` gave to this built-in command.
    Renamed(String),
    /// The printer is known not to have it, and skips the line.
    Absent,
    /// The config says nothing of it.
    Other,
}

/// What calling a macro comes to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expansion {
    /// The G-code that it runs.
    Gcode(String),
    /// It raises an error, which stops the job.
    Raises(String),
    /// Its moves cannot be told, for this reason.
    Unclear(String),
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
        let retract_lift = facts.sections.number("firmware_retraction", "z_hop_height").unwrap_or(0.0);
        let commands = Commands::new(&facts.sections, retract_lift > 0.0);
        Ok(Self {
            limits: facts.limits,
            home: axes::home(&facts.sections),
            home_lift: axes::home_lift(&facts.sections),
            retract_lift,
            retract_lift_ends_on_z_move: facts.sections.is_on("firmware_retraction", "clear_zhop_on_z_moves"),
            defaults: Arc::new(Variables::configured(&facts, &commands)),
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

    /// Renders a macro. `params` has upper-case keys; `raw` is the text after the name.
    pub(crate) fn expand(&self, name: &str, params: &Parameters, raw: &str, state: &mut State) -> Expansion {
        match self.commands.targets.get(name).cloned() {
            Some(Target::Script(section)) => self.run(&section, params, raw, state),
            _ => Expansion::Unclear("it is not a macro of this printer".to_owned()),
        }
    }

    /// Renders `[homing_override]`, if there is one and it takes over a `G28` with these parameters.
    /// A `G28` in the result is the built-in one.
    pub(crate) fn expand_homing(&self, params: &Parameters, state: &mut State) -> Option<Expansion> {
        let section = self.facts.sections.get("homing_override")?;
        let taken = section.get("axes").unwrap_or("XYZ").to_uppercase();
        let asked: Vec<&str> = ["X", "Y", "Z"].into_iter().filter(|axis| params.contains_key(*axis)).collect();
        if !asked.is_empty() && !asked.iter().any(|axis| taken.contains(axis)) {
            return None;
        }
        // `set_position_z` relabels the place where the head stands until the axis is homed, as G92 does.
        let (motion, mut relabel) = (state.motion, String::new());
        let Motion { at, base, origin, .. } = &mut state.motion;
        let axes = [
            ('x', &mut at.x, &mut base.x, origin.x),
            ('y', &mut at.y, &mut base.y, origin.y),
            ('z', &mut at.z, &mut base.z, origin.z),
        ];
        for (axis, at, base, origin) in axes {
            if let Some(place) = section.number(&format!("set_position_{axis}")) {
                (*at, *base) = (place, origin);
                relabel += &format!("G92 {}{}\n", axis.to_ascii_uppercase(), place - origin);
            }
        }
        let raw: Vec<String> = params.iter().filter(|(key, _)| *key != "G").map(|(k, v)| format!("{k}{v}")).collect();
        let expansion = self.run("homing_override", params, &raw.join(" "), state);
        state.motion = motion;
        Some(match expansion {
            Expansion::Gcode(gcode) => Expansion::Gcode(relabel + &gcode),
            other => other,
        })
    }

    /// Follows `SET_GCODE_VARIABLE`, `SAVE_VARIABLE` and `UPDATE_DELAYED_GCODE`. Returns the reason if the
    /// command sets off moves that cannot be followed.
    pub(crate) fn remember(&self, action: Action, params: &Parameters, state: &mut State) -> Option<String> {
        let owner = match action {
            Action::SetVariable => params.get("MACRO")?,
            Action::SaveVariable => SAVED,
            Action::SetTimer if params.get("DURATION")?.parse() != Ok(0.0) => {
                return self.start_timer(params.get("ID")?, state);
            }
            _ => return None,
        };
        let variable = params.get("VARIABLE")?;
        let value = value::literal(params.get("VALUE")?).unwrap_or_else(|| unknown(variable));
        variables::set(state, owner, variable, value);
        None
    }

    /// A timer may do anything but move the head. It may resume, since every pause is taken to end in that.
    fn start_timer(&self, id: &str, state: &mut State) -> Option<String> {
        let commands = &self.commands;
        let section = commands.timers.get(&id.to_uppercase())?;
        let script = commands.scripts.get(section)?;
        let refusal = || Some(format!("it starts [{section}], which may move the head at a time that cannot be told"));
        let mut writes = script.still.clone().unwrap_or_default();
        if script.still.is_none() {
            let context = || value::dict([("printer", status::Printer::for_timer(self, state))]);
            let Ok(paths) = commands.templates.paths(section, context) else { return refusal() };
            for gcode in paths.iter().filter_map(|path| path.outcome.as_ref().ok()) {
                let branch = Branch::new(commands, gcode, "");
                let mut resumes = false;
                for (line, effect) in branch.lines() {
                    let (name, words) = commands::split(line);
                    let action = commands.action(&name).unwrap_or(Action::of(Name::parse(&name)));
                    resumes |= action == Action::Resume;
                    let is_expected = match action {
                        Action::SetTimer => commands::parameter(&words, "ID") == Some(id),
                        Action::RelativeAxes(_) => resumes,
                        action => action == Action::Resume,
                    };
                    if matches!(effect, Effect::Moves | Effect::Coordinates(_)) && !is_expected {
                        return refusal();
                    }
                }
                writes.extend(branch.writes().cloned());
            }
        }
        writes.iter().for_each(|what| variables::forget(state, what));
        None
    }

    fn run(&self, section: &str, params: &Parameters, raw: &str, state: &mut State) -> Expansion {
        let commands = &self.commands;
        let Some(script) = commands.scripts.get(section) else { return Expansion::Gcode(String::new()) };
        let rendered =
            script.outline.as_ref().map_err(String::clone).and_then(|_| self.render(section, params, raw, state));
        match (rendered, &script.still) {
            (Ok(expansion), _) => expansion,
            (Err(reason), None) => Expansion::Unclear(reason),
            // Whatever went wrong, no line of it can move the head.
            (Err(_), Some(writes)) => {
                writes.iter().for_each(|what| variables::forget(state, what));
                Expansion::Gcode(String::new())
            }
        }
    }

    fn render(&self, section: &str, params: &Parameters, raw: &str, state: &mut State) -> Result<Expansion, String> {
        let owner = section.strip_prefix("gcode_macro").map_or(section, str::trim);
        let paths = self.commands.templates.paths(section, || {
            let own = self.defaults.of(owner, state).map(|(name, value)| (name.as_str(), thaw(value)));
            value::dict(own.chain([
                ("printer", status::Printer::value(self, state)),
                ("params", value::dict(params.iter().map(|(key, text)| (key, thaw(&text.into()))))),
                ("rawparams", raw.into()),
            ]))
        })?;
        self.keep_changes_in_place(owner, &paths, state);

        // A path that raises an error stops the job there, so only the others can crash.
        let written: Vec<_> = paths.iter().filter_map(|path| Some((path.outcome.as_ref().ok()?, &path.fork))).collect();
        match (&written[..], paths.first().map(|path| &path.outcome)) {
            ([], Some(Err(message))) => return Ok(Expansion::Raises(message.clone())),
            ([(gcode, _)], _) if !gcode.contains(MARK) => return Ok(Expansion::Gcode((*gcode).clone())),
            _ => {}
        }
        let mut branches: Vec<_> =
            written.iter().map(|(gcode, fork)| Branch::new(&self.commands, gcode, fork)).collect();
        // Where RESUME declines, for a cold nozzle or no filament, the user calls it again until it does not.
        if owner.eq_ignore_ascii_case("RESUME") && branches.iter().any(Branch::moves) {
            branches.retain(Branch::moves);
        }
        let (first, others) = branches.split_first().ok_or("it has no path")?;
        let merged = merge::merge(&self.commands, first, others, &state.motion)?;
        if merged.hides_outputs {
            variables::forget(state, &Written::Outputs);
        }
        Ok(Expansion::Gcode(merged.gcode))
    }

    /// Klipper hands a macro its own lists and dicts, not copies, so `append` and `update` last.
    fn keep_changes_in_place(&self, owner: &str, paths: &[template::Path], state: &mut State) {
        let containers = self.defaults.of(owner, state).filter(|(_, old)| old.as_object().is_some());
        let changes = containers.filter_map(|(name, old)| {
            let mut left = paths.iter().filter_map(|path| path.context.get_attr(name).ok());
            let new = left.find(|new| value::repr(new) != value::repr(old))?;
            Some((name.clone(), if paths.len() == 1 { new } else { unknown(name) }))
        });
        for (name, value) in changes.collect::<Vec<_>>() {
            variables::set(state, owner, &name, value);
        }
    }
}
