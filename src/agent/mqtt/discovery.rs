//! Home Assistant discovery: one device for the printer, whose entities read `<topic>/status`.

use serde::Serialize;

use super::Service;
use super::link::{Letter, node_id};
use crate::agent::{Result, VERSION};
use crate::report::sorted_json;

/// Each sensor's component, key, name, and the expression that reads it from the status.
const SENSORS: [(&str, &str, &str, &str); 5] = [
    ("binary_sensor", ONLINE, "Agent", "'ON' if value_json.online else 'OFF'"),
    ("binary_sensor", "bed_clear", "Bed clear", "'ON' if value_json.get('bed_clear') else 'OFF'"),
    ("sensor", "activity", "Activity", "value_json.get('activity')"),
    ("sensor", "queued", "Open jobs", "value_json.get('queued')"),
    ("sensor", "last_job", "Last job", "(value_json.get('last_job') or {}).get('state')"),
];
const ONLINE: &str = "online";

#[derive(Serialize)]
struct Entity<'a> {
    name: &'a str,
    unique_id: String,
    device: &'a Device<'a>,
    #[serde(flatten)]
    role: Role<'a>,
    #[serde(flatten)]
    availability: Availability<'a>,
}

#[derive(Serialize)]
struct Device<'a> {
    identifiers: [&'a str; 1],
    name: String,
    sw_version: &'a str,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Role<'a> {
    Sensor { state_topic: &'a str, value_template: String },
    Button { command_topic: String },
}

#[derive(Serialize)]
#[serde(untagged)]
enum Availability<'a> {
    /// For the sensor that shows whether the agent is online.
    Always {
        device_class: &'a str,
    },
    WhileOnline {
        availability_topic: &'a str,
        availability_template: &'a str,
    },
}

impl Service<'_> {
    pub(super) fn announce(&self) -> Result<()> {
        if !self.config.discovery {
            return Ok(());
        }
        let (node, status) = (node_id(self.config), self.topic("status"));
        let name = format!("seqguard {}", self.agent.config.printer.name);
        let device = Device { identifiers: [&node], name, sw_version: VERSION };
        let sensors = SENSORS.map(|(component, key, name, expression)| {
            let value_template = format!("{{{{ {expression} }}}}");
            (component, key, name, Role::Sensor { state_topic: &status, value_template })
        });
        let button = ("button", "confirm", "Bed is clear", Role::Button { command_topic: self.topic("bed_clear") });
        for (component, key, name, role) in sensors.into_iter().chain([button]) {
            let availability = match key {
                ONLINE => Availability::Always { device_class: "connectivity" },
                _ => Availability::WhileOnline {
                    availability_topic: &status,
                    availability_template: "{{ 'online' if value_json.online else 'offline' }}",
                },
            };
            let entity = Entity { name, unique_id: format!("{node}_{key}"), device: &device, role, availability };
            let topic = format!("{}/{component}/{node}/{key}/config", self.config.discovery_prefix);
            self.outbox.post(Letter::retained(topic, sorted_json(&entity)?));
        }
        Ok(())
    }
}
