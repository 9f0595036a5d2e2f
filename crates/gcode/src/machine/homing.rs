//! `G28` and probing.

use seqguard_geometry::{Home, Vec2, Vec3};

use super::{DoubtKind, Machine, Observer};
use crate::Fault;
use crate::read::words::Reading;

impl Machine<'_> {
    fn known_home(&self) -> Option<Home> {
        let printer = self.setup.printer;
        let delta = printer.bed.is_round.then_some(Home { corner: Vec2::ZERO, z_at: None, z_at_top: true });
        printer.home.or(self.setup.klipper.and_then(|klipper| klipper.home)).or(delta)
    }

    /// Where homing goes; the bed's lowest corner if nothing says.
    pub(super) fn home(&self) -> Home {
        let corner = self.setup.printer.bed.bounds().min;
        self.known_home().unwrap_or(Home { corner, z_at: None, z_at_top: false })
    }

    /// Homes X, then Y, then Z.
    pub(super) fn home_axes(&mut self, reading: &Reading, observer: &mut impl Observer) -> Result<(), Fault> {
        if self.run_homing_override(reading, observer)? {
            return Ok(());
        }
        let (home, is_known) = (self.home(), self.known_home().is_some());
        let is_delta = self.setup.printer.bed.is_round && home.z_at_top;
        let named = b"XYZ".map(|letter| self.words.names(letter));
        let [x, y, z] = if named == [false; 3] || is_delta { [true; 3] } else { named };
        let lift = self.setup.klipper.map_or(0.0, |klipper| klipper.home_lift);
        let start_z = if is_delta { self.setup.ceiling() } else { self.state.motion.head().z.max(lift) };
        self.rise_to(start_z, observer)?;
        (self.state.motion.at.z, self.state.motion.lift, self.state.motion.retraction.in_firmware) =
            (start_z, 0.0, false);
        let start = self.state.motion.at;
        let end = Vec2::new(if x { home.corner.x } else { start.x }, if y { home.corner.y } else { start.y });
        for point in [Vec2::new(end.x, start.y), end] {
            self.go(point.at_height(start.z), 0.0, observer)?;
        }
        if z && home.z_at_top {
            self.rise_to(self.setup.ceiling(), observer)?;
        } else if z {
            let spot = home.z_at.unwrap_or(end);
            for height in [start.z, 0.0, lift] {
                self.go(spot.at_height(height), 0.0, observer)?;
            }
        }
        if !is_known {
            self.doubt_other_homes(start, [x, y, z], observer);
        }
        let motion = &mut self.state.motion;
        let base = |homed: bool, origin: f64, base: f64| if homed { origin } else { base };
        motion.base = Vec3::new(
            base(x, motion.origin.x, motion.base.x),
            base(y, motion.origin.y, motion.base.y),
            base(z, motion.origin.z, motion.base.z),
        );
        motion.position_unknown = [
            if x { !is_known } else { motion.position_unknown[0] },
            if y { !is_known } else { motion.position_unknown[1] },
        ];
        motion.height_unknown &= !z;
        motion.is_homed = true;
        Ok(())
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
