//! What the hosts' HTTP interfaces have in common.

use std::path::Path;
use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::{HeaderMap, HeaderValue};
use reqwest::{Client, ClientBuilder, Method, RequestBuilder, Response, StatusCode, multipart};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use tokio::io::AsyncWriteExt;
use url::Url;

use crate::agent::error::root_cause;
use crate::agent::lenient::Attempt;
use crate::agent::name::{FileName, clip};
use crate::agent::{Error, Result};
use crate::config::{HttpUrl, Secret};

const MAX_JSON_BYTES: usize = 16 << 20;
pub const MAX_FILE_BYTES: u64 = 4 << 30;
const JSON_LIMIT: Duration = Duration::from_secs(60);
/// A host answers an upload only when it has gone through the file.
const UPLOAD_LIMIT: Duration = Duration::from_secs(1800);
/// For the next bytes of a download.
const STALL_LIMIT: Duration = Duration::from_secs(60);
const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

/// A client that follows no redirect. Without `tls` it spares loading the system's authorities, which may be absent.
pub fn client(tls: bool) -> ClientBuilder {
    let builder =
        Client::builder().redirect(reqwest::redirect::Policy::none()).connect_timeout(Duration::from_secs(10));
    let builder = builder.user_agent(concat!("seqguard/", env!("CARGO_PKG_VERSION"))).no_proxy();
    if tls { builder } else { builder.tls_certs_only([]) }
}

/// `name` as part of a URL.
pub fn escaped(name: &FileName) -> String {
    utf8_percent_encode(name.as_str(), IN_PATH).to_string()
}

/// It leaves out the URL, which may hold a login or a token.
pub fn network_fault(error: reqwest::Error) -> String {
    root_cause(&error.without_url())
}

/// Streams a body to a file. `fault` makes the error for a connection that breaks.
pub async fn save(mut response: Response, to: &Path, fault: impl Fn(String) -> Error) -> Result<()> {
    let (mut file, mut bytes) = (tokio::fs::File::create(to).await?, 0);
    let stalled = |_| fault("the download stalled".to_owned());
    while let Some(chunk) = tokio::time::timeout(STALL_LIMIT, response.chunk())
        .await
        .map_err(stalled)?
        .map_err(|error| fault(network_fault(error)))?
    {
        bytes += chunk.len() as u64;
        if bytes > MAX_FILE_BYTES {
            return Err(Error::Failed(format!("the file is over the limit of {} GB", MAX_FILE_BYTES >> 30)));
        }
        file.write_all(&chunk).await?;
    }
    Ok(file.flush().await?)
}

/// The body of an answer that is not a success.
#[derive(Default, Deserialize)]
struct Complaint {
    error: Option<Detail>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Detail {
    Moonraker { message: String },
    OctoPrint(String),
}

/// A host's HTTP interface. An answer that is empty, or is JSON of another shape than expected, reads as the default.
pub struct Api {
    host: &'static str,
    pub base: HttpUrl,
    client: Client,
}

impl Api {
    pub fn new(host: &'static str, base: &HttpUrl, key: Option<&Secret>) -> Result<Self> {
        let mut headers = HeaderMap::new();
        if let Some(key) = key.filter(|key| !key.reveal().is_empty()) {
            let unusable = |_| Error::Failed(format!("the `api_key` for {host} is not a key"));
            let mut value = HeaderValue::from_str(key.reveal()).map_err(unusable)?;
            value.set_sensitive(true);
            headers.insert("X-Api-Key", value);
        }
        let client = client(base.url().scheme() == "https").default_headers(headers).build();
        Ok(Self { host, base: base.clone(), client: client.map_err(|error| Error::Failed(network_fault(error)))? })
    }

    /// `path` is escaped already, and relative.
    pub fn url(&self, path: &str) -> Url {
        let mut url = self.base.url().clone();
        url.set_path(&format!("{}{path}", url.path()));
        url
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, self.url(path))
    }

    /// Whether the host runs on this machine.
    pub fn is_local(&self) -> bool {
        match self.base.url().host() {
            Some(url::Host::Ipv4(address)) => address.is_loopback(),
            Some(url::Host::Ipv6(address)) => address.is_loopback(),
            other => other == Some(url::Host::Domain("localhost")),
        }
    }

    pub fn unreachable(&self, cause: String) -> Error {
        Error::Unavailable(format!("cannot reach {} at {}: {cause}", self.host, self.base))
    }

    pub fn unauthorized(&self) -> Error {
        let (host, table) = (self.host, self.host.to_lowercase());
        Error::Unavailable(format!("{host} does not let the agent in: set a valid `api_key` in [{table}]"))
    }

    async fn send(&self, request: RequestBuilder, limit: Duration) -> Result<Response> {
        let request = request.build().map_err(|error| Error::Failed(network_fault(error)))?;
        let reading = request.method() == Method::GET;
        let response = tokio::time::timeout(limit, self.client.execute(request)).await;
        let response = response.map_err(|_| self.unreachable("no answer in time".to_owned()))?;
        let response = response.map_err(|error| self.unreachable(network_fault(error)))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let Complaint { error } = self.body(response).await.unwrap_or_default();
        let detail = match &error {
            Some(Detail::Moonraker { message } | Detail::OctoPrint(message)) => Some(message.as_str()),
            None => status.canonical_reason(),
        };
        let message = format!("{} answers {}: {}", self.host, status.as_u16(), clip(detail.unwrap_or_default(), 300));
        Err(match status.as_u16() {
            401 => self.unauthorized(),
            // Moonraker says this about a file that is in use, and OctoPrint about a bad key.
            403 if matches!(error, Some(Detail::OctoPrint(_))) => self.unauthorized(),
            404 => Error::Missing(message),
            // A host that fails to read something will again; one that fails to write may have a full disk.
            500 if reading => Error::Failed(message),
            500.. => Error::Unavailable(message),
            _ => Error::Failed(message),
        })
    }

    async fn body<T: DeserializeOwned + Default>(&self, mut response: Response) -> Result<T> {
        let mut bytes = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(|error| self.unreachable(network_fault(error)))? {
            bytes.extend_from_slice(&chunk);
            if bytes.len() > MAX_JSON_BYTES {
                return Err(Error::Failed(format!("{} answers with over {} MB", self.host, MAX_JSON_BYTES >> 20)));
            }
        }
        if bytes.is_empty() {
            return Ok(T::default());
        }
        let no_json = |_| self.unreachable("what answers there sends no JSON".to_owned());
        let Attempt(answer) = serde_json::from_slice(&bytes).map_err(no_json)?;
        Ok(answer.unwrap_or_default())
    }

    pub async fn json<T: DeserializeOwned + Default>(&self, request: RequestBuilder) -> Result<T> {
        self.body(self.send(request.timeout(JSON_LIMIT), JSON_LIMIT).await?).await
    }

    /// For a request that the host may well turn down: its answer, or else its status.
    pub async fn attempt<T: DeserializeOwned + Default>(
        &self,
        request: RequestBuilder,
    ) -> Result<std::result::Result<T, StatusCode>> {
        let response = request.timeout(JSON_LIMIT).send().await;
        let response = response.map_err(|error| self.unreachable(network_fault(error)))?;
        match response.status() {
            status if status.is_success() => self.body(response).await.map(Ok),
            status if status.is_client_error() => Ok(Err(status)),
            status => Err(self.unreachable(format!("it answers {status}"))),
        }
    }

    pub async fn delete(&self, path: &str) -> Result<()> {
        self.json::<IgnoredAny>(self.request(Method::DELETE, path)).await.map(drop)
    }

    pub async fn get<T: DeserializeOwned + Default>(&self, path: &str) -> Result<T> {
        self.json(self.request(Method::GET, path)).await
    }

    pub async fn post<T: DeserializeOwned + Default>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.json(self.request(Method::POST, path).json(body)).await
    }

    /// A POST whose answer says nothing.
    pub async fn command(&self, path: &str, body: &impl Serialize) -> Result<()> {
        self.post::<IgnoredAny>(path, body).await.map(drop)
    }

    /// Saves the file `name`, which is served at `path`.
    pub async fn download(&self, name: &FileName, path: &str, to: &Path) -> Result<()> {
        match self.send(self.request(Method::GET, path), STALL_LIMIT).await {
            Ok(response) => save(response, to, |cause| self.unreachable(cause)).await,
            Err(Error::Missing(_)) => Err(Error::Missing(format!("{} has no file {name}", self.host))),
            Err(error) => Err(error),
        }
    }

    /// Both hosts take the same form. The file follows the headers after `pause`.
    pub async fn upload<T: DeserializeOwned + Default>(
        &self,
        path: &str,
        name: &FileName,
        from: &Path,
        pause: Duration,
    ) -> Result<T> {
        let folder = name.folder().to_owned();
        let length = folder.len() as u64;
        let late = futures_util::stream::once(async move {
            tokio::time::sleep(pause).await;
            std::io::Result::Ok(folder)
        });
        let folder = multipart::Part::stream_with_length(reqwest::Body::wrap_stream(late), length);
        let file = multipart::Part::file(from).await?.file_name(name.leaf().to_owned());
        let form = multipart::Form::new().part("path", folder).part("file", file);
        let request = self.request(Method::POST, path).multipart(form).timeout(UPLOAD_LIMIT);
        self.body(self.send(request, UPLOAD_LIMIT).await?).await
    }
}
