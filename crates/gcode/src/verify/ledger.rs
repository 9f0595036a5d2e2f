//! One pass over a file: books each extrusion to its span, or as custom G-code.

use std::collections::BTreeMap;
use std::fs::File;
use std::ops::Range;

use seqguard_geometry::Vec2;

use super::custom::CustomExtrusions;
use super::push::Pushes;
use super::reading::{Call, Reader, Step};
use super::record::{Arrival, Record, Recorder};
use super::tool_changes::ToolChanges;
use super::tower::Deposit;
use super::{Claim, Flaw, ON_THE_BED, Span};
use crate::machine::{Machine, State};
use crate::read::Feature;

/// An extrusion this much lower than the last begins another object.
const DESCENT: f64 = 1.0;

/// Firmwares refuse to extrude below this temperature.
const MELTS: f64 = 170.0;

/// A span of the file that is being read.
pub struct Entry<'a> {
    pub lines: Range<u64>,
    pub by: Vec2,
    /// In an output, what the span stands for.
    pub original: Option<&'a Record>,
}

/// What a file does.
pub struct Ledger {
    /// One for each entry.
    pub records: Vec<Record>,
    pub custom: CustomExtrusions,
    /// For each of the claim's fillers.
    pub fillers: Vec<Deposit>,
    pub tool_changes: ToolChanges,
    pub pushes: Pushes,
    /// How many nozzles it leaves heated.
    pub left_hot: usize,
    /// Between its spans, it feeds filament into a nozzle that is off or on standby.
    pub feeds_cold: bool,
}

impl Ledger {
    /// `entries` are in the file's order. `claim` has the lines that may prime the nozzle or fill the tower.
    pub fn read(reader: Reader, file: &File, entries: &[Entry], claim: &Claim) -> Result<Self, Flaw> {
        let printer = reader.setup.printer;
        let mut keeper = Keeper {
            ledger: Self {
                records: Vec::with_capacity(entries.len()),
                custom: CustomExtrusions::new(claim.prime.clone()),
                fillers: vec![Deposit::NONE; claim.fillers.len()],
                tool_changes: ToolChanges::new(printer.bed.bounds()),
                pushes: Pushes::new(printer),
                left_hot: 0,
                feeds_cold: false,
            },
            ahead: entries.iter(),
            fillers: &claim.fillers,
            recorder: None,
            arrival: Arrival::default(),
            lowest_targets: BTreeMap::new(),
            last_z: None,
            is_in_gap: true,
            conditions_may_differ: true,
        };
        keeper.next_entry();
        let last = reader.follow(file, |step, machine| keeper.take(step, machine))?;
        while keeper.recorder.is_some() {
            keeper.next_entry();
        }
        let mut ledger = keeper.ledger;
        ledger.custom.finish();
        ledger.pushes.finish();
        ledger.left_hot = last.outputs.tools().filter(|(_, tool)| tool.hotend.target > Some(0.0)).count();
        Ok(ledger)
    }

    pub fn without_records(self) -> Self {
        Self { records: Vec::new(), ..self }
    }
}

/// Fills a [`Ledger`].
struct Keeper<'a> {
    ledger: Ledger,
    ahead: std::slice::Iter<'a, Entry<'a>>,
    fillers: &'a [Span],
    /// For the span that holds the present line, or else the next.
    recorder: Option<Recorder<'a>>,
    arrival: Arrival,
    /// By tool, since the job last waited for heat.
    lowest_targets: BTreeMap<u8, f64>,
    /// The height of the last extrusion of a span.
    last_z: Option<f64>,
    /// Something has happened since that extrusion.
    is_in_gap: bool,
    conditions_may_differ: bool,
}

impl Keeper<'_> {
    fn next_entry(&mut self) {
        let next = self.ahead.next().map(|entry| Recorder::new(entry.lines.clone(), entry.by, entry.original));
        self.ledger.records.extend(std::mem::replace(&mut self.recorder, next).map(|done| done.record));
    }

    #[inline(always)]
    fn take(&mut self, step: &Step, machine: &Machine) -> Result<(), Flaw> {
        while self.recorder.as_ref().is_some_and(|recorder| recorder.record.lines.end <= step.line) {
            self.next_entry();
        }
        let is_in_span = self.recorder.as_ref().is_some_and(|recorder| recorder.record.lines.start <= step.line);
        if is_in_span && step.extrudes && step.call.is_none() {
            self.extrusion(step, machine);
            Ok(())
        } else {
            self.other(step, machine)
        }
    }

    #[inline(always)]
    fn extrusion(&mut self, step: &Step, machine: &Machine) {
        let state = &machine.state;
        if self.is_in_gap || self.recorder.as_ref().is_some_and(Recorder::is_empty) {
            self.arrive(step, state);
        }
        let Some(recorder) = &mut self.recorder else { return };
        recorder.add(step, machine, std::mem::take(&mut self.conditions_may_differ));
        self.ledger.pushes.extruded(step);
        self.last_z = Some(state.motion.at.z);
        if state.motion.at.z <= ON_THE_BED && recorder.record.on_purge_line.is_none() {
            recorder.record.on_purge_line = self.ledger.custom.purge_line_under(step).map(Box::new);
        }
    }

    /// Ends a gap at this extrusion.
    #[inline(never)]
    fn arrive(&mut self, step: &Step, state: &State) {
        let Some(recorder) = &mut self.recorder else { return };
        let mut arrival = std::mem::take(&mut self.arrival);
        let has_changed_tool =
            self.ledger.tool_changes.end_gap(arrival.surplus, state.annotations.feature == Feature::Tower);
        if has_changed_tool {
            arrival.surplus = 0.0;
        }
        let descends = self.last_z.is_some_and(|last| state.motion.at.z < last - DESCENT);
        recorder.record.descends_blindly |= descends && arrival.is_from_unknown_height;
        if recorder.is_empty() {
            let heat = state.hotend().target.zip(self.lowest_targets.get(&state.motion.tool));
            arrival.heat_to_gain = heat.map_or(0.0, |(target, lowest)| target - lowest);
            recorder.begin(step.line, state, arrival);
        }
        self.ledger.custom.end_gap(has_changed_tool);
        self.ledger.pushes.end_gap(step, descends);
        self.is_in_gap = false;
    }

    #[inline(never)]
    fn other(&mut self, step: &Step, machine: &Machine) -> Result<(), Flaw> {
        let state = &machine.state;
        self.is_in_gap = true;
        if let Some(call) = step.call.filter(|call| call.changes_conditions) {
            self.conditions_may_differ = true;
            self.note_targets(call, state);
        }
        if step.may_go_sideways(state) {
            // Until something is printed there is nothing to hit.
            self.arrival.is_from_unknown_height |= step.height_was_unknown && self.last_z.is_some();
            self.arrival.surplus = 0.0;
        } else if let (None, [part]) = (step.call, &step.moves[..]) {
            self.arrival.surplus += (part.fed - step.retraction.length).max(0.0);
        }
        if self.last_z.is_some() && step.call.is_none() && step.moves.iter().any(|part| part.fed > 0.0) {
            self.ledger.feeds_cold |= state.hotend().target.is_some_and(|target| target < MELTS);
        }
        let filler = self.fillers.partition_point(|filler| filler.written.end <= step.line);
        if step.extrudes && self.fillers.get(filler).is_some_and(|filler| filler.written.contains(&step.line)) {
            self.ledger.fillers[filler].add(step);
            self.ledger.tool_changes.end_gap(0.0, false);
            (self.arrival, self.last_z) = (Arrival::default(), Some(state.motion.at.z));
            return Ok(());
        }
        self.ledger.tool_changes.take(step, state);
        self.ledger.pushes.take(step);
        if step.extrudes { self.ledger.custom.take(step, machine) } else { Ok(()) }
    }

    fn note_targets(&mut self, call: Call, state: &State) {
        if call.waits_for_heat {
            self.lowest_targets.clear();
        }
        for (number, target) in state.outputs.tools().filter_map(|(number, tool)| Some((number, tool.hotend.target?))) {
            let lowest = self.lowest_targets.entry(number).or_insert(target);
            *lowest = lowest.min(target);
        }
    }
}
