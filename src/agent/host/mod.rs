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
use serde::Deserialize;

pub use self::moonraker::Moonraker;
pub use self::octoprint::{OctoPrint, PLUGIN as OCTOPRINT_PLUGIN, ProfileVolume};
use super::macros::Macros;
use super::name::FileName;
use super::protocol::{Envelope, PrinterState, ToPlugin};
use super::workspace::Workspace;
use super::{Error, Result};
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

    /// A file that a browser has put among the host's settings, for want of a better place.
    fn download_stray<'a>(&'a self, name: &'a FileName, _to: &'a Path) -> Call<'a, ()> {
        Box::pin(async move { Err(Error::Missing(format!("{self} has no file {name}"))) })
    }

    fn delete<'a>(&'a self, name: &'a FileName) -> Call<'a, ()>;

    /// Starts a print as its owner would, through the gate.
    fn start<'a>(&'a self, name: &'a FileName) -> Call<'a, ()>;

    /// The file that is printing or paused.
    fn printing(&self) -> Call<'_, Option<String>>;

    /// The host's own queue of jobs, if it has one.
    fn queue(&self) -> Option<&dyn JobQueue> {
        None
    }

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

pub trait JobQueue {
    /// In the order of printing.
    fn jobs(&self) -> Call<'_, Vec<QueuedJob>>;

    fn add<'a>(&'a self, name: &'a FileName) -> Call<'a, ()>;

    fn remove<'a>(&'a self, job: &'a QueuedJob) -> Call<'a, ()>;
}

#[derive(Deserialize)]
pub struct QueuedJob {
    pub job_id: String,
    pub filename: FileName,
}

pub enum Event {
    Connected,
    /// From our plugin, for the gate.
    Request(Envelope),
    Uploaded(FileName),
    Removed(FileName),
    /// See [`Host::download_stray`].
    Strayed(FileName),
    PrinterChanged,
}

pub fn from_config(config: &Config, workspace: &Workspace) -> Result<Box<dyn Host>> {
    Ok(match (&config.moonraker, &config.octoprint) {
        (Some(table), _) => Box::new(Moonraker::new(table)?),
        (None, Some(table)) => Box::new(OctoPrint::new(table)?.with_page(config.page_address())),
        (None, None) => Box::new(folder::Folder(workspace.files())),
    })
}
