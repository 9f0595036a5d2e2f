//! Tells a whole job from one that was cut off, and a job from other text.

use super::{Command, Line, Marker, Name};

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
    hot: bool,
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
        match command.name {
            Name::Code { letter: b'M', main: 104 | 109, .. } => {
                self.hot = command.words.get(b'S').or(command.words.get(b'R')).is_some_and(|target| target > 0.0);
                self.end_code |= !self.hot;
            }
            Name::Code { letter: b'M', main: 18 | 81 | 84, .. } => self.end_code = true,
            Name::Word(word) if is_routine(word) => {}
            Name::Word(_) => {
                let name = command.name.text();
                self.strange_commands += 1;
                self.end_code |= name.split('_').any(|word| matches!(word, "END" | "STOP" | "FINISH" | "OFF" | "DONE"));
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

    pub fn completeness(&self) -> Completeness {
        let closed = self.footer || (self.end_code && self.ragged.is_none_or(|line| line == Ragged::Other));
        match () {
            () if self.settings_open || (self.header && !(closed && self.moves > 0)) => Completeness::CutOff,
            () if !self.extruded && self.moves <= self.strange_commands => Completeness::NotGcode,
            () if self.end_code || self.footer => Completeness::Whole,
            () if self.ragged.is_some_and(|line| line == Ragged::Extrusion || self.hot) => Completeness::Ragged,
            () if !self.extruded => Completeness::Dry,
            () if self.hot => Completeness::LeftHot,
            () => Completeness::Whole,
        }
    }
}

/// The commands that slicers write all through a job, which say nothing of its end.
fn is_routine(word: &[u8]) -> bool {
    super::after(word, "SET_").or(super::after(word, "EXCLUDE_OBJECT")).is_some()
}
