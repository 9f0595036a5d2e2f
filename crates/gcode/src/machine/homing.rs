//! `G28`, probing, and telling the firmware where the head is.

use seqguard_geometry::{Home, Vec2, Vec3};

use super::execute::number;
use super::macros::HOMING_OVERRIDE;
use super::state::Homed;
use super::{Action, DoubtKind, Machine, Observer, extruder_number, within_limits};
use crate::klipper::Homing;
use crate::read::words::{Parameters, Reading};
use crate::{Fault, Firmware};

/// `new` along the chosen axes, and `old` along the others.
fn along([x, y, z]: [bool; 3], new: Vec3, old: Vec3) -> Vec3 {
    Vec3::new(if x { new.x } else { old.x }, if y { new.y } else { old.y }, if z { new.z } else { old.z })
}

impl Machine<'_> {
    fn known_home(&self) -> Option<Home> {
        let printer = self.setup.printer;
        let delta = printer.bed.is_round.then_some(Home { corner: Vec2::ZERO, z_at: None, z_at_top: true });
        printer.home.or(self.setup.klipper.and_then(|klipper| klipper.homing.home)).or(delta)
    }

    /// Where homing goes; the bed's lowest corner if nothing says.
    pub(super) fn home(&self) -> Home {
        let corner = self.setup.printer.bed.bounds().min;
        self.known_home().unwrap_or(Home { corner, z_at: None, z_at_top: false })
    }

    /// `G28`.
    pub(super) fn home_axes(&mut self, reading: &Reading, observer: &mut impl Observer) -> Result<(), Fault> {
        let klipper = self.setup.klipper.filter(|_| !self.calls.iter().any(|call| call == HOMING_OVERRIDE));
        if let Some((klipper, call)) = klipper.and_then(|klipper| Some((klipper, klipper.homing_call(reading.rest)?))) {
            self.declare_position(klipper.position_for_homing(), HOMING_OVERRIDE, observer)?;
            return self.call(Action::Home, HOMING_OVERRIDE.to_owned(), &call, observer);
        }
        let feed = std::mem::replace(&mut self.state.motion.feed, f64::INFINITY);
        let homed = self.go_home(observer);
        self.state.motion.feed = feed;
        homed
    }

    fn go_home(&mut self, observer: &mut impl Observer) -> Result<(), Fault> {
        let (home, is_known) = (self.home(), self.known_home().is_some());
        let homing = self.setup.klipper.map_or_else(Homing::default, |klipper| klipper.homing);
        let is_delta = self.setup.printer.bed.is_round && home.z_at_top;
        let named = b"XYZ".map(|letter| self.words.names(letter));
        let axes @ [x, y, z] = if named == [false; 3] || is_delta { [true; 3] } else { named };

        let motion = self.state.motion;
        let start_z = match motion.homed[2] {
            _ if is_delta => self.setup.ceiling(),
            // Klipper takes an axis that is not homed to stand at zero.
            Homed::No if motion.has_printed => motion.head().z + homing.z_hop,
            _ => motion.head().z.max(homing.z_hop + self.state.memory.slip.z),
        };
        self.rise_to(start_z, observer)?;
        let motion = &mut self.state.motion;
        (motion.at.z, motion.lift, motion.retraction.in_firmware) = (start_z, 0.0, false);
        let start = motion.at;
        let end = along([x, y, false], home.corner.at_height(0.0), start);
        for point in [along([!homing.y_before_x, homing.y_before_x, false], end, start), end] {
            self.go(point, 0.0, observer)?;
        }
        // With a part on the bed, only a printer that homes Z away from it would be told to.
        let z_is_followed = is_known || !self.state.motion.has_printed;
        if z && z_is_followed {
            self.home_z(home, homing, observer)?;
        }
        if !is_known {
            self.doubt_other_homes(start, axes, observer);
        }

        let slip = &mut self.state.memory_mut().slip;
        *slip = along(axes, Vec3::default(), *slip);
        let motion = &mut self.state.motion;
        motion.base = along(axes, motion.origin, motion.base);
        for (is_unknown, is_homed) in motion.position_unknown.iter_mut().zip(axes) {
            if is_homed || (z && home.z_at.is_some() && !homing.moves_back) {
                *is_unknown = !is_known;
            }
        }
        motion.height_unknown = if z { !z_is_followed } else { motion.height_unknown };
        motion.is_stand_in &= motion.height_unknown || motion.position_unknown != [false; 2];
        motion.homed = [0, 1, 2].map(|axis| if axes[axis] { Homed::Yes } else { motion.homed[axis] });
        Ok(())
    }

    fn home_z(&mut self, home: Home, homing: Homing, observer: &mut impl Observer) -> Result<(), Fault> {
        if home.z_at_top {
            return self.rise_to(self.setup.ceiling(), observer);
        }
        let start = self.state.motion.at;
        let spot = home.z_at.unwrap_or(start.xy());
        for height in [start.z, 0.0, homing.z_hop] {
            self.go(spot.at_height(height), 0.0, observer)?;
        }
        if homing.moves_back { self.go(start.xy().at_height(homing.z_hop), 0.0, observer) } else { Ok(()) }
    }

    /// Klipper's `M84` takes no axes. Marlin moves an axis whether it is homed or not.
    pub(super) fn switch_motors_off(&mut self) {
        if self.firmware == Firmware::Klipper {
            self.state.motion.homed = [Homed::No; 3];
        }
    }

    pub(super) fn set_kinematic_position(
        &mut self,
        parameters: &Parameters,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let position = [number(parameters, "X")?, number(parameters, "Y")?, number(parameters, "Z")?];
        self.declare_position(position, "SET_KINEMATIC_POSITION", observer)?;
        let names = |key: &str, axis: char| parameters.get(key).map(|axes| axes.to_uppercase().contains(axis));
        for (homed, axis) in self.state.motion.homed.iter_mut().zip("XYZ".chars()) {
            if names("CLEAR_HOMED", axis).or(names("CLEAR", axis)) == Some(true) {
                *homed = Homed::No;
            } else if names("SET_HOMED", axis) != Some(false) {
                *homed = Homed::Yes;
            }
        }
        Ok(())
    }

    /// Tells the firmware that the head is at `position`, along the axes given. The head does not move.
    fn declare_position(
        &mut self,
        position: [Option<f64>; 3],
        command: &str,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let axes @ [x, y, z] = position.map(|given| given.is_some());
        let [at_x, at_y, at_z] = position.map(|given| given.unwrap_or(0.0));
        let (declared, before) = (Vec3::new(at_x, at_y, at_z), self.state.motion);
        within_limits(declared)?;
        if before.has_printed {
            let slip = along(axes, before.at - declared, self.state.memory.slip);
            self.state.motion.base = before.base + (slip - self.state.memory.slip);
            self.state.memory_mut().slip = slip;
            // Only a Z that is at least as high as it is taken to be does no harm.
            if (x && before.position_unknown[0]) || (y && before.position_unknown[1]) {
                self.doubt(DoubtKind::Shifts, command.to_owned(), None, observer);
            }
        } else {
            // On an empty bed, the coordinates are whatever the job makes them.
            self.state.motion.at = along(axes, declared, before.at);
        }
        let motion = &mut self.state.motion;
        motion.position_unknown = [before.position_unknown[0] && !x, before.position_unknown[1] && !y];
        motion.height_unknown &= !z;
        motion.homed = [0, 1, 2].map(|axis| if axes[axis] { Homed::Yes } else { motion.homed[axis] });
        within_limits(motion.base)
    }

    /// Turns one motor behind the firmware's back.
    pub(super) fn force_move(&mut self, parameters: &Parameters, observer: &mut impl Observer) {
        let stepper = parameters.get("STEPPER").map_or("", String::as_str);
        if extruder_number(stepper).is_none() && !stepper.contains("extruder_stepper") {
            for kind in [DoubtKind::Roams, DoubtKind::Shifts] {
                self.doubt(kind, "FORCE_MOVE".to_owned(), None, observer);
            }
        }
    }

    fn rise_to(&mut self, z: f64, observer: &mut impl Observer) -> Result<(), Fault> {
        if z > self.state.motion.head().z {
            self.go(self.state.motion.at.xy().at_height(z - self.state.motion.lift), 0.0, observer)
        } else {
            Ok(())
        }
    }

    /// The ways to the other corners, which many printers home at.
    fn doubt_other_homes(&mut self, start: Vec3, [x, y, z]: [bool; 3], observer: &mut impl Observer) {
        let bed = self.setup.printer.bed.bounds();
        let columns = if x { [bed.min.x, bed.max.x] } else { [start.x; 2] };
        let along_x = x.then_some(DoubtKind::HomesAlong(start, Vec3::new(bed.max.x, start.y, start.z)));
        let along_y = columns.map(|column| {
            y.then_some(DoubtKind::HomesAlong(
                Vec3::new(column, bed.min.y, start.z),
                Vec3::new(column, bed.max.y, start.z),
            ))
        });
        for kind in [along_x, along_y[0], along_y[1], z.then_some(DoubtKind::HomesZ)].into_iter().flatten() {
            self.doubt(kind, "G28".to_owned(), None, observer);
        }
    }

    /// `G30` or `PROBE`: down to the bed where the head stands, or where the line says.
    pub(super) fn probe_here(&mut self, observer: &mut impl Observer) -> Result<(), Fault> {
        let at = self.state.motion.at;
        let spot = Vec2::new(self.length(b'X').unwrap_or(at.x), self.length(b'Y').unwrap_or(at.y));
        self.go(spot.at_height(at.z), 0.0, observer)?;
        self.go(spot.at_height(0.0), 0.0, observer)
    }
}
