//! What an extrusion is printed with: the tools, the heaters, the fans and their kin.

use super::{Retraction, Settings};

#[derive(Clone, Debug, Default)]
pub struct Outputs {
    /// By number. One that is not listed is as it was at the start.
    tools: Vec<Tool>,
    pub bed: Heater,
    /// The part fan's speed, from 0 to 1.
    pub fan: f64,
    /// Something that could not be followed may have set the fan since.
    pub fan_is_unsure: bool,
    pub settings: Settings,
}

/// What the printer keeps for each tool.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tool {
    pub hotend: Heater,
    /// As the tool was put away. That of the tool in use is in the [`Motion`](super::Motion).
    pub parked: Retraction,
    /// How often the job may have changed this tool's filament.
    pub filament: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Heater {
    /// The last target that the job gave; `None` while it leaves that to the printer.
    pub target: Option<f64>,
    /// A macro that could not be followed was given this target, or may have set another since.
    pub is_unsure: bool,
    /// The job has waited for this heater since it was last off, or has left that to a macro.
    pub was_awaited: bool,
}

impl Heater {
    pub fn set(&mut self, target: f64, waits: bool) {
        *self =
            Self { target: Some(target), is_unsure: false, was_awaited: target > 0.0 && (waits || self.was_awaited) };
    }

    fn join(&mut self, other: Self) {
        self.is_unsure |= other.is_unsure || self.target != other.target;
        (self.target, self.was_awaited) = (self.target.or(other.target), self.was_awaited || other.was_awaited);
    }

    /// The target, where there is no doubt of it. A job finds the heaters off.
    pub fn known_target(self) -> Option<f64> {
        (!self.is_unsure).then(|| self.target.unwrap_or(0.0))
    }
}

impl Outputs {
    pub fn tool(&self, number: u8) -> Tool {
        self.tools.get(usize::from(number)).copied().unwrap_or_default()
    }

    pub fn tool_mut(&mut self, number: u8) -> &mut Tool {
        let index = usize::from(number);
        self.tools.resize(self.tools.len().max(index + 1), Tool::default());
        &mut self.tools[index]
    }

    /// The tools that the job has touched, with their numbers.
    pub fn tools(&self) -> impl Iterator<Item = (u8, &Tool)> {
        (0..=u8::MAX).zip(&self.tools)
    }

    pub fn heaters_mut(&mut self) -> impl Iterator<Item = &mut Heater> {
        self.tool_mut(0);
        self.tools.iter_mut().map(|tool| &mut tool.hotend).chain([&mut self.bed])
    }

    /// Something that cannot be followed may have set the heaters.
    pub fn forget_heaters(&mut self) {
        self.heaters_mut().for_each(|heater| heater.is_unsure = true);
    }

    pub fn has_other_heat_than(&self, other: &Self) -> bool {
        self.bed.target != other.bed.target
            || self.tools().any(|(number, tool)| tool.hotend.target != other.tool(number).hotend.target)
    }

    /// Makes unsure what is not the same in `other`.
    pub fn join(&mut self, other: &Self) {
        self.tool_mut(other.tools.len().saturating_sub(1) as u8);
        for (number, tool) in (0..=u8::MAX).zip(&mut self.tools) {
            tool.hotend.join(other.tool(number).hotend);
        }
        self.bed.join(other.bed);
        self.fan_is_unsure |= other.fan_is_unsure || self.fan != other.fan;
    }
}
