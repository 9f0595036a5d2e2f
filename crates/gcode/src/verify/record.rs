//! All that a span prints, in a size that does not grow with it.
//!
//! Lengths may differ by rounding, so they go into sums, each extrusion with a pseudo-random weight of its own: a
//! change to one, or a swap of two, changes the sum. Conditions must be equal, so each change goes into a hash.

use std::ops::Range;

use seqguard_geometry::{Rect, Vec2};

use super::Flaw;
use super::conditions::{self, Conditions, DIFFERENCES};
use super::reading::{Role, Step, is_labelled, nozzle_path};
use super::tower::Deposit;
use crate::machine::{Family, Machine, State};
use crate::read::Feature;

/// For each sum, what a difference in it comes to, and how large one can come of rounding.
const SUMS: [(&str, f64); 11] = [
    ("another shape", 0.002),
    ("another shape", 0.002),
    ("another height", 0.002),
    ("another shape", 0.002),
    ("another shape", 0.002),
    ("another height", 0.002),
    ("another shape", 0.002),
    ("another shape", 0.002),
    ("another amount of filament", 0.0005),
    ("another speed", 0.01),
    ("another retraction", 0.03),
];

/// What rounding to five decimals adds to a sum, for each root of the count.
const ROUNDING: f64 = 4e-5;

/// An arc that strays less than this from its chord may come as one straight move.
const SHALLOW: f64 = 0.123;

/// The feed rate of a job that sets none, on Klipper and on Marlin.
const FIRST_FEED: f64 = 1500.0;

/// This much more filament than the original pushes out before a line makes a blob.
pub const BLOB: f64 = 2.5;

/// A nozzle that has this many more degrees to gain than in the original is cold.
const COLD: f64 = 30.0;

/// How the head comes to an extrusion.
#[derive(Clone, Copy, Default)]
pub struct Arrival {
    /// Filament pushed out on the spot, beyond undoing the retraction.
    /// After a tool change it counts with that.
    pub surplus: f64,
    /// By how much the nozzle's target has risen since the job last waited for it.
    pub heat_to_gain: f64,
    /// It has moved sideways from a height that a macro has left unknown.
    pub is_from_unknown_height: bool,
}

pub struct Record {
    pub lines: Range<u64>,
    /// The line of its first extrusion.
    pub first_line: u64,
    /// Around what it prints, less skirts and brims, where the original prints it.
    pub bounds: Rect,
    pub may_be_skirt: bool,
    /// All of it is of a wipe tower, and what it lays there.
    pub is_of_tower: bool,
    pub deposit: Deposit,
    /// Stands for the label that it begins in.
    pub label: Option<u64>,
    /// The tool that begins it, and the changes of its filament so far. A brim takes its object's, and has `None`.
    pub filament: Option<(u8, u32)>,
    /// A purge line that it crosses.
    pub on_purge_line: Option<Box<[Vec2; 2]>>,
    /// It goes down to another object from a height that a macro has left unknown.
    pub descends_blindly: bool,
    count: u64,
    sums: [f64; SUMS.len()],
    hashes: [u32; DIFFERENCES.len()],
    /// From which extrusion on which conditions are left open, as bits.
    open: Vec<(u64, u16)>,
    arrival: Arrival,
    acceleration: Option<u64>,
    pressure_advance: Option<u64>,
}

/// Fills a [`Record`].
pub struct Recorder<'a> {
    pub record: Record,
    by: Vec2,
    /// In an output, what is left of the original's `open`.
    open_in_original: Option<&'a [(u64, u16)]>,
    open: u16,
    last: Conditions,
    earlier_changes: u32,
    random: u64,
}

impl<'a> Recorder<'a> {
    pub fn new(lines: Range<u64>, by: Vec2, original: Option<&'a Record>) -> Self {
        let record = Record {
            first_line: lines.start,
            lines,
            bounds: Rect::EMPTY,
            may_be_skirt: true,
            is_of_tower: true,
            deposit: Deposit::NONE,
            label: None,
            filament: None,
            on_purge_line: None,
            descends_blindly: false,
            count: 0,
            sums: Default::default(),
            hashes: Default::default(),
            open: Vec::new(),
            arrival: Arrival::default(),
            acceleration: None,
            pressure_advance: None,
        };
        let open_in_original = original.map(|original| &original.open[..]);
        Self { record, by, open_in_original, open: 0, last: Conditions::default(), earlier_changes: 0, random: 1 }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.record.count == 0
    }

    /// Comes before the first [`Recorder::add`].
    pub fn begin(&mut self, line: u64, state: &State, arrival: Arrival) {
        let (record, tool) = (&mut self.record, state.motion.tool);
        (record.first_line, record.arrival) = (line, arrival);
        record.label = match state.annotations.feature {
            Feature::Tower => Some(0),
            _ => state
                .annotations
                .labels
                .open
                .iter()
                .min_by_key(|label| label.style)
                .map(|label| super::reading::hash(&label.id)),
        };
        let is_brim = matches!(state.annotations.feature, Feature::SkirtOrBrim | Feature::Brim);
        record.filament = (!is_brim).then(|| (tool, state.outputs.tool(tool).filament));
        record.acceleration = conditions::last_setting(state, Family::Acceleration);
        record.pressure_advance = conditions::last_setting(state, Family::PressureAdvance);
        self.earlier_changes = conditions::filament_changes(state);
    }

    /// Takes a line that extrudes. `may_differ`: the conditions may not be those of the last.
    #[inline(always)]
    pub fn add(&mut self, step: &Step, machine: &Machine, may_differ: bool) {
        let state = &machine.state;
        let (Some(first), Some(last)) = (step.moves.first(), step.moves.last()) else { return };
        let opens_here = matches!(self.open_in_original, Some([(from, _), ..]) if *from == self.record.count);
        if may_differ || opens_here || self.is_empty() {
            self.note_conditions(state, opens_here);
        }
        let back = self.by.at_height(0.0);
        let (from, to) = (nozzle_path(first)[0] - back, nozzle_path(last)[1] - back);
        let (side, fed, bounds) = match &step.moves[..] {
            [only] => (0.0, only.fed, Rect { min: from.xy(), max: from.xy() }.including(to.xy())),
            _ => self.arc(step, [from.xy(), to.xy()]),
        };
        let [i, j] = b"IJ".map(|letter| machine.parameter(letter).unwrap_or(0.0));
        let feed = if state.motion.feed > 0.0 { state.motion.feed } else { FIRST_FEED };
        let retraction = step.retraction.length + f64::from(u8::from(step.retraction.in_firmware));
        let values = [from.x, from.y, from.z, to.x, to.y, to.z, i + side, j, fed, feed, retraction];
        let (weight, record) = (self.next_weight(), &mut self.record);
        for (sum, value) in record.sums.iter_mut().zip(values) {
            *sum += weight * value;
        }
        record.count += 1;
        record.is_of_tower &= state.annotations.feature == Feature::Tower;
        if record.is_of_tower {
            record.deposit.add(step);
        }
        if Role::of(state) != Role::Adhesion {
            record.bounds = record.bounds.union(bounds);
            record.may_be_skirt &= state.annotations.feature == Feature::Unmarked && !is_labelled(state);
        }
    }

    /// The side to which an arc bulges, its filament and its bounds. Rounding may cut it into other moves.
    #[inline(never)]
    fn arc(&self, step: &Step, [from, to]: [Vec2; 2]) -> (f64, f64, Rect) {
        let ends = || step.moves.iter().map(|part| nozzle_path(part)[1].xy() - self.by);
        let bulge = ends().map(|point| (to - from).cross(point - from)).max_by(|a, b| a.abs().total_cmp(&b.abs()));
        let side = bulge.filter(|bulge| bulge.abs() > SHALLOW * (to - from).length() + 1e-6).map_or(0.0, f64::signum);
        (side, step.moves.iter().map(|part| part.fed).sum(), Rect::around(ends()).including(from))
    }

    /// Between 1 and 2, of either sign: the generator's top bits become the sign and the mantissa.
    #[inline(always)]
    fn next_weight(&mut self) -> f64 {
        self.random = self.random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        f64::from_bits((self.random & 1 << 63) | 1.0_f64.to_bits() | (self.random << 1 >> 12))
    }

    #[inline(never)]
    fn note_conditions(&mut self, state: &State, opens_here: bool) {
        let (mut now, count) = (conditions::of(state, self.earlier_changes), self.record.count);
        match self.open_in_original {
            Some([(_, open), rest @ ..]) if opens_here => (self.open, self.open_in_original) = (*open, Some(rest)),
            Some(_) => {}
            None => {
                let open = now.iter().rev().fold(0, |bits, value| bits << 1 | u16::from(value.is_none()));
                if std::mem::replace(&mut self.open, open) != open {
                    self.record.open.push((count, open));
                }
            }
        }
        for (index, value) in now.iter_mut().enumerate() {
            *value = value.filter(|_| self.open & 1 << index == 0);
            if *value != self.last[index] {
                let hash = &mut self.record.hashes[index];
                *hash = super::reading::hash((*hash, count, *value)) as u32;
            }
        }
        self.last = now;
    }
}

impl Record {
    /// Whether this record of an output prints what `original` does.
    pub fn matches(&self, original: &Self) -> Result<(), Flaw> {
        let line = original.first_line;
        let comes_blindly = self.arrival.is_from_unknown_height && !original.arrival.is_from_unknown_height;
        match (self.count.cmp(&original.count), self.difference(original), &self.on_purge_line) {
            (std::cmp::Ordering::Less, ..) => Err(Flaw::Lost { line }),
            (std::cmp::Ordering::Greater, ..) => Err(Flaw::Repeated { line }),
            (_, Some(what), _) => Err(Flaw::Changed { line, what }),
            (.., Some(purge)) if original.on_purge_line.is_none() => Err(Flaw::OnPurgeLine { line, purge: **purge }),
            _ if comes_blindly || self.descends_blindly => Err(Flaw::UnknownHeight { line }),
            _ => Ok(()),
        }
    }

    fn difference(&self, original: &Self) -> Option<&'static str> {
        let rounding = ROUNDING * (self.count as f64).sqrt();
        let conditions = (0..DIFFERENCES.len()).map(|at| (DIFFERENCES[at], self.hashes[at] != original.hashes[at]));
        let sums = (SUMS.iter().enumerate())
            .map(|(at, (what, allowed))| (*what, (self.sums[at] - original.sums[at]).abs() > allowed + rounding));
        let differs = |own: Option<u64>, wanted: Option<u64>| wanted.is_some() && own != wanted;
        let others = [
            ("another acceleration", differs(self.acceleration, original.acceleration)),
            ("another pressure advance", differs(self.pressure_advance, original.pressure_advance)),
            ("a blob of filament at its start", self.arrival.surplus > original.arrival.surplus + BLOB),
            ("no wait for the nozzle to heat", self.arrival.heat_to_gain > original.arrival.heat_to_gain + COLD),
        ];
        conditions.chain(sums).chain(others).find_map(|(what, differs)| differs.then_some(what))
    }
}
