//! Home Assistant discovery: one device for the printer, whose entities read `<topic>/status`.

use serde_json::json;

use super::Service;
use super::link::{Letter, node_id};
use crate::agent::{VERSION, report};

impl Service<'_> {
    pub(super) fn announce(&self) {
        if !self.config.discovery {
            return;
        }
        let (node, status) = (node_id(self.config), self.topic("status"));
        let reading = |name: &str, expression: &str| json!({"name": name, "state_topic": status, "value_template": format!("{{{{ {expression} }}}}")});
        let entities = [
            ("binary_sensor", "online", reading("Agent", "'ON' if value_json.online else 'OFF'")),
            ("binary_sensor", "bed_clear", reading("Bed clear", "'ON' if value_json.get('bed_clear') else 'OFF'")),
            ("sensor", "activity", reading("Activity", "value_json.get('activity')")),
            ("sensor", "queued", reading("Open jobs", "value_json.get('queued')")),
            ("sensor", "last_job", reading("Last job", "(value_json.get('last_job') or {}).get('state')")),
            ("button", "confirm", json!({"name": "Bed is clear", "command_topic": self.topic("bed_clear")})),
        ];
        for (component, key, entity) in entities {
            let mut entity = report(entity);
            entity.extend(report(json!({
                "unique_id": format!("{node}_{key}"),
                "device": {
                    "identifiers": [node],
                    "name": format!("seqguard {}", self.agent.config.printer.name),
                    "sw_version": VERSION,
                },
            })));
            entity.extend(report(match key {
                "online" => json!({"device_class": "connectivity"}),
                _ => json!({
                    "availability_topic": status,
                    "availability_template": "{{ 'online' if value_json.online else 'offline' }}",
                }),
            }));
            let topic = format!("{}/{component}/{node}/{key}/config", self.config.discovery_prefix);
            self.outbox.post(Letter::retained(topic, json!(entity)));
        }
    }
}
