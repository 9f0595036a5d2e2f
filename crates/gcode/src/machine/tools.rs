//! Changing tools.

use seqguard_geometry::{Vec2, Vec3};

use super::{Action, DoubtKind, Machine, Observer, extruder_number};
use crate::read::named_parameters;
use crate::read::words::{Parameters, Reading};
use crate::{Fault, Firmware};

impl Machine<'_> {
    fn tool_offset(&self, tool: u8) -> Vec2 {
        self.state.memory.tool_offsets.get(usize::from(tool)).copied().unwrap_or_default()
    }

    /// How far the slicer has already shifted a tool's moves, if it does that for the printer.
    fn slicer_offset(&self, tool: u8) -> Option<Vec2> {
        let offsets = self.setup.slicer_offsets;
        (!offsets.is_empty()).then(|| offsets.get(usize::from(tool)).copied().unwrap_or_default())
    }

    /// Where a tool's nozzle is, given that the slicer allows for it. The measured place counts over the slicer's.
    fn nozzle_for_slicer(&self, tool: u8) -> Option<Vec2> {
        let measured = self.setup.printer.tool_offsets.get(usize::from(tool)).copied();
        self.slicer_offset(tool).map(|of_slicer| measured.unwrap_or(of_slicer))
    }

    /// Whether the printer is known to have no hotend of that tool's own, as with a filament changer.
    pub(super) fn shares_first_hotend(&self, tool: u8) -> bool {
        self.setup.has_one_hotend || self.setup.klipper.is_some_and(|klipper| !klipper.has_own_extruder(tool))
    }

    /// `M218`. A file that holds it is for Marlin, so it counts unless the printer is known to be Klipper.
    pub(super) fn set_tool_offset(&mut self) {
        if self.setup.firmware() == Some(Firmware::Klipper) {
            return;
        }
        let tool = self.words.get(b'T').map_or(self.state.motion.tool, |tool| tool as u8);
        let old = self.tool_offset(tool);
        let new = Vec2::new(self.length(b'X').unwrap_or(old.x), self.length(b'Y').unwrap_or(old.y));
        let (offsets, index) = (&mut self.state.memory_mut().tool_offsets, usize::from(tool));
        offsets.resize(offsets.len().max(index + 1), Vec2::ZERO);
        offsets[index] = new;
    }

    /// A tool change by the firmware: it may make a trip, and then puts the new nozzle where the old one was.
    pub(super) fn change_tool(&mut self, tool: u8, observer: &mut impl Observer) -> Result<(), Fault> {
        if tool == self.state.motion.tool {
            return Ok(());
        }
        self.lose_track(Action::SelectTool(tool), format!("T{tool}"), None, observer);
        self.take_up(tool);
        if let Some(nozzle) = self.nozzle_for_slicer(tool) {
            self.state.motion.nozzle = nozzle;
            return Ok(());
        }
        let nozzle = self.tool_offset(tool);
        let motion = &mut self.state.motion;
        let shift = (motion.nozzle - nozzle).at_height(0.0);
        (motion.nozzle, motion.base, motion.origin) = (nozzle, motion.base + shift, motion.origin + shift);
        let shifted = motion.at + shift;
        if shift == Vec3::default() { Ok(()) } else { self.go(shifted, 0.0, observer) }
    }

    /// A tool's macro offsets the G-code so that the new nozzle stands in for the old: that tells where it is.
    pub(super) fn adopt_tool(&mut self, tool: u8, origin_before: Vec3, is_declared: bool) {
        self.take_up(tool);
        if let Some(nozzle) = self.nozzle_for_slicer(tool) {
            self.state.motion.nozzle = nozzle;
            return;
        }
        let configured = self.tool_offset(tool);
        let motion = &mut self.state.motion;
        if is_declared && motion.origin == origin_before {
            let shift = (motion.nozzle - configured).at_height(0.0);
            (motion.base, motion.origin) = (motion.base + shift, motion.origin + shift);
        }
        motion.nozzle = motion.nozzle - (motion.origin - origin_before).xy();
    }

    pub(super) fn activate_extruder(&mut self, parameters: &Parameters) {
        // Inside a tool's macro, the macro's name says which tool it is.
        let tool = parameters.get("EXTRUDER").and_then(|name| extruder_number(name));
        if let Some(tool) = tool.filter(|_| self.calls.is_empty()) {
            self.adopt_tool(tool, self.state.motion.origin, false);
        }
    }

    /// Only one carriage is simulated. `M605 S2` and above, and Klipper's modes `COPY` and `MIRROR`, add a second.
    pub(super) fn set_carriage(&mut self, reading: &Reading, observer: &mut impl Observer) {
        let mode = named_parameters(reading.rest).remove("MODE").unwrap_or_default().to_uppercase();
        if matches!(mode.as_str(), "COPY" | "MIRROR") || (mode.is_empty() && self.words.get(b'S') >= Some(2.0)) {
            self.state.memory_mut().is_copying = true;
        }
        self.state.motion.position_unknown[0] = true;
        self.doubt(DoubtKind::Shifts, reading.name.text(), None, observer);
    }

    /// Puts the tool in use away with its filament as it is, and takes up another.
    fn take_up(&mut self, tool: u8) {
        let (old, retraction, hotend) = (self.state.motion.tool, self.state.motion.retraction, self.state.hotend());
        let shares_hotend = self.shares_first_hotend(old) && self.shares_first_hotend(tool);
        let outputs = self.state.outputs_mut();
        outputs.tool_mut(old).parked = retraction;
        if shares_hotend {
            outputs.tool_mut(tool).hotend = hotend;
        }
        self.state.motion.retraction = std::mem::take(&mut outputs.tool_mut(tool).parked);
        self.state.motion.tool = tool;
    }
}
