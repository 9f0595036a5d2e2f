//! Small tools for taking turns on one thread.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::time::Duration;

use tokio::sync::Notify;
use tracing::{info, warn};

use super::Error;

/// A lock for each key.
#[derive(Default)]
pub struct Locks {
    held: RefCell<HashSet<String>>,
    released: Notify,
}

pub struct Lock<'a> {
    locks: &'a Locks,
    key: &'a str,
}

impl Locks {
    pub async fn take<'a>(&'a self, key: &'a str) -> Lock<'a> {
        while !self.held.borrow_mut().insert(key.to_owned()) {
            self.released.notified().await;
        }
        Lock { locks: self, key }
    }
}

impl Drop for Lock<'_> {
    fn drop(&mut self) {
        self.locks.held.borrow_mut().remove(self.key);
        self.locks.released.notify_waiters();
    }
}

/// Paces attempts at something that may stay away for days, and logs each fault once.
pub struct Retry {
    subject: String,
    failures: Cell<u32>,
    logged: RefCell<String>,
}

impl Retry {
    pub fn new(subject: impl Into<String>) -> Self {
        Self { subject: subject.into(), failures: Cell::new(0), logged: RefCell::default() }
    }

    pub fn reset(&self) {
        self.failures.set(0);
        self.logged.take();
    }

    pub fn connected(&self) {
        info!("connected to {}", self.subject);
        self.reset();
    }

    /// Waits from a quarter of a second up to two, which is well within the plugins' patience.
    pub async fn after(&self, error: &Error) {
        let message = error.to_string();
        if self.logged.replace(message.clone()) != message {
            warn!("waiting for {}: {message}", self.subject);
        }
        let failures = self.failures.replace((self.failures.get() + 1).min(3));
        tokio::time::sleep(Duration::from_millis(250 << failures)).await;
    }

    /// Waits longer the more time was `wasted`, so that a fault after a long solve does not keep a core busy.
    pub async fn after_work(&self, error: &Error, wasted: Duration, new_work: &Notify) {
        self.after(error).await;
        let _ = tokio::time::timeout((4 * wasted).min(Duration::from_secs(600)), new_work.notified()).await;
    }
}
