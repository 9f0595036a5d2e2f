//! Bisection on questions that may go unanswered.

/// The search for the best value that can be reached, between one that is and an ideal. It may lie on either side.
#[derive(Clone, Copy, Debug)]
pub struct Bisection {
    /// The best value so far.
    pub reached: f64,
    /// The nearest value that was not reached.
    missed: f64,
    /// The nearest value that is proved to be out of reach, or else the ideal.
    limit: f64,
    step: f64,
}

impl Bisection {
    /// It ends when the best value is known to within `step`.
    pub fn new(reached: f64, ideal: f64, step: f64) -> Self {
        Self { reached, missed: ideal, limit: ideal, step }
    }

    /// The value to ask about, unless it has ended.
    pub fn next(&self) -> Option<f64> {
        (!self.is_near(self.missed)).then_some((self.reached + self.missed) / 2.0)
    }

    pub fn reach(&mut self, value: f64) {
        // An answer may be better than what was asked for, and than what was left undecided before.
        if (value - self.missed) * (self.reached - self.missed) <= 0.0 {
            self.missed = self.limit;
        }
        self.reached = value;
    }

    pub fn rule_out(&mut self, value: f64) {
        (self.missed, self.limit) = (value, value);
    }

    /// Goes on nearer to what is reached, though `value` may be within reach.
    pub fn leave_undecided(&mut self, value: f64) {
        self.missed = value;
    }

    /// Asks again about all that was left undecided.
    pub fn reopen(&mut self) {
        self.missed = self.limit;
    }

    /// Whether nothing is better by more than a step.
    pub fn is_proved(&self) -> bool {
        self.is_near(self.limit)
    }

    fn is_near(&self, value: f64) -> bool {
        (value - self.reached).abs() <= self.step
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Values up to 3 can be reached, and those from `provable` on are proved not to be.
    fn bisected(provable: f64) -> Bisection {
        let mut bisection = Bisection::new(0.0, 5.0, 0.1);
        while let Some(value) = bisection.next() {
            match value {
                ..=3.0 => bisection.reach(value),
                _ if value >= provable => bisection.rule_out(value),
                _ => bisection.leave_undecided(value),
            }
        }
        bisection
    }

    #[test]
    fn an_undecided_question_proves_nothing() {
        for (provable, is_proved) in [(3.0, true), (3.5, false), (9.0, false)] {
            let bisection = bisected(provable);
            assert!((2.9..=3.0).contains(&bisection.reached));
            assert_eq!(bisection.is_proved(), is_proved, "{provable}");
        }
    }
}
