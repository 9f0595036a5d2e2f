//! Progress, layer counts, and the totals of time and filament.
//!
//! The slicer's own totals are kept and scaled by the share of the job that the file holds. Progress goes by the
//! times of the pieces written so far.

use crate::edit::values::{value_of, with_numbers_after, with_value};
use crate::read::after;
use crate::read::dialect::{self, Figure};
use crate::rewrite::itinerary::{Itinerary, Stop, Visit};

/// The file's clock and layer counter.
pub struct Progress {
    total_seconds: f64,
    /// The shares of the first job's time and filament; `None` where the file holds it all.
    shares: Option<(f64, f64)>,
    /// Before the present piece.
    seconds: f64,
    /// The present piece's offsets in the job, and its time.
    piece: (u64, u64, f64),
    layer: u32,
    total_layers: u32,
    object_layers: u32,
    /// The slicer's first word on the minutes left, in normal and in silent mode, and on the seconds in all.
    minutes: [Option<f64>; 2],
    slicer_seconds: Option<f64>,
    has_begun: bool,
    is_over: bool,
}

impl Progress {
    pub fn new(itinerary: &Itinerary) -> Self {
        let amounts = || itinerary.visits.iter().map(|visit| visit.piece().amount);
        let total_seconds =
            itinerary.visits.iter().map(|visit| visit.piece().amount.seconds + visit.dwell).sum::<f64>().max(1e-9);
        let filament = itinerary.fixed.filament + amounts().map(|amount| amount.filament).sum::<f64>();
        let is_whole = itinerary.by_height.is_none()
            && itinerary
                .placed()
                .all(|(placed, _)| placed.rename.is_none() && placed.job.groups.len() == itinerary.objects.len());
        let job = &itinerary.frame.total;
        let start_seconds: f64 = itinerary
            .frame
            .pieces
            .iter()
            .take_while(|piece| piece.start.offset < itinerary.opening.offset)
            .map(|piece| piece.amount.seconds)
            .sum();
        Self {
            total_seconds,
            shares: (!is_whole)
                .then(|| ((total_seconds + start_seconds) / job.seconds.max(1e-9), filament / job.filament.max(1e-9))),
            seconds: 0.0,
            piece: (0, 1, 0.0),
            layer: 0,
            total_layers: itinerary.objects.iter().map(|stop| stop.layers).sum(),
            object_layers: 0,
            minutes: [None; 2],
            slicer_seconds: None,
            has_begun: false,
            is_over: false,
        }
    }

    pub fn enter(&mut self, visit: &Visit, stop: &Stop) {
        let piece = visit.piece();
        self.seconds += self.piece.2 + visit.dwell;
        self.piece = (piece.start.offset, piece.end.offset, piece.amount.seconds);
        self.layer += u32::from(visit.begins_layer);
        (self.object_layers, self.has_begun) = (stop.layers, true);
    }

    pub fn finish(&mut self) {
        self.is_over = true;
    }

    fn done(&self, offset: u64) -> f64 {
        let (start, end, seconds) = self.piece;
        let within = offset.saturating_sub(start) as f64 / (end - start).max(1) as f64;
        if self.is_over { 1.0 } else { ((self.seconds + seconds * within) / self.total_seconds).min(1.0) }
    }

    /// The line with the new figures, if it has any. `offset` is how far the present piece has been copied.
    pub fn review(&mut self, line: &str, offset: u64) -> Option<String> {
        let done = self.done(offset);
        let code = line.trim_start().as_bytes();
        if after(code, "M73 ").is_some() {
            return Some(self.m73(line.to_owned(), done));
        }
        match dialect::figure(line) {
            Some((opening, figure)) => self.figure(line, opening, figure, done),
            None if self.total_layers > 0 && !line.starts_with(';') => self.layer_command(line),
            None => None,
        }
    }

    fn figure(&mut self, line: &str, opening: &str, figure: Figure, done: f64) -> Option<String> {
        let set = |value: String| with_numbers_after(line, opening, |_, _| value.clone());
        let total = self.slicer_seconds.unwrap_or(self.total_seconds);
        match figure {
            Figure::Layers | Figure::ObjectLayers | Figure::LayerOfLayers if self.total_layers == 0 => None,
            Figure::Layers => set(self.total_layers.to_string()),
            Figure::ObjectLayers => set(self.object_layers.to_string()).filter(|_| self.has_begun),
            Figure::LayerOfLayers => self.layer_of_layers(line, opening),
            Figure::Seconds => {
                let share = self.shares.map_or(1.0, |(time, _)| time);
                let scaled = |_, old| format!("{:.0}", *self.slicer_seconds.insert(old * share));
                with_numbers_after(line, opening, scaled).filter(|_| self.shares.is_some())
            }
            Figure::SecondsElapsed => set(format!("{:.0}", total * done)),
            Figure::SecondsRemaining => set(format!("{:.0}", total * (1.0 - done))),
            Figure::Duration => self.shares.map(|(time, _)| scaled_durations(line, time)),
            Figure::Filament => {
                let (_, share) = self.shares?;
                with_numbers_after(line, opening, |_, old| {
                    format!("{:.*}", if old < 20.0 { 4 } else { 2 }, old * share)
                })
            }
            Figure::Area(_) => None,
        }
    }

    fn layer_of_layers(&self, line: &str, opening: &str) -> Option<String> {
        with_numbers_after(line, opening, |index, _| {
            if index == 0 { self.layer } else { self.total_layers }.to_string()
        })
    }

    fn m73(&mut self, mut line: String, done: f64) -> String {
        let share = self.shares.map_or(1.0, |(time, _)| time);
        for (minutes, (percent_key, left_key)) in self.minutes.iter_mut().zip([("P", "R"), ("Q", "S")]) {
            let given = value_of(&line, left_key).and_then(|range| line[range].parse::<f64>().ok());
            // Met in mid-job, the slicer's figure is of another order, so our own estimate stands in.
            let total = given.map(|given| {
                *minutes.get_or_insert(if self.has_begun { self.total_seconds / 60.0 } else { given * share })
            });
            line = with_value(line, left_key, |_| format!("{:.0}", total.unwrap_or(0.0) * (1.0 - done)));
            line = with_value(line, percent_key, |_| format!("{:.0}", (done * 100.0).floor()));
        }
        if self.total_layers > 0 && self.has_begun { with_value(line, "L", |_| self.layer.to_string()) } else { line }
    }

    fn layer_command(&self, line: &str) -> Option<String> {
        if let Some(rest) = line.strip_prefix("M117 Layer ").filter(|rest| self.has_begun && rest.contains('/')) {
            let (count, tail) = rest.split_at(rest.find(' ').unwrap_or(rest.len()));
            return self.layer_of_layers(&format!("M117 Layer {count}"), "M117 Layer ").map(|line| line + tail);
        }
        if !line.to_ascii_uppercase().contains("LAYER") {
            return None;
        }
        let totals = ["TOTAL_LAYER=", "TOTAL_LAYERS=", "TOTAL_LAYER_COUNT=", "LAYERS="];
        let new =
            totals.iter().fold(line.to_owned(), |line, key| with_value(line, key, |_| self.total_layers.to_string()));
        let new = if self.has_begun { with_value(new, "CURRENT_LAYER=", |_| self.layer.to_string()) } else { new };
        (new != line).then_some(new)
    }
}

/// Scales each "1h 2m 3s" of a comment.
fn scaled_durations(line: &str, factor: f64) -> String {
    const UNITS: [(char, u64); 4] = [('d', 86_400), ('h', 3600), ('m', 60), ('s', 1)];
    let seconds = |word: &str| {
        UNITS.iter().find_map(|&(unit, size)| Some(word.strip_suffix(unit)?.parse::<f64>().ok()? * size as f64))
    };
    let scale = |clause: &str| {
        let (durations, mut words): (Vec<&str>, Vec<&str>) =
            clause.split(' ').partition(|word| seconds(word).is_some());
        let total = (durations.iter().filter_map(|word| seconds(word)).sum::<f64>() * factor) as u64;
        let units = UNITS.iter().zip([u64::MAX, 24, 60, 60]).filter(|((_, size), _)| total >= *size || *size == 1);
        let parts: Vec<String> = units.map(|((unit, size), wrap)| format!("{}{unit}", total / size % wrap)).collect();
        words.extend(parts.iter().filter(|_| !durations.is_empty()).map(String::as_str));
        words.join(" ")
    };
    line.split(';').map(scale).collect::<Vec<_>>().join(";")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_scaled_in_their_own_form() {
        assert_eq!(
            scaled_durations("; estimated printing time (normal mode) = 2h 1m 0s", 0.5),
            "; estimated printing time (normal mode) = 1h 0m 30s"
        );
        assert_eq!(
            scaled_durations("; model printing time: 41m 30s; total estimated time: 50s", 2.0),
            "; model printing time: 1h 23m 0s; total estimated time: 1m 40s"
        );
    }
}
