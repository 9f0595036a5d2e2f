//! Klipper behind Moonraker. Events come over a websocket; all else is HTTP and needs no connection to be kept.

use std::convert::Infallible;
use std::fmt;
use std::path::Path;
use std::time::{Duration, Instant, UNIX_EPOCH};

use futures_util::{SinkExt, StreamExt};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::time::timeout;
use tokio_tungstenite::tungstenite::{self, Message, protocol::WebSocketConfig};

use super::http::{Api, escaped, name_in};
use super::{Call, Event, Host, PrinterState, gcodes};
use crate::agent::error::root_cause;
use crate::agent::name::{FileName, clip};
use crate::agent::{Error, Report, Result, VERSION, report};
use crate::config::{MoonrakerConfig, Secret};

/// The remote method that the extra calls.
const METHOD: &str = "seqguard_request";
/// After this much silence the agent pings, and after as much again it reconnects.
const SILENCE: Duration = Duration::from_secs(15);
const MAX_MESSAGE_BYTES: usize = 4 << 20;
/// Between an upload's headers and its file, so that a brief upload which began in the same second is over first.
const UPLOAD_PAUSE: Duration = Duration::from_millis(1500);
const SCAN_PATIENCE: Duration = Duration::from_secs(10);
const MAX_FOLDERS: usize = 500;

/// The ids of the calls that open a connection.
const IDENTIFY: u32 = 1;
const REGISTER: u32 = 2;
const SUBSCRIBE: u32 = 3;

pub struct Moonraker {
    api: Api,
    key: Option<Secret>,
    uploading: tokio::sync::Mutex<()>,
}

fn rpc(id: u32, method: &str, params: Value) -> Message {
    Message::text(json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params}).to_string())
}

/// It fails while Klipper is not ready, and is sent again once it is.
fn subscribe() -> Message {
    rpc(SUBSCRIBE, "printer.objects.subscribe", json!({"objects": {"seqguard": ["activity", "last_print", "tickets"]}}))
}

impl Moonraker {
    pub fn new(config: &MoonrakerConfig) -> Result<Self> {
        let api = Api::new("Moonraker", &config.url, config.api_key.as_ref())?;
        Ok(Self { api, key: config.api_key.clone(), uploading: Default::default() })
    }

    /// The result of a GET.
    pub async fn get(&self, path: &str) -> Result<Value> {
        Ok(self.api.get(path).await.map_err(klipper_away)?["result"].take())
    }

    /// Restarts Klipper, unless that could end a print.
    pub async fn restart_klipper(&self) -> Result<()> {
        match self.printing().await? {
            Some(_) => Err(Error::Unavailable("Klipper is printing".to_owned())),
            None => self.api.post("printer/restart", &json!({})).await.map(drop),
        }
    }

    /// The status of `objects`, once Klipper has loaded its config.
    async fn query(&self, mut objects: Report) -> Result<Report> {
        objects.insert("webhooks".to_owned(), json!(["state"]));
        let answer = self.api.post("printer/objects/query", &json!({"objects": objects})).await;
        let mut status = report(answer.map_err(klipper_away)?["result"]["status"].take());
        match status.remove("webhooks").unwrap_or_default()["state"].as_str() {
            Some("ready" | "shutdown") => Ok(status),
            _ => Err(Error::Unavailable("Klipper is not ready".to_owned())),
        }
    }

    /// False if the file has to be uploaded instead.
    async fn write_directly(&self, name: &FileName, from: &Path) -> Result<bool> {
        let roots = self.api.get("server/files/roots").await?;
        let root = roots["result"].as_array().into_iter().flatten().find(|root| root["name"] == "gcodes");
        let folder = Path::new(root.and_then(|root| root["path"].as_str()).unwrap_or_default());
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
            let scanned = self.api.json(metadata()).await.unwrap_or_default()["result"]["modified"].as_f64();
            let written = std::fs::metadata(&path).and_then(|about| about.modified())?.duration_since(UNIX_EPOCH);
            if scanned.zip(written.ok()).is_some_and(|(a, b)| (a - b.as_secs_f64()).abs() < 0.001) {
                break;
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        Ok(true)
    }

    /// The file that is printing or paused.
    async fn printing(&self) -> Result<Option<String>> {
        let status = self.query(report(json!({"print_stats": ["state", "filename"]}))).await?;
        let stats = status.get("print_stats").unwrap_or(&Value::Null);
        match stats["state"].as_str() {
            Some("printing" | "paused") => Ok(Some(stats["filename"].as_str().unwrap_or_default().to_owned())),
            Some(_) => Ok(None),
            None => Err(Error::Unavailable("Klipper does not say whether it prints".to_owned())),
        }
    }

    async fn converse(&self, handle: &dyn Fn(Event)) -> Result<Infallible> {
        let broken = |error: tungstenite::Error| self.api.unreachable(root_cause(&error));
        let lost = |why: &str| self.api.unreachable(why.to_owned());
        let mut url = self.api.url("websocket");
        // Both are fine for an HTTP URL.
        let _ = url.set_scheme(if url.scheme() == "https" { "wss" } else { "ws" });
        let _ = url.set_password(None).and(url.set_username(""));
        let limits = WebSocketConfig::default().read_buffer_size(8192).max_message_size(Some(MAX_MESSAGE_BYTES));
        let connect = tokio_tungstenite::connect_async_with_config(url.as_str(), Some(limits), true);
        let (mut socket, _) = timeout(SILENCE, connect).await.map_err(|_| lost("no answer"))?.map_err(broken)?;
        let mut identity = json!({"client_name": "seqguard", "version": VERSION, "type": "agent", "url": ""});
        if let Some(key) = self.key.as_ref().filter(|key| !key.reveal().is_empty()) {
            identity["api_key"] = key.reveal().into();
        }
        socket.send(rpc(IDENTIFY, "server.connection.identify", identity)).await.map_err(broken)?;
        loop {
            let received = match timeout(SILENCE, socket.next()).await {
                Ok(received) => received,
                Err(_) => {
                    socket.send(Message::Ping(Default::default())).await.map_err(broken)?;
                    timeout(SILENCE, socket.next()).await.map_err(|_| lost("it has gone silent"))?
                }
            };
            if let Message::Text(text) = received.ok_or_else(|| lost("it closed the connection"))?.map_err(broken)?
                && let Some(reply) = self.react(serde_json::from_str(&text).unwrap_or_default(), handle)?
            {
                socket.send(reply).await.map_err(broken)?;
            }
        }
    }

    fn react(&self, mut message: Value, handle: &dyn Fn(Event)) -> Result<Option<Message>> {
        let params = message.get_mut("params").map(Value::take).unwrap_or_default();
        match message["method"].as_str() {
            Some(METHOD) => handle(Event::Request(params)),
            Some("notify_filelist_changed") => {
                let (action, item) = (params[0]["action"].as_str(), &params[0]["item"]);
                if let (Some("create_file" | "modify_file" | "move_file"), Some("gcodes"), Ok(name)) =
                    (action, item["root"].as_str(), name_in(&item["path"]))
                {
                    handle(Event::Uploaded(name));
                }
            }
            Some("notify_status_update" | "notify_klippy_disconnected" | "notify_klippy_shutdown") => {
                handle(Event::PrinterChanged);
            }
            Some("notify_klippy_ready") => return Ok(Some(subscribe())),
            Some(_) => {}
            None => return self.after_reply(&message, handle),
        }
        Ok(None)
    }

    fn after_reply(&self, reply: &Value, handle: &dyn Fn(Event)) -> Result<Option<Message>> {
        let id = reply["id"].as_u64().and_then(|id| u32::try_from(id).ok());
        match (id, reply["error"]["message"].as_str()) {
            (Some(IDENTIFY), None) => {
                Ok(Some(rpc(REGISTER, "connection.register_remote_method", json!({"method_name": METHOD}))))
            }
            (Some(REGISTER), None) => {
                handle(Event::Connected);
                Ok(Some(subscribe()))
            }
            (Some(IDENTIFY | REGISTER), Some(refusal)) => Err(if refusal.contains("already registered") {
                Error::Unavailable("another seqguard agent is connected to it".to_owned())
            } else if ["Unauthorized", "API Key"].iter().any(|sign| refusal.contains(sign)) {
                self.api.unauthorized()
            } else {
                Error::Unavailable(format!("it refuses the agent: {}", clip(refusal, 300)))
            }),
            _ => {
                handle(Event::PrinterChanged);
                Ok(None)
            }
        }
    }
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
                let listing = self.api.json(request.query(&[("path", format!("gcodes/{folder}"))])).await?;
                let entries = |kind: &str| listing["result"][kind].as_array().into_iter().flatten();
                let below = entries("dirs").filter_map(|entry| entry["dirname"].as_str());
                let wanted = |name: &&str| !name.starts_with('.') && *name != crate::agent::uploads::MQTT_FOLDER;
                folders.extend(below.filter(wanted).map(|name| format!("{folder}{name}/")));
                files.extend(entries("files").filter_map(|entry| {
                    let name = FileName::try_from(format!("{folder}{}", entry["filename"].as_str()?)).ok()?;
                    Some((name, entry["modified"].as_f64()?))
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
            name_in(&self.api.upload("server/files/upload", name, from, UPLOAD_PAUSE).await?["item"]["path"])
        })
    }

    fn link(&self, name: &FileName) -> String {
        format!("/server/files/gcodes/{}", escaped(name))
    }

    fn macros(&self) -> Call<'_, Option<Report>> {
        Box::pin(async {
            let mut objects = report(json!({
                "configfile": ["config", "settings"],
                "gcode": ["commands"],
                "toolhead": ["axis_minimum", "axis_maximum"],
            }));
            let listed = self.get("printer/objects/list").await?;
            let names: Vec<&str> =
                listed["objects"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
            if !names.contains(&"toolhead") {
                return Err(Error::Unavailable("Klipper is not ready".to_owned()));
            }
            let variables =
                names.into_iter().filter(|name| name.starts_with("gcode_macro ") || *name == "save_variables");
            objects.extend(variables.map(|name| (name.to_owned(), Value::Null)));
            let status = self.query(objects).await?;
            // After a shutdown Klipper lists only the few commands that still work.
            if status
                .get("gcode")
                .and_then(|gcode| gcode["commands"].as_object())
                .is_some_and(|all| !all.contains_key("G1"))
            {
                return Err(Error::Unavailable("Klipper has shut down".to_owned()));
            }
            Ok(Some(status))
        })
    }

    fn printer(&self) -> Call<'_, PrinterState> {
        Box::pin(async {
            match self.query(report(json!({"seqguard": null}))).await?.get("seqguard") {
                Some(status) if status.get("protocol").is_some() => PrinterState::from_plugin(status),
                _ => Err(Error::Missing(
                    "Klipper runs without the seqguard extra: install it and add [seqguard] to printer.cfg".to_owned(),
                )),
            }
        })
    }

    fn tell<'a>(&'a self, kind: &'a str, message: Report) -> Call<'a, ()> {
        Box::pin(async move {
            self.api.post(&format!("printer/seqguard/{kind}"), &json!({"message": message})).await.map(drop)
        })
    }
}
