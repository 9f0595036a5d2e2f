//! What a file extrudes outside its spans: purges, by its own moves or by macros.
//!
//! These stay where they are, and come once for each plate, layer or tool change that calls for them. So they are
//! compared as a set, and not counted.

use std::collections::BTreeMap;
use std::ops::Range;

use seqguard_geometry::{Rect, Vec2};

use super::reading::{Step, hash, hundredths, is_labelled, nozzle_path};
use super::{Flaw, ON_THE_BED};
use crate::machine::Machine;

/// More different lines than any custom G-code has.
const MOST_LINES: usize = 20_000;

/// The purge lines on the bed that are kept in mind, as straight moves.
const MOST_ON_BED: usize = 512;

/// A tool change's purge is at most this many lines.
const TOOL_PURGE_LINES: usize = 24;

/// Two lines whose middles are nearer than this lie on one another.
const BEAD: f64 = 0.4;

/// A line that extrudes.
#[derive(Clone, Copy)]
struct Purge {
    line: u64,
    need: Need,
}

/// When an output must have it too.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    /// Only if it makes that change, which is tested apart.
    OfToolChange,
    /// If it has this job's start code and end code.
    OfStartOrEnd,
    Always,
}

pub struct CustomExtrusions {
    prime: Range<u64>,
    /// By what stands for the line's numbers, or for the macro's name.
    all: BTreeMap<u64, Purge>,
    /// Those of the present gap, each with whether an object's label is open.
    pending: Vec<(u64, u64, bool)>,
    has_begun: bool,
    on_bed: Vec<[Vec2; 2]>,
}

impl CustomExtrusions {
    pub fn new(prime: Range<u64>) -> Self {
        Self { prime, all: BTreeMap::new(), pending: Vec::new(), has_begun: false, on_bed: Vec::new() }
    }

    pub fn take(&mut self, step: &Step, machine: &Machine) -> Result<(), Flaw> {
        let paths = step.moves.iter().filter(|part| part.extrudes).map(nozzle_path);
        let on_bed = paths.filter(|[_, to]| to.z <= ON_THE_BED).map(|path| path.map(|end| end.xy()));
        self.on_bed.extend(on_bed.take(MOST_ON_BED - self.on_bed.len()));
        if self.prime.contains(&step.line) && !self.has_begun && machine.state.motion.at.z <= ON_THE_BED {
            return Ok(());
        }
        let fed = hundredths(step.moves.iter().map(|part| part.fed).sum());
        let key = match step.call {
            Some(call) => hash(call.name),
            None => hash((b"XY".map(|axis| machine.parameter(axis).map(hundredths)), fed)),
        };
        self.pending.push((key, step.line, step.call.is_none() && is_labelled(&machine.state)));
        // Lines that are known need no more than to be seen again, however many a job has.
        if self.pending.len() > MOST_LINES {
            self.book(false);
        }
        if self.all.len() > MOST_LINES { Err(Flaw::Lost { line: step.line }) } else { Ok(()) }
    }

    /// An extrusion of a span has come.
    pub fn end_gap(&mut self, has_changed_tool: bool) {
        self.book(has_changed_tool);
        self.has_begun = true;
    }

    pub fn finish(&mut self) {
        self.has_begun = false;
        self.book(false);
    }

    fn book(&mut self, has_changed_tool: bool) {
        let is_of_tool_change = has_changed_tool && self.pending.len() <= TOOL_PURGE_LINES;
        for (key, line, is_labelled) in self.pending.drain(..) {
            let need = match () {
                () if is_labelled => Need::Always,
                () if !self.has_begun => Need::OfStartOrEnd,
                () if is_of_tool_change => Need::OfToolChange,
                () => Need::Always,
            };
            let known = self.all.entry(key).or_insert(Purge { line, need });
            known.need = known.need.max(need);
        }
    }

    /// A purge line that this extrusion crosses or runs along.
    pub fn purge_line_under(&self, step: &Step) -> Option<[Vec2; 2]> {
        step.moves.iter().map(nozzle_path).find_map(|path| {
            let path = path.map(|end| end.xy());
            let near = Rect::around(path).grown(BEAD);
            self.on_bed.iter().copied().find(|&purge| near.overlaps(Rect::around(purge)) && touch(path, purge))
        })
    }

    /// Whether the outputs have all that this original has. `is_frame`: they have its start code and end code.
    pub fn all_kept_in<'a>(&self, outputs: impl Iterator<Item = &'a Self> + Clone, is_frame: bool) -> Result<(), Flaw> {
        let least = if is_frame { Need::OfStartOrEnd } else { Need::Always };
        let needed = self.all.iter().filter(|(_, purge)| purge.need >= least);
        let lost = needed.filter(|(key, _)| !outputs.clone().any(|output| output.all.contains_key(key)));
        lost.map(|(_, purge)| purge.line).min().map_or(Ok(()), |line| Err(Flaw::Lost { line }))
    }

    /// Whether all that this output has comes from an original.
    pub fn all_found_in<'a>(&self, originals: impl Iterator<Item = &'a Self> + Clone) -> Result<(), Flaw> {
        let is_found = |key| originals.clone().any(|original| original.all.contains_key(key));
        if self.all.keys().all(is_found) { Ok(()) } else { Err(Flaw::Added) }
    }
}

fn touch(one: [Vec2; 2], other: [Vec2; 2]) -> bool {
    let straddles = |[a, b]: [Vec2; 2], [c, d]: [Vec2; 2]| (b - a).cross(c - a) * (b - a).cross(d - a) < 0.0;
    let ends_near = |line: [Vec2; 2], ends: [Vec2; 2]| ends.iter().any(|&end| distance(line, end) < BEAD);
    (straddles(one, other) && straddles(other, one)) || ends_near(one, other) || ends_near(other, one)
}

/// From a straight move to a point.
pub fn distance([from, to]: [Vec2; 2], point: Vec2) -> f64 {
    let along = to - from;
    let share = ((point - from).dot(along) / along.dot(along).max(1e-18)).clamp(0.0, 1.0);
    (from + along * share - point).length()
}
