//! How long the head takes over its moves: trapezoids of speed, joined at corners as firmware joins them.
//!
//! Lengths are in millimetres and times in seconds.

mod corner;
mod planner;

pub use self::planner::Planner;

/// A value for each of X, Y, Z and the extruder.
pub type Axes = [f64; 4];

/// How firmware limits the speed through a corner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cornering {
    /// The most by which the speed of each axis may jump. Marlin's classic jerk, as PrusaSlicer and OrcaSlicer time it.
    Jerk(Axes),
    /// The same, but with the first value for X and Y as one vector, as Cura times it.
    VectorJerk(Axes),
    /// Marlin's junction deviation.
    Deviation(f64),
    /// Klipper's speed through a right angle.
    SquareCorner(f64),
}

/// What a printer's axes can do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// The highest speed of each axis.
    pub speed: Axes,
    /// The highest acceleration of each axis.
    pub acceleration: Axes,
    /// The rule for corners.
    pub cornering: Cornering,
    /// Klipper's `minimum_cruise_ratio`: the share of a short move that is run at a steady speed.
    pub cruise_ratio: f64,
    /// None, to time moves as firmware runs them.
    pub shortcuts: Shortcuts,
}

/// Where a slicer's own figure departs from firmware, by a few percent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shortcuts {
    /// A move starts at its corner's speed even if the moves before were too short to reach that.
    pub reaches_every_corner_speed: bool,
    /// An axis that limits a move's acceleration gives the whole move its own, however little of the move it makes.
    pub takes_axis_acceleration: bool,
}

/// The acceleration for each kind of move.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accelerations {
    /// While extruding.
    pub print: f64,
    /// Without filament.
    pub travel: f64,
    /// Of the filament alone.
    pub retract: f64,
}

/// The seconds that a printer takes over what a job asks for in one command.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Waits {
    /// Loading a filament into the nozzle.
    pub load: f64,
    /// Taking it out again.
    pub unload: f64,
    /// Levelling the bed.
    pub levelling: f64,
}

/// A printer's limits, and the accelerations that it starts a job with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dynamics {
    /// What the axes can do.
    pub limits: Limits,
    /// In force until a job sets others.
    pub initial: Accelerations,
    /// The most that a job can set.
    pub highest: Accelerations,
    /// What takes time without a move.
    pub waits: Waits,
}

impl Default for Dynamics {
    /// What PrusaSlicer assumes of a printer that it knows nothing about.
    fn default() -> Self {
        let accelerations = Accelerations { print: 1500.0, travel: 1500.0, retract: 1500.0 };
        let limits = Limits {
            speed: [500.0, 500.0, 12.0, 120.0],
            acceleration: [9000.0, 9000.0, 500.0, 10_000.0],
            cornering: Cornering::Jerk([10.0, 10.0, 0.2, 2.5]),
            cruise_ratio: 0.0,
            shortcuts: Shortcuts::default(),
        };
        Self { limits, initial: accelerations, highest: accelerations, waits: Waits::default() }
    }
}

impl Accelerations {
    /// No limit on any.
    pub const UNLIMITED: Self = Self { print: f64::INFINITY, travel: f64::INFINITY, retract: f64::INFINITY };
}

/// A straight move as a job asks for it. Its speed and acceleration are above zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    /// How far each axis goes.
    pub delta: Axes,
    /// The feed rate, a second.
    pub speed: f64,
    /// Along the move.
    pub acceleration: f64,
}

impl Limits {
    /// The time of a move of `length` that starts and ends at the speed `ends`.
    pub fn line_seconds(&self, length: f64, speed: f64, acceleration: f64, ends: f64) -> f64 {
        let ends = ends.min(speed);
        self.trapezoid(length, speed, acceleration, [ends, ends])
    }

    /// The highest speed at which one long move can follow another.
    pub fn corner_speed(&self, from: Step, to: Step) -> f64 {
        let blocks = corner::Block::new(from, self).zip(corner::Block::new(to, self));
        blocks.map_or(0.0, |(from, to)| to.entry_after(&from, self.cornering))
    }

    /// Speeds up from `entry`, cruises, and slows down to `exit`.
    #[inline]
    fn trapezoid(&self, length: f64, speed: f64, acceleration: f64, [entry, exit]: [f64; 2]) -> f64 {
        let ends = (entry * entry + exit * exit) / 2.0;
        let reachable = ends + length * acceleration * (1.0 - self.cruise_ratio);
        let peak = if reachable < speed * speed { reachable.sqrt() } else { speed }.max(entry).max(exit);
        if peak <= 0.0 {
            return 0.0;
        }
        let cruise = length - (peak * peak - ends) / acceleration;
        (2.0 * peak - entry - exit) / acceleration + cruise.max(0.0) / peak
    }
}
