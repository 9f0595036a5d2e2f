//! What `estimate` prints.

use seqguard_plan::time::Estimate;
use serde::{Deserialize, Serialize};

use super::words::{duration, printable};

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

    /// What a console shows of a single file.
    pub fn sentence(&self) -> String {
        let each = |it: &ModelEstimate| {
            format!("It takes about {} and {:.2} m of filament.", duration(it.seconds), it.filament_mm / 1000.0)
        };
        self.models.iter().map(each).collect()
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
