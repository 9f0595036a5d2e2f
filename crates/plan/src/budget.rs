//! The time that a search has.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// When a search must hand back the best that it has.
#[derive(Clone, Debug)]
pub struct Budget {
    /// When the time is up.
    pub deadline: Instant,
    /// Set from any thread to end the time early.
    pub interrupted: Arc<AtomicBool>,
}

impl Budget {
    /// A budget of `time` that starts now.
    pub fn new(time: Duration) -> Self {
        Self { deadline: Instant::now() + time, interrupted: Arc::default() }
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// The time that is left: none after an interruption.
    pub fn remaining(&self) -> Duration {
        if self.is_interrupted() { Duration::ZERO } else { self.deadline.saturating_duration_since(Instant::now()) }
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.remaining().is_zero()
    }

    /// The first so much of what is left, from 0 to 1.
    pub(crate) fn share(&self, share: f32) -> Self {
        self.within(self.remaining().mul_f32(share))
    }

    /// A budget of `time` from now, which the same interruption ends.
    pub fn renewed(&self, time: Duration) -> Self {
        Self { deadline: Instant::now() + time, interrupted: Arc::clone(&self.interrupted) }
    }

    /// The part of this budget that ends within `time` from now.
    pub fn within(&self, time: Duration) -> Self {
        Self { deadline: self.deadline.min(Instant::now() + time), interrupted: Arc::clone(&self.interrupted) }
    }
}
