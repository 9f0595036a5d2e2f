//! The solver's work for the page: one task at a time, which goes on if the browser leaves.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::fs::File;
use std::num::NonZeroU32;
use std::rc::Rc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tempfile::TempDir;
use tokio::sync::Notify;

use super::Desk;
use super::plates::{Method, OUTPUT, PICTURE};
use crate::agent::mend::{Regrouping, Wish};
use crate::agent::name::FileName;
use crate::agent::protocol::Notice;
use crate::agent::reports::FixedFile;
use crate::agent::worker::PROGRESS;
use crate::agent::{Error, Result};
use crate::report::progress::Progress;

/// Older tasks go, with their files.
const KEPT: usize = 4;

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Order {
    Fix { file: FileName, regrouping: Regrouping },
    Plates { models: Vec<(FileName, NonZeroU32)>, method: serde_json::Value },
}

/// What a task has made.
#[derive(Clone, Default, Serialize)]
pub struct Results {
    pub notes: Vec<String>,
    /// In the task's folder.
    pub files: Vec<String>,
    /// Checked G-code on the host, in plate order.
    pub jobs: Vec<FileName>,
}

pub struct Task {
    id: u32,
    /// The job that it mends.
    file: Option<FileName>,
    began: Instant,
    pub folder: TempDir,
    /// Has a search settle for what it has.
    pub stop: Notify,
    is_stopping: Cell<bool>,
    abort: Notify,
    outcome: RefCell<Option<std::result::Result<Results, String>>>,
}

#[derive(Serialize)]
pub struct TaskView {
    id: u32,
    file: Option<FileName>,
    #[serde(flatten)]
    state: State,
}

#[derive(Serialize)]
#[serde(tag = "state", rename_all = "lowercase")]
enum State {
    Running { seconds: u64, progress: Option<Progress>, is_stopping: bool },
    Done(Results),
    Failed { error: String },
}

#[derive(Default)]
pub struct Tasks(RefCell<VecDeque<Rc<Task>>>);

impl Task {
    fn view(&self) -> TaskView {
        let state = match self.outcome.borrow().clone() {
            Some(Ok(results)) => State::Done(results),
            Some(Err(error)) => State::Failed { error },
            None => {
                let told = std::fs::read(self.folder.path().join(PROGRESS)).ok();
                let progress = told.and_then(|bytes| serde_json::from_slice(&bytes).ok());
                State::Running {
                    seconds: self.began.elapsed().as_secs(),
                    progress,
                    is_stopping: self.is_stopping.get(),
                }
            }
        };
        TaskView { id: self.id, file: self.file.clone(), state }
    }
}

impl Tasks {
    /// The newest first.
    pub fn list(&self) -> Vec<TaskView> {
        self.0.borrow().iter().map(|task| task.view()).collect()
    }

    fn find(&self, id: u32) -> Result<Rc<Task>> {
        let task = self.0.borrow().iter().find(|task| task.id == id).cloned();
        task.ok_or_else(|| Error::Missing("that result is no longer kept: run it again".to_owned()))
    }

    fn begin(&self, file: Option<FileName>, folder: TempDir) -> Result<Rc<Task>> {
        let mut tasks = self.0.borrow_mut();
        if tasks.iter().any(|task| task.outcome.borrow().is_none()) {
            return Err(Error::Unavailable("seqguard is still at work on the last task: wait, or stop it".to_owned()));
        }
        let (stop, is_stopping, abort, outcome) = Default::default();
        let task =
            Task { id: fastrand::u32(..), file, began: Instant::now(), folder, stop, is_stopping, abort, outcome };
        let task = Rc::new(task);
        tasks.truncate(KEPT - 1);
        tasks.push_front(Rc::clone(&task));
        Ok(task)
    }
}

impl Desk {
    /// Returns the task's id.
    pub fn begin(self: &Rc<Self>, order: Order) -> Result<u32> {
        let file = match &order {
            Order::Fix { file, .. } => Some(file.clone()),
            Order::Plates { .. } => None,
        };
        let (desk, task) = (Rc::clone(self), self.tasks.begin(file, self.agent.workspace.scratch()?)?);
        let id = task.id;
        tokio::task::spawn_local(async move {
            let outcome = tokio::select! {
                outcome = desk.work(&task, order) => outcome.map_err(|error| error.to_string()),
                () = task.abort.notified() => Err(String::new()),
            };
            let explain = |error| if task.is_stopping.get() { "It was stopped.".to_owned() } else { error };
            task.outcome.replace(Some(outcome.map_err(explain)));
            desk.agent.note_change();
        });
        Ok(id)
    }

    async fn work(&self, task: &Task, order: Order) -> Result<Results> {
        match order {
            Order::Fix { file, regrouping } => self.fix(file, regrouping).await,
            Order::Plates { models, method } => {
                let method = Method::deserialize(method).map_err(|error| Error::Failed(error.to_string()))?;
                self.make_plates(task, &models, &method).await
            }
        }
    }

    /// The result goes into the job's record.
    async fn fix(&self, file: FileName, regrouping: Regrouping) -> Result<Results> {
        let report = self.agent.mend(&self.open_case(&file).await?, Wish::Asked(regrouping)).await?.report;
        if report.outputs.len() > 1 {
            // The host then offers each next plate.
            self.agent.notify(Notice::Fixed { file, result: FixedFile::new(report) }).await;
        }
        Ok(Results::default())
    }

    /// A search first settles for what it has. Asked again, and for a mend, the task ends at once.
    pub fn stop(&self, id: u32) -> Result<()> {
        let task = self.tasks.find(id)?;
        if task.is_stopping.replace(true) || task.file.is_some() { &task.abort } else { &task.stop }.notify_one();
        Ok(())
    }

    /// One of a task's files, or without a name the page that shows them.
    pub fn result(&self, id: u32, name: Option<&str>) -> Result<File> {
        let task = self.tasks.find(id)?;
        let path = match (&*task.outcome.borrow(), name) {
            (Some(Ok(_)), None) => task.folder.path().join(PICTURE),
            (Some(Ok(results)), Some(name)) if results.files.iter().any(|own| own == name) => {
                task.folder.path().join(OUTPUT).join(name)
            }
            _ => return Err(Error::Missing("the task has made no such file".to_owned())),
        };
        Ok(File::open(path)?)
    }
}
