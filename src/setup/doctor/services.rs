//! Whether the host, its gate, the agent, the broker and the slicer answer.

use seqguard_gcode::Klipper;

use super::{Findings, geometry};
use crate::agent::probe::{self, HostReport};
use crate::config::Config;
use crate::job;
use crate::setup::init;

/// Returns Klipper's config, where Moonraker gives it.
pub(super) fn host(config: &Config, findings: &mut Findings) -> Option<Klipper> {
    if let Some(moonraker) = &config.moonraker {
        gate("Moonraker", probe::moonraker(moonraker), findings)?;
        return init::klipper_of(moonraker)
            .inspect_err(|reason| findings.problem("macros", reason, "See that Klipper is ready, and try again."))
            .ok();
    }
    let Some(octoprint) = &config.octoprint else {
        let advice =
            "To have every job checked before it starts, add [moonraker] or [octoprint] and run `seqguard install`.";
        findings.warning("host", "There is none in the config, so no printer is guarded.", advice);
        return None;
    };
    gate("OctoPrint", probe::octoprint(octoprint), findings)?;
    match init::octoprint_volume(octoprint) {
        Ok(volume) => geometry::profile(config, &volume, findings),
        Err(reason) => findings.warning("limits", reason, "Compare `bed` with the printer yourself."),
    }
    None
}

fn gate(name: &str, report: crate::agent::Result<HostReport>, findings: &mut Findings) -> Option<()> {
    let advice =
        format!("See that {name} runs, and that `url` and `api_key` in [{}] are its own.", name.to_lowercase());
    let report = report.inspect_err(|error| findings.problem("host", error.to_string(), advice)).ok()?;
    findings.ok("host", format!("{name} {} answers.", report.version));
    match report.plugin {
        Ok(()) => findings.ok("gate", "It holds every job until the agent has passed it."),
        Err(error) => {
            findings.problem("gate", error.to_string(), "Run `sudo seqguard install`, then restart the host.")
        }
    }
    if report.agent_connected {
        findings.ok("agent", "It is connected.");
    } else {
        let advice = "Run `sudo systemctl restart seqguard`; `journalctl -u 'seqguard*'` has its log.";
        findings.problem("agent", "It is not connected, and no job is checked without it.", advice);
    }
    Some(())
}

pub(super) fn broker(config: &Config, findings: &mut Findings) {
    match config.mqtt.as_ref().map(|mqtt| probe::broker(mqtt, &config.path)) {
        None => findings.ok("broker", "None is configured."),
        Some(Ok(())) => findings.ok("broker", "It accepts the login."),
        Some(Err(error)) => {
            findings.problem("broker", error.to_string(), "See that it runs, and check `url` and the login in [mqtt].");
        }
    }
}

pub(super) fn slicer(config: &Config, findings: &mut Findings) {
    match job::arrange::slicer_problem(config) {
        Some(problem) => {
            findings.problem("slicer", problem, "Or remove [slicer]: models are then arranged but not sliced.")
        }
        None if config.slicer.as_ref().is_some_and(|slicer| !slicer.slice) => {
            findings.ok("slicer", "Its profiles can be read. They give print times, and nothing is sliced.")
        }
        None if config.slicer.is_some() => findings.ok("slicer", "It is installed, and its profiles can be read."),
        None => findings.ok("slicer", "None is configured, so models are arranged but not sliced."),
    }
}
