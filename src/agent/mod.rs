//! The agent: all that is async.
//!
//! One thread runs a few loops that share an [`Agent`]. Whatever reads a job or solves anything is a child process.

pub mod access;
mod bed;
pub mod desk;
mod digest;
mod error;
mod gate;
mod host;
mod layout;
mod lenient;
mod macros;
mod mend;
mod models;
mod mqtt;
mod name;
mod pack;
pub mod probe;
mod protocol;
mod records;
mod reports;
mod splice;
mod split;
mod store;
mod transfer;
mod turns;
mod uploads;
mod verdict;
mod worker;
mod workspace;

use std::cell::Cell;
use std::convert::Infallible;
use std::rc::Rc;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Notify;
use tracing::info;

use self::desk::Desk;
pub use self::error::{Error, Result};
use self::host::Event;
pub use self::name::FileName;
pub use self::workspace::state_home;
use crate::config::Config;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What the loops share.
struct Agent {
    config: Config,
    host: Box<dyn host::Host>,
    store: store::Store,
    workspace: workspace::Workspace,
    workers: worker::Workers,
    /// Keeps two loops from working out the same result at the same time.
    locks: turns::Locks,
    bed: bed::Bed,
    /// Wakes the print queue: the printer, the bed or the queue itself has changed.
    printer_changed: Notify,
    /// Rises whenever the host's files or their records have changed, so that the page knows when to look again.
    changes: Cell<u64>,
}

impl Agent {
    fn note_change(&self) {
        self.changes.set(self.changes.get() + 1);
    }
}

/// Runs the agent until it gets SIGTERM or SIGINT. With a `[web]` table, `page` runs beside it.
pub fn run(config: Config, page: impl AsyncFnOnce(Desk) -> Result<Infallible>) -> Result<()> {
    tokio::task::LocalSet::new().block_on(&runtime()?, serve(config, page))
}

fn runtime() -> Result<tokio::runtime::Runtime> {
    // An error only says that it is installed already.
    let _ = cryptography().install_default();
    // The page's long reads take turns, and so leave most of these threads to the gate.
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().max_blocking_threads(7).build()?)
}

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but is small and needs only a C compiler")]
fn cryptography() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

async fn serve(mut config: Config, page: impl AsyncFnOnce(Desk) -> Result<Infallible>) -> Result<()> {
    config.path = std::path::absolute(&config.path)?;
    let workspace = workspace::Workspace::create(&config)?;
    let store = store::Store::open(&workspace.store())?;
    // Only now is it certain that no other agent works here.
    workspace.sweep();
    let agent = Rc::new(Agent {
        host: host::from_config(&config, &workspace)?,
        workers: worker::Workers::new(&config),
        bed: bed::Bed::load(&store).await?,
        locks: turns::Locks::default(),
        printer_changed: Notify::new(),
        changes: Cell::new(records::now() as u64 * 1000),
        config,
        store,
        workspace,
    });
    let mqtt = match &agent.config.mqtt {
        Some(table) => Some(mqtt::Service::new(&agent, table).await?),
        None => None,
    };
    let uploads = uploads::Uploads::new(&agent);
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    info!("seqguard {VERSION} guards {:?}; its state is in {}", agent.config.printer.name, agent.workspace);
    // Without systemd there is nobody to tell.
    let _ = sd_notify::notify(&[NotifyState::Ready]);
    let serve_mqtt = async {
        match &mqtt {
            Some(service) => service.run().await,
            None => std::future::pending().await,
        }
    };
    let serve_page = async {
        match agent.config.web {
            Some(_) => page(Desk::new(&agent)).await,
            None => std::future::pending().await,
        }
    };
    tokio::select! {
        Err(error) = serve_page => return Err(error),
        never = listen(&agent, &uploads) => match never {},
        never = uploads.run() => match never {},
        never = serve_mqtt => match never {},
        never = feed_watchdog() => match never {},
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    info!("stopping");
    Ok(())
}

/// Stays connected to the host and hands on what it says.
async fn listen(agent: &Rc<Agent>, uploads: &uploads::Uploads<'_>) -> Infallible {
    let gate = Rc::new(gate::Gate::new(agent));
    let retry = turns::Retry::new(agent.host.to_string());
    let handle = |event| match event {
        Event::Connected => {
            retry.connected();
            agent.note_change();
            uploads.catch_up();
            agent.printer_changed.notify_one();
        }
        Event::Request(request) => gate.receive(request),
        Event::Uploaded(name) => {
            agent.note_change();
            uploads.add(name);
        }
        Event::Removed(name) => {
            agent.note_change();
            uploads.remove(name);
        }
        Event::Strayed(name) => uploads.add_stray(name),
        Event::PrinterChanged => agent.printer_changed.notify_one(),
    };
    loop {
        let Err(error) = agent.host.listen(&handle).await;
        uploads.disconnected();
        agent.printer_changed.notify_one();
        retry.after(&error).await;
    }
}

async fn feed_watchdog() -> Infallible {
    let Some(limit) = sd_notify::watchdog_enabled() else { return std::future::pending().await };
    loop {
        let _ = sd_notify::notify(&[NotifyState::Watchdog]);
        tokio::time::sleep((limit / 3).max(Duration::from_millis(100))).await;
    }
}
