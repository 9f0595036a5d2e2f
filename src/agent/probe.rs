//! Blocking calls for `doctor`, `init` and the installer. They are safe beside a running agent.

use std::path::Path;
use std::time::Duration;

pub use super::host::ProfileVolume;
use super::host::{Host, Moonraker, OctoPrint};
use super::{Error, Result, mqtt};
use crate::config::{MoonrakerConfig, MqttConfig, OctoPrintConfig};

const PATIENCE: Duration = Duration::from_secs(15);
const UNKNOWN_VERSION: &str = "unknown";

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

pub fn moonraker(config: &MoonrakerConfig) -> Result<HostReport> {
    block(async {
        let host = Moonraker::new(config)?;
        let version = host.version().await?.unwrap_or_else(|| UNKNOWN_VERSION.to_owned());
        let agent_connected = host.has_agent().await?;
        Ok(HostReport { version, plugin: host.printer().await.map(drop), agent_connected })
    })
}

/// Klipper's config, macros and axis limits, as the JSON that `--klipper-config` takes.
pub fn klipper_status(config: &MoonrakerConfig) -> Result<String> {
    let macros = block(async { Moonraker::new(config)?.macros().await })?;
    Ok(serde_json::to_string(&macros.unwrap_or_default().0)?)
}

/// Restarts Klipper, unless that could end a print.
pub fn restart_klipper(config: &MoonrakerConfig) -> Result<()> {
    block(async { Moonraker::new(config)?.restart_klipper().await })
}

pub fn octoprint(config: &OctoPrintConfig) -> Result<HostReport> {
    block(async {
        let host = OctoPrint::new(config)?;
        let version = host.version().await?.unwrap_or_else(|| UNKNOWN_VERSION.to_owned());
        let agent_connected = host.has_agent().await;
        Ok(HostReport { version, plugin: host.printer().await.map(drop), agent_connected })
    })
}

/// The printable space of the printer profile in use, or else of the default one, if that profile gives it.
pub fn octoprint_volume(config: &OctoPrintConfig) -> Result<Option<ProfileVolume>> {
    block(async { OctoPrint::new(config)?.volume().await })
}

/// Logs in to the broker. `config_path` is the file that `config` came from.
pub fn broker(config: &MqttConfig, config_path: &Path) -> Result<()> {
    block(mqtt::probe(config, config_path))
}
