//! The program that drives the printer, behind one trait.

mod folder;
mod gcodes;
pub mod http;
mod moonraker;
mod octoprint;

use std::collections::HashMap;
use std::convert::Infallible;
use std::fmt;
use std::path::Path;

use futures_util::future::LocalBoxFuture;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use moonraker::Moonraker;
pub use octoprint::OctoPrint;

use super::name::FileName;
use super::workspace::Workspace;
use super::{Error, Report, Result};
use crate::config::Config;

/// The version of what the agent and the plugins say to each other.
pub const PROTOCOL: u32 = 1;

pub type Call<'a, T> = LocalBoxFuture<'a, Result<T>>;

/// Displays as its name and address.
pub trait Host: fmt::Display {
    /// Connects and reports events until the connection fails.
    fn listen<'a>(&'a self, handle: &'a dyn Fn(Event)) -> Call<'a, Infallible>;

    /// Every file, with the time of its last change in seconds since 1970.
    fn files(&self) -> Call<'_, Vec<(FileName, f64)>>;

    fn download<'a>(&'a self, name: &'a FileName, to: &'a Path) -> Call<'a, ()>;

    /// Returns the name that the host gave it.
    fn upload<'a>(&'a self, name: &'a FileName, from: &'a Path) -> Call<'a, FileName>;

    /// Where a browser finds a file, as a path on the host's own address.
    fn link(&self, name: &FileName) -> String;

    /// The printer's macros, as `--klipper-config` takes them.
    fn macros(&self) -> Call<'_, Option<Report>> {
        Box::pin(async { Ok(None) })
    }

    /// Fails with [`Error::Missing`] if our plugin is not installed.
    fn printer(&self) -> Call<'_, PrinterState>;

    /// Sends our plugin an `answer`, a `notice` or an order to `print`.
    fn tell<'a>(&'a self, kind: &'a str, message: Report) -> Call<'a, ()>;
}

pub enum Event {
    Connected,
    /// From our plugin, for the gate.
    Request(Value),
    Uploaded(FileName),
    PrinterChanged,
}

/// What our plugin says about the printer.
#[derive(Deserialize)]
pub struct PrinterState {
    /// Differs after each restart of the plugin.
    pub session: String,
    pub activity: Activity,
    /// A token for the latest print of this session.
    pub last_print: Option<String>,
    /// What became of the latest prints that the agent ordered.
    pub tickets: HashMap<String, Ticket>,
    pub on_collision: Policy,
    pub on_unknown: Policy,
}

impl PrinterState {
    fn from_plugin(status: &Value) -> Result<Self> {
        if status["protocol"] != PROTOCOL {
            return Err(Error::Unavailable(
                "the agent and the plugin differ in version: update and restart both".into(),
            ));
        }
        Ok(Self::deserialize(status)?)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Activity {
    Offline,
    Idle,
    Checking,
    Printing,
    Paused,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    Refuse,
    Mend,
    Warn,
}

#[derive(Deserialize)]
pub struct Ticket {
    pub state: TicketState,
    /// The verdict and its reason, the file that was printed, or an `error`.
    #[serde(flatten)]
    pub details: Report,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TicketState {
    Checking,
    /// It did not start, and may be ordered again.
    Deferred,
    Refused,
    Printing,
    Complete,
    Failed,
}

pub fn from_config(config: &Config, workspace: &Workspace) -> Result<Box<dyn Host>> {
    Ok(match (&config.moonraker, &config.octoprint) {
        (Some(table), _) => Box::new(Moonraker::new(table)?),
        (None, Some(table)) => Box::new(OctoPrint::new(table)?),
        (None, None) => Box::new(folder::Folder(workspace.files())),
    })
}
