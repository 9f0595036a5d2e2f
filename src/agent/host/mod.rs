//! The program that drives the printer, behind one trait.

mod folder;
mod gcodes;
pub mod http;
mod moonraker;
mod octoprint;

use std::convert::Infallible;
use std::fmt;
use std::path::Path;

use futures_util::future::LocalBoxFuture;

pub use self::moonraker::Moonraker;
pub use self::octoprint::{OctoPrint, ProfileVolume};
use super::Result;
use super::macros::Macros;
use super::name::FileName;
use super::protocol::{Envelope, PrinterState, ToPlugin};
use super::workspace::Workspace;
use crate::config::Config;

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
    fn macros(&self) -> Call<'_, Option<Macros>> {
        Box::pin(async { Ok(None) })
    }

    /// Fails with [`Missing`](super::Error::Missing) if our plugin is not installed.
    fn printer(&self) -> Call<'_, PrinterState>;

    /// Sends our plugin a message.
    fn tell(&self, message: ToPlugin) -> Call<'_, ()>;
}

pub enum Event {
    Connected,
    /// From our plugin, for the gate.
    Request(Envelope),
    Uploaded(FileName),
    PrinterChanged,
}

pub fn from_config(config: &Config, workspace: &Workspace) -> Result<Box<dyn Host>> {
    Ok(match (&config.moonraker, &config.octoprint) {
        (Some(table), _) => Box::new(Moonraker::new(table)?),
        (None, Some(table)) => Box::new(OctoPrint::new(table)?),
        (None, None) => Box::new(folder::Folder(workspace.files())),
    })
}
