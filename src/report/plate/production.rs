//! What `batch` adds to a plan.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Plan;
use crate::report::words::{counted, duration};

/// Of a longer timetable, the terminal shows only the beginning.
const MOST_LINES: usize = 12;

/// A job is all of the plan's plates, each printed once.
#[derive(Debug, Serialize, Deserialize)]
pub struct Production {
    /// How many objects of each model one job holds.
    pub copies: BTreeMap<String, usize>,
    pub assemblies_per_job: usize,
    /// How many jobs are done within the horizon.
    pub jobs: usize,
    /// What they yield.
    pub assemblies: usize,
    /// What the horizon would yield with each part on a plate of its own.
    pub assemblies_alone: usize,
    /// What the order that was not chosen would yield, if it was tried.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assemblies_other_order: Option<usize>,
    pub schedule: Vec<Print>,
    pub summary: String,
    /// The time of day at which the first print starts, in seconds, if that matters.
    #[serde(skip)]
    pub clock: Option<u64>,
}

/// A plate's turn on the printer, in seconds from the start of the first.
#[derive(Debug, Serialize, Deserialize)]
pub struct Print {
    /// Counted from 1.
    pub plate: usize,
    pub start: u64,
    pub end: u64,
}

impl Production {
    /// What was chosen, and what it gains.
    pub fn sentence(&self, plan: &Plan, horizon: u64) -> String {
        let assemblies = |count: usize| format!("{count} {}", if count == 1 { "assembly" } else { "assemblies" });
        let order = |by_layer: bool| if by_layer { "layer by layer" } else { "one object after another" };
        let plates = match plan.plates.len() {
            1 => "the plate".to_owned(),
            count => format!("each of the {count} plates"),
        };
        let times = if self.jobs == 1 { "once".to_owned() } else { counted(self.jobs, "time") };
        let other = self.assemblies_other_order.map(|count| format!(" and {count} {}", order(!plan.by_layer)));
        format!(
            "Print {plates} {times}, {}, for {} in {}, against {} with each part printed alone{}.",
            order(plan.by_layer),
            assemblies(self.assemblies),
            duration(horizon),
            self.assemblies_alone,
            other.unwrap_or_default()
        )
    }

    /// A line for each print, if the time of day decides when a plate can be changed.
    pub(super) fn timetable(&self) -> String {
        let Some(clock) = self.clock else { return String::new() };
        let moment = |seconds: u64| {
            let minutes = (clock + seconds + 30) / 60;
            format!("day {} {:02}:{:02}", 1 + minutes / 1440, minutes / 60 % 24, minutes % 60)
        };
        let line =
            |print: &Print| format!("  {} to {}: plate {}\n", moment(print.start), moment(print.end), print.plate);
        let mut text: String = self.schedule.iter().take(MOST_LINES).map(line).collect();
        if self.schedule.len() > MOST_LINES {
            text += &format!("  and {} more, which --json lists\n", self.schedule.len() - MOST_LINES);
        }
        text
    }
}
