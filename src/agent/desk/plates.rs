//! Arranging, batching, packing and splitting the models of the shelf.

use std::num::NonZeroU32;
use std::path::Path;

use serde::Deserialize;

use super::Desk;
use super::tasks::{Results, Task};
use crate::agent::layout::{Layout, Shifts};
use crate::agent::models::ARRANGED;
use crate::agent::name::FileName;
use crate::agent::pack::PackRules;
use crate::agent::split::{CUTTING, SplitRules};
use crate::agent::worker::{BatchReport, Lane};
use crate::agent::{Error, Result};
use crate::report::pack::PackReport;
use crate::report::plate::ArrangeReport;
use crate::report::split::SplitReport;

/// In a task's folder. No model's name begins with a dot.
pub const OUTPUT: &str = ".out";
pub const PICTURE: &str = ".picture.html";

/// With the keys that an MQTT job has.
#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
pub enum Method {
    Arrange(Layout),
    Batch {
        #[serde(flatten)]
        layout: Layout,
        #[serde(flatten)]
        shifts: Shifts,
    },
    Pack(PackRules),
    Split(SplitRules),
}

fn notes_on_plates(report: ArrangeReport) -> std::result::Result<Vec<String>, String> {
    match report {
        ArrangeReport::Arranged(plan) => Ok(plan.sentences()),
        ArrangeReport::Refused { reason, .. } => Err(reason),
    }
}

/// With `plate-2` before `plate-10`.
fn files_in(folder: &Path) -> Result<Vec<String>> {
    let mut names: Vec<String> =
        folder.read_dir()?.flatten().filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.retain(|name| !name.starts_with('.') && !name.ends_with(".svg"));
    names.sort_by_cached_key(|name| {
        let (noun, rest) = name.rsplit_once('-').unwrap_or((name, ""));
        let number = rest.split('.').next().and_then(|digits| digits.parse::<u32>().ok());
        (noun.to_owned(), number, rest.to_owned())
    });
    Ok(names)
}

impl Desk {
    pub(super) async fn make_plates(
        &self,
        task: &Task,
        models: &[(FileName, NonZeroU32)],
        method: &Method,
    ) -> Result<Results> {
        let (agent, folder, limits) = (&self.agent, task.folder.path(), &self.agent.config.agent);
        let (first, _) = models.first().ok_or_else(|| Error::Failed("drop a model first".to_owned()))?;
        let mut words = Vec::new();
        for (name, copies) in models {
            let model = self.shelf.lend(name, folder)?;
            words.push(if matches!(method, Method::Split(_)) { model } else { format!("{model}:{copies}") });
        }
        words.extend(["-o", OUTPUT, "--html", PICTURE].map(str::to_owned));
        words.push(format!("--time-limit={}", limits.arrange_time_limit.0.as_secs_f64()));
        words.extend(match method {
            Method::Arrange(layout) => layout.options(None, limits),
            Method::Batch { layout, shifts } => layout.options(Some(shifts), limits),
            Method::Pack(rules) => rules.options().collect(),
            Method::Split(rules) => rules.options(limits),
        });
        let args: Vec<&str> = words.iter().map(String::as_str).collect();
        let limit = limits.arrange_time_limit.0 + CUTTING * limits.check_time_limit.0 + agent.time_to_slice();
        let turn = agent.workers.turn(Lane::PageSolver).await.stopped_by(&task.stop);
        let notes = match method {
            Method::Arrange(_) => notes_on_plates(turn.run(&args, folder, limit).await?),
            Method::Batch { .. } => notes_on_plates(turn.run::<BatchReport>(&args, folder, limit).await?.0),
            Method::Pack(_) => match turn.run(&args, folder, limit).await? {
                PackReport::Packed(_) => Ok(Vec::new()),
                PackReport::Refused { reason, .. } => Err(reason),
            },
            Method::Split(_) => match turn.run(&args, folder, limit).await? {
                SplitReport::Split(_) => Ok(Vec::new()),
                SplitReport::Refused { reason, .. } => Err(reason),
            },
        };
        drop(turn);
        let notes = notes.map_err(Error::Failed)?;
        let (sliced, files): (Vec<_>, _) =
            files_in(&folder.join(OUTPUT))?.into_iter().partition(|name| name.ends_with(".gcode"));
        // Each task's plates get names of their own, so that none takes the place of one that waits in a queue.
        let (mut jobs, mark) = (Vec::new(), format!("-{:04x}{ARRANGED}", fastrand::u16(..)));
        for plate in sliced {
            let (name, setting) = (first.with_ending(&format!("{mark}{plate}")), agent.setting().await?);
            jobs.push(agent.place_checked(&folder.join(OUTPUT).join(plate), &name, &setting).await?.name);
        }
        Ok(Results { notes, files, jobs })
    }
}
