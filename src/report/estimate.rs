//! What `estimate` prints.

use seqguard_plan::time::Estimate;
use serde::{Deserialize, Serialize};

use super::words::printable;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct EstimateReport {
    /// One for each argument, in order.
    pub models: Vec<ModelEstimate>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ModelEstimate {
    /// The path as given.
    pub model: String,
    pub seconds: u64,
    pub filament_mm: f64,
}

impl EstimateReport {
    pub fn add(&mut self, model: String, estimate: Estimate, warnings: Vec<String>) {
        let filament_mm = (estimate.filament_mm * 10.0).round() / 10.0;
        self.models.push(ModelEstimate { model, seconds: estimate.seconds.round() as u64, filament_mm });
        for warning in warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }

    /// A line for each file, and one for their sum.
    pub fn text(&self) -> String {
        let row = |seconds: u64, filament_mm: f64, name: &str| {
            format!("{:>12} {:>8.2} m  {}\n", duration(seconds), filament_mm / 1000.0, printable(name))
        };
        let mut text: String = self.models.iter().map(|it| row(it.seconds, it.filament_mm, &it.model)).collect();
        if self.models.len() > 1 {
            let seconds = self.models.iter().fold(0, |sum: u64, it| sum.saturating_add(it.seconds));
            text +=
                &row(seconds, self.models.iter().map(|it| it.filament_mm).sum(), "in all, each as a job of its own");
        }
        text
    }
}

/// "42 s", "12 min 5 s", "3 h 20 min".
fn duration(seconds: u64) -> String {
    match seconds {
        ..60 => format!("{seconds} s"),
        60..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        _ => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    }
}
