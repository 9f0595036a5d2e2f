//! The G-code's coordinates: `G92`, offsets, and saved states.

use seqguard_geometry::Vec3;

use super::execute::{flag, number};
use super::{Action, Machine, Observer, within_limits};
use crate::read::words::Parameters;
use crate::{Fault, Firmware, limits};

/// A saved state is known by this many characters of its name.
const NAME_LENGTH: usize = 200;

impl Machine<'_> {
    /// `G92`. Without axes Klipper zeroes them all, and Marlin does nothing.
    pub(super) fn set_position(&mut self) -> Result<(), Fault> {
        let mut given = b"XYZE".map(|letter| self.length(letter));
        if given == [None; 4] {
            self.firmwares_differ = true;
            given = [(self.firmware == Firmware::Klipper).then_some(0.0); 4];
        }
        let ([x, y, z, e], motion) = (given, &mut self.state.motion);
        let base = |given: Option<f64>, at: f64, base: f64| given.map_or(base, |value| at - value);
        motion.base = Vec3::new(
            base(x, motion.at.x, motion.base.x),
            base(y, motion.at.y, motion.base.y),
            base(z, motion.at.z, motion.base.z),
        );
        motion.e = e.unwrap_or(motion.e);
        within_limits(motion.base)
    }

    /// The offset takes effect when an axis is next named, or at once with `MOVE=1`.
    pub(super) fn set_offset(&mut self, parameters: &Parameters, observer: &mut impl Observer) -> Result<(), Fault> {
        let change = |axis: &str, old: f64| {
            let adjust = number(parameters, &format!("{axis}_ADJUST"))?;
            Ok::<_, Fault>(number(parameters, axis)?.map(|new| new - old).or(adjust).unwrap_or(0.0))
        };
        let motion = &mut self.state.motion;
        let origin = motion.origin;
        let shift = Vec3::new(change("X", origin.x)?, change("Y", origin.y)?, change("Z", origin.z)?);
        (motion.origin, motion.base) = (origin + shift, motion.base + shift);
        within_limits(motion.origin)?;
        let shifted = motion.at + shift;
        if flag(parameters, "MOVE")? { self.go(shifted, 0.0, observer) } else { Ok(()) }
    }

    pub(super) fn save_state(&mut self, name: &str) -> Result<(), Fault> {
        let motion = self.state.motion.shifted(-self.state.memory.slip);
        let saved = &mut self.state.memory_mut().saved;
        saved.insert(name.chars().take(NAME_LENGTH).collect(), motion);
        if saved.len() > limits::SAVED_STATES { Err(Fault::ManyStates) } else { Ok(()) }
    }

    pub(super) fn restore_state(
        &mut self,
        name: &str,
        go_back: bool,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let Some(&saved) = self.state.memory.saved.get(&name.chars().take(NAME_LENGTH).collect::<String>()) else {
            // A macro that was not read may have saved it, with any position and any modes.
            let detail = "it restores a state that the job has not saved".to_owned();
            self.lose_track(Action::RestoreState, "RESTORE_GCODE_STATE".to_owned(), Some(detail), observer);
            return Ok(());
        };
        let (saved, motion) = (saved.shifted(self.state.memory.slip), &mut self.state.motion);
        (motion.relative, motion.relative_e, motion.mode_unknown) =
            (saved.relative, saved.relative_e, saved.mode_unknown);
        (motion.e, motion.feed) = (saved.e, saved.feed);
        (motion.base, motion.origin) = (saved.base, saved.origin);
        if go_back {
            // Either end of the move may be unknown.
            motion.position_unknown = [0, 1].map(|axis| motion.position_unknown[axis] || saved.position_unknown[axis]);
            motion.is_stand_in |= saved.is_stand_in;
            self.go(saved.at, 0.0, observer)?;
            let motion = &mut self.state.motion;
            (motion.position_unknown, motion.height_unknown) = (saved.position_unknown, saved.height_unknown);
            motion.is_stand_in = saved.is_stand_in;
        }
        Ok(())
    }
}
