//! Tests that a rewritten job prints the same things as the original.
//!
//! The writer hands over a [`Claim`]: which lines of the output stand for which lines of the original, and how far they
//! have moved. Nothing in it is believed. Both files are run through the machine, and each extrusion must be accounted
//! for on both sides. No code is shared with [`rewrite`](crate::rewrite), and memory follows the layers and the bed.

mod conditions;
mod contact;
mod custom;
mod flaw;
mod ledger;
mod push;
mod reading;
mod record;
#[cfg(test)]
mod tests;
mod tool_changes;
mod tower;

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::ops::Range;

use seqguard_geometry::Vec2;

use self::contact::Destination;
pub use self::flaw::Flaw;
use self::ledger::{Entry, Ledger};
use self::reading::Reader;
use self::record::Record;
use crate::{Firmware, Setup};

/// An extrusion no higher than this lies on the bed.
const ON_THE_BED: f64 = 1.0;

/// Lines of an output that are said to print what some lines of an original print. Lines count from 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    /// Indexes the originals.
    pub job: usize,
    /// Its lines there.
    pub original: Range<u64>,
    /// Its lines in the output.
    pub written: Range<u64>,
    /// How far it has moved on the bed.
    pub by: Vec2,
}

/// What a writer says of one file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Claim {
    /// In the output's order.
    pub spans: Vec<Span>,
    /// The skirts that are left out, each as the index of its original and its lines there.
    pub skirts: Vec<(usize, Range<u64>)>,
    /// Lines of the output that prime the nozzle in place of a skirt.
    pub prime: Range<u64>,
    /// Parts of the first original's wipe tower whose lines are laid by another tool, without their tool change.
    pub fillers: Vec<Span>,
    /// The lines there of the parts of that tower that are left out.
    pub unused_tower: Vec<Range<u64>>,
}

/// A rewritten file.
#[derive(Clone, Copy)]
pub struct Output<'a> {
    /// Plain G-code.
    pub file: &'a File,
    /// What its writer says of it.
    pub claim: &'a Claim,
}

/// Tests that the `outputs`, together, print each of the `originals` once.
///
/// The first original gives them their start code and end code. One that is printed twice is listed twice.
pub fn verify(originals: &[&File], outputs: &[Output], setup: Setup, firmware: Firmware) -> Result<(), Flaw> {
    let reader = Reader { setup, firmware };
    let jobs: Vec<Original> =
        (0..).zip(originals).map(|(job, file)| Original::read(reader, file, job, outputs)).collect::<Result<_, _>>()?;
    let plates: Vec<Ledger> = (0..)
        .zip(outputs)
        .map(|(plate, output)| verify_plate(reader, &jobs, output, plate))
        .collect::<Result<_, _>>()?;
    for (index, (job, file)) in jobs.iter().zip(originals).enumerate() {
        job.ledger.custom.all_kept_in(plates.iter().map(|plate| &plate.custom), index == 0)?;
        contact::all_kept(reader, file, &job.ledger.records, &job.destinations)?;
    }
    let pushes = |ledger: &Ledger| ledger.pushes.lines.len();
    let lost = jobs.first().and_then(|job| job.ledger.pushes.lines.get(plates.iter().map(pushes).sum::<usize>()));
    lost.map_or(Ok(()), |&line| Err(Flaw::PushDefeated { line }))
}

/// An original, read.
struct Original {
    ledger: Ledger,
    /// For each of the ledger's records; `None` for a skirt or a part of the tower that is not printed as it was.
    destinations: Vec<Option<Destination>>,
}

impl Original {
    fn read(reader: Reader, file: &File, job: usize, outputs: &[Output]) -> Result<Self, Flaw> {
        let mut skirts: Vec<&Range<u64>> = (outputs.iter().flat_map(|output| &output.claim.skirts))
            .filter_map(|(own, lines)| (*own == job).then_some(lines))
            .collect();
        skirts.sort_by_key(|lines| lines.start);
        skirts.dedup();
        let mut parts: Vec<_> = skirts.into_iter().map(|lines| (lines.clone(), None)).collect();
        for (plate, output) in outputs.iter().enumerate() {
            let spans = output.claim.spans.iter().enumerate().filter(|(_, span)| span.job == job);
            parts.extend(
                spans.map(|(turn, span)| (span.original.clone(), Some(Destination { plate, turn, by: span.by }))),
            );
        }
        let own_claims = outputs.iter().map(|output| output.claim).filter(|_| job == 0);
        let replaced: Vec<Range<u64>> = own_claims.flat_map(tower::replaced).collect();
        parts.extend(replaced.iter().map(|lines| (lines.clone(), None)));
        parts.sort_by_key(|(lines, _)| lines.start);
        if let Some(pair) = parts.windows(2).find(|pair| pair[1].0.start < pair[0].0.end) {
            return Err(Flaw::Repeated { line: pair[1].0.start });
        }
        let (lines, destinations): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let entries: Vec<Entry> =
            lines.into_iter().map(|lines| Entry { lines, by: Vec2::ZERO, original: None }).collect();
        let ledger = Ledger::read(reader, file, &entries, &Claim::default())?;
        let mut dropped = ledger.records.iter().zip(&destinations).filter(|(_, destination)| destination.is_none());
        let replaced: HashSet<Range<u64>> = replaced.into_iter().collect();
        let may_go =
            |record: &Record| if replaced.contains(&record.lines) { record.is_of_tower } else { record.may_be_skirt };
        match dropped.find(|(record, _)| !may_go(record)) {
            Some((record, _)) => Err(Flaw::Lost { line: record.first_line }),
            None => Ok(Self { ledger, destinations }),
        }
    }

    fn record(&self, span: &Span) -> Option<&Record> {
        let records = &self.ledger.records;
        records.get(records.partition_point(|record| record.lines.start < span.original.start))
    }
}

fn verify_plate(reader: Reader, jobs: &[Original], output: &Output, plate: usize) -> Result<Ledger, Flaw> {
    let spans = &output.claim.spans;
    let original = |span: &Span| jobs.get(span.job)?.record(span);
    let originals: Vec<&Record> = spans.iter().map(original).collect::<Option<_>>().ok_or(Flaw::Added)?;
    let entries: Vec<Entry> = (spans.iter().zip(&originals))
        .map(|(span, original)| Entry { lines: span.written.clone(), by: span.by, original: Some(original) })
        .collect();
    let ledger = Ledger::read(reader, output.file, &entries, output.claim)?;
    if let Some(frame) = jobs.first() {
        tower::stands(output.claim, &ledger.fillers, |span| frame.record(span))?;
    }

    // A later plate, or a job that is joined on, begins with whatever filament is loaded by then.
    let mut earlier_changes = BTreeMap::new();
    for ((span, original), written) in spans.iter().zip(originals).zip(&ledger.records) {
        written.matches(original)?;
        if let Some(((tool, old), (_, new))) = original.filament.zip(written.filament) {
            let difference = i64::from(new) - i64::from(old);
            let allowed = if plate == 0 && span.job == 0 { 0 } else { difference };
            if *earlier_changes.entry((span.job, tool)).or_insert(allowed) != difference {
                return Err(Flaw::Changed { line: original.first_line, what: "another filament" });
            }
        }
    }
    ledger.custom.all_found_in(jobs.iter().map(|job| &job.ledger.custom))?;
    if ledger.feeds_cold && !jobs.iter().any(|job| job.ledger.feeds_cold) {
        return Err(Flaw::FeedsCold);
    }
    if let Some(frame) = jobs.first() {
        ledger.tool_changes.follow_scripts_of(&frame.ledger.tool_changes)?;
        if ledger.left_hot > frame.ledger.left_hot && jobs.len() == 1 {
            return Err(Flaw::LeftHot);
        }
    }
    Ok(ledger.without_records())
}
