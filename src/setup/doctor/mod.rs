//! Tests an installation from the config to the macros. Whatever is not fine says what to do.

mod geometry;
mod parks;
mod services;

use serde::Serialize;

use crate::config::Config;
use seqguard_gcode::Klipper;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    /// The printer is guarded, with a gap that its owner should know of.
    Warning,
    /// Something that is configured does not work.
    Problem,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub topic: &'static str,
    pub level: Level,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn ok(&mut self, topic: &'static str, message: impl Into<String>) {
        self.0.push(Finding { topic, level: Level::Ok, message: message.into(), advice: None });
    }

    fn warning(&mut self, topic: &'static str, message: impl Into<String>, advice: impl Into<String>) {
        self.0.push(Finding { topic, level: Level::Warning, message: message.into(), advice: Some(advice.into()) });
    }

    fn problem(&mut self, topic: &'static str, message: impl Into<String>, advice: impl Into<String>) {
        self.0.push(Finding { topic, level: Level::Problem, message: message.into(), advice: Some(advice.into()) });
    }
}

/// Runs every test. `klipper` stands in for what Moonraker would tell. Nothing here moves the printer.
pub fn examine(config: &Config, klipper: Option<Klipper>) -> Vec<Finding> {
    let mut findings = Findings::default();
    geometry::head(config, &mut findings);
    let of_host = services::host(config, &mut findings);
    services::broker(config, &mut findings);
    services::slicer(config, &mut findings);
    let klipper = klipper.or(of_host);
    if let Some(klipper) = &klipper {
        geometry::limits(config, klipper, &mut findings);
    }
    parks::parks(config, klipper.as_ref(), &mut findings);
    findings.0
}
