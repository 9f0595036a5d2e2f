//! The settings that a piece is printed with: temperatures, fans, accelerations and their kin.

use std::rc::Rc;

use crate::read::{Command, Name, named_parameters};

/// More different settings than any slicer writes; further ones are copied where they stand but not restored.
const MOST: usize = 64;

/// Commands that set the same thing, so that their order counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    Fan,
    Acceleration,
    PressureAdvance,
    Flow,
    Speed,
    Retraction,
    /// Jerk, axis limits, input shaping, chamber heat.
    Other,
}

impl Family {
    const ALL: [Self; 7] =
        [Self::Fan, Self::Acceleration, Self::PressureAdvance, Self::Flow, Self::Speed, Self::Retraction, Self::Other];

    fn of(name: Name) -> Option<Self> {
        Some(match name {
            Name::Code { letter: b'M', main, sub: 0 } => match main {
                106 | 107 => Self::Fan,
                204 => Self::Acceleration,
                572 | 900 => Self::PressureAdvance,
                221 => Self::Flow,
                220 => Self::Speed,
                207 | 208 => Self::Retraction,
                141 | 201 | 203 | 205 | 566 | 593 => Self::Other,
                _ => return None,
            },
            _ if name.is("SET_VELOCITY_LIMIT") => Self::Acceleration,
            _ if name.is("SET_PRESSURE_ADVANCE") => Self::PressureAdvance,
            _ if name.is("SET_FAN_SPEED") => Self::Fan,
            _ if name.is("SET_RETRACTION") => Self::Retraction,
            _ if name.is("SET_INPUT_SHAPER") || name.is("SET_HEATER_TEMPERATURE") => Self::Other,
            _ => return None,
        })
    }

    fn noun(self) -> Option<&'static str> {
        match self {
            Self::Acceleration => Some("acceleration"),
            Self::PressureAdvance => Some("pressure advance"),
            Self::Retraction => Some("firmware retraction"),
            _ => None,
        }
    }
}

/// The last line that set one thing.
#[derive(Debug, PartialEq)]
struct Entry {
    family: Family,
    /// The command and which of its parameters it gave.
    key: String,
    line: String,
    /// The line that undoes it, where every printer starts with the same value.
    reset: Option<String>,
}

/// What a job has set so far.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    /// Targets by tool.
    hotends: Vec<Option<f64>>,
    bed: Option<f64>,
    /// Oldest first.
    entries: Vec<Rc<Entry>>,
}

/// What one command sets.
pub struct Change(Set);

enum Set {
    Heat { hotend: Option<(usize, f64)>, bed: Option<f64> },
    Entry(Entry),
}

impl Change {
    /// `tool` is the one in use.
    pub fn of(command: &Command, tool: u8) -> Option<Self> {
        let target = || command.words.get(b'S').or(command.words.get(b'R'));
        let heat = |hotend, bed| Some(Self(Set::Heat { hotend, bed }));
        match command.name {
            Name::Code { letter: b'M', main: 104 | 109, sub: 0 } => {
                return heat(Some((command.words.get(b'T').map_or(tool, |tool| tool as u8).into(), target()?)), None);
            }
            Name::Code { letter: b'M', main: 140 | 190, sub: 0 } => return heat(None, Some(target()?)),
            name if name.is("SET_HEATER_TEMPERATURE") => {
                let parameters = named_parameters(command.rest);
                let target = parameters.get("TARGET").map_or(Some(0.0), |target| target.parse().ok())?;
                match parameters.get("HEATER")?.as_str() {
                    "heater_bed" => return heat(None, Some(target)),
                    "extruder" => return heat(Some((0, target)), None),
                    _ => {}
                }
            }
            _ => {}
        }
        entry(command, Family::of(command.name)?).map(|entry| Self(Set::Entry(entry)))
    }

    /// The temperatures that a start macro is given, which it sets out of sight.
    pub fn of_start_macro(command: &Command, tool: u8) -> Option<Self> {
        if !matches!(command.name, Name::Word(_)) || !command.name.text().contains("START") {
            return None;
        }
        let parameters = named_parameters(command.rest);
        let given = |stems: &[&str]| {
            let keys = stems.iter().flat_map(|stem| {
                [stem.to_string(), format!("{stem}_TEMP"), format!("T_{stem}"), format!("{stem}_TEMPERATURE")]
            });
            keys.filter_map(|key| parameters.get(&key)?.split(',').next()?.parse::<f64>().ok())
                .find(|target| (20.0..600.0).contains(target))
        };
        let (hotend, bed) = (given(&["EXTRUDER", "HOTEND", "NOZZLE", "TOOL", "EXT"]), given(&["BED"]));
        hotend.or(bed).map(|_| Self(Set::Heat { hotend: hotend.map(|target| (tool.into(), target)), bed }))
    }
}

fn entry(command: &Command, family: Family) -> Option<Entry> {
    let name = command.name.text();
    let line = format!("{name} {}", String::from_utf8_lossy(command.rest)).trim_end().to_owned();
    let which =
        |letter: u8| command.words.get(letter).map(|index| format!(" {}{index}", letter as char)).unwrap_or_default();
    let (key, reset) = match (family, command.name) {
        (Family::Fan, Name::Code { .. }) => (format!("M106{}", which(b'P')), Some(format!("M106{} S0", which(b'P')))),
        // Bambu's M221 without a value, and Prusa's M220 B and R, are something else.
        (Family::Flow | Family::Speed, _) => {
            command.words.get(b'S')?;
            (format!("{name}{}", which(b'T')), Some(format!("{name}{} S100", which(b'T'))))
        }
        (_, Name::Code { main, .. }) => {
            let letters =
                (b'A'..=b'Z').filter(|&letter| command.words.names(letter)).map(char::from).collect::<String>();
            let tool = if matches!(main, 572 | 900) { which(b'T') + &which(b'D') } else { String::new() };
            (format!("{name} {letters}{tool}"), None)
        }
        _ => {
            let parameters = named_parameters(command.rest);
            let selects = |key: &str| matches!(key, "FAN" | "EXTRUDER" | "HEATER");
            let keys = parameters
                .iter()
                .map(|(key, value)| if selects(key) { format!(" {key}={value}") } else { format!(" {key}") });
            let fan = parameters
                .get("FAN")
                .filter(|fan| fan.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'));
            (format!("{name}{}", keys.collect::<String>()), fan.map(|fan| format!("SET_FAN_SPEED FAN={fan} SPEED=0")))
        }
    };
    Some(Entry { family, key, line, reset })
}

impl Settings {
    pub fn apply(&mut self, Change(set): Change) {
        match set {
            Set::Heat { hotend, bed } => {
                hotend.into_iter().for_each(|(tool, target)| self.set_hotend(tool, target));
                self.bed = bed.or(self.bed);
            }
            Set::Entry(entry) => self.push(Rc::new(entry)),
        }
    }

    fn set_hotend(&mut self, tool: usize, target: f64) {
        self.hotends.resize(self.hotends.len().max(tool + 1), None);
        self.hotends[tool] = Some(target);
    }

    fn push(&mut self, entry: Rc<Entry>) {
        self.entries.retain(|old| old.key != entry.key);
        if self.entries.len() < MOST {
            self.entries.push(entry);
        }
    }

    /// Makes the changes that took `before` to `after`.
    pub fn replay(&mut self, before: &Self, after: &Self) {
        for (tool, target) in after.targets().filter(|&(tool, target)| before.hotend(tool) != Some(target)) {
            self.set_hotend(tool, target);
        }
        self.bed = after.bed.or(self.bed);
        let is_new = |entry: &&Rc<Entry>| !before.entries.iter().any(|old| Rc::ptr_eq(old, entry));
        after.entries.iter().filter(is_new).for_each(|entry| self.push(Rc::clone(entry)));
    }

    fn hotend(&self, tool: usize) -> Option<f64> {
        self.hotends.get(tool).copied().flatten()
    }

    fn targets(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.hotends.iter().enumerate().filter_map(|(tool, target)| Some((tool, (*target)?)))
    }

    pub fn heat_differs(&self, other: &Self) -> bool {
        self.bed != other.bed || self.hotends != other.hotends
    }

    fn family(&self, family: Family) -> impl Iterator<Item = &Entry> + Clone {
        self.entries.iter().map(Rc::as_ref).filter(move |entry| entry.family == family)
    }

    /// The lines that take a printer from these settings to `wanted`. With `wait`, they also wait for the heaters.
    pub fn lines_to(&self, wanted: &Self, tool: u8, wait: bool) -> Vec<String> {
        let mut lines = Vec::new();
        lines.extend(wanted.bed.filter(|&bed| self.bed != Some(bed)).map(|bed| format!("M140 S{bed}")));
        for (other, target) in wanted.targets().filter(|&(tool, target)| self.hotend(tool) != Some(target)) {
            lines.push(if other == usize::from(tool) {
                format!("M104 S{target}")
            } else {
                format!("M104 T{other} S{target}")
            });
        }
        for family in Family::ALL {
            let is_wanted = |entry: &&Entry| wanted.family(family).any(|own| own.key == entry.key);
            let extra = self.family(family).filter(|entry| !is_wanted(entry));
            let resets: Vec<String> =
                extra.filter_map(|entry| entry.reset.clone().filter(|reset| *reset != entry.line)).collect();
            // What is not wanted and cannot be reset does no harm if the wanted lines came after it.
            let own = self.family(family).skip_while(|entry| !is_wanted(entry));
            if !resets.is_empty() || !own.eq(wanted.family(family)) {
                lines.extend(resets.into_iter().chain(wanted.family(family).map(|entry| entry.line.clone())));
            }
        }
        if wait {
            lines.extend(wanted.bed.filter(|&bed| bed > 0.0).map(|bed| format!("M190 S{bed}")));
            lines.extend(
                wanted.hotend(tool.into()).filter(|&target| target > 0.0).map(|target| format!("M109 S{target}")),
            );
        }
        lines
    }

    /// What has been set here that `wanted` left to the printer, and so cannot be put back.
    pub fn unrestorable(&self, wanted: &Self, tool: u8) -> Vec<&'static str> {
        let is_lost =
            |family: &Family| self.family(*family).next().is_some() && wanted.family(*family).next().is_none();
        let mut lost: Vec<_> = Family::ALL.into_iter().filter(is_lost).filter_map(Family::noun).collect();
        lost.extend(
            (self.hotend(tool.into()).is_some() && wanted.hotend(tool.into()).is_none())
                .then_some("nozzle temperature"),
        );
        lost.extend((self.bed.is_some() && wanted.bed.is_none()).then_some("bed temperature"));
        lost
    }
}
