//! OctoPrint. Our plugin holds a poll open until it has something to say.

mod wire;

use std::convert::Infallible;
use std::fmt;
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use reqwest::Method;

use self::wire::PluginEvent;
pub use self::wire::ProfileVolume;
use super::http::{Api, escaped};
use super::{Call, Event, Host};
use crate::agent::name::FileName;
use crate::agent::protocol::{PluginStatus, PrinterState, ToPlugin};
use crate::agent::{Error, Result};
use crate::config::OctoPrintConfig;

pub const PLUGIN: &str = "api/plugin/seqguard";

pub struct OctoPrint {
    api: Api,
    /// Of the agent's web page, for the plugin's tab.
    page_port: Option<u16>,
}

impl OctoPrint {
    pub fn new(config: &OctoPrintConfig) -> Result<Self> {
        Ok(Self { api: Api::new("OctoPrint", &config.url, config.api_key.as_ref())?, page_port: None })
    }

    pub fn with_page(self, address: Option<SocketAddr>) -> Self {
        Self { page_port: address.map(|address| address.port()), ..self }
    }

    pub async fn version(&self) -> Result<Option<String>> {
        Ok(self.api.get::<wire::Version>("api/version").await?.server)
    }

    /// Whether a `seqguard run` is connected to it.
    pub async fn has_agent(&self) -> bool {
        self.api.get::<wire::AgentStatus>(PLUGIN).await.is_ok_and(|status| status.connected)
    }

    /// That of the printer profile in use, or else of the default one. None if the profile gives no size.
    pub async fn volume(&self) -> Result<Option<ProfileVolume>> {
        let wire::Profiles { profiles } = self.api.get("api/printerprofiles").await?;
        let current = profiles.values().find(|profile| profile.current);
        let profile = current.or_else(|| profiles.values().find(|profile| profile.default));
        Ok(profile.ok_or_else(|| Error::Missing("OctoPrint has no printer profile".to_owned()))?.volume.clone())
    }

    async fn poll(&self, handle: &dyn Fn(Event)) -> Result<Infallible> {
        self.printer().await?;
        // The first poll returns at once, with the place in the plugin's list of events.
        let mut cursor = None;
        loop {
            let news: wire::News = self.api.post(PLUGIN, &wire::Poll { cursor, page_port: self.page_port }).await?;
            if news.fresh {
                handle(Event::Connected);
            }
            for event in news.events {
                handle(match event {
                    PluginEvent::Request { request } => Event::Request(request),
                    PluginEvent::Uploaded { file } => Event::Uploaded(file),
                    PluginEvent::Removed { file } => Event::Removed(file),
                    PluginEvent::Printer => Event::PrinterChanged,
                });
            }
            if news.cursor.is_none() {
                return Err(self.api.unreachable("its plugin does not answer".to_owned()));
            }
            cursor = news.cursor;
        }
    }
}

fn collect(entries: Vec<wire::Entry>, files: &mut Vec<(FileName, f64)>) {
    for entry in entries {
        collect(entry.children, files);
        if entry.r#type.as_deref() != Some("folder") {
            files.extend(FileName::try_from(entry.path).ok().zip(entry.date));
        }
    }
}

impl fmt::Display for OctoPrint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "OctoPrint at {}", self.api.base)
    }
}

impl Host for OctoPrint {
    fn listen<'a>(&'a self, handle: &'a dyn Fn(Event)) -> Call<'a, Infallible> {
        Box::pin(self.poll(handle))
    }

    fn files(&self) -> Call<'_, Vec<(FileName, f64)>> {
        Box::pin(async {
            let request = self.api.request(Method::GET, "api/files/local").query(&[("recursive", "true")]);
            let mut files = Vec::new();
            collect(self.api.json::<wire::Listing>(request).await?.files, &mut files);
            Ok(files)
        })
    }

    fn download<'a>(&'a self, name: &'a FileName, to: &'a Path) -> Call<'a, ()> {
        Box::pin(async move {
            let result = self.api.download(name, &self.link(name)[1..], to).await;
            // While it starts, OctoPrint has a stand-in answer 404 to everything.
            if matches!(result, Err(Error::Missing(_))) {
                self.version().await.map_err(|error| Error::Unavailable(error.to_string()))?;
            }
            result
        })
    }

    fn upload<'a>(&'a self, name: &'a FileName, from: &'a Path) -> Call<'a, FileName> {
        Box::pin(async move {
            let uploaded: wire::Uploaded = self.api.upload("api/files/local", name, from, Duration::ZERO).await?;
            FileName::try_from(uploaded.files.local.path)
        })
    }

    fn delete<'a>(&'a self, name: &'a FileName) -> Call<'a, ()> {
        Box::pin(async move { self.api.delete(&format!("api/files/local/{}", escaped(name))).await })
    }

    fn start<'a>(&'a self, name: &'a FileName) -> Call<'a, ()> {
        let path = format!("api/files/local/{}", escaped(name));
        Box::pin(async move { self.api.command(&path, &wire::Select { print: true }).await })
    }

    fn printing(&self) -> Call<'_, Option<String>> {
        Box::pin(async {
            let wire::CurrentJob { job, state } = self.api.get("api/job").await?;
            Ok(job.file.path.filter(|_| !["Operational", "Offline"].iter().any(|idle| state.starts_with(idle))))
        })
    }

    fn link(&self, name: &FileName) -> String {
        format!("/downloads/files/local/{}", escaped(name))
    }

    fn printer(&self) -> Call<'_, PrinterState> {
        Box::pin(async {
            match self.api.get(PLUGIN).await {
                Err(Error::Missing(_)) => {
                    self.version().await.map_err(|error| Error::Unavailable(error.to_string()))?;
                    Err(Error::Missing("OctoPrint runs without the seqguard plugin: install it and restart".to_owned()))
                }
                status => PluginStatus::printer(status?),
            }
        })
    }

    fn tell(&self, message: ToPlugin) -> Call<'_, ()> {
        Box::pin(async move { self.api.command(PLUGIN, &wire::ForPlugin { command: message.kind(), message }).await })
    }
}
