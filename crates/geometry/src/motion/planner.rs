//! The look-ahead that gives each move its speeds.

use super::corner::Block;
use super::{Limits, Step};

/// How many moves are kept back, since later ones may yet change their speeds.
const LOOK_AHEAD: usize = 64;

/// How many moves are timed at once.
const BATCH: usize = 448;

/// Times a run of moves, in constant memory.
#[derive(Clone, Debug)]
pub struct Planner {
    /// They apply to the moves that are pushed from now on.
    pub limits: Limits,
    waiting: Vec<Waiting>,
    last: Option<Block>,
    /// The time of the moves that no longer wait.
    settled: f64,
}

#[derive(Clone, Copy, Debug)]
struct Waiting {
    length: f64,
    speed: f64,
    acceleration: f64,
    /// The square of the highest speed that it may start at.
    entry_squared: f64,
}

impl Waiting {
    /// How much the square of the speed can change along it.
    fn gain(&self) -> f64 {
        2.0 * self.acceleration * self.length
    }
}

impl Planner {
    /// A head that stands still.
    pub fn new(limits: Limits) -> Self {
        Self { limits, waiting: Vec::new(), last: None, settled: 0.0 }
    }

    /// Adds a move.
    #[inline]
    pub fn push(&mut self, step: Step) {
        let Some(block) = Block::new(step, &self.limits) else { return };
        let entry = self.last.as_ref().map_or(block.safe_speed, |last| block.entry_after(last, self.limits.cornering));
        let Block { length, speed, acceleration, .. } = block;
        self.waiting.push(Waiting { length, speed, acceleration, entry_squared: entry * entry });
        self.last = Some(block);
        if self.waiting.len() == BATCH + LOOK_AHEAD {
            self.settle(BATCH);
        }
    }

    /// Brings the head to rest, and gives the time of all the moves since it was last asked.
    pub fn stop(&mut self) -> f64 {
        self.settle(self.waiting.len());
        self.last = None;
        std::mem::take(&mut self.settled)
    }

    /// Times the first `count` of the waiting moves.
    fn settle(&mut self, count: usize) {
        let at_end = self.last.map_or(0.0, |last| last.safe_speed * last.safe_speed);
        let mut exit_squared = at_end;
        let mut entries = [0.0; BATCH + LOOK_AHEAD + 1];
        entries[self.waiting.len()] = at_end;
        for (entry, waiting) in entries.iter_mut().zip(&self.waiting).rev() {
            exit_squared = waiting.entry_squared.min(exit_squared + waiting.gain());
            *entry = exit_squared;
        }
        let (mut entry_squared, mut entry) = (entries[0], entries[0].sqrt());
        for (waiting, next) in self.waiting.drain(..count).zip(&entries[1..]) {
            entry_squared = next.min(entry_squared + waiting.gain());
            let exit = entry_squared.sqrt();
            self.settled += self.limits.trapezoid(waiting.length, waiting.speed, waiting.acceleration, [entry, exit]);
            entry = exit;
            if self.limits.shortcuts.reaches_every_corner_speed && entry_squared < *next {
                (entry_squared, entry) = (*next, next.sqrt());
            }
        }
        if let Some(first) = self.waiting.first_mut() {
            first.entry_squared = entry_squared;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::motion::{Cornering, Dynamics, Shortcuts};

    fn seconds(cornering: Cornering, moves: impl IntoIterator<Item = [f64; 2]>) -> f64 {
        let mut planner = Planner::new(Limits { cornering, ..Dynamics::default().limits });
        for [x, y] in moves {
            planner.push(Step { delta: [x, y, 0.0, 0.0], speed: 100.0, acceleration: 1000.0 });
        }
        planner.stop()
    }

    #[test]
    fn a_line_takes_as_long_in_many_pieces_as_in_one() {
        // A tenth of a second is lost to speeding up and slowing down.
        for pieces in [1, 7, 2000] {
            let line = vec![[1000.0 / pieces as f64, 0.0]; pieces];
            assert!((seconds(Cornering::SquareCorner(5.0), line) - 10.1).abs() < 1e-9, "{pieces}");
        }
    }

    #[test]
    fn a_short_move_never_reaches_its_feed_rate() {
        assert!((seconds(Cornering::Deviation(0.01), [[2.5, 0.0]]) - 0.1).abs() < 1e-9);
    }

    #[test]
    fn each_rule_takes_a_right_angle_at_its_own_speed() {
        let step = |x, y| Step { delta: [x, y, 0.0, 0.0], speed: 100.0, acceleration: 1000.0 };
        for (cornering, expected) in [
            (Cornering::Jerk([8.0; 4]), 8.0),
            (Cornering::VectorJerk([20.0; 4]), 20.0 / 2f64.sqrt()),
            (Cornering::SquareCorner(5.0), 5.0),
            (Cornering::Deviation(0.1), (100.0 / (2f64.sqrt() - 1.0)).sqrt()),
        ] {
            let limits = Limits { cornering, ..Dynamics::default().limits };
            let speed = limits.corner_speed(step(50.0, 0.0), step(0.0, 50.0));
            assert!((speed - expected).abs() < 1e-9, "{cornering:?}: {speed}");
        }
    }

    #[test]
    fn each_of_a_slicers_shortcuts_changes_the_time() {
        let timed = |shortcuts| {
            let limits = Limits { acceleration: [500.0; 4], shortcuts, ..Dynamics::default().limits };
            let mut planner = Planner::new(limits);
            (0..100).for_each(|_| planner.push(Step { delta: [1.0, 1.0, 0.0, 0.0], speed: 100.0, acceleration: 1e3 }));
            planner.stop()
        };
        let none = Shortcuts::default();
        assert!(timed(Shortcuts { reaches_every_corner_speed: true, ..none }) < timed(none) - 0.01);
        assert!(timed(Shortcuts { takes_axis_acceleration: true, ..none }) > timed(none) + 0.01);
    }

    #[test]
    fn a_slow_axis_holds_the_whole_move_back() {
        let mut planner = Planner::new(Dynamics::default().limits);
        planner.push(Step { delta: [10.0, 0.0, 120.0, 0.0], speed: 200.0, acceleration: 1000.0 });
        assert!((planner.stop() - 10.0).abs() < 0.05);
    }
}
