//! What is printed in one layer, and how long that takes once the slicer has slowed it down to cool.

use seqguard_geometry::Vec2;
use seqguard_geometry::motion::Step;

use super::Estimate;
use super::settings::{ByRole, Line, PrintSettings, Role};

/// No line is slowed down to less than this, whatever the profile allows.
const SLOWEST: f64 = 0.1;

/// Enough halvings to find a speed to a thousandth of itself.
const HALVINGS: usize = 16;

/// The lines of one role.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Work {
    pub length: f64,
    /// The seconds that acceleration adds.
    pub loss: f64,
}

/// Time without extrusion.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Idle {
    pub seconds: f64,
    /// At the feed rates alone, which is how slicers reckon the time that a layer has to cool.
    pub nominal_seconds: f64,
}

impl std::ops::AddAssign for Idle {
    fn add_assign(&mut self, other: Self) {
        self.seconds += other.seconds;
        self.nominal_seconds += other.nominal_seconds;
    }
}

impl Idle {
    pub fn times(self, count: f64) -> Self {
        Self { seconds: self.seconds * count, nominal_seconds: self.nominal_seconds * count }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Layer {
    pub work: ByRole<Work>,
    pub idle: Idle,
    /// The cubic millimetres by which its lines are thicker or thinner than their roles say.
    pub extra_volume: f64,
}

impl Line {
    /// The move that prints `way`.
    pub fn step(&self, way: Vec2) -> Step {
        Step { delta: [way.x, way.y, 0.0, 0.0], speed: self.speed, acceleration: self.acceleration }
    }

    /// The speed through a turn of `degrees`, after a diagonal line of `length`.
    pub fn corner_speed(&self, degrees: f64, length: f64) -> f64 {
        let way = Vec2::new(length, 0.0).rotated(45.0);
        self.limits.corner_speed(self.step(way), self.step(way.rotated(degrees)))
    }

    /// A straight line that starts and ends at the speed `ends`.
    pub fn straight(&self, length: f64, ends: f64) -> Work {
        let seconds = self.limits.line_seconds(length, self.speed, self.acceleration, ends);
        Work { length, loss: seconds - length / self.speed }
    }
}

impl Work {
    pub fn add(&mut self, other: Self, times: f64) {
        self.length += other.length * times;
        self.loss += other.loss * times;
    }
}

impl Layer {
    pub fn add(&mut self, other: &Self) {
        self.work.0.iter_mut().zip(other.work.0).for_each(|(own, other)| own.add(other, 1.0));
        self.idle += other.idle;
        self.extra_volume += other.extra_volume;
    }

    pub fn is_empty(&self) -> bool {
        self.work.0.iter().all(|work| work.length <= 0.0)
    }

    /// Of the layer `index`, counted from 0.
    pub fn estimate(&self, index: usize, settings: &PrintSettings) -> Estimate {
        let lines = settings.lines_of(index);
        let cap = self.speed_cap(lines, settings);
        let (mut seconds, mut volume) = (self.idle.seconds, self.extra_volume);
        for role in Role::ALL.into_iter().filter(|&role| self.work[role].length > 0.0) {
            let (work, line) = (self.work[role], &lines[role]);
            let speed = capped(role, line, cap);
            seconds += work.length / speed + work.loss * if speed < line.speed { loss_ratio(line, speed) } else { 1.0 };
            volume += work.length * line.area;
        }
        Estimate { seconds, filament_mm: volume * settings.filament_per_volume }
    }

    /// The speed to which the fastest lines are slowed down, so that the layer lasts its least time.
    fn speed_cap(&self, lines: &ByRole<Line>, settings: &PrintSettings) -> f64 {
        let is_too_quick = |cap: f64| {
            let printing: f64 =
                Role::ALL.iter().map(|&role| self.work[role].length / capped(role, &lines[role], cap)).sum();
            printing + self.idle.nominal_seconds < settings.cooling.least_layer_seconds
        };
        if !is_too_quick(f64::INFINITY) {
            return f64::INFINITY;
        }
        let mut slow = settings.cooling.least_speed.max(SLOWEST);
        let mut fast = lines.0.iter().map(|line| line.speed).fold(slow, f64::max);
        for _ in 0..if is_too_quick(slow) { 0 } else { HALVINGS } {
            let middle = (slow * fast).sqrt();
            *(if is_too_quick(middle) { &mut fast } else { &mut slow }) = middle;
        }
        slow
    }
}

/// Bridges keep their speed.
fn capped(role: Role, line: &Line, cap: f64) -> f64 {
    if matches!(role, Role::Bridge | Role::InnerBridge | Role::BridgeWall) { line.speed } else { line.speed.min(cap) }
}

/// The share of the time lost in corners that is still lost at a lower speed.
fn loss_ratio(line: &Line, speed: f64) -> f64 {
    let corner = line.corner_speed(90.0, 1.0);
    let loss = |speed: f64| (speed - corner).max(0.0).powi(2) / speed;
    if loss(line.speed) > 0.0 { loss(speed) / loss(line.speed) } else { 0.0 }
}
