//! Learns how a job travels and retracts.

use std::collections::BTreeMap;

use crate::machine::Motion;
use crate::rewrite::follower::Step;

/// How the job travels and retracts, for the moves that are written anew.
#[derive(Debug, Default)]
pub struct TravelSettings {
    /// How often each thing was done: a retraction in hundredths of a millimetre, with its feed rate.
    retractions: BTreeMap<(u32, u32), u32>,
    /// The shortest that a tool change has undone. Most of those are longer than a travel's.
    of_tool_change: Option<(u32, u32)>,
    travel_feeds: BTreeMap<u32, u32>,
    z_feeds: BTreeMap<u32, u32>,
    pub retracts_in_firmware: bool,
    pub line_break: &'static [u8],
}

fn tally<K: Ord>(counts: &mut BTreeMap<K, u32>, key: K) {
    if counts.len() < 64 || counts.contains_key(&key) {
        *counts.entry(key).or_default() += 1;
    }
}

fn commonest<K: Copy>(counts: &BTreeMap<K, u32>) -> Option<K> {
    counts.iter().max_by_key(|(_, count)| **count).map(|(key, _)| *key)
}

impl TravelSettings {
    pub(super) fn learn(&mut self, step: &Step, before: &Motion, after: &Motion) {
        let feed = after.feed as u32;
        match (step.goes_sideways, before.at.z != after.at.z) {
            (false, false) if step.fed > 0.0 && before.retraction.length > 0.01 => {
                tally(&mut self.retractions, (hundredths(before.retraction.length), feed));
            }
            (false, true) => tally(&mut self.z_feeds, feed),
            (true, false) if step.fed == 0.0 => tally(&mut self.travel_feeds, feed),
            _ => {}
        }
    }

    /// Takes a move that feeds filament in a gap that has changed the tool.
    pub(super) fn learn_from_tool_change(&mut self, before: &Motion, after: &Motion) {
        let undone =
            (before.retraction.length > 0.01).then(|| (hundredths(before.retraction.length), after.feed as u32));
        self.of_tool_change = self.of_tool_change.into_iter().chain(undone).min();
    }

    /// The usual retraction, and the feed rate for E.
    pub fn retraction(&self) -> (f64, f64) {
        commonest(&self.retractions)
            .or(self.of_tool_change)
            .map_or((0.0, 1800.0), |(length, feed)| (f64::from(length) / 100.0, or_else(Some(feed), 1800.0)))
    }

    pub fn travel_feed(&self) -> f64 {
        or_else(commonest(&self.travel_feeds), 6000.0)
    }

    pub fn z_feed(&self) -> f64 {
        or_else(commonest(&self.z_feeds), 600.0)
    }
}

fn hundredths(length: f64) -> u32 {
    (length * 100.0).round() as u32
}

fn or_else(feed: Option<u32>, usual: f64) -> f64 {
    feed.filter(|feed| *feed > 0).map_or(usual, f64::from)
}
