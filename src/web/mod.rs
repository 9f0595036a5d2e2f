//! The web page: HTTP in front of the agent's [`Desk`], on the agent's own thread.

mod api;
mod assets;
mod origin;
mod reply;
mod sessions;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tracing::{info, warn};

use self::origin::Names;
use self::reply::{Rejection, Reply};
use self::sessions::Sessions;
use crate::agent::access::Access;
use crate::agent::desk::Desk;
use crate::agent::{Error, Result};

/// Further connections wait in the kernel, and cost the agent nothing.
const MAX_CONNECTIONS: usize = 48;
/// For a request's headers, and so also for an idle connection.
const HEADER_LIMIT: Duration = Duration::from_secs(10);
const MAX_BUFFER_BYTES: usize = 64 << 10;
const RETRY: Duration = Duration::from_secs(30);

struct Site {
    desk: Rc<Desk>,
    names: Names,
    sessions: Sessions,
}

/// Serves the page, or fails if its address is taken.
pub async fn serve(desk: Desk) -> Result<Infallible> {
    let listener = bind(&desk).await?;
    accept(desk, listener).await
}

/// The same for an agent that guards a printer, which goes on whatever becomes of its page.
pub async fn serve_beside_the_gate(desk: Desk) -> Result<Infallible> {
    let mut listener = bind(&desk).await.inspect_err(|error| warn!("{error}"));
    while listener.is_err() {
        tokio::time::sleep(RETRY).await;
        listener = bind(&desk).await;
    }
    let Err(error) = accept(desk, listener?).await;
    warn!("there is no page: {error}");
    std::future::pending().await
}

async fn bind(desk: &Desk) -> Result<TcpListener> {
    let address = desk.config().page_address().ok_or_else(|| Error::Failed("the config has no [web]".to_owned()))?;
    TcpListener::bind(address)
        .await
        .map_err(|error| Error::Failed(format!("the page cannot listen on {address}: {error}. Give it another port")))
}

async fn accept(desk: Desk, listener: TcpListener) -> Result<Infallible> {
    let (address, config) = (listener.local_addr()?, desk.config());
    let (names, sessions) = (Names::new(config), Sessions::new(Access::new(config)?, address.port()));
    let (site, room) =
        (Rc::new(Site { desk: Rc::new(desk), names, sessions }), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
    info!("the page is at http://{address}/");
    loop {
        let place = Arc::clone(&room).acquire_owned().await;
        let Ok((stream, peer)) = listener.accept().await else {
            // It may be out of file descriptors.
            tokio::time::sleep(Duration::from_secs(1)).await;
            continue;
        };
        let site = Rc::clone(&site);
        tokio::task::spawn_local(async move {
            let service = service_fn(|request| site.answer(request, peer));
            let mut http = http1::Builder::new();
            http.timer(TokioTimer::new()).header_read_timeout(HEADER_LIMIT).max_buf_size(MAX_BUFFER_BYTES);
            // A browser that goes away is no fault.
            let _ = http.serve_connection(TokioIo::new(stream), service).await;
            drop(place);
        });
    }
}

impl Site {
    async fn answer(&self, request: Request<Incoming>, peer: SocketAddr) -> std::result::Result<Reply, Infallible> {
        let host = self.names.of(request.headers());
        let reply = match &host {
            Ok(_) => self.route(request, peer).await,
            Err(rejection) => Err(rejection.clone()),
        };
        Ok(reply::guarded(reply.unwrap_or_else(Rejection::into_reply), host.ok().as_deref()))
    }

    async fn route(&self, request: Request<Incoming>, peer: SocketAddr) -> reply::Answer {
        if !request.uri().path().starts_with("/api/") {
            return assets::get(&request);
        }
        origin::only_own_script(request.headers())?;
        let visitor = origin::visitor(request.headers(), peer.ip())?;
        if request.uri().path() == "/api/login" {
            return self.sessions.log_in(visitor, &api::json_body(request).await?).await;
        }
        self.sessions.admit(visitor, request.headers()).await?;
        api::answer(&self.desk, request).await
    }
}
