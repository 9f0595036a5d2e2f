//! Klipper behind Moonraker. Events come over a websocket; all else is HTTP and needs no connection to be kept.

mod queue;
mod socket;
mod wire;

use std::convert::Infallible;
use std::fmt;
use std::path::Path;
use std::time::{Duration, Instant, UNIX_EPOCH};

use reqwest::Method;
use seqguard_gcode::text::is_control;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use self::wire::{Query, Reply};
use super::http::{Api, escaped};
use super::{Call, Event, Host, JobQueue, gcodes};
use crate::agent::macros::{self, Macros};
use crate::agent::name::FileName;
use crate::agent::protocol::{PluginStatus, PrinterState, ToPlugin};
use crate::agent::uploads::MQTT_FOLDER;
use crate::agent::{Error, Result};
use crate::config::{MoonrakerConfig, Secret};

/// What Moonraker lists the agent as.
const CLIENT_NAME: &str = "seqguard";
/// Between an upload's headers and its file, so that a brief upload which began in the same second is over first.
const UPLOAD_PAUSE: Duration = Duration::from_millis(1500);
const SCAN_PATIENCE: Duration = Duration::from_secs(10);
const MAX_FOLDERS: usize = 500;

pub struct Moonraker {
    api: Api,
    key: Option<Secret>,
    uploading: tokio::sync::Mutex<()>,
}

impl Moonraker {
    pub fn new(config: &MoonrakerConfig) -> Result<Self> {
        let api = Api::new("Moonraker", &config.url, config.api_key.as_ref())?;
        Ok(Self { api, key: config.api_key.clone(), uploading: Default::default() })
    }

    /// The result of a GET.
    async fn get<T: DeserializeOwned + Default>(&self, path: &str) -> Result<T> {
        Ok(self.api.get::<Reply<T>>(path).await.map_err(klipper_away)?.result)
    }

    pub async fn version(&self) -> Result<Option<String>> {
        Ok(self.get::<wire::ServerInfo>("server/info").await?.moonraker_version)
    }

    /// Whether a `seqguard run` is connected to it.
    pub async fn has_agent(&self) -> Result<bool> {
        let extensions: wire::Extensions = self.get("server/extensions/list").await?;
        Ok(extensions.agents.iter().any(|agent| agent.name == CLIENT_NAME))
    }

    /// Restarts Klipper, unless that could end a print.
    pub async fn restart_klipper(&self) -> Result<()> {
        match self.printing().await? {
            Some(_) => Err(Error::Unavailable("Klipper is printing".to_owned())),
            None => self.api.command("printer/restart", &wire::NoArguments {}).await,
        }
    }

    /// The status objects that `query` names, once Klipper has loaded its config.
    async fn query<T: DeserializeOwned + Default>(&self, query: Query<'_>) -> Result<T> {
        let query = query.fields("webhooks", &["state"]);
        let reply = self.api.post::<Reply<wire::Queried<T>>>("printer/objects/query", &query).await;
        let status = reply.map_err(klipper_away)?.result.status;
        match status.webhooks.state.as_str() {
            "ready" | "shutdown" => Ok(status.objects),
            _ => Err(Error::Unavailable("Klipper is not ready".to_owned())),
        }
    }

    /// False if the file has to be uploaded instead.
    async fn write_directly(&self, name: &FileName, from: &Path) -> Result<bool> {
        let Reply { result: wire::Roots(roots) } = self.api.get("server/files/roots").await?;
        let Some(folder) = roots.iter().find(|root| root.name == "gcodes").map(|root| &root.path) else {
            return Ok(false);
        };
        if !(self.api.is_local() && gcodes::is_ours(folder)) {
            return Ok(false);
        }
        let (from, path) = (from.to_owned(), folder.join(name.as_str()));
        if path.exists() && self.printing().await?.is_some_and(|printing| printing == name.as_str()) {
            return Err(Error::Failed(format!("{name} is being printed")));
        }
        let to = path.clone();
        if tokio::task::spawn_blocking(move || gcodes::write(&from, &to)).await?.is_err() {
            return Ok(false);
        }
        // Its scan for metadata may rewrite the file.
        let metadata = || self.api.request(Method::GET, "server/files/metadata").query(&[("filename", name)]);
        let until = Instant::now() + SCAN_PATIENCE;
        while name.is_job() && Instant::now() < until {
            let scanned = self.api.json::<Reply<wire::Metadata>>(metadata()).await.unwrap_or_default().result.modified;
            let written = std::fs::metadata(&path).and_then(|about| about.modified())?.duration_since(UNIX_EPOCH);
            if scanned.zip(written.ok()).is_some_and(|(a, b)| (a - b.as_secs_f64()).abs() < 0.001) {
                break;
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        Ok(true)
    }
}

/// Moonraker puts the name of a file to print into a line of G-code.
fn quotable(name: &FileName) -> Result<&FileName> {
    if name.as_str().contains(|letter| is_control(letter) || "\"\\".contains(letter)) {
        return Err(Error::Failed(format!("{name} has a quote, a backslash or a line break in its name: rename it")));
    }
    Ok(name)
}

/// Moonraker offers Klipper's endpoints only once it has met Klipper, and passes on the errors of its start.
fn klipper_away(error: Error) -> Error {
    match error {
        Error::Missing(message) | Error::Failed(message) => {
            Error::Unavailable(format!("Klipper is not ready ({message})"))
        }
        away => away,
    }
}

impl fmt::Display for Moonraker {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Moonraker at {}", self.api.base)
    }
}

impl Host for Moonraker {
    fn listen<'a>(&'a self, handle: &'a dyn Fn(Event)) -> Call<'a, Infallible> {
        Box::pin(self.converse(handle))
    }

    /// Folder by folder, since Moonraker's flat list holds G-code only.
    fn files(&self) -> Call<'_, Vec<(FileName, f64)>> {
        Box::pin(async {
            let (mut files, mut folders) = (Vec::new(), vec![String::new()]);
            for _ in 0..MAX_FOLDERS {
                let Some(folder) = folders.pop() else { break };
                let request = self.api.request(Method::GET, "server/files/directory");
                let request = request.query(&[("path", format!("gcodes/{folder}"))]);
                let listing = self.api.json::<Reply<wire::Directory>>(request).await?.result;
                let below = listing.dirs.into_iter().map(|entry| entry.dirname);
                let wanted = |name: &String| !name.starts_with('.') && name != MQTT_FOLDER;
                folders.extend(below.filter(wanted).map(|name| format!("{folder}{name}/")));
                files.extend(listing.files.into_iter().filter_map(|entry| {
                    Some((FileName::try_from(format!("{folder}{}", entry.filename)).ok()?, entry.modified))
                }));
            }
            Ok(files)
        })
    }

    fn download<'a>(&'a self, name: &'a FileName, to: &'a Path) -> Call<'a, ()> {
        Box::pin(async move { self.api.download(name, &self.link(name)[1..], to).await })
    }

    fn upload<'a>(&'a self, name: &'a FileName, from: &'a Path) -> Call<'a, FileName> {
        Box::pin(async move {
            if self.write_directly(name, from).await? {
                return Ok(name.clone());
            }
            let _alone = self.uploading.lock().await;
            let uploaded: wire::Uploaded = self.api.upload("server/files/upload", name, from, UPLOAD_PAUSE).await?;
            FileName::try_from(uploaded.item.path)
        })
    }

    fn download_stray<'a>(&'a self, name: &'a FileName, to: &'a Path) -> Call<'a, ()> {
        Box::pin(async move { self.api.download(name, &format!("server/files/config/{}", escaped(name)), to).await })
    }

    fn delete<'a>(&'a self, name: &'a FileName) -> Call<'a, ()> {
        Box::pin(async move { self.api.delete(&self.link(name)[1..]).await })
    }

    fn start<'a>(&'a self, name: &'a FileName) -> Call<'a, ()> {
        Box::pin(
            async move { self.api.command("printer/print/start", &wire::Start { filename: quotable(name)? }).await },
        )
    }

    fn printing(&self) -> Call<'_, Option<String>> {
        Box::pin(async {
            let query = Query::default().fields("print_stats", &["state", "filename"]);
            let wire::WithPrintStats { print_stats } = self.query(query).await?;
            match print_stats.state.as_deref() {
                Some("printing" | "paused") => Ok(Some(print_stats.filename.unwrap_or_default())),
                Some(_) => Ok(None),
                None => Err(Error::Unavailable("Klipper does not say whether it prints".to_owned())),
            }
        })
    }

    fn queue(&self) -> Option<&dyn JobQueue> {
        Some(self)
    }

    fn link(&self, name: &FileName) -> String {
        format!("/server/files/gcodes/{}", escaped(name))
    }

    fn macros(&self) -> Call<'_, Option<Macros>> {
        Box::pin(async {
            let wire::ObjectList { objects } = self.get("printer/objects/list").await?;
            if !objects.iter().any(|name| name == "toolhead") {
                return Err(Error::Unavailable("Klipper is not ready".to_owned()));
            }
            let mut query = Query::default()
                .fields("configfile", &["config", "settings"])
                .fields("gcode", &["commands"])
                .fields(macros::EXTRA, &[macros::RELOADED])
                .fields("toolhead", &["axis_minimum", "axis_maximum"]);
            for name in objects.iter().filter(|name| macros::is_variable(name)) {
                query = query.whole(name);
            }
            let macros = Macros(self.query(query).await?).with_reloaded();
            // After a shutdown Klipper lists only the few commands that still work.
            let gcode = macros.0.get("gcode").and_then(|status| wire::Gcode::deserialize(status).ok());
            if gcode.is_some_and(|gcode| !gcode.commands.contains_key("G1")) {
                return Err(Error::Unavailable("Klipper has shut down".to_owned()));
            }
            Ok(Some(macros))
        })
    }

    fn printer(&self) -> Call<'_, PrinterState> {
        Box::pin(async {
            let wire::WithExtra { seqguard } = self.query(Query::default().whole("seqguard")).await?;
            if seqguard.as_ref().is_none_or(|status| status.protocol.is_none()) {
                return Err(Error::Missing(
                    "Klipper runs without the seqguard extra: install it and add [seqguard] to printer.cfg".to_owned(),
                ));
            }
            PluginStatus::printer(seqguard)
        })
    }

    fn tell(&self, message: ToPlugin) -> Call<'_, ()> {
        let path = format!("printer/seqguard/{}", message.kind());
        Box::pin(async move { self.api.command(&path, &wire::ForExtra { message }).await })
    }
}
