//! The progress bar of a search. It draws on standard error if that is a terminal, and tells the agent that asks.

use std::fmt::Write;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

use super::common::Outcome;
use crate::report::progress::{self, Progress};

const STEPS: u64 = 1000;
const WIDTH: usize = 24;
const TICK: Duration = Duration::from_millis(200);
/// Begins the part of a message that is meant for a terminal alone.
const HINT: &str = " (Ctrl-C";

pub struct Bar {
    shown: ProgressBar,
    /// The time over which it fills by itself.
    time: Option<Duration>,
    /// The agent's file, and when it is next written.
    file: Option<(PathBuf, Mutex<Duration>)>,
}

impl Bar {
    /// One that moves when it is told to.
    pub fn new() -> Outcome<Self> {
        let style = ProgressStyle::with_template(&format!("{{elapsed:>4}} {{bar:{WIDTH}}} {{wide_msg}}"))?;
        Ok(Self::styled(style, None))
    }

    /// One that fills as this time goes by.
    pub fn over(time: Duration) -> Outcome<Self> {
        let clock = move |state: &ProgressState, out: &mut dyn Write| {
            let filled = ((state.elapsed().div_duration_f64(time) * WIDTH as f64) as usize).min(WIDTH);
            let _ = write!(out, "{}{}", "█".repeat(filled), "░".repeat(WIDTH - filled));
        };
        let style = ProgressStyle::with_template("{elapsed:>4} {clock} {wide_msg}")?.with_key("clock", clock);
        Ok(Self::styled(style, Some(time)))
    }

    fn styled(style: ProgressStyle, time: Option<Duration>) -> Self {
        let shown =
            ProgressBar::new(STEPS).with_style(style).with_message("reading").with_finish(ProgressFinish::AndClear);
        if !shown.is_hidden() {
            shown.enable_steady_tick(TICK);
        }
        let file = std::env::var_os(progress::VARIABLE).map(|path| (path.into(), Mutex::default()));
        let bar = Self { shown, time, file };
        bar.tell_agent("finding a first plan");
        bar
    }

    /// From 0 to 1.
    pub fn set(&self, done: f64) {
        self.shown.set_position((done * STEPS as f64) as u64);
    }

    pub fn say(&self, message: String) {
        self.tell_agent(message.split(HINT).next().unwrap_or_default());
        self.shown.set_message(message);
    }

    fn tell_agent(&self, doing: &str) {
        let Some((path, due)) = &self.file else { return };
        let (elapsed, mut due) = (self.shown.elapsed(), due.lock().unwrap_or_else(PoisonError::into_inner));
        // A new stage may be the last word for minutes.
        let is_new_stage = self.shown.message().split(' ').next() != doing.split(' ').next();
        if elapsed >= *due || is_new_stage {
            *due = elapsed + TICK;
            let told = self.shown.position() as f64 / STEPS as f64;
            let done = self.time.map_or(told, |time| elapsed.div_duration_f64(time).min(1.0));
            let progress = serde_json::to_vec(&Progress { done, doing: doing.to_owned() });
            // The agent skips what it cannot read, and the search does not depend on it.
            let _ = progress.map(|bytes| std::fs::write(path, bytes));
        }
    }
}
