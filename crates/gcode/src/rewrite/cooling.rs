//! Layers that have shared their time with other objects, and may now be too quick to cool.

use std::collections::HashMap;

use super::itinerary::Visit;
use super::survey::Survey;

/// For a job that does not state its own least layer time.
const USUAL_LEAST_SECONDS: f64 = 5.0;

/// A layer that keeps this share of its time is as the slicer meant it.
const UNCHANGED: f64 = 0.9;

/// The layer times of a job.
#[derive(Default)]
pub struct Cooling {
    /// The job's own least layer time.
    pub least_seconds: f64,
    /// By [`Piece::layer`](super::survey::Piece::layer).
    seconds: HashMap<u64, f64>,
}

impl Cooling {
    pub fn of(survey: &Survey) -> Self {
        let mut seconds = HashMap::new();
        for (layer, piece) in survey.pieces.iter().filter_map(|piece| Some((piece.layer?, piece))) {
            *seconds.entry(layer).or_default() += piece.amount.seconds;
        }
        Self { least_seconds: survey.settings.least_layer_seconds().unwrap_or(USUAL_LEAST_SECONDS), seconds }
    }

    /// Sets the waits that bring each of an object's layers up to `wait_until` seconds, and counts the layers that have
    /// fallen below the job's least time.
    pub fn apply(&self, visits: &mut [Visit], wait_until: Option<f64>) -> usize {
        let (mut seconds, mut before, mut short, mut top) = (0.0, f64::INFINITY, 0, f64::INFINITY);
        for visit in visits {
            let (amount, layer) = (visit.piece().amount, visit.piece().layer);
            if amount.top > top + 0.01 {
                short += usize::from(seconds < self.least_seconds && seconds < before * UNCHANGED);
                visit.dwell = wait_until.map_or(0.0, |least| (least - seconds).max(0.0));
                visit.keeps_gap &= visit.dwell == 0.0;
                seconds = 0.0;
            }
            before = layer.and_then(|layer| self.seconds.get(&layer)).copied().unwrap_or(f64::INFINITY);
            (seconds, top) = (seconds + amount.seconds, amount.top);
        }
        short
    }
}
