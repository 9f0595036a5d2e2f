//! The job that yields the most whole assemblies in a given time: algorithm 1 of the paper on time-aware packing.
//!
//! The paper walks over the count of each part. A part beyond a whole assembly only costs time, so the search here is
//! over the number of assemblies in a job, and each next number is the one that the jobs tried so far make look best.
//! Unlike equation 5, only jobs that are finished count.

#[cfg(test)]
mod tests;
mod timetable;

use std::collections::BTreeMap;

pub use self::timetable::{DAY, Print, Schedule, Timetable};
use crate::Budget;

/// Each first try of a number has this part of the time.
const TRIES: u32 = 16;
/// A number is tried if it would be the best with its plates this much quicker than foreseen.
const OPTIMISM: f64 = 0.99;
/// About how much of a full plate its parts cover.
const FULL: f64 = 0.5;
/// In a job of more plates, the length of the last one hardly matters.
const FEW_PLATES: usize = 4;

/// Plates that hold whole assemblies, and how often they can be printed.
#[derive(Clone, Debug)]
pub struct Job<Plan> {
    /// How many assemblies its plates hold together.
    pub assemblies: usize,
    /// Where the objects stand.
    pub plan: Plan,
    /// Each plate's print time.
    pub seconds: Vec<f64>,
    /// When its plates are printed.
    pub schedule: Schedule,
}

impl<Plan> Job<Plan> {
    /// The assemblies that are done within the horizon.
    pub fn total(&self) -> usize {
        self.assemblies * self.schedule.jobs
    }

    /// Whether it yields more than `other`, or as many sooner.
    pub fn beats(&self, other: &Self) -> bool {
        let rank = |job: &Self| (job.total(), -job.schedule.end(), -job.seconds.iter().sum::<f64>());
        rank(self) > rank(other)
    }
}

/// What is known before anything is placed.
pub struct Production<'a> {
    /// The time that there is.
    pub timetable: &'a Timetable,
    /// The share of a plate that one assembly's footprints cover.
    pub coverage: f64,
    /// The most assemblies that one job may hold.
    pub most: usize,
}

type Tried<Plan> = BTreeMap<usize, Job<Plan>>;

impl Production<'_> {
    /// The best job that the budget finds. If not even one assembly can be done in time, it is the job of one.
    ///
    /// `place` puts a number of assemblies on plates, and gives each plate's print time in seconds.
    pub fn best_job<Plan, Error>(
        &self,
        budget: &Budget,
        mut place: impl FnMut(usize, &Budget) -> Result<(Plan, Vec<f64>), Error>,
    ) -> Result<Job<Plan>, Error> {
        let (quick, searching) = (budget.remaining() / TRIES, budget.within(budget.remaining().mul_f64(0.75)));
        let mut job = |assemblies: usize, budget: &Budget| {
            let (plan, seconds) = place(assemblies, budget)?;
            Ok(Job { assemblies, plan, schedule: self.timetable.schedule(&seconds), seconds })
        };
        let one = job(1, &searching.within(quick))?;
        let plateful = ((FULL / self.coverage) as usize).min(4 * one.schedule.jobs).min(self.most);
        let mut tried = Tried::from([(1, one)]);
        // One assembly says little about many: on a plate of their own, small parts wait for each layer to cool.
        let mut next = Some(plateful).filter(|&count| count > 1).or_else(|| self.most_promising(&tried));
        while let Some(assemblies) = next.filter(|_| !searching.is_spent()) {
            tried.insert(assemblies, job(assemblies, &searching.within(quick))?);
            next = self.most_promising(&tried);
        }
        let worth_more_time = self.nearest_miss(&tried).filter(|_| !budget.is_spent());
        let retried = worth_more_time.map(|assemblies| job(assemblies, budget)).transpose()?;
        let jobs = tried.into_values().chain(retried);
        let best = jobs.reduce(|best, job| if job.beats(&best) { job } else { best });
        best.map_or_else(|| job(1, budget), Ok)
    }

    /// The assemblies from a job of this many, which fills so many plates and takes this time in all.
    fn foreseen(&self, assemblies: usize, filled: f64, seconds: f64) -> usize {
        let plates = ((filled - 1e-9).ceil() as usize).max(1);
        let mut jobs = self.timetable.count(seconds / plates as f64) / plates;
        // A last plate that is only partly full may fit in before the evening.
        if !self.timetable.attended.is_empty() && (2..=FEW_PLATES).contains(&plates) {
            let each: Vec<f64> = (0..plates).map(|plate| seconds * (filled - plate as f64).min(1.0) / filled).collect();
            jobs = jobs.max(self.timetable.schedule(&each).jobs);
        }
        assemblies * jobs
    }

    /// The untried number that should yield the most, if that is more than any so far. Of equals, the smallest.
    fn most_promising<Plan>(&self, tried: &Tried<Plan>) -> Option<usize> {
        let per_assembly = |plates: usize, job: &Job<Plan>| plates as f64 / job.assemblies as f64;
        let enough = tried.values().map(|job| per_assembly(job.seconds.len(), job)).fold(f64::INFINITY, f64::min);
        let too_few = tried.values().map(|job| per_assembly(job.seconds.len() - 1, job)).fold(self.coverage, f64::max);
        let plates_each = (enough * too_few).sqrt().min(enough);
        let promise = |assemblies: usize| {
            let (_, below) = tried.range(..assemblies).next_back()?;
            let point = |job: &Job<Plan>| (job.assemblies as f64, job.seconds.iter().sum::<f64>());
            let above = tried.range(assemblies..).next().map_or((0.0, 0.0), |(_, above)| point(above));
            let (count, seconds) = point(below);
            let seconds = seconds + (above.1 - seconds) * (assemblies as f64 - count) / (above.0 - count);
            Some((self.foreseen(assemblies, assemblies as f64 * plates_each, OPTIMISM * seconds), assemblies))
        };
        let best = tried.values().map(Job::total).max().filter(|&best| best > 0)?;
        let untried = (2..=self.most).rev().filter(|assemblies| !tried.contains_key(assemblies));
        let (total, assemblies) = untried.filter_map(promise).max_by_key(|&(total, _)| total)?;
        (total > best).then_some(assemblies)
    }

    /// The number that would yield the most if a longer search saved one of its plates.
    fn nearest_miss<Plan>(&self, tried: &Tried<Plan>) -> Option<usize> {
        let best = tried.values().map(Job::total).max()?;
        let hope = |job: &Job<Plan>| {
            let fewer = job.seconds.len() - 1;
            let has_room = fewer as f64 >= self.coverage * job.assemblies as f64;
            let total = (fewer > 0 && has_room)
                .then(|| self.foreseen(job.assemblies, fewer as f64, job.seconds.iter().sum()))?;
            Some((total.max(job.total()), job.total(), job.assemblies))
        };
        tried.values().filter_map(hope).max().filter(|&(total, ..)| total >= best).map(|(.., assemblies)| assemblies)
    }
}
