//! What is fixed about a printer for the length of a job, from printer.cfg or from Moonraker's JSON.

use std::collections::{BTreeMap, BTreeSet};

use minijinja::Value;
use minijinja::value::ValueKind;
use seqguard_geometry::Vec3;

use super::axes;
use super::cfg::{Section, Sections};
use super::template::value::{entries, open, shared};

/// Defaults that Klipper fills into `configfile.settings`, as far as macros are known to read them.
const DEFAULTS: [(&str, &str, f64); 17] = [
    ("pause_resume", "recover_velocity", 50.0),
    ("idle_timeout", "timeout", 600.0),
    ("printer", "square_corner_velocity", 5.0),
    ("extruder", "min_extrude_temp", 170.0),
    ("extruder", "max_extrude_only_distance", 50.0),
    ("stepper_x", "position_min", 0.0),
    ("stepper_y", "position_min", 0.0),
    ("stepper_z", "position_min", 0.0),
    ("safe_z_home", "z_hop", 0.0),
    ("safe_z_home", "speed", 50.0),
    ("safe_z_home", "z_hop_speed", 15.0),
    ("probe", "x_offset", 0.0),
    ("probe", "y_offset", 0.0),
    ("bltouch", "x_offset", 0.0),
    ("bltouch", "y_offset", 0.0),
    ("bed_mesh", "horizontal_move_z", 5.0),
    ("firmware_retraction", "retract_length", 0.0),
];

#[derive(Debug, Default)]
pub(super) struct Facts {
    pub(super) sections: Sections,
    /// `printer.configfile`.
    pub(super) configfile: Value,
    pub(super) limits: Option<(Vec3, Vec3)>,
    /// Every command of the printer, where Moonraker has told.
    pub(super) commands: Option<BTreeSet<String>>,
    /// The other objects of Moonraker's answer, by name.
    pub(super) live: BTreeMap<String, Value>,
}

impl Facts {
    pub(super) fn from_config(sections: Sections) -> Self {
        let configfile = configfile(&sections, settings(&sections));
        Self { limits: axes::limits(&sections), configfile, sections, ..Self::default() }
    }

    /// Reads the `status` of `printer.objects.query`, bare or in the answer around it.
    pub(super) fn from_status(json: &str) -> Result<Self, String> {
        let mut status: Value = serde_json::from_str(json).map_err(|error| format!("bad JSON: {error}"))?;
        for wrapper in ["result", "status"] {
            status = at(&status, &[wrapper]).unwrap_or(status);
        }
        let config = at(&status, &["configfile", "config"])
            .ok_or("the JSON has no configfile.config. Query Moonraker for the `configfile` object")?;
        let options = |section| entries(section).iter().map(|(k, v)| (k.to_string(), v.to_string())).collect();
        let config = entries(&config);
        let sections =
            config.iter().map(|(name, section)| Section { name: name.to_string(), options: options(section) });
        let sections = Sections(sections.collect());
        let settings = at(&status, &["configfile", "settings"]).map_or_else(|| settings(&sections), |it| frozen(&it));

        let corner = |key| {
            let numbers = at(&status, &["toolhead", key])?;
            let axis = |index| f64::try_from(numbers.get_item_by_index(index).ok()?).ok();
            Some(Vec3::new(axis(0)?, axis(1)?, axis(2)?))
        };
        // Until it is ready, Klipper lists only a few commands.
        let commands = at(&status, &["gcode", "commands"]).filter(|commands| at(commands, &["G1"]).is_some());
        Ok(Self {
            configfile: configfile(&sections, settings),
            limits: corner("axis_minimum").zip(corner("axis_maximum")).or_else(|| axes::limits(&sections)),
            commands: commands
                .map(|all| entries(&all).iter().map(|(name, _)| name.to_string().to_uppercase()).collect()),
            live: entries(&status).into_iter().map(|(name, object)| (name.to_string(), object)).collect(),
            sections,
        })
    }
}

pub(super) fn at(value: &Value, path: &[&str]) -> Option<Value> {
    path.iter().try_fold(value.clone(), |value, key| value.get_attr(key).ok().filter(|found| !found.is_undefined()))
}

fn frozen(value: &Value) -> Value {
    match value.kind() {
        ValueKind::Map => shared(entries(value).into_iter().map(|(key, value)| (key, frozen(&value)))),
        _ => value.clone(),
    }
}

fn configfile(sections: &Sections, settings: Value) -> Value {
    let raw = |section: &Section| shared(section.options.iter().map(|(name, value)| (name, value.into())));
    let config = shared(sections.0.iter().map(|section| (&section.name, raw(section))));
    open("printer.configfile", [("config", config), ("settings", settings)])
}

/// The typed options. One that is left out has a default which only Klipper knows, so it is unknown.
fn settings(sections: &Sections) -> Value {
    let implied = ["pause_resume", "idle_timeout"].into_iter().filter(|name| sections.get(name).is_none());
    let implied: Vec<Section> = implied.map(|name| Section { name: name.to_owned(), options: Vec::new() }).collect();
    shared(sections.0.iter().chain(&implied).map(|section| {
        let name = section.name.to_lowercase();
        let defaults = DEFAULTS.iter().filter(|(owner, option, _)| *owner == name && section.get(option).is_none());
        let mut options: Vec<(&str, Value)> = defaults.map(|(_, option, value)| (*option, value.into())).collect();
        if let (None, Some(nozzle)) = (section.get("max_extrude_cross_section"), section.number("nozzle_diameter")) {
            options.push(("max_extrude_cross_section", (4.0 * nozzle * nozzle).into()));
        }
        if section.instance_of("gcode_macro").is_some() {
            options.extend(section.options.iter().map(|(option, text)| (option.as_str(), text.into())));
            return (name, shared(options));
        }
        options.extend(section.options.iter().map(|(option, text)| (option.as_str(), typed(text))));
        (name.clone(), open(format!("printer.configfile.settings.{name}"), options))
    }))
}

fn typed(text: &str) -> Value {
    let number = |text: &str| {
        let float = || text.trim().parse::<f64>().ok().filter(|number| number.is_finite()).map(Value::from);
        text.trim().parse::<i64>().ok().map(Value::from).or_else(float)
    };
    let row = |text: &str| text.split(',').map(number).collect::<Option<Vec<_>>>().map(Value::from);
    let table = || text.trim().lines().map(row).collect::<Option<Vec<_>>>().filter(|rows| rows.len() > 1);
    match text.to_lowercase().as_str() {
        "true" => true.into(),
        "false" => false.into(),
        _ => number(text).or_else(|| row(text)).or_else(|| table().map(Value::from)).unwrap_or_else(|| text.into()),
    }
}
