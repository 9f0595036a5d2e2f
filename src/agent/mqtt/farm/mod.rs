//! Agents without a printer, which share the jobs of one topic.
//!
//! A shared subscription deals each job to one worker, but a broker does not deal it again if that worker dies. So
//! every worker also stores every job, as a lone agent does, and watches its state. When a job is left without a living
//! owner, the next worker in line takes it.
//!
//! Dealing and watching go over a second connection, which has no session: nothing is dealt to a worker that is away.

mod roster;

use std::cell::RefCell;
use std::convert::Infallible;
use std::time::{Duration, Instant};

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{LastWill, Packet, Publish, PublishProperties};
use rumqttc::v5::{AsyncClient, Event, EventLoop, MqttOptions};
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use tracing::{info, warn};

use self::roster::{HEARTBEAT, Roster};
use super::Service;
use super::board::Entry;
use super::link::{self, fault, stuck};
use super::message;
use super::payload::State;
use crate::agent::store::{Job, Stage};
use crate::agent::turns::Retry;
use crate::agent::{Agent, Result, digest};
use crate::config::MqttConfig;

/// The name of the shared subscription.
const GROUP: &str = "seqguard";
const FACT: &str = "worker";
const TICK: Duration = Duration::from_millis(50);

/// What a worker is called, for good.
#[derive(Serialize, Deserialize)]
struct Identity {
    name: String,
    /// A store that is older than its identity belongs to a session under the topic's own client id.
    has_own_session: bool,
}

pub struct Farm {
    identity: Identity,
    options: MqttOptions,
    roster: RefCell<Roster>,
    /// While it is connected.
    client: RefCell<Option<AsyncClient>>,
    watching: Notify,
}

/// What matters here of a job's state, and of the status.
#[derive(Deserialize)]
struct News {
    id: Option<String>,
    state: Option<State>,
    worker: Option<String>,
    online: Option<bool>,
}

impl Farm {
    pub async fn new(agent: &Agent, config: &MqttConfig) -> Result<Self> {
        let identity = match agent.store.fact(FACT).await? {
            Some(identity) => identity,
            None => {
                let machine = rustix::system::uname().nodename().to_string_lossy().into_owned();
                let tag = digest::key(&[&machine, &agent.workspace.to_string()]);
                let word: String = machine.chars().filter(|it| it.is_ascii_alphanumeric() || *it == '-').collect();
                let identity = Identity { name: format!("{word}-{}", &tag[..6]), has_own_session: agent.store.is_new };
                agent.store.set_fact(FACT, &identity).await?;
                identity
            }
        };
        let name = &identity.name;
        let mut options = link::options(config, &agent.config.path, format!("{}_{name}_farm", link::node_id(config)))?;
        let will = LastWill::new(format!("{}/workers/{name}", config.topic), "", QoS::AtLeastOnce, true, None);
        options.set_last_will(will).set_max_packet_size(Some(link::MAX_PACKET_BYTES));
        let mut roster = Roster::new(name.clone());
        // Others may have taken its jobs while it was away.
        for id in agent.store.open_ids().await? {
            roster.watch(id, Instant::now());
        }
        Ok(Self { identity, options, roster: roster.into(), client: RefCell::default(), watching: Notify::new() })
    }

    pub fn name(&self) -> &str {
        &self.identity.name
    }

    /// What sets its session apart from the other workers'.
    pub fn session(&self) -> Option<&str> {
        self.identity.has_own_session.then(|| self.name())
    }

    pub fn workers(&self) -> usize {
        self.roster.borrow().peers() + 1
    }
}

impl Service<'_> {
    /// Whether the job is in the store only in case that no other worker runs it.
    pub(super) fn is_watched(&self, id: &str) -> bool {
        self.farm.as_ref().is_some_and(|farm| farm.roster.borrow().is_watched(id))
    }

    pub(super) fn is_anothers(&self, id: &str) -> bool {
        self.farm.as_ref().is_some_and(|farm| farm.roster.borrow().is_anothers(id))
    }

    /// Whether this agent is the one to answer a message that every worker has heard.
    pub(super) fn speaks_for_all(&self, id: &str) -> bool {
        self.farm.as_ref().is_none_or(|farm| farm.roster.borrow().rank(id) == 0)
    }

    /// Holds a job back from the loops, if this is a worker. That begins before the job is in the store.
    pub(super) fn hold_back(&self, id: &str) {
        self.farm.iter().for_each(|farm| farm.roster.borrow_mut().watch(id.to_owned(), Instant::now()));
    }

    /// Follows the state of a job that is now in the store, and tells whether this is a worker.
    pub(super) fn watch(&self, id: &str) -> bool {
        let Some(farm) = &self.farm else { return false };
        // Its wait begins anew, however long the disk has taken.
        self.hold_back(id);
        if let Some(client) = &*farm.client.borrow() {
            // If it is stuck, the next connection subscribes.
            let _ = client.try_subscribe(self.job_topic(id), QoS::AtLeastOnce);
        }
        farm.watching.notify_one();
        true
    }

    pub(super) fn release(&self, id: &str) {
        if let Some(farm) = &self.farm
            && farm.roster.borrow_mut().release(id)
            && let Some(client) = &*farm.client.borrow()
        {
            let _ = client.try_unsubscribe(self.job_topic(id));
        }
    }

    pub(super) async fn work_with_others(&self) -> Infallible {
        let Some(farm) = &self.farm else { return std::future::pending().await };
        let stay_connected = async {
            let retry = Retry::new(format!("the other workers at {}", self.config.url));
            loop {
                let Err(error) = self.attend(farm, &retry).await;
                farm.client.take();
                retry.after(&error).await;
            }
        };
        tokio::select! {
            never = stay_connected => never,
            never = self.take_what_is_due(farm) => never,
        }
    }

    async fn attend(&self, farm: &Farm, retry: &Retry) -> Result<Infallible> {
        let (client, mut events) = AsyncClient::new(farm.options.clone(), 4096);
        events.poll().await.map_err(fault)?;
        let watched: Vec<String> = farm.roster.borrow().watched().map(|id| self.job_topic(id)).collect();
        let shared = format!("$share/{GROUP}/{}", self.topic("jobs"));
        for topic in [self.topic("workers/+"), self.topic("status"), shared].into_iter().chain(watched) {
            client.try_subscribe(topic, QoS::AtLeastOnce).map_err(stuck)?;
        }
        farm.roster.borrow_mut().start_anew(Instant::now());
        farm.client.replace(Some(client.clone()));
        retry.reset();
        tokio::select! {
            ended = self.hear(farm, &mut events) => ended,
            ended = self.beat(farm, &client) => ended,
        }
    }

    async fn beat(&self, farm: &Farm, client: &AsyncClient) -> Result<Infallible> {
        let topic = self.topic(&format!("workers/{}", farm.name()));
        // A broker that was down when a worker died has sent no will.
        let message_expiry_interval = Some(3 * HEARTBEAT.as_secs() as u32);
        loop {
            let expiry = PublishProperties { message_expiry_interval, ..PublishProperties::default() };
            client
                .try_publish_with_properties(&topic, QoS::AtLeastOnce, true, r#"{"online":true}"#, expiry)
                .map_err(stuck)?;
            tokio::time::sleep(HEARTBEAT).await;
        }
    }

    async fn hear(&self, farm: &Farm, events: &mut EventLoop) -> Result<Infallible> {
        loop {
            if let Event::Incoming(Packet::Publish(message)) = events.poll().await.map_err(fault)? {
                self.take_news(farm, &message).await?;
            }
        }
    }

    async fn take_news(&self, farm: &Farm, message: &Publish) -> Result<()> {
        let (topic, now) = (String::from_utf8_lossy(&message.topic), Instant::now());
        if let Some(worker) = topic.strip_prefix(&self.topic("workers/")) {
            let mut roster = farm.roster.borrow_mut();
            if message.payload.is_empty() {
                roster.part(worker)
            } else {
                roster.greet(worker, now)
            }
            self.status_changed.notify_one();
        } else if topic == self.topic("jobs") {
            message::id_of(&message.payload).into_iter().for_each(|id| farm.roster.borrow_mut().deal(id, now));
        } else {
            match serde_json::from_slice(&message.payload) {
                // That is the will of one worker, and this one is still there.
                Ok(News { online: Some(false), .. }) => self.repeat_status(),
                Ok(News { id: Some(id), state: Some(state), worker: Some(worker), .. }) if self.is_watched(&id) => {
                    farm.roster.borrow_mut().note_owner(&id, worker);
                    if matches!(state, State::Done | State::Refused | State::Failed) {
                        self.adopt_answer(&id, String::from_utf8_lossy(&message.payload).into_owned()).await?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Finishes a job with another worker's answer, which is published already.
    async fn adopt_answer(&self, id: &str, answer: String) -> Result<()> {
        let Some(job) = self.agent.store.job(id).await? else { return Ok(()) };
        let from = job.stage;
        if let Some(stored) = self.agent.store.update(&Job { stage: Stage::Finished, answer, ..job }, from).await? {
            self.agent.store.note_published(vec![(stored.id, stored.revision)]).await?;
        }
        self.release(id);
        self.status_changed.notify_one();
        Ok(())
    }

    async fn take_what_is_due(&self, farm: &Farm) -> Infallible {
        loop {
            // Cut off from the others, it cannot know what they have taken.
            let is_informed = farm.client.borrow().is_some() || farm.workers() == 1;
            let due = if is_informed { farm.roster.borrow_mut().due(Instant::now()) } else { Vec::new() };
            for id in due {
                if let Err(error) = self.claim(&id).await {
                    warn!("cannot take job {id:?}: {error}");
                    tokio::time::sleep(Duration::from_secs(2)).await;
                    break;
                }
            }
            tokio::time::sleep(TICK).await;
            if farm.roster.borrow().watched().next().is_none() {
                // The dealt ids and the peers that have fallen silent are cleared away meanwhile.
                let _ = tokio::time::timeout(HEARTBEAT, farm.watching.notified()).await;
            }
        }
    }

    async fn claim(&self, id: &str) -> Result<()> {
        let Some(job) = self.agent.store.job(id).await?.filter(|_| self.is_watched(id) && !self.is_anothers(id)) else {
            return Ok(());
        };
        let (stage, mut entry) = (job.stage, Entry::read(job)?);
        if stage != Stage::Finished {
            info!("job {id:?}: taken");
            // It is published even if it is as the store has it, since another's state may stand in its place.
            entry.job.answer.clear();
            self.advance(&mut entry, stage, State::Queued).await?;
        }
        self.release(id);
        self.wake(stage);
        Ok(())
    }
}
