//! The bed and the parts that move with the nozzle.

mod base;
mod bed;

pub use bed::Bed;

use crate::{Convex, Rect, Vec2};

/// Material up to this far above the nozzle tip is a graze, not a collision.
pub const GRAZE: f64 = 0.5;

/// How far a part reaches along an axis that it spans.
pub const SPAN: f64 = 5000.0;

/// A printer's measured geometry, in the G-code's coordinates and in millimetres.
#[derive(Clone, Debug)]
pub struct Printer {
    /// What its owner calls it.
    pub name: String,
    /// Where objects can stand.
    pub bed: Bed,
    /// The top of the tallest object that it can print.
    pub max_height: f64,
    /// Clips and purge lines: nothing is placed on these.
    pub keep_out: Vec<Convex>,
    /// All that moves with the nozzle.
    pub parts: Vec<Part>,
    /// Where homing takes the head, if the config says.
    pub home: Option<Home>,
    /// How far the nozzle can go sideways, if the config says.
    pub travel: Option<Rect>,
    /// Each tool's nozzle, from the nozzle that the parts were measured from.
    pub tool_offsets: Vec<Vec2>,
}

/// Where `G28` goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Home {
    /// The X and Y endstops.
    pub corner: Vec2,
    /// Where the head goes to find the bed, if not where it stands.
    pub z_at: Option<Vec2>,
    /// Whether Z homes away from the bed.
    pub z_at_top: bool,
}

/// Something that moves with the nozzle. It reaches upward without end.
#[derive(Clone, Debug)]
pub struct Part {
    /// What messages call it, such as "x gantry".
    pub name: String,
    /// Its underside above the nozzle tip, as measured.
    pub z: f64,
    /// Its outline around the nozzle tip, as measured.
    pub outline: Convex,
    /// Material that stands higher than this above the tip can hit it: `z` less the margin, at least [`GRAZE`].
    pub clearance: f64,
    /// The outline grown by the margin.
    pub reach: Convex,
}

impl Part {
    /// A part whose underside is `z` above the tip. `margin` grows it sideways and downward.
    pub fn new(name: String, z: f64, outline: Convex, margin: f64) -> Self {
        Self { name, z, clearance: (z - margin).max(GRAZE), reach: outline.grown(margin), outline }
    }
}

impl Printer {
    /// A printer with one nozzle, of which nothing more is known.
    pub fn new(bed: Bed, max_height: f64, parts: Vec<Part>) -> Self {
        Self {
            name: "printer".to_owned(),
            bed,
            max_height,
            keep_out: Vec::new(),
            parts,
            home: None,
            travel: None,
            tool_offsets: Vec::new(),
        }
    }

    /// The same printer with every part of its head grown sideways.
    #[must_use]
    pub fn widened(&self, by: f64) -> Self {
        let parts = self.parts.iter().map(|part| Part { reach: part.reach.grown(by), ..part.clone() }).collect();
        Self { parts, ..self.clone() }
    }

    /// The parts' clearances, rising, each once: the levels at which an object's outline matters.
    pub fn levels(&self) -> Vec<f64> {
        let mut levels: Vec<f64> = self.parts.iter().map(|part| part.clearance).collect();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        levels
    }
}
