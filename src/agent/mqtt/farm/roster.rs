//! What one worker knows of the others, and which jobs that makes its own.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::agent::digest;

/// A job's retained state has arrived this long after the worker has asked for it.
const SETTLING: Duration = Duration::from_millis(150);

/// A job without a living owner waits this long for each worker that is before this one in line, and once more.
const GRACE: Duration = Duration::from_secs(2);

/// A worker says this often that it is there, and counts as gone after three times as long.
pub const HEARTBEAT: Duration = Duration::from_secs(20);

/// A job in the store that this worker does not run, or not yet.
struct Watch {
    /// Rises in the order of arrival.
    number: u64,
    owner: Option<String>,
    /// Since when it has been known to have no living owner.
    since: Instant,
}

pub struct Roster {
    name: String,
    /// The other workers, and when each was last heard.
    peers: HashMap<String, Instant>,
    watched: HashMap<String, Watch>,
    arrivals: u64,
    /// The ids that the shared subscription has dealt to this worker, and when.
    dealt: HashMap<String, Instant>,
}

impl Roster {
    pub fn new(name: String) -> Self {
        Self { name, peers: HashMap::new(), watched: HashMap::new(), arrivals: 0, dealt: HashMap::new() }
    }

    pub fn peers(&self) -> usize {
        self.peers.len()
    }

    pub fn greet(&mut self, worker: &str, now: Instant) {
        if worker != self.name {
            self.peers.insert(worker.to_owned(), now);
        }
    }

    pub fn part(&mut self, worker: &str) {
        self.peers.remove(worker);
    }

    pub fn deal(&mut self, id: String, now: Instant) {
        self.dealt.insert(id, now);
    }

    pub fn watch(&mut self, id: String, now: Instant) {
        self.arrivals += 1;
        self.watched.insert(id, Watch { number: self.arrivals, owner: None, since: now });
    }

    /// Tells whether the job was watched.
    pub fn release(&mut self, id: &str) -> bool {
        self.dealt.remove(id);
        self.watched.remove(id).is_some()
    }

    pub fn is_watched(&self, id: &str) -> bool {
        self.watched.contains_key(id)
    }

    pub fn watched(&self) -> impl Iterator<Item = &str> {
        self.watched.keys().map(String::as_str)
    }

    pub fn note_owner(&mut self, id: &str, worker: String) {
        if let Some(watch) = self.watched.get_mut(id) {
            watch.owner = Some(worker);
        }
    }

    /// Whether another worker that is there has the job.
    pub fn is_anothers(&self, id: &str) -> bool {
        self.watched.get(id).and_then(|watch| watch.owner.as_ref()).is_some_and(|owner| self.peers.contains_key(owner))
    }

    /// After a time without news, nothing that is known has been so for long.
    pub fn start_anew(&mut self, now: Instant) {
        self.watched.values_mut().for_each(|watch| watch.since = now);
    }

    /// How many workers are before this one in line for an id. Every worker works out the same line.
    pub fn rank(&self, id: &str) -> usize {
        let place = |worker: &str| digest::key(&[id, worker]);
        self.peers.keys().filter(|peer| place(peer) < place(&self.name)).count()
    }

    /// The jobs that this worker is to take now, in the order of their arrival.
    pub fn due(&mut self, now: Instant) -> Vec<String> {
        self.peers.retain(|_, heard| now - *heard < 3 * HEARTBEAT);
        self.dealt.retain(|_, dealt| now - *dealt < HEARTBEAT);
        let mut due = Vec::new();
        for id in self.watched.keys().cloned().collect::<Vec<_>>() {
            let (is_anothers, rank) = (self.is_anothers(&id), self.rank(&id) as u32);
            let Some(watch) = self.watched.get_mut(&id) else { continue };
            let is_own = watch.owner.as_ref().map_or(self.dealt.contains_key(&id), |owner| *owner == self.name);
            if is_anothers {
                watch.since = now;
            } else if now - watch.since >= if is_own || self.peers.is_empty() { SETTLING } else { GRACE * (rank + 1) } {
                due.push((watch.number, id));
            }
        }
        due.sort_unstable();
        due.into_iter().map(|(_, id)| id).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAMES: [&str; 3] = ["a", "b", "c"];

    fn farm(now: Instant) -> [Roster; 3] {
        NAMES.map(|name| {
            let mut roster = Roster::new(name.to_owned());
            NAMES.iter().for_each(|worker| roster.greet(worker, now));
            roster.watch("job".to_owned(), now);
            roster
        })
    }

    fn takers(rosters: &mut [Roster], now: Instant) -> usize {
        rosters.iter_mut().map(|roster| roster.due(now).len()).sum()
    }

    #[test]
    fn a_job_goes_to_the_worker_that_it_is_dealt_to_and_else_to_the_first_in_line() {
        let start = Instant::now();
        let mut rosters = farm(start);
        assert_eq!([SETTLING, GRACE].map(|wait| takers(&mut rosters, start + wait)), [0, 1]);
        rosters[1].deal("job".to_owned(), start);
        assert_eq!(rosters.each_mut().map(|roster| roster.due(start + SETTLING).len()), [0, 1, 0]);
    }

    #[test]
    fn one_survivor_takes_the_job_of_a_worker_that_has_fallen_silent() {
        let start = Instant::now();
        let [_, survivors @ ..] = &mut farm(start);
        let last_seen = start + 3 * HEARTBEAT - SETTLING;
        for roster in survivors.iter_mut() {
            roster.note_owner("job", "a".to_owned());
            NAMES[1..].iter().for_each(|worker| roster.greet(worker, last_seen));
        }
        assert_eq!([last_seen, last_seen + SETTLING, last_seen + GRACE].map(|now| takers(survivors, now)), [0, 0, 1]);
    }
}
