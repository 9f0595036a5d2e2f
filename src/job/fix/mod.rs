//! A job in, the least-changed safe job out.

mod by_height;
mod failure;
mod ladder;
mod wishes;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use seqguard_gcode::rewrite::{Itinerary, Survey};
use seqguard_gcode::{Purpose, Setup, Verdict, examine};
use seqguard_plan::Budget;

use self::failure::Failure;
pub use super::drafts::OutputError;
use super::drafts::{OutputWriter, Passed, RewriteFailure};
use crate::files::same_file;
use crate::report;
use crate::report::fix::{Changes, FixReport, Gains, Mend, MovedObject, Obstacle, Refusal};
use crate::report::words::{counted, rounded};

/// What the user asks for.
pub struct Request<'a> {
    pub job: &'a Path,
    pub out: &'a Path,
    /// The config's file, which no output may replace.
    pub config: &'a Path,
    pub setup: Setup<'a>,
    pub max_mend: Mend,
    /// Regroup a layer-by-layer job.
    pub sequential: bool,
    /// Print a layer-by-layer job's objects as high as the head allows. With `sequential`, they may move for that.
    pub by_height: bool,
    /// The most that an object then rises at once.
    pub max_rise: Option<f64>,
    pub min_layer_seconds: Option<f64>,
    /// Objects, by name or number, that must be printed in this order.
    pub order: &'a [String],
    /// Objects that must stay where they are.
    pub pins: &'a [String],
    /// Makes the solver's budget, when its time begins.
    pub budget: &'a dyn Fn() -> Budget,
}

/// Where an object has gone.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    pub name: String,
    /// Counted from 0.
    pub plate: usize,
    pub by: seqguard_geometry::Vec2,
    /// Between it and the other objects, on a sequential plate.
    pub clearance: Option<f64>,
}

/// A safe job, written.
#[derive(Debug)]
pub struct Mended {
    pub mend: Mend,
    /// In plate order.
    pub outputs: Vec<PathBuf>,
    /// What was done, in a few words.
    pub summary: String,
    /// In print order; empty if every object keeps its place and its turn.
    pub objects: Vec<Change>,
    /// With how much wider a head the files have been checked, if the objects were laid out anew.
    pub clearance: Option<f64>,
    pub warnings: Vec<String>,
    pub gains: Option<Gains>,
    pub solver_time: Duration,
}

impl Mended {
    pub fn report(&self) -> FixReport {
        let moved = |object: &Change| MovedObject {
            name: object.name.clone(),
            plate: object.plate + 1,
            moved: [object.by.x, object.by.y].map(rounded),
            clearance: object.clearance,
        };
        let changes = Changes {
            summary: self.summary.clone(),
            objects: self.objects.iter().map(moved).collect(),
            clearance: self.clearance,
            warnings: self.warnings.clone(),
            solver_seconds: rounded(self.solver_time.as_secs_f64()),
        };
        let outputs = self.outputs.iter().map(|path| path.to_string_lossy().into_owned()).collect();
        FixReport { mend: Some(self.mend), outputs, changes: Some(changes), gains: self.gains, refusal: None }
    }
}

/// A mend whose files have passed both tests and have no names yet.
struct Candidate {
    mend: Mend,
    files: Vec<Passed>,
    summary: String,
    objects: Vec<Change>,
    clearance: Option<f64>,
    gains: Option<Gains>,
    solver_time: Duration,
}

impl Candidate {
    fn in_place(mend: Mend, file: Passed, summary: String) -> Self {
        Self {
            mend,
            files: vec![file],
            summary,
            objects: Vec::new(),
            clearance: None,
            gains: None,
            solver_time: Duration::ZERO,
        }
    }
}

/// Climbs the ladder until a step gives files that the verifier and the checker pass.
pub fn fix(request: &Request) -> Result<Result<Mended, Refusal>, OutputError> {
    refuse_overwriting(request, request.out)?;
    let regroups = request.sequential || request.by_height;
    let findings = examine(request.job, request.setup, if regroups { Purpose::Regroup } else { Purpose::Mend })?;
    let setup = request.setup.with_slicer_offsets(&findings.slicer_offsets);
    let writer = OutputWriter { job: request.job, out: request.out, setup, firmware: findings.firmware };
    let is_safe = findings.verdict() == Verdict::Safe;
    let grouped = || {
        Survey::of_objects(writer.source()?)
            .and_then(|survey| survey.group(false))
            .map_err(|error| writer.failure(error))
    };
    // What the user asks for may rule out leaving the order as it is.
    let names: Vec<&str> = findings.objects.iter().map(|object| object.name.as_str()).collect();
    let keeps_order = findings.is_past_lifting || wishes::Wishes::resolve(request, &names)?.order.is_sorted();
    let must_regroup = !keeps_order || (regroups && findings.is_interleaved);
    if regroups && !findings.is_labelled && !findings.is_sequential && !findings.is_past_lifting {
        let reason =
            "The job labels no objects, so it cannot be taken apart. Switch on \"label objects\" in the slicer."
                .to_owned();
        return Ok(Err(Refusal { obstacle: Obstacle::Unmendable, reason, conflicts: Vec::new(), proof: None }));
    }
    if is_safe && !must_regroup {
        let file = Passed { draft: unchanged(&writer)?, warnings: findings.warnings, tally: None };
        let summary = "the job is safe as it is".to_owned();
        return publish(request, &writer, Candidate::in_place(Mend::None, file, summary)).map(Ok);
    }
    refuse_container_name(request.out)?;
    let mut failure = RewriteFailure::Unsafe(Box::new(findings.clone()));
    if request.max_mend >= Mend::Lift && !must_regroup && !findings.is_past_lifting {
        match lift(&writer, &findings) {
            Ok(candidate) => return publish(request, &writer, candidate).map(Ok),
            Err(RewriteFailure::Unsafe(_)) => {}
            Err(other) => failure = other,
        }
    }
    // Another order does not make a command any clearer.
    let may_help = must_regroup || !findings.collisions.is_empty();
    let outcome = match failure {
        RewriteFailure::Error(error) => return Err(error),
        failure if request.max_mend < Mend::Reorder || !may_help => Err(Failure::Capped(failure)),
        _ if findings.is_copied => Err(Failure::Copied),
        _ if request.by_height && findings.is_interleaved => {
            by_height::regroup(request, &writer).map_err(Failure::Rewrite)
        }
        failure => grouped().map_err(Failure::Rewrite).and_then(|job| ladder::climb(request, &writer, &job, failure)),
    };
    match outcome {
        Ok(candidate) => publish(request, &writer, candidate).map(Ok),
        Err(failure) => {
            let printer = request.setup.printer;
            failure.into_refusal(printer, report::check::reason(&findings, printer)).map(Err)
        }
    }
}

fn lift(writer: &OutputWriter, findings: &seqguard_gcode::Findings) -> Result<Candidate, RewriteFailure> {
    let (survey, last) = writer.survey_travels(writer.source()?, findings)?;
    let itinerary = Itinerary::lifting(&survey, last).map_err(|error| writer.failure(error))?;
    let summary = format!("lifted {} above the finished parts", counted(itinerary.lifted_travels(), "travel"));
    let file = writer.make(&[(itinerary, comment(&summary))])?.remove(0);
    Ok(Candidate::in_place(Mend::Lift, file, summary))
}

fn comment(summary: &str) -> String {
    format!("mended by seqguard {}: {summary}", env!("CARGO_PKG_VERSION"))
}

fn is_container_name(path: &Path) -> bool {
    path.extension().is_some_and(|extension| {
        ["gz", "bgcode", "bgc", "3mf", "ufp"].iter().any(|known| extension.eq_ignore_ascii_case(known))
    })
}

/// The job byte for byte. A container is unpacked if the output's name is not a container's.
fn unchanged(writer: &OutputWriter) -> Result<crate::files::Draft, OutputError> {
    let unreadable = |error| writer.read_error(error);
    let opened = seqguard_gcode::open(writer.job).map_err(unreadable)?;
    if opened.is_plain || !is_container_name(writer.out) {
        return writer.spool(opened.text);
    }
    writer.spool(File::open(writer.job).map_err(unreadable)?)
}

fn refuse_container_name(out: &Path) -> Result<(), OutputError> {
    if is_container_name(out) {
        return Err(OutputError::Call(format!(
            "{}: a mended job is plain G-code. Give -o a name that ends in .gcode.",
            out.display()
        )));
    }
    Ok(())
}

fn refuse_overwriting(request: &Request, out: &Path) -> Result<(), OutputError> {
    let problem = match std::fs::metadata(out) {
        _ if same_file(out, request.job) => "this is the job itself, which is never changed",
        _ if same_file(out, request.config) => "this is the config",
        Ok(existing) if !existing.is_file() => "this is not a file",
        _ => return Ok(()),
    };
    Err(OutputError::Call(format!("{}: {problem}. Give -o another name.", out.display())))
}

/// `out.gcode` becomes `out-plate2.gcode`.
fn plate_path(out: &Path, plate: usize) -> PathBuf {
    let mut name = out.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-plate{}", plate + 1));
    out.extension().into_iter().for_each(|extension| name.extend([".".as_ref(), extension]));
    out.with_file_name(name)
}

fn publish(request: &Request, writer: &OutputWriter, candidate: Candidate) -> Result<Mended, OutputError> {
    let Candidate { mend, files, summary, objects, clearance, gains, solver_time } = candidate;
    let outputs: Vec<PathBuf> = match files.len() {
        1 => vec![request.out.to_owned()],
        count => (0..count).map(|plate| plate_path(request.out, plate)).collect(),
    };
    outputs.iter().try_for_each(|out| refuse_overwriting(request, out))?;
    // A full disk shows here, before any of the files has a name.
    files.iter().try_for_each(|file| file.draft.file().sync_all()).map_err(|source| writer.write_error(source))?;
    let mut warnings = Vec::new();
    for (file, out) in files.into_iter().zip(&outputs) {
        file.draft.publish(out).map_err(|source| OutputError::Write { path: out.clone(), source })?;
        let new: Vec<String> = file.warnings.into_iter().filter(|warning| !warnings.contains(warning)).collect();
        warnings.extend(new);
    }
    Ok(Mended { mend, outputs, summary, objects, clearance, warnings, gains, solver_time })
}
