//! `G0` to `G3`, and firmware retraction.

use super::{Machine, Move, Observer, within_limits};
use crate::Fault;
use crate::Firmware;
use crate::machine::arc::{Arc, Plane, center_from_radius};
use seqguard_geometry::{Vec2, Vec3};

impl Machine<'_> {
    #[inline]
    pub(super) fn length(&self, letter: u8) -> Option<f64> {
        self.words.get(letter).map(|value| if self.state.inches { value * 25.4 } else { value })
    }

    /// Takes in the line's X, Y, Z, E and F; returns the target and the filament fed.
    #[inline(always)]
    fn target(&mut self) -> (Vec3, f64) {
        let state = &self.state;
        let from = if state.relative { state.at } else { state.base };
        let axis = |letter: u8, at: f64, from: f64| self.length(letter).map_or(at, |value| from + value);
        let to =
            Vec3::new(axis(b'X', state.at.x, from.x), axis(b'Y', state.at.y, from.y), axis(b'Z', state.at.z, from.z));
        let mut fed = 0.0;
        if let Some(value) = self.length(b'E') {
            let state = &mut self.state;
            let is_relative = state.relative || state.relative_e;
            (fed, state.e) = if is_relative { (value, state.e + value) } else { (value - state.e, value) };
            state.retracted = if state.retracted > fed { state.retracted - fed } else { 0.0 };
        }
        if let Some(feed) = self.words.get(b'F').filter(|feed| *feed > 0.0) {
            self.state.feed = feed;
        }
        (to, fed)
    }

    #[inline(always)]
    pub(super) fn linear(&mut self, observer: &mut impl Observer) -> Result<(), Fault> {
        let (to, fed) = self.target();
        self.go(to, fed, observer)?;
        self.anchor();
        Ok(())
    }

    #[inline(never)]
    pub(super) fn arc(&mut self, clockwise: bool, observer: &mut impl Observer) -> Result<(), Fault> {
        let (from, plane) = (self.state.at, self.state.plane);
        let (to, fed) = self.target();
        // Klipper takes the XZ plane with X first and Marlin with Z first, so they turn opposite ways.
        self.firmwares_differ |= plane == Plane::Xz;
        let clockwise = clockwise != (plane == Plane::Xz && self.firmware == Firmware::Marlin);
        let [first, second] = plane.letters().map(|letter| self.length(letter).unwrap_or(0.0));
        let to_center = match self.length(b'R') {
            Some(radius) => center_from_radius(plane.flatten(to - from).xy(), radius, clockwise),
            None => Vec2::new(first, second),
        };
        if self.state.relative || self.words.names(b'R') || to_center == Vec2::ZERO {
            self.klipper_stops("an arc with R, without a centre or under G91", observer);
        }
        let points = Arc { plane, from, to, to_center, clockwise }.points()?;
        let share = fed / points.len() as f64;
        for point in points {
            self.go(point, share, observer)?;
        }
        self.anchor();
        Ok(())
    }

    /// An axis that an absolute move names is known again.
    #[inline]
    fn anchor(&mut self) {
        if self.state.position_unknown != [false; 2] && !self.state.relative {
            let [x, y] = self.state.position_unknown;
            self.state.position_unknown = [x && self.words.get(b'X').is_none(), y && self.words.get(b'Y').is_none()];
        }
    }

    #[inline(always)]
    pub(super) fn go(&mut self, to: Vec3, fed: f64, observer: &mut impl Observer) -> Result<(), Fault> {
        within_limits(to)?;
        let from = self.state.head();
        if self.state.lift != 0.0 && to.z != self.state.at.z {
            let ends = self.klipper.as_ref().is_some_and(|klipper| klipper.retract_lift_ends_on_z_move);
            self.state.lift = if ends { 0.0 } else { self.state.lift };
        }
        self.state.at = to;
        self.report(from, fed, observer)
    }

    #[inline(always)]
    fn report(&self, from: Vec3, fed: f64, observer: &mut impl Observer) -> Result<(), Fault> {
        let (to, state) = (self.state.head(), &self.state);
        let extrudes = fed > 0.0 && from.xy() != to.xy();
        observer.moved(&Move {
            from,
            to,
            fed,
            extrudes,
            nozzle: state.nozzle,
            position_unknown: state.position_unknown != [false; 2],
        })
    }

    /// `G10` or `G11`. The lift stays on top of every move until the filament is back.
    pub(super) fn firmware_retract(&mut self, retract: bool, observer: &mut impl Observer) -> Result<(), Fault> {
        if self.state.firmware_retracted == retract {
            return Ok(());
        }
        let from = self.state.head();
        self.state.firmware_retracted = retract;
        self.state.lift = if retract { self.retract_lift } else { 0.0 };
        within_limits(self.state.head())?;
        self.report(from, 0.0, observer)
    }
}
