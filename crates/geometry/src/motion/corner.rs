//! A move within the printer's limits, and the speed at which it can follow another.

use std::array::from_fn;

use super::{Axes, Cornering, Limits, Step};

/// Moves whose directions have a cosine above this are in line.
const STRAIGHT: f64 = 0.999_999;

/// A corner that both moves could take from rest at this share of its speed is taken so, as in Marlin.
const NEARLY: f64 = 0.99;

/// Shorter moves than this are rounding errors.
const SHORTEST: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    pub length: f64,
    pub speed: f64,
    pub acceleration: f64,
    /// The speed that it can start and stop at without accelerating.
    pub safe_speed: f64,
    /// How far each axis goes in a millimetre of the move.
    direction: Axes,
}

impl Block {
    /// `None` for a move that goes nowhere.
    #[inline]
    pub fn new(step: Step, limits: &Limits) -> Option<Self> {
        let [x, y, z, fed] = step.delta;
        let length = Some((x * x + y * y + z * z).sqrt()).filter(|&length| length > SHORTEST).unwrap_or(fed.abs());
        if length <= SHORTEST {
            return None;
        }
        let inverse = 1.0 / length;
        let direction = step.delta.map(|along| along * inverse);
        let within = |wanted: f64, most: &Axes, is_whole: bool| {
            let capped = |value: f64, axis: usize| {
                let share = direction[axis].abs();
                if value * share > most[axis] { most[axis] / if is_whole { 1.0 } else { share } } else { value }
            };
            (0..4).fold(wanted, capped)
        };
        let speed = within(step.speed, &limits.speed, false);
        let safe = |jerk: Axes| {
            (0..4)
                .filter(|&axis| speed * direction[axis].abs() > jerk[axis])
                .fold(speed, |safe, axis| safe.min(jerk[axis]))
        };
        let safe_speed = match limits.cornering {
            Cornering::Jerk(jerk) => safe(jerk),
            Cornering::VectorJerk(jerk) => safe(jerk.map(|jerk| jerk / 2.0)),
            Cornering::Deviation(_) | Cornering::SquareCorner(_) => 0.0,
        };
        let acceleration = within(step.acceleration, &limits.acceleration, limits.shortcuts.takes_axis_acceleration);
        Some(Self { length, speed, acceleration, safe_speed, direction })
    }

    /// The highest speed at which it can start when `before` ends.
    #[inline]
    pub fn entry_after(&self, before: &Self, cornering: Cornering) -> f64 {
        let slower = self.speed.min(before.speed);
        match cornering {
            Cornering::Jerk(jerk) => self.by_jerk(before, jerk),
            Cornering::VectorJerk(jerk) => self.by_vector_jerk(before, jerk),
            Cornering::Deviation(deviation) => self.by_deviation(before, deviation * self.acceleration),
            Cornering::SquareCorner(speed) => self.by_deviation(before, speed * speed * (2f64.sqrt() - 1.0)),
        }
        .min(slower)
    }

    #[inline]
    fn by_jerk(&self, before: &Self, jerk: Axes) -> f64 {
        let slower = self.speed.min(before.speed);
        let mut factor = 1.0;
        for (axis, most) in jerk.into_iter().enumerate() {
            let (exit, entry) = (before.direction[axis] * slower, self.direction[axis] * self.speed);
            // An axis that reverses stops on the way, so it jumps twice.
            let jump = factor * if exit * entry < 0.0 { exit.abs().max(entry.abs()) } else { (exit - entry).abs() };
            if jump > most {
                factor *= most / jump;
            }
        }
        let speed = slower * factor;
        if before.safe_speed.min(self.safe_speed) > NEARLY * speed { self.safe_speed } else { speed }
    }

    fn by_vector_jerk(&self, before: &Self, [most_xy, _, most_z, most_fed]: Axes) -> f64 {
        let [x, y, z, fed] = from_fn(|axis| self.direction[axis] * self.speed - before.direction[axis] * before.speed);
        let jumps = [((x * x + y * y).sqrt(), most_xy), (z.abs(), most_z), (fed.abs(), most_fed)];
        let too_large = jumps.into_iter().filter(|(jump, most)| jump > most);
        self.speed * too_large.map(|(jump, most)| most / jump).fold(1.0, f64::min)
    }

    /// The speed around a circle that touches both moves. `allowance` is its distance from the corner, times the
    /// acceleration.
    fn by_deviation(&self, before: &Self, allowance: f64) -> f64 {
        if [self, before].iter().any(|block| block.direction[..3].iter().all(|along| along.abs() < 0.5)) {
            return 0.0;
        }
        let cosine: f64 = (0..3).map(|axis| self.direction[axis] * before.direction[axis]).sum();
        if cosine > STRAIGHT {
            return self.speed;
        }
        let (sine_of_half, cosine_of_half) = (((1.0 + cosine) / 2.0).max(0.0).sqrt(), ((1.0 - cosine) / 2.0).sqrt());
        // The circle may not reach past the middle of either move.
        let room = (self.length * self.acceleration).min(before.length * before.acceleration) / 2.0;
        (allowance * sine_of_half / (1.0 - sine_of_half)).min(room * sine_of_half / cosine_of_half).sqrt()
    }
}
