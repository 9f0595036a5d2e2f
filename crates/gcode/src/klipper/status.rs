//! `printer`, as a template sees it. What is not simulated is unknown, never made up.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use minijinja::Value;
use minijinja::value::{Enumerator, Object, ValueKind};

use super::facts::{Facts, at};
use super::template::value::{coord, dict, list, open, shared, thaw, unknown};
use super::{Memory, Snapshot, axes};
use seqguard_geometry::Vec3;

/// Objects that a printer has without a section of their own.
const IMPLIED: [&str; 17] = [
    "configfile",
    "toolhead",
    "gcode_move",
    "gcode",
    "webhooks",
    "heaters",
    "idle_timeout",
    "system_stats",
    "mcu",
    "motion_report",
    "query_endstops",
    "stepper_enable",
    "manual_probe",
    "print_stats",
    "virtual_sdcard",
    "pause_resume",
    "display_status",
];

/// Sections that also make a `probe`.
const PROBES: [&str; 7] =
    ["bltouch", "beacon", "cartographer", "scanner", "smart_effector", "dockable_probe", "probe_eddy_current"];

#[derive(Debug)]
pub(super) struct Printer {
    facts: Arc<Facts>,
    memory: Arc<Memory>,
    /// `None` for a timer, which fires at no known place in the job.
    now: Option<Arc<Snapshot>>,
    /// As in Klipper, each object is copied when a template first reads it.
    read: Mutex<BTreeMap<String, Value>>,
}

impl Object for Printer {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let name = key.as_str()?.trim();
        let mut read = self.read.lock().unwrap_or_else(PoisonError::into_inner);
        if !read.contains_key(name) {
            read.insert(name.to_owned(), self.has(name).then(|| self.object(name))?);
        }
        read.get(name).cloned()
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        let sections = self.facts.sections.0.iter().map(|section| section.name.as_str());
        let others = IMPLIED.into_iter().filter(|name| self.facts.sections.get(name).is_none());
        Enumerator::Values(sections.chain(others).map(Value::from).collect())
    }
}

impl Printer {
    pub(super) fn value(facts: &Arc<Facts>, memory: &Arc<Memory>, now: Option<&Arc<Snapshot>>) -> Value {
        let (facts, memory) = (Arc::clone(facts), Arc::clone(memory));
        Value::from_object(Self { facts, memory, now: now.cloned(), read: Mutex::default() })
    }

    fn has(&self, name: &str) -> bool {
        let sections = &self.facts.sections;
        let is_probe = |name: &str| PROBES.iter().any(|kind| name.starts_with(kind));
        IMPLIED.contains(&name)
            || sections.get(name).is_some()
            || self.facts.live.contains_key(name)
            || (name == "probe" && sections.0.iter().any(|section| is_probe(&section.name)))
            // Every printer that prints has one, whatever part of its config is at hand.
            || name == "extruder"
    }

    fn object(&self, name: &str) -> Value {
        if let Some(owner) = self.facts.sections.get(name).and_then(|section| section.instance_of("gcode_macro")) {
            // By the time that a timer fires, any flag may have been set from outside the job.
            let is_stale = |value: &Value| self.now.is_none() && value.kind() == ValueKind::Bool;
            let variables = self.memory.of(owner).map(|(key, value)| {
                (key, if is_stale(value) { unknown(format!("{owner}.{key}")) } else { thaw(value) })
            });
            return dict(variables);
        }
        let known = match name {
            "configfile" => return self.facts.configfile.clone(),
            "toolhead" => return self.toolhead(),
            "save_variables" => vec![("variables", self.saved())],
            "webhooks" => vec![("state", "ready".into())],
            "gcode" => {
                let commands = self.facts.live.get(name).and_then(|gcode| at(gcode, &["commands"]));
                commands.map(|commands| ("commands", commands)).into_iter().collect()
            }
            _ => self.now.as_ref().map_or_else(Vec::new, |now| self.simulated(name, now)),
        };
        open(format!("printer.{name}"), known)
    }

    fn saved(&self) -> Value {
        let variables = self.memory.of(Memory::SAVED).map(|(key, value)| (key, thaw(value)));
        let is_whole = self.facts.live.contains_key("save_variables");
        if is_whole { dict(variables) } else { open("printer.save_variables.variables", variables) }
    }

    fn simulated(&self, name: &str, now: &Snapshot) -> Vec<(&'static str, Value)> {
        let either = |paused: &str, printing: &str| Value::from(if now.paused { paused } else { printing });
        let outputs_known = !self.memory.outputs_unknown;
        match name {
            "gcode_move" => vec![
                ("position", coord(now.position)),
                ("gcode_position", coord(now.gcode_position)),
                ("homing_origin", coord(now.homing_origin)),
                ("absolute_coordinates", now.absolute_coordinates.into()),
                ("absolute_extrude", now.absolute_extrude.into()),
                ("speed", now.speed.into()),
            ],
            "pause_resume" => vec![("is_paused", now.paused.into())],
            "print_stats" => vec![("state", either("paused", "printing"))],
            "idle_timeout" => vec![("state", either("Ready", "Printing"))],
            "virtual_sdcard" => vec![("is_active", (!now.paused).into())],
            "exclude_object" => vec![("objects", list(now.objects.iter().map(defined_object)))],
            "fan" if outputs_known => vec![("speed", now.fan.into())],
            "heater_bed" if outputs_known => vec![("target", now.bed_target.into())],
            _ if outputs_known && name == self.extruder(now) => {
                let least = self.facts.sections.number(name, "min_extrude_temp").unwrap_or(170.0);
                let mut known = vec![("target", now.hotend_target.into())];
                // A job that extrudes has waited for its target. Below that, the nozzle may or may not have cooled.
                known.extend((now.hotend_target >= least).then(|| ("can_extrude", true.into())));
                known
            }
            _ => Vec::new(),
        }
    }

    fn extruder(&self, now: &Snapshot) -> String {
        let numbered = format!("extruder{}", now.tool);
        if self.facts.sections.get(&numbered).is_some() { numbered } else { "extruder".to_owned() }
    }

    /// It lists all its keys, since macros ask for `cone_start_z` to tell a delta.
    fn toolhead(&self) -> Value {
        let sections = &self.facts.sections;
        let corner = |point: Vec3| coord([point.x, point.y, point.z, 0.0]);
        let now = self.now.as_deref();
        let mut known = vec![
            ("position", now.map(|now| coord(now.position))),
            ("homed_axes", now.map(|now| if now.homed { "xyz" } else { "" }.into())),
            ("extruder", Some(now.map_or_else(|| "extruder".to_owned(), |now| self.extruder(now)).into())),
            ("axis_minimum", self.facts.limits.map(|(least, _)| corner(least))),
            ("axis_maximum", self.facts.limits.map(|(_, greatest)| corner(greatest))),
            ("max_velocity", sections.number("printer", "max_velocity").map(Value::from)),
        ];
        let others = "max_accel max_accel_to_decel minimum_cruise_ratio square_corner_velocity print_time \
                      estimated_print_time stalls extra_axes";
        known.extend(others.split(' ').map(|key| (key, None)));
        if sections.text("printer", "kinematics").is_some_and(|kind| kind.contains("delta")) {
            known.push(("cone_start_z", axes::cone_start(sections).map(Value::from)));
        }
        shared(
            known
                .into_iter()
                .map(|(key, value)| (key, value.unwrap_or_else(|| unknown(format!("printer.toolhead.{key}"))))),
        )
    }
}

fn defined_object((name, outline): &(String, Vec<[f64; 2]>)) -> Value {
    let mut known = vec![("name", name.into()), ("center", unknown("printer.exclude_object.objects.center"))];
    if !outline.is_empty() {
        known.push(("polygon", list(outline.iter().map(|corner| list(corner.map(Value::from))))));
    }
    dict(known)
}
