//! Responses, and the headers that each of them has.

use std::io;

use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full, StreamBody};
use hyper::body::{Bytes, Frame};
use hyper::header::{CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HeaderValue};
use hyper::{Response, StatusCode};
use serde::Serialize;
use tokio::io::AsyncReadExt;

use crate::agent::Error;

const CHUNK_BYTES: usize = 32 << 10;
/// The page loads nothing but its own files, and no text can become a script.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
                      connect-src 'self'; base-uri 'none'; form-action 'none'";

pub type Reply = Response<UnsyncBoxBody<Bytes, io::Error>>;
pub type Answer = Result<Reply, Rejection>;

#[derive(Clone, Serialize)]
pub struct Rejection {
    #[serde(skip)]
    pub status: StatusCode,
    pub error: String,
    /// How to log in, if that would help.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub login: Option<&'static str>,
}

impl Rejection {
    pub fn new(status: StatusCode, error: impl Into<String>) -> Self {
        Self { status, error: error.into(), login: None }
    }

    pub fn internal(error: impl ToString) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
    }

    pub fn bad_request(error: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error.to_string())
    }

    pub fn not_found() -> Self {
        Self::new(StatusCode::NOT_FOUND, "There is no such page.")
    }

    pub fn into_reply(self) -> Reply {
        let mut reply = whole("application/json", serde_json::to_vec(&self).unwrap_or_default());
        *reply.status_mut() = self.status;
        reply
    }
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
            Error::Missing(_) => StatusCode::NOT_FOUND,
            Error::Failed(_) => StatusCode::UNPROCESSABLE_ENTITY,
        };
        Self::new(status, error.to_string())
    }
}

pub fn whole(kind: &'static str, content: impl Into<Bytes>) -> Reply {
    let mut reply = Response::new(Full::new(content.into()).map_err(|never| match never {}).boxed_unsync());
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    reply
}

pub fn json(value: &impl Serialize) -> Answer {
    Ok(whole("application/json", serde_json::to_vec(value).map_err(Rejection::internal)?))
}

/// As bytes that no browser shows or runs, and never all in memory.
pub fn file(file: std::fs::File) -> Answer {
    let length = file.metadata().map_err(Rejection::internal)?.len();
    let chunks = futures_util::stream::try_unfold(tokio::fs::File::from_std(file), async |mut file| {
        let mut chunk = Vec::with_capacity(CHUNK_BYTES);
        let read = file.read_buf(&mut chunk).await?;
        Ok((read > 0).then(|| (Frame::data(Bytes::from(chunk)), file)))
    });
    let mut reply = Response::new(StreamBody::new(chunks).boxed_unsync());
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/octet-stream"));
    reply.headers_mut().insert(CONTENT_LENGTH, length.into());
    Ok(reply)
}

/// Only pages of the same `host`, such as OctoPrint's, may show it in a frame.
pub fn guarded(mut reply: Reply, host: Option<&str>) -> Reply {
    let framers = host.map_or("'none'".to_owned(), |host| format!("'self' {host}:*"));
    let headers = reply.headers_mut();
    let policy = HeaderValue::try_from(format!("{POLICY}; frame-ancestors {framers}"));
    headers.insert(CONTENT_SECURITY_POLICY, policy.unwrap_or(HeaderValue::from_static("default-src 'none'")));
    for (name, value) in [("x-content-type-options", "nosniff"), ("cache-control", "no-store")] {
        headers.insert(name, HeaderValue::from_static(value));
    }
    reply
}
