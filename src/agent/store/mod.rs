//! The SQLite store: cached results, a few facts, and the jobs that came by MQTT.

mod jobs;

use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OptionalExtension};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracing::warn;

pub use self::jobs::{Admission, Answer, Job, NewJob, Stage};
use super::name::FileName;
use super::{Error, Result, digest};

/// SQLite's `user_version`. A change to the tables or to the JSON in them needs the next number and a migration.
const FORMAT: i32 = 1;
const MAX_RESULTS: u32 = 2000;
const MAX_RESULT_BYTES: usize = 256 << 10;
const MAX_PLACED: u32 = 10_000;

const TABLES: &str = "
    CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE results (key TEXT NOT NULL UNIQUE, value TEXT NOT NULL);
    CREATE TABLE placed (key TEXT NOT NULL UNIQUE);
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        prints INTEGER NOT NULL,
        stage TEXT NOT NULL,
        ticket TEXT NOT NULL,
        session TEXT,
        revision INTEGER NOT NULL DEFAULT 1,
        published INTEGER NOT NULL DEFAULT 0,
        answer TEXT NOT NULL,
        request TEXT NOT NULL,
        content BLOB
    );
    CREATE INDEX open_jobs ON jobs (number) WHERE stage != 'finished';
    CREATE INDEX unpublished_jobs ON jobs (number) WHERE published < revision;
    CREATE INDEX jobs_by_kind ON jobs (prints, number);
";

pub struct Store {
    connection: Arc<Mutex<Connection>>,
    /// Whether this run has created it.
    pub is_new: bool,
}

impl Store {
    /// Opens or creates the store, and keeps every other process out of it.
    pub fn open(path: &Path) -> Result<Self> {
        let fault = |message: String| Error::Failed(format!("{}: {message}", path.display()));
        let is_new = !path.exists();
        let private = std::fs::File::options().append(true).create(true).mode(0o600).open(path);
        drop(private.map_err(|error| fault(format!("cannot open the agent's store: {error}")))?);
        let (connection, format) = connect(path).map_err(|error| {
            fault(match error.sqlite_error_code() {
                Some(ErrorCode::DatabaseBusy) => "another agent is using it. Give each its own `state_dir`.".to_owned(),
                Some(ErrorCode::NotADatabase | ErrorCode::DatabaseCorrupt) => {
                    "the store is damaged. Move it aside to start anew, without the record of MQTT jobs.".to_owned()
                }
                _ => format!("cannot open the agent's store: {error}"),
            })
        })?;
        if format != FORMAT {
            return Err(fault(format!("the store has format {format} and this seqguard reads {FORMAT}: upgrade it")));
        }
        Ok(Self { connection: Arc::new(Mutex::new(connection)), is_new })
    }

    #[cfg(test)]
    fn in_memory() -> Self {
        Self { connection: Arc::new(Mutex::new(connect(Path::new(":memory:")).unwrap().0)), is_new: true }
    }

    /// Runs `work` off the agent's thread, since a write to an SD card can take seconds.
    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        let connection = Arc::clone(&self.connection);
        let run = move || work(&mut connection.lock().unwrap_or_else(PoisonError::into_inner));
        Ok(tokio::task::spawn_blocking(run).await??)
    }

    async fn json<T: DeserializeOwned>(&self, query: &'static str, key: String) -> Result<Option<T>> {
        let text = self.with(move |db| db.query_row(query, [key], |row| row.get::<_, String>(0)).optional()).await?;
        Ok(text.map(|text| serde_json::from_str(&text)).transpose()?)
    }

    pub async fn fact<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.json("SELECT value FROM facts WHERE key = ?", key.to_owned()).await
    }

    pub async fn set_fact(&self, key: &str, value: &impl Serialize) -> Result<()> {
        let (key, value) = (key.to_owned(), serde_json::to_string(value)?);
        self.with(move |db| db.execute("REPLACE INTO facts VALUES (?, ?)", (key, value)).map(drop)).await
    }

    pub async fn forget_fact(&self, key: &str) -> Result<()> {
        let key = key.to_owned();
        self.with(move |db| db.execute("DELETE FROM facts WHERE key = ?", [key]).map(drop)).await
    }

    /// The rest of each fact's key that begins with `prefix`.
    pub async fn facts_under(&self, prefix: &'static str) -> Result<Vec<String>> {
        let query = "SELECT substr(key, length(?1) + 1) FROM facts WHERE substr(key, 1, length(?1)) = ?1";
        self.with(move |db| db.prepare(query)?.query_map([prefix], |row| row.get(0))?.collect()).await
    }

    /// A cached result. One that cannot be read is worked out again.
    pub async fn recall<T: DeserializeOwned>(&self, key: String) -> Option<T> {
        self.json("SELECT value FROM results WHERE key = ?", key).await.ok()?
    }

    /// Caches a result, if there is room.
    pub async fn remember(&self, key: String, result: &impl Serialize) {
        let Some(value) = serde_json::to_string(result).ok().filter(|value| value.len() <= MAX_RESULT_BYTES) else {
            return;
        };
        let insert = move |db: &mut Connection| {
            db.execute("REPLACE INTO results VALUES (?, ?)", (key, value))?;
            db.execute("DELETE FROM results WHERE rowid <= last_insert_rowid() - ?", [MAX_RESULTS])
        };
        if let Err(error) = self.with(insert).await {
            warn!("cannot cache a result: {error}");
        }
    }

    /// Notes that a file with this name and content is of the agent's making, and so may be replaced.
    pub async fn note_placed(&self, name: &FileName, sha256: &str) -> Result<()> {
        let key = digest::key(&[name.as_str(), sha256]);
        self.with(move |db| {
            db.execute("REPLACE INTO placed VALUES (?)", [key])?;
            db.execute("DELETE FROM placed WHERE rowid <= last_insert_rowid() - ?", [MAX_PLACED]).map(drop)
        })
        .await
    }

    pub async fn was_placed(&self, name: &FileName, sha256: &str) -> Result<bool> {
        let key = digest::key(&[name.as_str(), sha256]);
        self.with(move |db| db.prepare("SELECT 1 FROM placed WHERE key = ?")?.exists([key])).await
    }
}

/// The connection and the format found. With an exclusive lock SQLite needs no new space to open a full disk's store.
fn connect(path: &Path) -> rusqlite::Result<(Connection, i32)> {
    let db = Connection::open(path)?;
    db.busy_timeout(Duration::from_secs(2))?;
    db.execute_batch(
        "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
         PRAGMA cache_size = -512; PRAGMA journal_size_limit = 4194304; PRAGMA temp_store = MEMORY;",
    )?;
    let format = db.query_row("PRAGMA user_version", [], |row| row.get(0))?;
    if format != 0 {
        return Ok((db, format));
    }
    db.execute_batch(&format!("BEGIN; {TABLES} PRAGMA user_version = {FORMAT}; COMMIT;"))?;
    Ok((db, FORMAT))
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::agent::mend::Solution;
    use crate::agent::reports::ArrangedFiles;
    use crate::agent::verdict::CachedVerdict;
    use crate::report::fix::FixReport;

    fn complaint(path: &Path) -> String {
        Store::open(path).err().expect("it opened").to_string()
    }

    #[test]
    fn a_store_that_is_in_use_newer_or_damaged_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("seqguard.db");
        drop(Store::open(&path).unwrap());
        let first = Store::open(&path).unwrap();
        assert!(complaint(&path).contains("another agent"));
        drop(first);
        Connection::open(&path).unwrap().pragma_update(None, "user_version", FORMAT + 1).unwrap();
        assert!(complaint(&path).contains("upgrade"));
        std::fs::write(&path, [7; 4096]).unwrap();
        assert!(complaint(&path).contains("damaged"));
        assert_eq!(std::fs::read(&path).unwrap(), [7; 4096]);
    }

    /// The fixture holds rows of `results` as release 0.1.0 wrote them.
    #[test]
    fn every_kind_of_cached_result_of_format_1_reads_whole() {
        fn is_whole<T: Serialize + DeserializeOwned>(row: &str) -> bool {
            let stored: Value = serde_json::from_str(row).unwrap();
            serde_json::from_str::<T>(row).is_ok_and(|read| serde_json::to_value(read).unwrap() == stored)
        }
        let kinds = [is_whole::<CachedVerdict>, is_whole::<Solution<FixReport>>, is_whole::<Solution<ArrangedFiles>>];
        for row in include_str!("../../../tests/fixtures/store-1/results.jsonl").lines() {
            assert!(kinds.iter().any(|is_whole| is_whole(row)), "{row}");
        }
    }

    #[tokio::test]
    async fn the_cache_forgets_its_oldest_results() {
        let store = Store::in_memory();
        for number in 0..=MAX_RESULTS {
            store.remember(number.to_string(), &number).await;
        }
        assert_eq!(store.recall::<u32>("0".to_owned()).await, None);
        assert_eq!(store.recall::<u32>("1".to_owned()).await, Some(1));
    }
}
