//! The G, M and T codes other than moves.

use super::{DoubtKind, Event, Machine, Observer, vocabulary, within_limits};
use crate::Fault;
use crate::Firmware;
use crate::machine::arc::Plane;
use crate::read::words::Reading;
use seqguard_geometry::{Vec2, Vec3};

impl Machine<'_> {
    pub(super) fn code(
        &mut self,
        letter: u8,
        main: u16,
        sub: u16,
        reading: &Reading,
        observer: &mut impl Observer,
    ) -> Result<(), Fault> {
        let is_marlin = self.firmware == Firmware::Marlin;
        match (letter, main, sub) {
            (b'G', 0 | 1, 0) => self.linear(observer)?,
            (b'G', 2 | 3, 0) => self.arc(main == 2, observer)?,
            // RepRapFirmware's G10 P sets a tool's temperature or offsets.
            (b'G', 10, 0) if is_marlin && (self.words.names(b'P') || self.words.names(b'L')) => {}
            (b'G', 10 | 11, 0) => self.firmware_retract(main == 10, observer)?,
            (b'G', 17, 0) => self.state.plane = Plane::Xy,
            (b'G', 18, 0) => self.state.plane = Plane::Xz,
            (b'G', 19, 0) => self.state.plane = Plane::Yz,
            (b'G', 20, 0) => {
                self.klipper_stops("G20 (inches)", observer);
                (self.state.inches, self.firmwares_differ) = (is_marlin, true);
            }
            (b'G', 21, 0) => self.state.inches = false,
            (b'G', 28, 0) => self.home_axes(reading, observer)?,
            (b'G', 30, 0) => self.probe_here(observer)?,
            (b'G', 90 | 91, 0) => self.state.relative = main == 91,
            (b'G', 92, 0) => self.set_position()?,
            (b'M', 82 | 83, 0) => self.state.relative_e = main == 83,
            (b'M', 104 | 109, 0) => self.environment.hotend = self.words.get(b'S').unwrap_or(self.environment.hotend),
            (b'M', 140 | 190, 0) => self.environment.bed = self.words.get(b'S').unwrap_or(self.environment.bed),
            (b'M', 106, 0) => self.environment.fan = self.words.get(b'S').unwrap_or(255.0) / 255.0,
            (b'M', 107, 0) => self.environment.fan = 0.0,
            (b'M', 207 | 218, 0) => self.marlin_setting(main),
            // Bambu's T255 and T1000 are no tools.
            (b'T', 0..=254, 0) => self.change_tool(main as u8, observer)?,
            _ => match vocabulary::code_kind(letter, main, sub) {
                Some(DoubtKind::Shifts) => self.doubt(DoubtKind::Shifts, reading.name.text(), None, observer),
                Some(_) => self.lose_track(reading.name.text(), None, observer),
                None => {}
            },
        }
        Ok(())
    }

    /// `G92`. Without axes Klipper zeroes them all, and Marlin does nothing.
    fn set_position(&mut self) -> Result<(), Fault> {
        let mut given = b"XYZE".map(|letter| self.length(letter));
        if given == [None; 4] {
            self.firmwares_differ = true;
            given = [(self.firmware == Firmware::Klipper).then_some(0.0); 4];
        }
        let ([x, y, z, e], state) = (given, &mut self.state);
        let base = |given: Option<f64>, at: f64, base: f64| given.map_or(base, |value| at - value);
        state.base = Vec3::new(
            base(x, state.at.x, state.base.x),
            base(y, state.at.y, state.base.y),
            base(z, state.at.z, state.base.z),
        );
        state.e = e.unwrap_or(state.e);
        within_limits(state.base)
    }

    /// `M207` and `M218`, which Klipper does not have.
    fn marlin_setting(&mut self, code: u16) {
        // A file that holds them is for Marlin, so they count unless the printer is known to be Klipper.
        if self.setup.firmware() == Some(Firmware::Klipper) {
            return;
        }
        if code == 207 {
            self.retract_lift = self.length(b'Z').unwrap_or(self.retract_lift).max(0.0);
            return;
        }
        let tool = usize::from(self.words.get(b'T').map_or(self.state.tool, |tool| tool as u8));
        let old = self.tool_offset(tool);
        self.tool_offsets.resize(self.tool_offsets.len().max(tool + 1), Vec2::ZERO);
        self.tool_offsets[tool] = Vec2::new(self.length(b'X').unwrap_or(old.x), self.length(b'Y').unwrap_or(old.y));
    }

    pub(super) fn tool_offset(&self, tool: usize) -> Vec2 {
        self.tool_offsets.get(tool).copied().unwrap_or_default()
    }

    /// A tool change by the firmware: it may make a trip, and then puts the new nozzle where the old one was.
    fn change_tool(&mut self, tool: u8, observer: &mut impl Observer) -> Result<(), Fault> {
        if tool == self.state.tool {
            return Ok(());
        }
        observer.event(Event::ChangesTool);
        self.lose_track(format!("T{tool}"), None, observer);
        let nozzle = self.tool_offset(tool.into());
        let shift = (self.state.nozzle - nozzle).at_height(0.0);
        let state = &mut self.state;
        (state.tool, state.nozzle, state.base, state.origin) = (tool, nozzle, state.base + shift, state.origin + shift);
        if shift == Vec3::default() { Ok(()) } else { self.go(self.state.at + shift, 0.0, observer) }
    }
}
