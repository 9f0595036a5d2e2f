//! What the web page may ask of the agent. It knows nothing of HTTP.
//!
//! Its children have lanes of their own, and it reads one of the host's files at a time, so the gate never waits for it.

mod jobs;
mod plates;
mod shelf;
mod tasks;

use std::path::Path;
use std::rc::Rc;

use serde::Serialize;
use tokio::sync::Mutex;

use self::shelf::{Shelf, ShelvedModel};
use self::tasks::{TaskView, Tasks};
use super::name::FileName;
use super::protocol::Activity;
use super::worker::Lane;
use super::{Agent, Error, Result, VERSION};
use crate::config::Config;
use crate::report::doctor::DoctorReport;

pub struct Desk {
    agent: Rc<Agent>,
    shelf: Shelf,
    tasks: Tasks,
    reading: Mutex<()>,
    receiving: Mutex<()>,
}

/// What the page asks for every few seconds.
#[derive(Serialize)]
pub struct Overview {
    version: &'static str,
    printer: String,
    /// Absent without a host.
    activity: Option<Activity>,
    has_queue: bool,
    slices: bool,
    next_plate: String,
    /// The list of jobs is the same for as long as this is.
    changes: u64,
    max_upload_mb: u16,
    models: Vec<ShelvedModel>,
    tasks: Vec<TaskView>,
}

impl Desk {
    pub(super) fn new(agent: &Rc<Agent>) -> Self {
        let (shelf, tasks, reading, receiving) = Default::default();
        Self { agent: Rc::clone(agent), shelf, tasks, reading, receiving }
    }

    pub fn config(&self) -> &Config {
        &self.agent.config
    }

    fn has_printer(&self) -> bool {
        self.config().host_url().is_some()
    }

    pub fn max_upload_mb(&self) -> u16 {
        self.config().web.clone().unwrap_or_default().max_upload_mb.get()
    }

    pub async fn overview(&self) -> Overview {
        let (agent, printer) = (&self.agent, self.agent.host.printer().await.ok());
        Overview {
            version: VERSION,
            printer: agent.config.printer.name.clone(),
            activity: self.has_printer().then(|| printer.as_ref().map_or(Activity::Offline, |it| it.activity)),
            has_queue: agent.host.queue().is_some(),
            slices: !agent.time_to_slice().is_zero(),
            next_plate: printer.map(|printer| printer.next_plate).unwrap_or_default(),
            changes: agent.changes.get(),
            max_upload_mb: self.max_upload_mb(),
            models: self.shelf.list(),
            tasks: self.tasks.list(),
        }
    }

    /// Takes a job to the host or a model to the shelf, and returns the name that it has there.
    pub async fn receive(&self, name: &FileName, write: impl AsyncFnOnce(&Path) -> Result<()>) -> Result<FileName> {
        let is_model = name.is_model() && !name.is_manifest();
        if !(is_model || self.is_job(name)) {
            return Err(Error::Failed(format!("{name} is neither G-code nor an STL, OBJ, 3MF or zip file")));
        }
        let name = FileName::try_from(name.leaf().to_owned())?.marked("");
        let _alone = self.receiving.lock().await;
        let copy = self.agent.copy(&name, write).await?;
        if is_model {
            return self.shelf.add(name.clone(), copy).map(|()| name);
        }
        let placed = self.agent.place(&copy.path(), &name).await?;
        self.agent.note_change();
        Ok(placed.name)
    }

    pub fn remove_model(&self, name: &FileName) {
        self.shelf.remove(name);
    }

    pub async fn doctor(&self) -> Result<DoctorReport> {
        let agent = &self.agent;
        let turn = agent.workers.turn(Lane::Page).await;
        turn.run(&[], agent.workspace.scratch()?.path(), agent.config.agent.check_time_limit.0).await
    }
}
