//! When each plate is printed, given who is there to change it.

use std::ops::Range;

/// In seconds.
pub const DAY: f64 = 86_400.0;

/// The time that a printer has. All values are seconds.
#[derive(Clone, Debug)]
pub struct Timetable {
    /// From the start of the first print until the last must be done.
    pub horizon: f64,
    /// From the end of one print to the start of the next, when someone is there.
    pub change: f64,
    /// The parts of each day in which someone is there, from midnight. One may end on the next day. Empty means always.
    pub attended: Vec<Range<f64>>,
    /// The time of day at which the first print starts.
    pub start: f64,
}

/// One plate's turn on the printer, in seconds from the start of the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Print {
    /// Its index among the job's plates.
    pub plate: usize,
    /// When it starts.
    pub start: f64,
    /// When it is done.
    pub end: f64,
}

/// A job's plates, each printed equally often.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schedule {
    /// How often.
    pub jobs: usize,
    /// In the order of time.
    pub prints: Vec<Print>,
}

impl Schedule {
    /// When the last print is done.
    pub fn end(&self) -> f64 {
        self.prints.last().map_or(0.0, |print| print.end)
    }
}

/// Which plate goes on next.
#[derive(Clone, Copy)]
enum Policy {
    /// One whole job after another.
    InTurn,
    /// The longest of those after which the printer waits least.
    LongFirst,
    /// The shortest of those, which keeps the long ones for the night.
    ShortFirst,
}

impl Timetable {
    /// As many jobs as can be done, where a job is plates that take these times.
    pub fn schedule(&self, plates: &[f64]) -> Schedule {
        let job: f64 = plates.iter().map(|seconds| seconds.max(1.0) + self.change).sum();
        let (mut best, mut too_many) =
            (Schedule::default(), ((self.horizon + self.change) / job.max(1.0)) as usize + 1);
        let policies: &[Policy] = match (self.attended.len(), plates.len()) {
            (0, _) | (_, 1) => &[Policy::InTurn],
            _ => &[Policy::InTurn, Policy::LongFirst, Policy::ShortFirst],
        };
        let mut jobs = too_many - 1;
        while jobs > best.jobs {
            let schedules = policies.iter().filter_map(|&policy| self.follow(policy, plates, jobs));
            match schedules.min_by(|a, b| a.end().total_cmp(&b.end())) {
                Some(schedule) => best = schedule,
                None => too_many = jobs,
            }
            jobs = (best.jobs + too_many) / 2;
        }
        best
    }

    /// How many prints of this length can be done.
    pub(super) fn count(&self, seconds: f64) -> usize {
        let seconds = seconds.max(1.0);
        if self.attended.is_empty() {
            return ((self.horizon + self.change) / (seconds + self.change)) as usize;
        }
        let ends = std::iter::successors(Some(seconds), |&end| Some(end + self.wait(end) + self.change + seconds));
        ends.take_while(|&end| end <= self.horizon).count()
    }

    fn follow(&self, policy: Policy, plates: &[f64], jobs: usize) -> Option<Schedule> {
        let (mut left, mut prints, mut start) = (vec![jobs; plates.len()], Vec::new(), 0.0);
        for turn in 0..jobs * plates.len() {
            let least_wait = |sign: f64| {
                let rank = |plate: usize| (self.wait(start + plates[plate]) as i64, (sign * plates[plate]) as i64);
                (0..plates.len()).filter(|&plate| left[plate] > 0).min_by_key(|&plate| rank(plate))
            };
            let plate = match policy {
                Policy::InTurn => turn % plates.len(),
                Policy::LongFirst => least_wait(-1.0)?,
                Policy::ShortFirst => least_wait(1.0)?,
            };
            let end = start + plates[plate];
            if end > self.horizon {
                return None;
            }
            left[plate] -= 1;
            prints.push(Print { plate, start, end });
            start = end + self.wait(end) + self.change;
        }
        Some(Schedule { jobs, prints })
    }

    /// How long it is from this moment until someone is there.
    fn wait(&self, moment: f64) -> f64 {
        let until = |hours: &Range<f64>| {
            let since_arrival = (self.start + moment - hours.start).rem_euclid(DAY);
            if since_arrival <= hours.end - hours.start { 0.0 } else { DAY - since_arrival }
        };
        self.attended.iter().map(until).reduce(f64::min).unwrap_or(0.0)
    }
}
