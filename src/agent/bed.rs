//! Whether the bed is clear: it is not from the start of any print until someone says so.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};
use tracing::info;

use super::protocol::Activity;
use super::store::Store;
use super::{Agent, Error, Result};

const KEY: &str = "bed";

/// Prints are known by the tokens that the host's plugin gives them.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Record {
    last_print: Option<String>,
    cleared_after: Option<String>,
}

/// Kept in memory too, so that a print counts even when the disk is full.
pub struct Bed {
    now: RefCell<Record>,
    stored: RefCell<Record>,
}

impl Bed {
    pub async fn load(store: &Store) -> Result<Self> {
        let record: Record = store.fact(KEY).await?.unwrap_or_default();
        Ok(Self { now: RefCell::new(record.clone()), stored: RefCell::new(record) })
    }

    pub fn is_clear(&self) -> bool {
        let now = self.now.borrow();
        now.last_print == now.cleared_after
    }

    /// Takes note of the host's latest print. A host that has just restarted knows of none.
    pub async fn observe(&self, store: &Store, print: Option<&str>) -> Result<()> {
        if let Some(print) = print {
            self.now.borrow_mut().last_print = Some(print.to_owned());
        }
        self.save(store).await
    }

    async fn save(&self, store: &Store) -> Result<()> {
        let now = self.now.borrow().clone();
        if now != *self.stored.borrow() {
            store.set_fact(KEY, &now).await?;
            self.stored.replace(now);
        }
        Ok(())
    }
}

impl Agent {
    /// Takes someone's word that the bed is clear.
    pub(super) async fn confirm_bed(&self) -> Result<()> {
        let printer = self.host.printer().await?;
        if !matches!(printer.activity, Activity::Idle | Activity::Offline) {
            return Err(Error::Failed("the printer is busy: confirm when the print is over".to_owned()));
        }
        self.bed.observe(&self.store, printer.last_print.as_deref()).await?;
        self.bed.now.replace_with(|now| Record { cleared_after: now.last_print.clone(), ..now.clone() });
        info!("the bed is confirmed clear");
        self.printer_changed.notify_one();
        self.bed.save(&self.store).await
    }
}
