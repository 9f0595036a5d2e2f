//! The connection to the broker, over MQTT 5.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, VecDeque};
use std::convert::Infallible;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{ConnectReturnCode, Filter, LastWill, Packet, Publish, SubscribeReasonCode};
use rumqttc::v5::{AsyncClient, ConnectionError, Event, EventLoop, MqttOptions};
use rumqttc::{Outgoing, TlsConfiguration, Transport};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::sync::{Notify, Semaphore, mpsc};
use tracing::warn;

use super::Service;
use crate::agent::error::root_cause;
use crate::agent::turns::Retry;
use crate::agent::{Error, Result, digest};
use crate::config::MqttConfig;
use crate::files;

/// The broker drops what is larger, so that no message can exhaust the agent's memory or block those behind it.
pub const MAX_PACKET_BYTES: u32 = 8 << 20;
/// Unconfirmed messages, each way.
const IN_FLIGHT: u16 = 8;
const MAX_OUTBOX: usize = 10_000;
/// How long the broker keeps jobs for an agent that is away.
const SESSION_SECONDS: u32 = 7 * 86_400;
/// How many jobs' states are published again to a broker that has lost its memory.
const REPUBLISHED: u32 = 200;

pub struct Letter {
    pub topic: String,
    pub payload: Vec<u8>,
    pub retain: bool,
    /// The job and revision to note as published once the broker has it.
    pub receipt: Option<(String, i64)>,
}

impl Letter {
    pub fn retained(topic: String, payload: impl ToString) -> Self {
        Self { topic, payload: payload.to_string().into_bytes(), retain: true, receipt: None }
    }
}

/// What is to be published on this connection. The next connection starts again from the store.
#[derive(Default)]
pub struct Outbox {
    letters: RefCell<VecDeque<Letter>>,
    open: Cell<bool>,
    posted: Notify,
}

impl Outbox {
    pub fn post(&self, letter: Letter) {
        if self.open.get() {
            self.letters.borrow_mut().push_back(letter);
            self.open.set(self.letters.borrow().len() < MAX_OUTBOX);
            self.posted.notify_one();
        }
    }

    async fn next(&self) -> Result<Letter> {
        while self.open.get() {
            if let Some(letter) = self.letters.borrow_mut().pop_front() {
                return Ok(letter);
            }
            self.posted.notified().await;
        }
        Err(Error::Unavailable("it does not keep up".to_owned()))
    }

    fn reset(&self, open: bool) {
        self.letters.take();
        self.open.set(open);
    }
}

/// Stands for this printer in client ids and in Home Assistant.
pub fn node_id(config: &MqttConfig) -> String {
    format!("seqguard_{}", &digest::of_bytes(config.topic.to_string().as_bytes())[..12])
}

pub fn options(config: &MqttConfig, config_path: &Path, client_id: String) -> Result<MqttOptions> {
    let mut options = MqttOptions::new(client_id, &config.url.host, config.url.port);
    let in_url = config.url.login.as_ref();
    if let Some(user) = config.username.as_ref().or(in_url.map(|login| &login.0)) {
        let password = config.password.as_ref().or(in_url.map(|login| &login.1));
        options.set_credentials(user, password.map_or("", |password| password.reveal()));
    }
    if config.url.tls {
        let tls = tls(config, files::folder_of(config_path))?;
        options.set_transport(Transport::Tls(TlsConfiguration::Rustls(Arc::new(tls))));
    } else if config.ca_file.is_some() || config.identity_file.is_some() {
        return Err(Error::Failed("[mqtt] names a certificate, but its `url` is not mqtts://".to_owned()));
    }
    let mut network = options.network_options();
    network.set_tcp_nodelay(true);
    options.set_network_options(network).set_connection_timeout(10).set_keep_alive(Duration::from_secs(30));
    Ok(options)
}

fn tls(config: &MqttConfig, folder: &Path) -> Result<rustls::ClientConfig> {
    let unusable = |path: &Path, what: &str| {
        Error::Failed(format!("{}: cannot read {what} in PEM form from it", folder.join(path).display()))
    };
    let certificates = |path: &Path| {
        let read = CertificateDer::pem_file_iter(folder.join(path)).and_then(Iterator::collect);
        read.ok().filter(|all: &Vec<_>| !all.is_empty()).ok_or_else(|| unusable(path, "a certificate"))
    };
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(match &config.ca_file {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    let builder = rustls::ClientConfig::builder_with_provider(Arc::new(crate::agent::cryptography()));
    let builder = builder.with_safe_default_protocol_versions().map_err(|error| Error::Failed(error.to_string()))?;
    let builder = builder.with_root_certificates(roots);
    let Some(path) = &config.identity_file else { return Ok(builder.with_no_client_auth()) };
    let key = PrivateKeyDer::from_pem_file(folder.join(path)).map_err(|_| unusable(path, "a private key"))?;
    builder.with_client_auth_cert(certificates(path)?, key).map_err(|_| unusable(path, "a certificate with its key"))
}

/// Each of a topic's workers has a session of its own.
pub fn session_options(config: &MqttConfig, config_path: &Path, worker: Option<&str>) -> Result<MqttOptions> {
    let client_id = worker.map_or_else(|| node_id(config), |worker| format!("{}_{worker}", node_id(config)));
    let mut options = options(config, config_path, client_id)?;
    let will = LastWill::new(format!("{}/status", config.topic), r#"{"online":false}"#, QoS::AtLeastOnce, true, None);
    options.set_last_will(will).set_clean_start(false).set_session_expiry_interval(Some(SESSION_SECONDS));
    options.set_manual_acks(true).set_receive_maximum(Some(IN_FLIGHT)).set_max_packet_size(Some(MAX_PACKET_BYTES));
    options.set_outgoing_inflight_upper_limit(8 * IN_FLIGHT);
    Ok(options)
}

pub fn fault(error: ConnectionError) -> Error {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
    Error::Unavailable(match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            "the broker does not let the agent in: set `username` and `password` in [mqtt]".to_owned()
        }
        ConnectionError::NotConnAck(_) => "what answers there is no MQTT 5 broker".to_owned(),
        error => root_cause(&error),
    })
}

/// Logs in under an id of its own, so that a running agent keeps its session.
pub async fn probe(config: &MqttConfig, config_path: &Path) -> Result<()> {
    let options = options(config, config_path, format!("seqguard_probe_{:08x}", fastrand::u32(..)))?;
    let (_client, mut events) = AsyncClient::new(options, 1);
    let refused = |error| Error::Unavailable(format!("cannot connect to {}: {}", config.url, fault(error)));
    events.poll().await.map(drop).map_err(refused)
}

/// One connection's messages on their way out.
struct Flight {
    room: Semaphore,
    /// Handed to the client, which sends them in this order.
    unsent: RefCell<VecDeque<Option<(String, i64)>>>,
    confirmed: RefCell<Vec<(String, i64)>>,
    arrived: Notify,
}

impl Service<'_> {
    pub(super) async fn stay_connected(&self) -> Infallible {
        let retry = Retry::new(format!("the broker at {}", self.config.url));
        loop {
            let Err(error) = self.converse(&retry).await;
            self.outbox.reset(false);
            retry.after(&error).await;
        }
    }

    async fn converse(&self, retry: &Retry) -> Result<Infallible> {
        let (client, mut events) = AsyncClient::new(self.options.clone(), 4096);
        let connected = events.poll().await.map_err(fault)?;
        let remembered = matches!(connected, Event::Incoming(Packet::ConnAck(ack)) if ack.session_present);
        // At QoS 0 the broker keeps no confirmation for later, when the bed may be full again.
        let topics = [("jobs", QoS::AtLeastOnce), ("bed_clear", QoS::AtMostOnce)];
        client.try_subscribe_many(topics.map(|(leaf, qos)| Filter::new(self.topic(leaf), qos))).map_err(stuck)?;
        self.outbox.reset(true);
        self.announce()?;
        let unpublished = self.agent.store.unpublished(if remembered { 0 } else { REPUBLISHED }).await?;
        // They go before whatever was posted meanwhile, which is no older.
        for answer in unpublished.into_iter().rev().filter(|answer| !self.is_watched(&answer.id)) {
            self.outbox.letters.borrow_mut().push_front(self.letter(answer));
        }
        let (unsent, confirmed) = Default::default();
        let flight = Flight { room: Semaphore::new(IN_FLIGHT.into()), unsent, confirmed, arrived: Notify::new() };
        let (inbox, mut received) = mpsc::channel(2 * usize::from(IN_FLIGHT));
        let take_in = async {
            while let Some(message) = received.recv().await {
                self.take_in(&message).await;
                client.try_ack(&message).map_err(stuck)?;
            }
            Err(stuck(()))
        };
        tokio::select! {
            ended = pump(&mut events, &flight, inbox, retry) => ended,
            ended = take_in => ended,
            ended = self.send(&client, &flight) => ended,
            never = self.note_confirmed(&flight) => Ok(never),
            ended = self.publish_status() => ended,
        }
    }

    async fn send(&self, client: &AsyncClient, flight: &Flight) -> Result<Infallible> {
        loop {
            flight.room.acquire().await.map_err(stuck)?.forget();
            let letter = self.outbox.next().await?;
            flight.unsent.borrow_mut().push_back(letter.receipt);
            client.try_publish(letter.topic, QoS::AtLeastOnce, letter.retain, letter.payload).map_err(stuck)?;
        }
    }

    /// In batches, to spare the disk. A note that is lost means that an answer is published twice.
    async fn note_confirmed(&self, flight: &Flight) -> Infallible {
        loop {
            flight.arrived.notified().await;
            let _ = self.agent.store.note_published(flight.confirmed.take()).await;
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    }
}

pub fn stuck<E>(_: E) -> Error {
    Error::Unavailable("the connection is stuck".to_owned())
}

async fn pump(
    events: &mut EventLoop,
    flight: &Flight,
    inbox: mpsc::Sender<Publish>,
    retry: &Retry,
) -> Result<Infallible> {
    let mut sent = HashMap::new();
    loop {
        match events.poll().await.map_err(fault)? {
            Event::Incoming(Packet::Publish(message)) => inbox.send(message).await.map_err(stuck)?,
            Event::Outgoing(Outgoing::Publish(packet)) => {
                sent.insert(packet, flight.unsent.borrow_mut().pop_front().flatten());
            }
            Event::Incoming(Packet::PubAck(ack)) => {
                flight.room.add_permits(1);
                if let Some(receipt) = sent.remove(&ack.pkid).flatten() {
                    flight.confirmed.borrow_mut().push(receipt);
                    flight.arrived.notify_one();
                }
            }
            Event::Incoming(Packet::SubAck(ack)) => {
                retry.connected();
                if !ack.return_codes.iter().all(|code| matches!(code, SubscribeReasonCode::Success(_))) {
                    warn!("the broker does not let the agent subscribe to its topics: look at its access list");
                }
            }
            _ => {}
        }
    }
}
