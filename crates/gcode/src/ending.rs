//! Tells a whole job from one that was cut off, and a job from other text.

use crate::machine::{Action, Command, State, table};
use crate::read::{Line, Marker, Name};

/// Whether a file holds all of its job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Completeness {
    Whole,
    /// The slicer's opening is there and its closing is not.
    CutOff,
    /// It breaks off inside a line, with nothing to say that the job was over.
    Ragged,
    /// It stops at the end of a line, but leaves the nozzle hot.
    LeftHot,
    /// It moves the head and prints nothing.
    Dry,
    NotGcode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ragged {
    Extrusion,
    Travel,
    Other,
}

/// Watches a job for the signs of its end.
#[derive(Debug, Default)]
pub struct Ending {
    header: bool,
    settings_open: bool,
    /// Seen since the last extrusion.
    footer: bool,
    end_code: bool,
    extruded: bool,
    moves: u64,
    strange_commands: u64,
    /// The last line, if it has no line break.
    ragged: Option<Ragged>,
}

impl Ending {
    #[inline]
    pub fn moved(&mut self, extrudes: bool) {
        self.moves += 1;
        if extrudes {
            (self.extruded, self.footer, self.end_code) = (true, false, false);
        }
    }

    pub fn marker(&mut self, marker: &Marker) {
        match marker {
            Marker::Header => self.header = true,
            Marker::Footer => self.footer = true,
            Marker::Settings(open) => self.settings_open = *open,
            _ => {}
        }
    }

    pub fn command(&mut self, command: &Command) {
        match (command.action, command.name) {
            (Action::HeatHotend { .. } | Action::HeatTool, _) => {
                self.end_code |= command.target().is_none_or(|target| target <= 0.0)
            }
            (Action::MotorsOff | Action::HeatersOff, _) => self.end_code = true,
            (Action::Opaque(_), Name::Word(_)) => {
                self.strange_commands += 1;
                self.end_code |= table::sounds_like_end(command.name);
            }
            _ => {}
        }
    }

    /// Takes the last line, if it has no line break.
    pub fn unterminated(&mut self, line: &Line) {
        self.ragged = match &line.text.trim_ascii().to_ascii_uppercase()[..] {
            [] => None,
            [b'G', b'0'..=b'3', rest @ ..] if !rest.first().is_some_and(u8::is_ascii_digit) => {
                Some(if rest.contains(&b'E') { Ragged::Extrusion } else { Ragged::Travel })
            }
            _ => Some(Ragged::Other),
        };
    }

    pub fn completeness(&self, state: &State) -> Completeness {
        let is_hot = state.outputs.tools().any(|(_, tool)| tool.hotend.known_target() > Some(0.0));
        let closed = self.footer || (self.end_code && self.ragged.is_none_or(|line| line == Ragged::Other));
        match () {
            () if self.settings_open || (self.header && !(closed && self.moves > 0)) => Completeness::CutOff,
            () if !self.extruded && self.moves <= self.strange_commands => Completeness::NotGcode,
            () if self.end_code || self.footer => {
                if self.extruded {
                    Completeness::Whole
                } else {
                    Completeness::Dry
                }
            }
            () if self.ragged.is_some_and(|line| line == Ragged::Extrusion || is_hot) => Completeness::Ragged,
            () if !self.extruded => Completeness::Dry,
            () if is_hot => Completeness::LeftHot,
            () => Completeness::Whole,
        }
    }
}
