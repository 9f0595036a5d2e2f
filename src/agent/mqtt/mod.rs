//! Jobs over MQTT.
//!
//! A message is acknowledged only once its job is in the store, and the loops take their work from the store alone.
//! So the broker holds a job until the agent does, and a restart goes on where the last run stopped.

mod board;
mod discovery;
mod download;
mod farm;
mod inbox;
mod link;
mod message;
mod parcels;
mod payload;
mod printing;
mod runner;

use std::cell::{Cell, RefCell};
use std::convert::Infallible;

use tokio::sync::Notify;

pub use self::link::probe;
use super::protocol::Activity;
use super::store::Stage;
use super::{Agent, Result};
use crate::config::MqttConfig;

pub struct Service<'a> {
    agent: &'a Agent,
    config: &'a MqttConfig,
    options: rumqttc::v5::MqttOptions,
    /// If the agent has no printer.
    farm: Option<farm::Farm>,
    downloader: download::Downloader,
    outbox: link::Outbox,
    /// Wake the loops for [`Stage::Check`] and [`Stage::Solve`].
    to_check: Notify,
    to_solve: Notify,
    activity: Cell<Activity>,
    last_job: RefCell<Option<payload::LastJob>>,
    /// The status that the broker has from this agent.
    status: RefCell<Option<String>>,
    status_changed: Notify,
}

impl<'a> Service<'a> {
    pub async fn new(agent: &'a Agent, config: &'a MqttConfig) -> Result<Self> {
        let has_printer = agent.config.host_url().is_some();
        let farm = if has_printer { None } else { Some(farm::Farm::new(agent, config).await?) };
        Ok(Self {
            agent,
            config,
            options: link::session_options(config, &agent.config.path, farm.as_ref().and_then(farm::Farm::session))?,
            farm,
            downloader: download::Downloader::new(&config.allow_urls)?,
            outbox: link::Outbox::default(),
            to_check: Notify::new(),
            to_solve: Notify::new(),
            activity: Cell::new(Activity::Offline),
            last_job: RefCell::default(),
            status: RefCell::default(),
            status_changed: Notify::new(),
        })
    }

    pub async fn run(&self) -> Infallible {
        tokio::select! {
            never = self.stay_connected() => never,
            never = self.work_off(Stage::Check, &self.to_check) => never,
            never = self.work_off(Stage::Solve, &self.to_solve) => never,
            never = self.work_with_others() => never,
            never = self.print_in_turn() => never,
        }
    }

    fn topic(&self, leaf: &str) -> String {
        format!("{}/{leaf}", self.config.topic)
    }
}
