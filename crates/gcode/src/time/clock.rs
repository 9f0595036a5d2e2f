//! Follows a machine's moves and limits, and times them.

use seqguard_geometry::motion::{Accelerations, Axes, Cornering, Dynamics, Limits, Planner, Shortcuts, Step, Waits};

use crate::machine::{Action, Command, Move, Observer, Pace};
use crate::read::named_parameters;
use crate::{Fault, Firmware, Klipper, Setup, limits};

/// In millimetres a minute, until a job sets one.
const FIRST_FEED: f64 = 1500.0;

/// Klipper's defaults.
const SQUARE_CORNER_SPEED: f64 = 5.0;
const CRUISE_RATIO: f64 = 0.5;

/// Klipper's extruder may by default go as fast as it must for a line of this share of the filament's cross-section.
const EXTRUDER_SHARE: f64 = 0.266;

/// Smaller speeds and accelerations than this are slips, which firmware refuses or raises.
const LEAST_RATE: f64 = 1e-3;

pub(crate) struct Clock {
    planner: Planner,
    accelerations: Accelerations,
    highest: Accelerations,
    /// Klipper's `max_velocity`.
    top_speed: f64,
    /// From `M220`.
    feed_factor: f64,
    is_klipper: bool,
    waits: Waits,
    /// `None` until the job selects one.
    tool: Option<u8>,
    /// Since the last lap, without what the planner holds.
    seconds: f64,
    fed: f64,
    most_fed: f64,
}

impl Clock {
    /// A Klipper config in `setup` takes the place of `dynamics`.
    pub fn new(setup: Setup, dynamics: Dynamics) -> Self {
        let configured = setup.klipper.and_then(of_klipper);
        let (dynamics, top_speed) = configured.unwrap_or((dynamics, f64::INFINITY));
        Self {
            planner: Planner::new(dynamics.limits),
            accelerations: dynamics.initial,
            highest: dynamics.highest,
            top_speed,
            feed_factor: 1.0,
            is_klipper: setup.firmware() == Some(Firmware::Klipper),
            waits: dynamics.waits,
            tool: None,
            seconds: 0.0,
            fed: 0.0,
            most_fed: 0.0,
        }
    }

    /// For a job whose slicer's settings are not at hand: it may set any acceleration.
    pub fn without_profile(setup: Setup) -> Self {
        Self::new(setup, Dynamics { highest: Accelerations::UNLIMITED, ..Dynamics::default() })
    }

    /// Brings the head to rest, and gives the seconds since the last lap.
    pub fn lap(&mut self) -> f64 {
        self.planner.stop() + std::mem::take(&mut self.seconds)
    }

    /// The furthest that filament has been fed.
    pub fn filament(&self) -> f64 {
        self.most_fed
    }

    #[inline]
    pub fn run(&mut self, step: &Move) {
        if step.feed.is_infinite() {
            return;
        }
        self.fed += step.fed;
        self.most_fed = self.most_fed.max(self.fed);
        let way = step.to - step.from;
        let (set, highest) = (self.accelerations, self.highest);
        let acceleration = match (step.from == step.to, step.fed == 0.0) {
            (true, _) => set.retract.min(highest.retract),
            (false, true) => set.travel.min(highest.travel),
            (false, false) => set.print.min(highest.print),
        };
        let feed = if step.feed > 0.0 { step.feed } else { FIRST_FEED };
        let speed = (feed / 60.0 * self.feed_factor).min(self.top_speed).max(LEAST_RATE);
        self.planner.push(Step { delta: [way.x, way.y, way.z, step.fed], speed, acceleration });
    }

    fn wait(&mut self, seconds: f64) {
        self.seconds += self.planner.stop() + seconds;
    }

    fn dwell(&mut self, command: &Command) {
        let time = |letter: u8| command.words.get(letter).filter(|time| (0.0..=limits::NUMBER).contains(time));
        let seconds = time(b'S').filter(|_| !self.is_klipper).or(time(b'P').map(|millis| millis / 1000.0));
        self.wait(seconds.unwrap_or(0.0));
    }

    fn select(&mut self, tool: u8) {
        if self.tool.replace(tool).is_some_and(|before| before != tool) {
            self.wait(self.waits.unload + self.waits.load);
        }
    }

    fn set_pace(&mut self, pace: Pace, command: &Command) {
        let rate = |letter: u8| command.words.get(letter).filter(is_rate);
        let set_axes = |axes: &mut Axes, scale: f64| {
            axes.iter_mut()
                .zip(*b"XYZE")
                .for_each(|(axis, letter)| *axis = rate(letter).map_or(*axis, |it| it * scale));
        };
        let limits = &mut self.planner.limits;
        match pace {
            Pace::Acceleration if self.is_klipper => {
                let lower = rate(b'P').zip(rate(b'T')).map(|(print, travel)| print.min(travel));
                self.set_acceleration(rate(b'S').or(lower));
            }
            Pace::Acceleration => {
                let Accelerations { print, travel, retract } = &mut self.accelerations;
                // In Marlin's old form, S is for all moves of the head and T for retraction.
                let letters = if rate(b'S').is_some() { b"SST" } else { b"PTR" };
                for (acceleration, &letter) in [print, travel, retract].into_iter().zip(letters) {
                    *acceleration = rate(letter).unwrap_or(*acceleration);
                }
            }
            Pace::VelocityLimit => self.set_velocity_limit(command),
            Pace::FeedFactor => self.feed_factor = rate(b'S').map_or(self.feed_factor, |percent| percent / 100.0),
            // Bambu's firmware takes a time here too.
            Pace::Finish => self.dwell(command),
            // A start code may level in several steps.
            Pace::Levelling => self.seconds += std::mem::take(&mut self.waits.levelling),
            _ if self.is_klipper => {}
            Pace::AxisAcceleration => set_axes(&mut limits.acceleration, 1.0),
            Pace::AxisSpeed => set_axes(&mut limits.speed, 1.0),
            Pace::Jerk | Pace::JerkAMinute => match (&mut limits.cornering, rate(b'J')) {
                (cornering, Some(deviation)) => *cornering = Cornering::Deviation(deviation),
                (Cornering::Jerk(jerk) | Cornering::VectorJerk(jerk), None) => {
                    set_axes(jerk, if pace == Pace::Jerk { 1.0 } else { 1.0 / 60.0 })
                }
                _ => {}
            },
        }
    }

    fn set_acceleration(&mut self, acceleration: Option<f64>) {
        if let Some(acceleration) = acceleration {
            (self.accelerations.print, self.accelerations.travel) = (acceleration, acceleration);
        }
    }

    fn set_velocity_limit(&mut self, command: &Command) {
        let parameters = named_parameters(command.rest);
        let number = |key: &str| parameters.get(key).and_then(|value| value.parse::<f64>().ok());
        self.set_acceleration(number("ACCEL").filter(is_rate));
        self.top_speed = number("VELOCITY").filter(is_rate).unwrap_or(self.top_speed);
        let (limits, corner) = (&mut self.planner.limits, number("SQUARE_CORNER_VELOCITY").filter(is_rate));
        match &mut limits.cornering {
            Cornering::SquareCorner(speed) => {
                *speed = corner.unwrap_or(*speed);
                limits.cruise_ratio = number("MINIMUM_CRUISE_RATIO").filter(is_ratio).unwrap_or(limits.cruise_ratio);
            }
            // Slicers take it for the jerk.
            Cornering::Jerk([x, y, ..]) | Cornering::VectorJerk([x, y, ..]) => {
                (*x, *y) = corner.map_or((*x, *y), |it| (it, it))
            }
            Cornering::Deviation(_) => {}
        }
    }
}

impl Observer for Clock {
    #[inline]
    fn moved(&mut self, step: &Move) -> Result<(), Fault> {
        self.run(step);
        Ok(())
    }

    fn command(&mut self, command: &Command) {
        match (command.action, Pace::of(command.name)) {
            (Action::Dwell, _) => self.dwell(command),
            (Action::SelectTool(tool), _) => self.select(tool),
            (_, Some(pace)) => self.set_pace(pace, command),
            (_, None) => {}
        }
    }
}

fn is_rate(value: &f64) -> bool {
    (LEAST_RATE..=limits::NUMBER).contains(value)
}

fn is_ratio(value: &f64) -> bool {
    (0.0..1.0).contains(value)
}

/// The limits of a Klipper config and its top speed, if it has them.
fn of_klipper(klipper: &Klipper) -> Option<(Dynamics, f64)> {
    let number = |section: &str, option: &str| klipper.option(section, option)?.trim().parse::<f64>().ok();
    let rate = |section: &str, option: &str| number(section, option).filter(is_rate);
    let (speed, acceleration) = (rate("printer", "max_velocity")?, rate("printer", "max_accel")?);
    let of_old_option = rate("printer", "max_accel_to_decel").map(|to_decel| 1.0 - (to_decel / acceleration).min(1.0));
    let retract = rate("extruder", "max_extrude_only_accel").unwrap_or(acceleration * EXTRUDER_SHARE);
    let unlimited = f64::INFINITY;
    let limits = Limits {
        speed: [
            unlimited,
            unlimited,
            rate("printer", "max_z_velocity").unwrap_or(unlimited),
            rate("extruder", "max_extrude_only_velocity").unwrap_or(speed * EXTRUDER_SHARE),
        ],
        acceleration: [unlimited, unlimited, rate("printer", "max_z_accel").unwrap_or(unlimited), unlimited],
        cornering: Cornering::SquareCorner(rate("printer", "square_corner_velocity").unwrap_or(SQUARE_CORNER_SPEED)),
        cruise_ratio: number("printer", "minimum_cruise_ratio")
            .or(of_old_option)
            .filter(is_ratio)
            .unwrap_or(CRUISE_RATIO),
        shortcuts: Shortcuts::default(),
    };
    let initial = Accelerations { print: acceleration, travel: acceleration, retract };
    Some((Dynamics { limits, initial, highest: Accelerations::UNLIMITED, waits: Waits::default() }, speed))
}
