//! `G0` to `G3`, and firmware retraction.

use seqguard_geometry::{Vec2, Vec3};

use super::execute::number;
use super::state::Homed;
use super::{DoubtKind, Machine, Move, Observer, within_limits};
use crate::Fault;
use crate::Firmware;
use crate::machine::arc::{Arc, Plane, center_from_radius};
use crate::read::named_parameters;
use crate::read::words::{Name, Reading};

impl Machine<'_> {
    #[inline]
    pub(super) fn length(&self, letter: u8) -> Option<f64> {
        self.words.get(letter).map(|value| if self.state.motion.inches { value * 25.4 } else { value })
    }

    /// Takes in the line's X, Y, Z, E and F; returns the target and the filament fed.
    #[inline(always)]
    fn target(&mut self) -> (Vec3, f64) {
        let motion = &self.state.motion;
        let from = if motion.relative { motion.at } else { motion.base };
        let axis = |letter: u8, at: f64, from: f64| self.length(letter).map_or(at, |value| from + value);
        let to = Vec3::new(
            axis(b'X', motion.at.x, from.x),
            axis(b'Y', motion.at.y, from.y),
            axis(b'Z', motion.at.z, from.z),
        );
        let mut fed = 0.0;
        if let Some(value) = self.length(b'E') {
            let motion = &mut self.state.motion;
            let is_relative = motion.relative || motion.relative_e;
            (fed, motion.e) = if is_relative { (value, motion.e + value) } else { (value - motion.e, value) };
            let retracted = &mut motion.retraction.length;
            *retracted = if *retracted > fed { *retracted - fed } else { 0.0 };
        }
        if let Some(feed) = self.words.get(b'F').filter(|feed| *feed > 0.0 && *feed <= crate::limits::NUMBER) {
            self.state.motion.feed = feed;
        }
        (to, fed)
    }

    #[inline(always)]
    pub(super) fn linear(&mut self, observer: &mut impl Observer) -> Result<(), Fault> {
        let (to, fed) = self.target();
        self.go(to, fed, observer)?;
        self.anchor(observer);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn arc(&mut self, clockwise: bool, observer: &mut impl Observer) -> Result<(), Fault> {
        let (from, plane) = (self.state.motion.at, self.state.motion.plane);
        let (to, fed) = self.target();
        // Klipper takes the XZ plane with X first and Marlin with Z first, so they turn opposite ways.
        self.firmwares_differ |= plane == Plane::Xz;
        let clockwise = clockwise != (plane == Plane::Xz && self.firmware == Firmware::Marlin);
        let [first, second] = plane.letters().map(|letter| self.length(letter).unwrap_or(0.0));
        let to_center = match self.length(b'R') {
            Some(radius) => center_from_radius(plane.flatten(to - from).xy(), radius, clockwise),
            None => Vec2::new(first, second),
        };
        if self.state.motion.relative || self.words.names(b'R') || to_center == Vec2::ZERO {
            self.klipper_stops("an arc with R, without a centre or under G91", observer);
        }
        let points = Arc { plane, from, to, to_center, clockwise }.points()?;
        let share = fed / points.len() as f64;
        for point in points {
            self.go(point, share, observer)?;
        }
        self.anchor(observer);
        Ok(())
    }

    #[inline]
    fn anchor(&mut self, observer: &mut impl Observer) {
        if !self.state.motion.is_settled() {
            self.learn_from_move(observer);
        }
    }

    /// An axis that has moved is homed, and one that an absolute move names is known again.
    #[cold]
    fn learn_from_move(&mut self, observer: &mut impl Observer) {
        let named = b"XYZ".map(|letter| self.words.get(letter).is_some());
        if named.contains(&true) && std::mem::take(&mut self.state.motion.mode_unknown) {
            let detail = "an earlier macro may or may not have left G91 in force".to_owned();
            self.doubt(DoubtKind::Roams, "this move".to_owned(), Some(detail), observer);
        }
        let motion = &mut self.state.motion;
        for (homed, has_moved) in motion.homed.iter_mut().zip(named) {
            *homed = if has_moved { Homed::Yes } else { *homed };
        }
        if !motion.relative {
            motion.position_unknown = [0, 1].map(|axis| motion.position_unknown[axis] && !named[axis]);
            motion.height_unknown &= !named[2];
        }
        // A job that goes on printing has found the head at the height where it left it.
        if self.calls.is_empty() && (named[0] || named[1]) && self.words.get(b'E') > Some(0.0) {
            (motion.height_unknown, motion.homed) = (false, [Homed::Yes; 3]);
        }
        motion.is_stand_in &= motion.height_unknown || motion.position_unknown != [false; 2];
    }

    #[inline(always)]
    pub(super) fn go(&mut self, to: Vec3, fed: f64, observer: &mut impl Observer) -> Result<(), Fault> {
        within_limits(to)?;
        let from = self.state.motion.head();
        if self.state.motion.lift != 0.0 && to.z != self.state.motion.at.z {
            let ends = self.setup.klipper.is_some_and(|klipper| klipper.retract_lift_ends_on_z_move);
            self.state.motion.lift = if ends { 0.0 } else { self.state.motion.lift };
        }
        self.state.motion.at = to;
        self.report(from, fed, observer)
    }

    #[inline(always)]
    fn report(&mut self, from: Vec3, fed: f64, observer: &mut impl Observer) -> Result<(), Fault> {
        let motion = &mut self.state.motion;
        let to = motion.head();
        let extrudes = fed > 0.0 && from.xy() != to.xy();
        motion.has_printed |= extrudes;
        let (position_unknown, is_stand_in) = (motion.position_unknown != [false; 2], motion.is_stand_in);
        let (feed, nozzle) = (motion.feed, motion.nozzle);
        observer.moved(&Move { from, to, fed, feed, extrudes, nozzle, position_unknown, is_stand_in })
    }

    pub(super) fn configured_z_hop(&self) -> f64 {
        self.setup.klipper.map_or(0.0, |klipper| klipper.retract_lift)
    }

    /// `SET_RETRACTION`, or `M207`: a file that holds that is for Marlin, unless the printer is known to be Klipper.
    pub(super) fn set_z_hop(&mut self, reading: &Reading) -> Result<(), Fault> {
        let given = match reading.name {
            Name::Word(_) => number(&named_parameters(reading.rest), "Z_HOP_HEIGHT")?,
            _ => self.length(b'Z').filter(|_| self.setup.firmware() != Some(Firmware::Klipper)),
        };
        self.state.motion.z_hop = given.unwrap_or(self.state.motion.z_hop).max(0.0);
        Ok(())
    }

    /// `G10` or `G11`. The lift stays on top of every move until the filament is back.
    pub(super) fn firmware_retract(&mut self, retract: bool, observer: &mut impl Observer) -> Result<(), Fault> {
        if self.state.motion.retraction.in_firmware == retract {
            return Ok(());
        }
        let from = self.state.motion.head();
        self.state.motion.retraction.in_firmware = retract;
        self.state.motion.lift = if retract { self.state.motion.z_hop } else { 0.0 };
        within_limits(self.state.motion.head())?;
        self.report(from, 0.0, observer)
    }
}
