//! The calls of the page's script, from a visitor who has been admitted. They are not a stable interface.

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use http_body_util::{BodyExt, Limited};
use hyper::body::{Body, Incoming};
use hyper::{Method, Request, StatusCode};
use serde::de::DeserializeOwned;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::reply::{Answer, Rejection, file, json};
use crate::agent::desk::Desk;
use crate::agent::{self, Error, FileName};
use crate::setup::init;

const MAX_JSON_BYTES: usize = 64 << 10;
/// For a whole JSON body, and for the next bytes of an upload.
const STALL_LIMIT: Duration = Duration::from_secs(20);

struct Query(HashMap<String, String>);

impl Query {
    fn get(&self, key: &str) -> Result<&str, Rejection> {
        self.0.get(key).map(String::as_str).ok_or_else(|| Rejection::bad_request(format!("`{key}` is missing")))
    }

    fn file(&self) -> Result<FileName, Rejection> {
        Ok(self.get("file")?.to_owned().try_into()?)
    }

    fn task(&self) -> Result<u32, Rejection> {
        self.get("task")?.parse().map_err(Rejection::bad_request)
    }
}

pub async fn answer(desk: &Rc<Desk>, request: Request<Incoming>) -> Answer {
    let (method, uri) = (request.method().clone(), request.uri().clone());
    let query = Query(url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()).into_owned().collect());
    match (method, uri.path().trim_start_matches("/api/")) {
        (Method::GET, "overview") => json(&desk.overview().await),
        (Method::GET, "jobs") => json(&desk.jobs().await?),
        (Method::GET, "job") => json(&desk.job(&query.file()?).await?),
        (Method::GET, "picture") => file(desk.picture(&query.file()?).await?),
        (Method::GET, "download") => file(desk.download(&query.file()?).await?),
        (Method::POST, "print") => json(&desk.print(&query.file()?).await?),
        (Method::POST, "queue") => json(&desk.enqueue(&query.file()?).await?),
        (Method::POST, "delete") => json(&desk.delete(&query.file()?).await?),
        (Method::POST, "upload") => upload(desk, &query.file()?, request.into_body()).await,
        (Method::POST, "remove") => {
            desk.remove_model(&query.file()?);
            json(&())
        }
        (Method::POST, "task") => json(&desk.begin(json_body(request).await?)?),
        (Method::POST, "stop") => json(&desk.stop(query.task()?)?),
        (Method::GET, "result") => file(desk.result(query.task()?, query.get("name").ok())?),
        (Method::GET, "doctor") => json(&desk.doctor().await?),
        (Method::POST, "measure") => json(&init::fill_form(&json_body(request).await?)),
        _ => Err(Rejection::not_found()),
    }
}

pub async fn json_body<T: DeserializeOwned>(request: Request<Incoming>) -> Result<T, Rejection> {
    let body = timeout(STALL_LIMIT, Limited::new(request.into_body(), MAX_JSON_BYTES).collect()).await;
    let body = body.map_err(Rejection::bad_request)?.map_err(Rejection::bad_request)?;
    serde_json::from_slice(&body.to_bytes()).map_err(Rejection::bad_request)
}

/// An upload says its length beforehand, and hyper holds it to that.
async fn upload(desk: &Desk, name: &FileName, body: Incoming) -> Answer {
    let limit = desk.max_upload_mb();
    match body.size_hint().exact() {
        None => Err(Rejection::new(StatusCode::LENGTH_REQUIRED, "An upload needs a Content-Length.")),
        Some(bytes) if bytes > u64::from(limit) << 20 => {
            let message = format!("{name} is over the limit of {limit} MB, which is `max_upload_mb` under [web].");
            Err(Rejection::new(StatusCode::PAYLOAD_TOO_LARGE, message))
        }
        Some(_) => json(&desk.receive(name, async |path| save(body, path).await).await?),
    }
}

async fn save(mut body: Incoming, path: &Path) -> agent::Result<()> {
    let broken = || Error::Failed("the upload broke off: try again".to_owned());
    let mut file = tokio::fs::File::create(path).await?;
    while let Some(frame) = timeout(STALL_LIMIT, body.frame()).await.map_err(|_| broken())? {
        if let Some(bytes) = frame.map_err(|_| broken())?.data_ref() {
            file.write_all(bytes).await?;
        }
    }
    Ok(file.flush().await?)
}
