//! Where the head is, and how the next line's numbers will be read.

use seqguard_geometry::{Vec2, Vec3};

use crate::machine::Plane;

/// The part of the state that changes with every move.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Motion {
    /// In machine coordinates, without the lift of a firmware retraction.
    pub at: Vec3,
    /// The machine position of the G-code's origin: `G92` and offsets together.
    pub base: Vec3,
    /// The part of `base` that survives homing: `SET_GCODE_OFFSET` and tool offsets.
    pub origin: Vec3,
    /// The E coordinate.
    pub e: f64,
    /// That of the tool in use.
    pub retraction: Retraction,
    /// In millimetres a minute; 0 until the job sets it.
    pub feed: f64,
    /// The lift of the firmware retraction in force.
    pub lift: f64,
    /// The lift that the next firmware retraction makes.
    pub z_hop: f64,
    /// From the head's position to the nozzle in use.
    pub nozzle: Vec2,
    pub tool: u8,
    pub plane: Plane,
    pub relative: bool,
    /// `M83`. `G91` makes E relative as well.
    pub relative_e: bool,
    pub inches: bool,
    /// For X, Y and Z.
    pub homed: [Homed; 3],
    /// Some move so far has extruded.
    pub has_printed: bool,
    /// For X and Y: whether the head may be elsewhere, until a move names that axis.
    pub position_unknown: [bool; 2],
    /// Likewise for Z. The head is taken to be no lower than `at`.
    pub height_unknown: bool,
    /// The head is known to have moved to such a place, so `at` only stands in for it.
    pub is_stand_in: bool,
    /// A macro may or may not have left `G91` in force.
    pub mode_unknown: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Homed {
    #[default]
    No,
    Yes,
    Unknown,
}

/// How far a tool's filament is drawn back.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Retraction {
    /// By E moves.
    pub length: f64,
    /// By `G10`.
    pub in_firmware: bool,
}

impl Retraction {
    /// Filament that is drawn back further than this has left the hotend.
    const UNLOADED: f64 = 15.0;

    /// Whether the filament has left the hotend.
    pub fn is_unloaded(self) -> bool {
        self.length > Self::UNLOADED
    }
}

impl Motion {
    /// Where the head is.
    #[inline]
    pub fn head(&self) -> Vec3 {
        Vec3::new(self.at.x, self.at.y, self.at.z + self.lift)
    }

    /// The same in a frame whose origin is elsewhere.
    pub fn shifted(self, by: Vec3) -> Self {
        Self { at: self.at + by, base: self.base + by, ..self }
    }

    /// Whether all is known of where the head is and how it will move.
    #[inline]
    pub fn is_settled(&self) -> bool {
        !(self.position_unknown[0] | self.position_unknown[1] | self.height_unknown | self.mode_unknown)
            && self.homed == [Homed::Yes; 3]
    }

    /// The position in the G-code's own coordinates.
    pub fn position(&self) -> Vec3 {
        self.at - self.base
    }
}
