//! Moonraker's websocket, which brings its events and the extra's requests as JSON-RPC.

use std::convert::Infallible;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use tokio::time::timeout;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{self, Message};

use super::wire::Query;
use super::{CLIENT_NAME, Moonraker};
use crate::agent::error::root_cause;
use crate::agent::host::Event;
use crate::agent::name::{FileName, clip};
use crate::agent::protocol::Envelope;
use crate::agent::{Error, Result, VERSION, lenient};
use crate::config::Secret;

/// The remote method that the extra calls.
const METHOD: &str = "seqguard_request";
/// After this much silence the agent pings, and after as much again it reconnects.
const SILENCE: Duration = Duration::from_secs(15);
const MAX_MESSAGE_BYTES: usize = 4 << 20;

/// The ids of the calls that open a connection.
const IDENTIFY: u32 = 1;
const REGISTER: u32 = 2;
const SUBSCRIBE: u32 = 3;

#[derive(Serialize)]
struct Call<P> {
    jsonrpc: &'static str,
    id: u32,
    method: &'static str,
    params: P,
}

#[derive(Serialize)]
struct Identity<'a> {
    client_name: &'a str,
    version: &'a str,
    r#type: &'a str,
    url: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    api_key: Option<&'a str>,
}

#[derive(Serialize)]
struct Registration {
    method_name: &'static str,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Incoming {
    Notification(Notification),
    /// A notification that the agent has no use for, or cannot read.
    Other {
        #[serde(rename = "method")]
        _method: IgnoredAny,
    },
    Reply(Reply),
}

#[derive(Deserialize)]
#[serde(tag = "method")]
enum Notification {
    /// A call of [`METHOD`].
    #[serde(rename = "seqguard_request")]
    Request { params: Envelope },
    #[serde(rename = "notify_filelist_changed")]
    FilesChanged { params: Vec<FileChange> },
    #[serde(rename = "notify_status_update", alias = "notify_klippy_disconnected", alias = "notify_klippy_shutdown")]
    PrinterChanged,
    #[serde(rename = "notify_klippy_ready")]
    KlipperReady,
}

#[derive(Deserialize)]
struct FileChange {
    action: String,
    item: ChangedItem,
    /// Of a file that was moved.
    #[serde(default, deserialize_with = "lenient::or_default")]
    source_item: Option<ChangedItem>,
}

#[derive(Deserialize)]
struct ChangedItem {
    root: String,
    path: FileName,
}

impl FileChange {
    fn events(self) -> impl Iterator<Item = Event> {
        let left = self.source_item.filter(|item| item.root == "gcodes" && self.action == "move_file");
        let event = match (self.action.as_str(), self.item.root.as_str()) {
            ("create_file" | "modify_file" | "move_file", "gcodes") => Some(Event::Uploaded(self.item.path)),
            ("create_file" | "modify_file", "config") => Some(Event::Strayed(self.item.path)),
            ("delete_file", "gcodes") => Some(Event::Removed(self.item.path)),
            _ => None,
        };
        left.map(|item| Event::Removed(item.path)).into_iter().chain(event)
    }
}

#[derive(Default, Deserialize)]
struct Reply {
    id: Option<u32>,
    error: Option<Refusal>,
}

#[derive(Deserialize)]
struct Refusal {
    message: String,
}

fn rpc(id: u32, method: &'static str, params: impl Serialize) -> Result<Message> {
    Ok(Message::text(serde_json::to_string(&Call { jsonrpc: "2.0", id, method, params })?))
}

/// It fails while Klipper is not ready, and is sent again once it is.
fn subscribe() -> Result<Message> {
    let query = Query::default().fields("seqguard", &["activity", "last_print", "tickets"]);
    rpc(SUBSCRIBE, "printer.objects.subscribe", query)
}

impl Moonraker {
    /// Connects and reports events until the connection fails.
    pub(super) async fn converse(&self, handle: &dyn Fn(Event)) -> Result<Infallible> {
        let broken = |error: tungstenite::Error| self.api.unreachable(root_cause(&error));
        let lost = |why: &str| self.api.unreachable(why.to_owned());
        let mut url = self.api.url("websocket");
        // Both are fine for an HTTP URL.
        let _ = url.set_scheme(if url.scheme() == "https" { "wss" } else { "ws" });
        let _ = url.set_password(None).and(url.set_username(""));
        let limits = WebSocketConfig::default().read_buffer_size(8192).max_message_size(Some(MAX_MESSAGE_BYTES));
        let connect = tokio_tungstenite::connect_async_with_config(url.as_str(), Some(limits), true);
        let (mut socket, _) = timeout(SILENCE, connect).await.map_err(|_| lost("no answer"))?.map_err(broken)?;
        let api_key = self.key.as_ref().map(Secret::reveal).filter(|key| !key.is_empty());
        let identity = Identity { client_name: CLIENT_NAME, version: VERSION, r#type: "agent", url: "", api_key };
        socket.send(rpc(IDENTIFY, "server.connection.identify", identity)?).await.map_err(broken)?;
        loop {
            let received = match timeout(SILENCE, socket.next()).await {
                Ok(received) => received,
                Err(_) => {
                    socket.send(Message::Ping(Default::default())).await.map_err(broken)?;
                    timeout(SILENCE, socket.next()).await.map_err(|_| lost("it has gone silent"))?
                }
            };
            if let Message::Text(text) = received.ok_or_else(|| lost("it closed the connection"))?.map_err(broken)?
                && let Some(reply) = self.react(&text, handle)?
            {
                socket.send(reply).await.map_err(broken)?;
            }
        }
    }

    /// Returns what to send next.
    fn react(&self, message: &str, handle: &dyn Fn(Event)) -> Result<Option<Message>> {
        match serde_json::from_str(message).unwrap_or(Incoming::Reply(Reply::default())) {
            Incoming::Notification(Notification::Request { params }) => handle(Event::Request(params)),
            Incoming::Notification(Notification::FilesChanged { params }) => {
                params.into_iter().flat_map(FileChange::events).for_each(handle);
            }
            Incoming::Notification(Notification::PrinterChanged) => handle(Event::PrinterChanged),
            Incoming::Notification(Notification::KlipperReady) => return subscribe().map(Some),
            Incoming::Other { .. } => {}
            Incoming::Reply(reply) => return self.after_reply(reply, handle),
        }
        Ok(None)
    }

    fn after_reply(&self, reply: Reply, handle: &dyn Fn(Event)) -> Result<Option<Message>> {
        match (reply.id, reply.error) {
            (Some(IDENTIFY), None) => {
                rpc(REGISTER, "connection.register_remote_method", Registration { method_name: METHOD }).map(Some)
            }
            (Some(REGISTER), None) => {
                handle(Event::Connected);
                subscribe().map(Some)
            }
            (Some(IDENTIFY | REGISTER), Some(refusal)) => Err(self.explain(&refusal.message)),
            _ => {
                handle(Event::PrinterChanged);
                Ok(None)
            }
        }
    }

    fn explain(&self, refusal: &str) -> Error {
        if refusal.contains("already registered") {
            Error::Unavailable("another seqguard agent is connected to it".to_owned())
        } else if ["Unauthorized", "API Key"].iter().any(|sign| refusal.contains(sign)) {
            self.api.unauthorized()
        } else {
            Error::Unavailable(format!("it refuses the agent: {}", clip(refusal, 300)))
        }
    }
}
