//! The progress bar of a search. It draws on standard error, and only if that is a terminal.

use std::fmt::Write;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

use super::common::Outcome;

const STEPS: u64 = 1000;
const WIDTH: usize = 24;

pub struct Bar(ProgressBar);

impl Bar {
    /// One that moves when it is told to.
    pub fn new() -> Outcome<Self> {
        Ok(Self::styled(ProgressStyle::with_template(&format!("{{elapsed:>4}} {{bar:{WIDTH}}} {{wide_msg}}"))?))
    }

    /// One that fills as this time goes by.
    pub fn over(time: Duration) -> Outcome<Self> {
        let clock = move |state: &ProgressState, out: &mut dyn Write| {
            let filled = ((state.elapsed().div_duration_f64(time) * WIDTH as f64) as usize).min(WIDTH);
            let _ = write!(out, "{}{}", "█".repeat(filled), "░".repeat(WIDTH - filled));
        };
        Ok(Self::styled(ProgressStyle::with_template("{elapsed:>4} {clock} {wide_msg}")?.with_key("clock", clock)))
    }

    fn styled(style: ProgressStyle) -> Self {
        let bar =
            ProgressBar::new(STEPS).with_style(style).with_message("reading").with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self(bar)
    }

    /// From 0 to 1.
    pub fn set(&self, done: f64) {
        self.0.set_position((done * STEPS as f64) as u64);
    }

    pub fn say(&self, message: String) {
        self.0.set_message(message);
    }
}
