//! OctoPrint. Our plugin holds a poll open until it has something to say, so the agent listens on no port.

use std::convert::Infallible;
use std::fmt;
use std::path::Path;
use std::time::Duration;

use reqwest::Method;
use serde_json::{Value, json};

use super::http::{Api, escaped, name_in};
use super::{Call, Event, Host, PrinterState};
use crate::agent::name::FileName;
use crate::agent::{Error, Report, Result};
use crate::config::OctoPrintConfig;

const PLUGIN: &str = "api/plugin/seqguard";

pub struct OctoPrint {
    api: Api,
}

impl OctoPrint {
    pub fn new(config: &OctoPrintConfig) -> Result<Self> {
        Ok(Self { api: Api::new("OctoPrint", &config.url, config.api_key.as_ref())? })
    }

    pub async fn get(&self, path: &str) -> Result<Value> {
        self.api.get(path).await
    }

    async fn poll(&self, handle: &dyn Fn(Event)) -> Result<Infallible> {
        self.printer().await?;
        // The first poll returns at once, with the place in the plugin's list of events.
        let mut cursor = Value::Null;
        loop {
            let mut news = self.api.post(PLUGIN, &json!({"command": "poll", "cursor": cursor})).await?;
            if news["fresh"] == true {
                handle(Event::Connected);
            }
            for event in news["events"].as_array().into_iter().flatten() {
                match event["type"].as_str() {
                    Some("request") => handle(Event::Request(event["request"].clone())),
                    Some("uploaded") => name_in(&event["file"]).map(Event::Uploaded).into_iter().for_each(handle),
                    _ => handle(Event::PrinterChanged),
                }
            }
            let no_cursor = || self.api.unreachable("its plugin does not answer".to_owned());
            cursor = news.get_mut("cursor").ok_or_else(no_cursor)?.take();
        }
    }
}

fn collect(entries: &Value, files: &mut Vec<(FileName, f64)>) {
    for entry in entries.as_array().into_iter().flatten() {
        collect(&entry["children"], files);
        if entry["type"] != "folder" {
            files.extend(name_in(&entry["path"]).ok().zip(entry["date"].as_f64()));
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
            collect(&self.api.json(request).await?["files"], &mut files);
            Ok(files)
        })
    }

    fn download<'a>(&'a self, name: &'a FileName, to: &'a Path) -> Call<'a, ()> {
        Box::pin(async move {
            let result = self.api.download(name, &self.link(name)[1..], to).await;
            // While it starts, OctoPrint has a stand-in answer 404 to everything.
            if matches!(result, Err(Error::Missing(_))) {
                self.api.get("api/version").await.map_err(|error| Error::Unavailable(error.to_string()))?;
            }
            result
        })
    }

    fn upload<'a>(&'a self, name: &'a FileName, from: &'a Path) -> Call<'a, FileName> {
        Box::pin(async move {
            name_in(&self.api.upload("api/files/local", name, from, Duration::ZERO).await?["files"]["local"]["path"])
        })
    }

    fn link(&self, name: &FileName) -> String {
        format!("/downloads/files/local/{}", escaped(name))
    }

    fn printer(&self) -> Call<'_, PrinterState> {
        Box::pin(async {
            match self.api.get(PLUGIN).await {
                Err(Error::Missing(_)) => {
                    self.api.get("api/version").await.map_err(|error| Error::Unavailable(error.to_string()))?;
                    Err(Error::Missing("OctoPrint runs without the seqguard plugin: install it and restart".to_owned()))
                }
                status => PrinterState::from_plugin(&status?),
            }
        })
    }

    fn tell<'a>(&'a self, kind: &'a str, message: Report) -> Call<'a, ()> {
        Box::pin(async move { self.api.post(PLUGIN, &json!({"command": kind, "message": message})).await.map(drop) })
    }
}
