//! The moves and modes that the writer makes up.

use seqguard_geometry::{Vec2, Vec3};

use super::{Result, RewriteError, Writer};
use crate::edit::words::number;
use crate::machine::state::Retraction;
use crate::machine::{Motion, Plane};

/// Lengths nearer than this are the same.
const SAME: f64 = 5e-5;

/// The feed rate of a job that sets none, on Klipper and on Marlin.
const FIRST_FEED: f64 = 1500.0;

impl Writer<'_> {
    fn motion(&self) -> Motion {
        self.printer.machine.state.motion
    }

    /// Writes a `G1`, after a second parser has read it back to the same numbers.
    fn go(&mut self, words: &[(char, f64)]) -> Result<()> {
        let line =
            words.iter().fold("G1".to_owned(), |line, (letter, value)| format!("{line} {letter}{}", number(*value)));
        if self.motion().inches {
            return Err(RewriteError::Unfaithful("it is in inches. Slice it in millimetres.".to_owned()));
        }
        if !reads_back(&line, words) {
            return Err(RewriteError::Unfaithful(format!(
                "the move \"{line}\" does not read back as it was meant. Please report this."
            )));
        }
        self.say(line.as_bytes())
    }

    fn go_absolute(&mut self, words: &[(char, f64)]) -> Result<()> {
        let Motion { relative, relative_e, mode_unknown, .. } = self.motion();
        if relative || mode_unknown {
            self.set_modes(false, relative_e)?;
        }
        self.go(words)
    }

    fn set_modes(&mut self, relative: bool, relative_e: bool) -> Result<()> {
        let changes_axes = self.motion().relative != relative || self.motion().mode_unknown;
        if changes_axes {
            self.say(if relative { b"G91" } else { b"G90" })?;
        }
        // Marlin's G90 sets the mode of E as well.
        if self.motion().relative_e != relative_e || (changes_axes && relative_e) {
            self.say(if relative_e { b"M83" } else { b"M82" })?;
        }
        Ok(())
    }

    /// Goes to a height, as far as the printer can.
    pub(super) fn descend(&mut self, z: f64) -> Result<()> {
        let frame = self.itinerary.frame;
        let z = z.min(frame.source.setup.ceiling() - self.motion().lift);
        self.go_absolute(&[('Z', z - self.motion().base.z), ('F', frame.travel.z_feed())])
    }

    /// Goes up to a height, and always by a little: after a cancelled object, Klipper drops a move that would not
    /// have changed Z.
    pub(super) fn rise(&mut self, z: f64) -> Result<()> {
        self.descend(((z * 1000.0).round() / 1000.0).max(self.motion().at.z + 0.1))
    }

    pub(super) fn rise_at_least(&mut self, z: f64) -> Result<()> {
        let ceiling = self.itinerary.frame.source.setup.ceiling() - self.motion().lift;
        if self.motion().at.z < z.min(ceiling) - 0.001 { self.rise(z) } else { self.settle_height() }
    }

    /// A macro that cannot be read may have ended at any height, so the nozzle goes back to the one it was called at.
    pub(super) fn settle_height(&mut self) -> Result<()> {
        let motion = self.motion();
        if !motion.height_unknown {
            return Ok(());
        }
        self.descend(motion.at.z)?;
        self.resume(&motion, 0.0)
    }

    /// Prints a straight line at the present feed rate.
    pub(super) fn extrude_to(&mut self, to: Vec2, filament_per_mm: f64) -> Result<()> {
        let motion = self.motion();
        let (length, to) = ((to - motion.at.xy()).length() * filament_per_mm, to - motion.base.xy());
        self.go_absolute(&[('X', to.x), ('Y', to.y), ('E', if motion.relative_e { length } else { motion.e + length })])
    }

    pub(super) fn cross(&mut self, to: Vec2) -> Result<()> {
        let motion = self.motion();
        if (motion.at.xy() - to).length() < SAME && motion.position_unknown == [false; 2] {
            return Ok(());
        }
        let to = to - motion.base.xy();
        self.go_absolute(&[('X', to.x), ('Y', to.y), ('F', self.itinerary.frame.travel.travel_feed())])
    }

    fn feed(&mut self, length: f64) -> Result<()> {
        let motion = self.motion();
        let e = if motion.relative || motion.relative_e { length } else { motion.e + length };
        if length.abs() < SAME {
            Ok(())
        } else {
            self.go(&[('E', e), ('F', self.itinerary.frame.travel.retraction().1)])
        }
    }

    /// Retracts as the job does, unless the filament is drawn back already.
    pub(super) fn retract(&mut self) -> Result<()> {
        let (motion, travel) = (self.motion(), &self.itinerary.frame.travel);
        match motion.retraction.in_firmware || motion.retraction.length > 0.01 {
            true => Ok(()),
            false if travel.retracts_in_firmware => self.say(b"G10"),
            false => self.feed(-travel.retraction().0),
        }
    }

    /// Gives the printer the offsets and the `G92` shifts of `wanted`.
    pub(super) fn set_frame(&mut self, wanted: &Motion) -> Result<()> {
        let axes = |point: Vec3| [('X', point.x), ('Y', point.y), ('Z', point.z)];
        // Each tool has offsets of its own, which stay.
        let of_tool =
            if wanted.tool == self.motion().tool { Vec3::default() } else { self.motion().origin - wanted.origin };
        let wanted = Motion { origin: wanted.origin + of_tool, base: wanted.base + of_tool, ..*wanted };
        // Adjusting keeps whatever offset the user or the start macro has set besides.
        let changes = axes(wanted.origin - self.motion().origin).into_iter().filter(|(_, change)| change.abs() > SAME);
        let adjustments: String = changes.map(|(axis, change)| format!(" {axis}_ADJUST={}", number(change))).collect();
        if !adjustments.is_empty() {
            self.say(format!("SET_GCODE_OFFSET{adjustments}").as_bytes())?;
        }
        let motion = self.motion();
        let shifts = axes(wanted.base - motion.base).into_iter().zip(axes(motion.at - wanted.base));
        let positions: String = shifts
            .filter(|((_, shift), _)| shift.abs() > SAME)
            .map(|(_, (axis, at))| format!(" {axis}{}", number(at)))
            .collect();
        if positions.is_empty() { Ok(()) } else { self.say(format!("G92{positions}").as_bytes()) }
    }

    /// Gives the tool this retraction. If that is none, it feeds `extra_prime` besides.
    pub(super) fn draw_back_to(&mut self, wanted: Retraction, extra_prime: f64) -> Result<()> {
        if self.motion().retraction.in_firmware != wanted.in_firmware {
            self.say(if wanted.in_firmware { b"G10" } else { b"G11" })?;
        }
        self.feed(
            self.motion().retraction.length - wanted.length + if wanted.length < 0.01 { extra_prime } else { 0.0 },
        )
    }

    pub(super) fn set_feed(&mut self, feed: f64) -> Result<()> {
        let feed = if feed > 0.0 { feed } else { FIRST_FEED };
        if self.motion().feed == feed { Ok(()) } else { self.go(&[('F', feed)]) }
    }

    /// Gives the printer the retraction, the modes, the E coordinate and the feed rate of `wanted`.
    pub(super) fn resume(&mut self, wanted: &Motion, extra_prime: f64) -> Result<()> {
        self.draw_back_to(wanted.retraction, extra_prime)?;
        self.set_modes(wanted.relative, wanted.relative_e)?;
        if !wanted.relative_e && (self.motion().e - wanted.e).abs() > 1e-6 {
            self.say(format!("G92 E{}", number(wanted.e)).as_bytes())?;
        }
        if self.motion().plane != wanted.plane {
            self.say(match wanted.plane {
                Plane::Xy => b"G17",
                Plane::Xz => b"G18",
                Plane::Yz => b"G19",
            })?;
        }
        self.set_feed(wanted.feed)
    }
}

/// Whether the `gcode` crate finds one move with just these words in the line.
fn reads_back(line: &str, words: &[(char, f64)]) -> bool {
    let Ok(program) = gcode::parse(line) else { return false };
    let [block] = &program.blocks[..] else { return false };
    let [gcode::Code::General(code)] = &block.codes[..] else { return false };
    let agrees = |(argument, (letter, value)): (&gcode::Argument, &(char, f64))| {
        let is_near = |read: f32| (f64::from(read) - value).abs() <= 1e-5 + value.abs() * 1e-6;
        argument.letter == *letter && matches!(argument.value, gcode::Value::Literal(read) if is_near(read))
    };
    code.args.len() == words.len() && code.args.iter().zip(words).all(agrees)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_badly_formatted_move_does_not_read_back() {
        assert!(reads_back("G1 X0.00002 F600", &[('X', 2e-5), ('F', 600.0)]));
        assert!(!reads_back("G1 X2e-5 F600", &[('X', 2e-5), ('F', 600.0)]));
        assert!(!reads_back("G1 X1,5", &[('X', 1.5)]));
    }
}
