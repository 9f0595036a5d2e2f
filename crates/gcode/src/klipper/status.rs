//! `printer`, as a template sees it. What is not simulated is unknown, never made up.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use minijinja::Value;
use minijinja::value::{Enumerator, Object, ValueKind};
use seqguard_geometry::Vec3;

use super::facts::{Facts, at};
use super::template::value::{coord, dict, list, open, shared, thaw, unknown};
use super::variables::{SAVED, Variables};
use super::{Klipper, axes};
use crate::machine::state::{DefinedObject, Homed, Phase};
use crate::machine::{State, extruder_number};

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
    defaults: Arc<Variables>,
    state: State,
    /// By the time that a job's timer fires, any flag may have been set from outside the job.
    flags_are_stale: bool,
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
    pub(super) fn value(klipper: &Klipper, state: &State, is_for_timer: bool) -> Value {
        let (facts, defaults) = (Arc::clone(&klipper.facts), Arc::clone(&klipper.defaults));
        let flags_are_stale = is_for_timer && state.memory.phase != Phase::StartUp;
        Value::from_object(Self { facts, defaults, state: state.clone(), flags_are_stale, read: Mutex::default() })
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
            let is_stale = |value: &Value| self.flags_are_stale && value.kind() == ValueKind::Bool;
            let variables = self.defaults.of(owner, &self.state).map(|(key, value)| {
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
            _ => self.simulated(name),
        };
        open(format!("printer.{name}"), known)
    }

    fn saved(&self) -> Value {
        let variables = self.defaults.of(SAVED, &self.state).map(|(key, value)| (key, thaw(value)));
        let is_whole = self.facts.live.contains_key("save_variables");
        if is_whole { dict(variables) } else { open("printer.save_variables.variables", variables) }
    }

    fn simulated(&self, name: &str) -> Vec<(&'static str, Value)> {
        let State { motion, outputs, memory, .. } = &self.state;
        let is_waiting = memory.phase == Phase::Waiting;
        match name {
            "gcode_move" => vec![
                ("position", self.position(self.state.toolhead_position())),
                ("gcode_position", self.position(motion.position())),
                ("homing_origin", with_e(motion.origin, 0.0)),
                (
                    "absolute_coordinates",
                    known_if(!motion.mode_unknown, !motion.relative, "whether moves are relative"),
                ),
                ("absolute_extrude", (!motion.relative_e).into()),
                ("speed", if motion.feed > 0.0 { motion.feed } else { 1500.0 }.into()),
            ],
            "pause_resume" | "print_stats" | "idle_timeout" | "virtual_sdcard" | "exclude_object"
                if matches!(memory.phase, Phase::StartUp | Phase::AnyTime) =>
            {
                Vec::new()
            }
            "pause_resume" => vec![("is_paused", memory.is_paused.into())],
            "print_stats" => match memory.phase {
                Phase::Waiting => vec![("state", "paused".into())],
                Phase::Cancelled => vec![("state", "cancelled".into())],
                _ => vec![("state", "printing".into())],
            },
            "idle_timeout" => vec![("state", if is_waiting { "Ready" } else { "Printing" }.into())],
            "virtual_sdcard" => vec![("is_active", (!is_waiting).into())],
            "exclude_object" => vec![("objects", list(memory.objects.iter().map(defined_object)))],
            "fan" if !outputs.fan_is_unsure => vec![("speed", outputs.fan.into())],
            "heater_bed" => outputs.bed.known_target().map(|target| ("target", target.into())).into_iter().collect(),
            _ => self.hotend(name).unwrap_or_default(),
        }
    }

    fn hotend(&self, name: &str) -> Option<Vec<(&'static str, Value)>> {
        let tool = if name == self.extruder() { self.state.motion.tool } else { extruder_number(name)? };
        let target = self.state.outputs.tool(tool).hotend.known_target()?;
        let least = self.facts.sections.number(name, "min_extrude_temp").unwrap_or(170.0);
        let mut known = vec![("target", target.into())];
        // A job that extrudes has waited for its target. Below that, the nozzle may or may not have cooled.
        known.extend((target >= least).then(|| ("can_extrude", true.into())));
        Some(known)
    }

    /// The head's position in some frame, as far as that is known.
    fn position(&self, point: Vec3) -> Value {
        let motion = &self.state.motion;
        let [x_unknown, y_unknown] = motion.position_unknown;
        let axis =
            |is_unknown: bool, value: f64| known_if(!is_unknown, value, "where an earlier command left the head");
        coord([
            axis(x_unknown, point.x),
            axis(y_unknown, point.y),
            axis(motion.height_unknown, point.z),
            motion.e.into(),
        ])
    }

    fn homed_axes(&self) -> Option<String> {
        let homed = self.state.motion.homed;
        let letters = "xyz".chars().zip(homed).filter(|(_, homed)| *homed == Homed::Yes).map(|(letter, _)| letter);
        (!homed.contains(&Homed::Unknown)).then(|| letters.collect())
    }

    /// The section of the extruder in use.
    fn extruder(&self) -> String {
        let numbered = format!("extruder{}", self.state.motion.tool);
        if self.facts.sections.get(&numbered).is_some() { numbered } else { "extruder".to_owned() }
    }

    /// It lists all its keys, since macros ask for `cone_start_z` to tell a delta.
    fn toolhead(&self) -> Value {
        let sections = &self.facts.sections;
        let mut known = vec![
            ("position", Some(self.position(self.state.toolhead_position()))),
            ("homed_axes", self.homed_axes().map(Value::from)),
            ("extruder", Some(self.extruder().into())),
            ("axis_minimum", self.facts.limits.map(|(least, _)| with_e(least, 0.0))),
            ("axis_maximum", self.facts.limits.map(|(_, greatest)| with_e(greatest, 0.0))),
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

fn with_e(point: Vec3, e: f64) -> Value {
    coord([point.x, point.y, point.z, e].map(Value::from))
}

fn known_if(is_known: bool, value: impl Into<Value>, source: &str) -> Value {
    if is_known { value.into() } else { unknown(source) }
}

fn defined_object(DefinedObject { name, outline }: &DefinedObject) -> Value {
    let mut known = vec![("name", name.into()), ("center", unknown("printer.exclude_object.objects.center"))];
    if !outline.is_empty() {
        known.push(("polygon", list(outline.iter().map(|corner| list(corner.map(Value::from))))));
    }
    dict(known)
}
