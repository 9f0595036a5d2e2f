//! Moonraker's job queue.

use reqwest::Method;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::wire::Reply;
use super::{Moonraker, quotable};
use crate::agent::host::{Call, JobQueue, QueuedJob};
use crate::agent::lenient;
use crate::agent::name::FileName;

const JOB: &str = "server/job_queue/job";

#[derive(Default, Deserialize)]
struct Status {
    #[serde(deserialize_with = "lenient::readable")]
    queued_jobs: Vec<QueuedJob>,
}

#[derive(Serialize)]
struct Addition<'a> {
    filenames: [&'a FileName; 1],
}

impl JobQueue for Moonraker {
    fn jobs(&self) -> Call<'_, Vec<QueuedJob>> {
        Box::pin(async { Ok(self.api.get::<Reply<Status>>("server/job_queue/status").await?.result.queued_jobs) })
    }

    fn add<'a>(&'a self, name: &'a FileName) -> Call<'a, ()> {
        Box::pin(async move { self.api.command(JOB, &Addition { filenames: [quotable(name)?] }).await })
    }

    fn remove<'a>(&'a self, job: &'a QueuedJob) -> Call<'a, ()> {
        let request = self.api.request(Method::DELETE, JOB).query(&[("job_ids", &job.job_id)]);
        Box::pin(async move { self.api.json::<IgnoredAny>(request).await.map(drop) })
    }
}
