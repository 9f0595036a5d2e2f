//! The jobs that came by MQTT. Every change is on disk before anything acts on it.

use rusqlite::types::{FromSql, FromSqlError, FromSqlResult, ToSql, ToSqlOutput, ValueRef};
use rusqlite::{OptionalExtension, Row};

use super::{Result, Store};

const MAX_OPEN: u32 = 1000;
const MAX_OPEN_CONTENT_BYTES: i64 = 64 << 20;
/// How many finished jobs are remembered: of those that do not print, and of those that do.
const REMEMBERED: [u32; 2] = [2000, 100_000];

/// Who has a job next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Check,
    Solve,
    /// A print that waits for the printer.
    Ready,
    /// The gate has been told its verdict, so it may have printed.
    Started,
    Finished,
}

const STAGES: [(Stage, &str); 5] = [
    (Stage::Check, "check"),
    (Stage::Solve, "solve"),
    (Stage::Ready, "ready"),
    (Stage::Started, "started"),
    (Stage::Finished, "finished"),
];

impl ToSql for Stage {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        Ok(STAGES[*self as usize].1.into())
    }
}

impl FromSql for Stage {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        let name = value.as_str()?;
        STAGES.iter().find(|stage| stage.1 == name).map(|stage| stage.0).ok_or(FromSqlError::InvalidType)
    }
}

pub struct NewJob {
    pub id: String,
    pub prints: bool,
    pub stage: Stage,
    pub request: String,
    pub content: Option<Vec<u8>>,
    pub answer: String,
}

#[derive(Clone)]
pub struct Job {
    pub number: i64,
    pub id: String,
    pub stage: Stage,
    /// The name by which the host's plugin knows its print.
    pub ticket: String,
    /// The run of the plugin in which it started.
    pub session: Option<String>,
    pub request: String,
    pub answer: String,
}

const JOB: &str = "SELECT number, id, stage, ticket, session, request, answer FROM jobs";

fn job(row: &Row<'_>) -> rusqlite::Result<Job> {
    let (number, id, stage, ticket, session, request, answer) = row.try_into()?;
    Ok(Job { number, id, stage, ticket, session, request, answer })
}

/// One state of a job, as it is published.
pub struct Answer {
    pub id: String,
    pub revision: i64,
    pub payload: String,
}

const ANSWER: &str = "id, revision, answer";

fn answer(row: &Row<'_>) -> rusqlite::Result<Answer> {
    let (id, revision, payload) = row.try_into()?;
    Ok(Answer { id, revision, payload })
}

pub enum Admission {
    /// With the ids of the old jobs that were forgotten to make room.
    Accepted(Answer, Vec<String>),
    Full,
}

impl Store {
    /// Takes in a job whose id is not yet known.
    pub async fn admit(&self, new: NewJob) -> Result<Admission> {
        self.with(move |db| {
            let db = db.transaction()?;
            let load = "SELECT count(*), coalesce(sum(length(content)), 0) FROM jobs WHERE stage != 'finished'";
            let (open, bytes): (u32, i64) = db.query_row(load, [], |row| row.try_into())?;
            if open >= MAX_OPEN || (new.content.is_some() && bytes >= MAX_OPEN_CONTENT_BYTES) {
                return Ok(Admission::Full);
            }
            let ticket = format!("{:032x}", fastrand::u128(..));
            let accepted = db.query_row(
                &format!(
                    "INSERT INTO jobs (id, prints, stage, ticket, answer, request, content)
                     VALUES (?, ?, ?, ?, ?, ?, ?) RETURNING {ANSWER}"
                ),
                (new.id, new.prints, new.stage, ticket, new.answer, new.request, new.content),
                answer,
            )?;
            let forget = "DELETE FROM jobs WHERE prints = ?1 AND stage = 'finished' AND number <=
                (SELECT number FROM jobs WHERE prints = ?1 ORDER BY number DESC LIMIT 1 OFFSET ?2) RETURNING id";
            let kind = (new.prints, REMEMBERED[usize::from(new.prints)] + MAX_OPEN);
            let forgotten = db.prepare(forget)?.query_map(kind, |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
            db.commit()?;
            Ok(Admission::Accepted(accepted, forgotten))
        })
        .await
    }

    pub async fn job(&self, id: &str) -> Result<Option<Job>> {
        let id = id.to_owned();
        self.with(move |db| db.query_row(&format!("{JOB} WHERE id = ?"), [id], job).optional()).await
    }

    /// The first job at `stage` that came in after job number `after`.
    pub async fn next_job(&self, stage: Stage, after: i64) -> Result<Option<Job>> {
        let query = format!("{JOB} WHERE stage != 'finished' AND stage = ? AND number > ? ORDER BY number LIMIT 1");
        self.with(move |db| db.query_row(&query, (stage, after), job).optional()).await
    }

    /// The print whose turn it is, even if its check is not over yet.
    pub async fn next_print(&self) -> Result<Option<Job>> {
        let query = format!("{JOB} WHERE stage != 'finished' AND +prints ORDER BY stage != 'started', number");
        self.with(move |db| db.query_row(&query, [], job).optional()).await
    }

    /// The file that a job carried inline.
    pub async fn content(&self, number: i64) -> Result<Vec<u8>> {
        self.with(move |db| db.query_row("SELECT content FROM jobs WHERE number = ?", [number], |row| row.get(0))).await
    }

    pub async fn open_jobs(&self) -> Result<u32> {
        self.with(|db| db.query_row("SELECT count(*) FROM jobs WHERE stage != 'finished'", [], |row| row.get(0))).await
    }

    /// In the order of their arrival.
    pub async fn open_ids(&self) -> Result<Vec<String>> {
        let query = "SELECT id FROM jobs WHERE stage != 'finished' ORDER BY number";
        self.with(|db| db.prepare(query)?.query_map([], |row| row.get(0))?.collect()).await
    }

    /// Saves the stage, request and answer of `job`, unless someone else has moved it on from `from`.
    pub async fn update(&self, job: &Job, from: Stage) -> Result<Option<Answer>> {
        let query = format!(
            "UPDATE jobs SET stage = ?1, request = ?2, answer = ?3, revision = revision + 1,
                 content = iif(?1 = 'finished', NULL, content)
             WHERE number = ?4 AND stage = ?5 RETURNING {ANSWER}"
        );
        let values = (job.stage, job.request.clone(), job.answer.clone(), job.number, from);
        self.with(move |db| {
            // In a transaction, since a statement that returns rows would not report a failure to commit.
            let db = db.transaction()?;
            let updated = db.query_row(&query, values, answer).optional()?;
            db.commit().map(|()| updated)
        })
        .await
    }

    /// Notes that the print with `ticket` is about to start. False if it must not.
    pub async fn note_start(&self, ticket: String, session: String) -> Result<bool> {
        let query = "UPDATE jobs SET stage = 'started', session = ?2
            WHERE stage != 'finished' AND ticket = ?1 AND (stage = 'ready' OR stage = 'started' AND session = ?2)";
        self.with(move |db| Ok(db.execute(query, (ticket, session))? == 1)).await
    }

    /// The answers that the broker has not confirmed, after those of the `latest` jobs, which it may have lost.
    pub async fn unpublished(&self, latest: u32) -> Result<Vec<Answer>> {
        let query = format!(
            "SELECT {ANSWER} FROM jobs WHERE number IN (SELECT number FROM jobs WHERE published < revision
                 UNION SELECT * FROM (SELECT number FROM jobs ORDER BY number DESC LIMIT ?)) ORDER BY number"
        );
        self.with(move |db| db.prepare(&query)?.query_map([latest], answer)?.collect()).await
    }

    pub async fn note_published(&self, confirmed: Vec<(String, i64)>) -> Result<()> {
        self.with(move |db| {
            let db = db.transaction()?;
            for id_and_revision in confirmed {
                db.execute("UPDATE jobs SET published = max(published, ?2) WHERE id = ?1", id_and_revision)?;
            }
            db.commit()
        })
        .await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn admit(store: &Store, id: &str, prints: bool, stage: Stage) -> Admission {
        let (request, answer) = Default::default();
        store.admit(NewJob { id: id.to_owned(), prints, stage, request, content: None, answer }).await.unwrap()
    }

    #[tokio::test]
    async fn a_print_starts_in_one_session_only_and_not_after_it_is_withdrawn() {
        let store = Store::in_memory();
        for id in ["a", "b"] {
            admit(&store, id, true, Stage::Ready).await;
        }
        let (a, b) = (store.job("a").await.unwrap().unwrap(), store.job("b").await.unwrap().unwrap());
        for (session, allowed) in [("first", true), ("first", true), ("second", false)] {
            assert_eq!(store.note_start(a.ticket.clone(), session.to_owned()).await.unwrap(), allowed);
        }
        assert!(store.update(&Job { stage: Stage::Finished, ..a }, Stage::Ready).await.unwrap().is_none());
        assert!(store.update(&Job { stage: Stage::Finished, ..b.clone() }, Stage::Ready).await.unwrap().is_some());
        assert!(!store.note_start(b.ticket, "first".to_owned()).await.unwrap());
    }

    #[tokio::test]
    async fn the_queue_is_bounded_and_checks_do_not_push_out_the_record_of_a_print() {
        let store = Store::in_memory();
        admit(&store, "print", true, Stage::Finished).await;
        for number in 0..REMEMBERED[0] {
            admit(&store, &format!("old {number}"), false, Stage::Finished).await;
        }
        admit(&store, "one more", false, Stage::Finished).await;
        for number in 0..MAX_OPEN {
            assert!(matches!(admit(&store, &number.to_string(), false, Stage::Check).await, Admission::Accepted(..)));
        }
        assert!(matches!(admit(&store, "too many", false, Stage::Check).await, Admission::Full));
        assert!(store.job("old 0").await.unwrap().is_none() && store.job("old 1").await.unwrap().is_some());
        assert!(store.job("print").await.unwrap().is_some());
    }
}
