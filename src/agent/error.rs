//! What can go wrong, sorted by what to do about it.

use std::io;

pub type Result<T> = std::result::Result<T, Error>;

/// Each holds a message for the printer's owner, without secrets.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A server is down or the disk is full: the same call may work later.
    #[error("{0}")]
    Unavailable(String),
    /// There is no such file.
    #[error("{0}")]
    Missing(String),
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub(super) fn disk_full() -> Self {
        Self::Unavailable("the agent's disk is full: free some space".to_owned())
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::disk_full(),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(rusqlite::ErrorCode::DiskFull) => Self::disk_full(),
            _ => Self::Unavailable(format!("the agent's store fails: {error}")),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Failed(format!("unexpected JSON: {error}"))
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Failed(error.to_string())
    }
}

/// The innermost cause, which for network errors is the one that says something.
pub fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
