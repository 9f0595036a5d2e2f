//! Tests an installation from the config to the macros. Whatever is not fine says what to do.

mod geometry;
mod parks;
mod services;

use seqguard_gcode::Klipper;

use crate::config::Config;
use crate::report::doctor::{DoctorReport, Finding, Level};

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(&mut self, topic: &str, level: Level, message: String, advice: Option<String>) {
        self.0.push(Finding { topic: topic.to_owned(), level, message, advice });
    }

    fn ok(&mut self, topic: &str, message: impl Into<String>) {
        self.add(topic, Level::Ok, message.into(), None);
    }

    fn warning(&mut self, topic: &str, message: impl Into<String>, advice: impl Into<String>) {
        self.add(topic, Level::Warning, message.into(), Some(advice.into()));
    }

    fn problem(&mut self, topic: &str, message: impl Into<String>, advice: impl Into<String>) {
        self.add(topic, Level::Problem, message.into(), Some(advice.into()));
    }
}

/// Runs every test. `klipper` stands in for what Moonraker would tell. Nothing here moves the printer.
pub fn examine(config: &Config, klipper: Option<Klipper>) -> DoctorReport {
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
    DoctorReport::new(findings.0)
}
