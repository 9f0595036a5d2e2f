//! Blocking calls for `doctor`, `init` and the installer. They are safe beside a running agent.

use std::path::Path;
use std::time::Duration;

use serde_json::Value;

use super::host::{Host, Moonraker, OctoPrint};
use super::{Error, Result, mqtt};
use crate::config::{MoonrakerConfig, MqttConfig, OctoPrintConfig};

const PATIENCE: Duration = Duration::from_secs(15);

/// A host that answers.
#[derive(Debug)]
pub struct HostReport {
    pub version: String,
    /// Whether the Klipper extra or the OctoPrint plugin is loaded and fits this agent; if not, what to do.
    pub plugin: Result<()>,
    /// Whether a `seqguard run` is connected to it.
    pub agent_connected: bool,
}

fn block<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let late = |_| Error::Unavailable(format!("no answer within {} s", PATIENCE.as_secs()));
    super::runtime()?.block_on(async { tokio::time::timeout(PATIENCE, work).await.map_err(late)? })
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or("unknown").to_owned()
}

pub fn moonraker(config: &MoonrakerConfig) -> Result<HostReport> {
    block(async {
        let host = Moonraker::new(config)?;
        let version = text(&host.get("server/info").await?["moonraker_version"]);
        let agents = host.get("server/extensions/list").await?;
        let agent_connected =
            agents["agents"].as_array().into_iter().flatten().any(|agent| agent["name"] == "seqguard");
        Ok(HostReport { version, plugin: host.printer().await.map(drop), agent_connected })
    })
}

/// Klipper's config, macros and axis limits, as `--klipper-config` takes them.
pub fn klipper_status(config: &MoonrakerConfig) -> Result<Value> {
    block(async { Ok(Moonraker::new(config)?.macros().await?.unwrap_or_default().into()) })
}

/// Restarts Klipper, unless that could end a print.
pub fn restart_klipper(config: &MoonrakerConfig) -> Result<()> {
    block(async { Moonraker::new(config)?.restart_klipper().await })
}

pub fn octoprint(config: &OctoPrintConfig) -> Result<HostReport> {
    block(async {
        let host = OctoPrint::new(config)?;
        let version = text(&host.get("api/version").await?["server"]);
        let status = host.get("api/plugin/seqguard").await.unwrap_or_default();
        Ok(HostReport { version, plugin: host.printer().await.map(drop), agent_connected: status["connected"] == true })
    })
}

/// The printer profile in use, or else the default one, as OctoPrint's API gives it.
pub fn octoprint_profile(config: &OctoPrintConfig) -> Result<Value> {
    block(async {
        let listed = OctoPrint::new(config)?.get("api/printerprofiles").await?;
        let marked = |mark: &str| listed["profiles"].as_object()?.values().find(|profile| profile[mark] == true);
        let profile = marked("current").or_else(|| marked("default"));
        profile.cloned().ok_or_else(|| Error::Missing("OctoPrint has no printer profile".to_owned()))
    })
}

/// Logs in to the broker. `config_path` is the file that `config` came from.
pub fn broker(config: &MqttConfig, config_path: &Path) -> Result<()> {
    block(mqtt::probe(config, config_path))
}
