//! Writes a rewritten job to a nameless file, and lets it out only once the verifier and the checker have passed it.

use std::fs::File;
use std::io;
use std::panic::resume_unwind;
use std::path::{Path, PathBuf};
use std::thread;

use seqguard_gcode::rewrite::{self, Itinerary, JobFile, Origins, RewriteError, Survey, Tally, Written};
use seqguard_gcode::verify::{Flaw, Output, verify};
use seqguard_gcode::{Fault, Findings, Firmware, JobError, Purpose, Setup, Verdict, examine};

use crate::files::Draft;
use crate::report::words::rounded_down;

/// As much as the main thread has, since macros and their templates nest.
const STACK_BYTES: usize = 8 << 20;

/// Why nothing was written.
#[derive(Debug, thiserror::Error)]
pub enum OutputError {
    #[error(transparent)]
    Job(#[from] JobError),
    #[error("{}: cannot write: {source}. Nothing was changed.", path.display())]
    Write { path: PathBuf, source: io::Error },
    /// The call asks for something that cannot be meant.
    #[error("{0}")]
    Call(String),
}

/// Why one attempt at rewriting the job gave no file.
pub enum RewriteFailure {
    /// Reading or writing failed, so no other attempt would do better.
    Error(OutputError),
    /// It would not print the same objects.
    Unfaithful(String),
    /// The verifier did not pass it.
    Flawed(Flaw),
    /// The checker did not pass it.
    Unsafe(Box<Findings>),
}

impl From<OutputError> for RewriteFailure {
    fn from(error: OutputError) -> Self {
        Self::Error(error)
    }
}

/// A file that has passed the verifier and the checker.
pub struct Passed {
    pub draft: Draft,
    pub warnings: Vec<String>,
    /// Its figures, if it is printed by height.
    pub tally: Option<Tally>,
}

/// Writes and checks drafts of one job, beside its output.
#[derive(Clone, Copy)]
pub struct OutputWriter<'a> {
    pub job: &'a Path,
    pub out: &'a Path,
    pub setup: Setup<'a>,
    pub firmware: Firmware,
}

impl<'a> OutputWriter<'a> {
    pub fn write_error(&self, source: io::Error) -> OutputError {
        OutputError::Write { path: self.out.to_owned(), source }
    }

    pub fn read_error(&self, error: io::Error) -> OutputError {
        Fault::from(error).at(self.job, 0).into()
    }

    pub fn failure(&self, error: RewriteError) -> RewriteFailure {
        match error {
            RewriteError::Read(fault, line) => RewriteFailure::Error(fault.at(self.job, line).into()),
            RewriteError::Write(source) => RewriteFailure::Error(self.write_error(source)),
            RewriteError::Unfaithful(reason) => RewriteFailure::Unfaithful(reason),
        }
    }

    pub fn draft(&self) -> Result<Draft, OutputError> {
        Draft::beside(self.out).map_err(|source| self.write_error(source))
    }

    /// A draft that holds all that `reader` gives of the job.
    pub fn spool(&self, mut reader: impl io::Read) -> Result<Draft, OutputError> {
        let (draft, mut buffer) = (self.draft()?, vec![0; 256 << 10]);
        loop {
            match reader.read(&mut buffer).map_err(|error| self.read_error(error))? {
                0 => return Ok(draft),
                count => io::Write::write_all(&mut draft.file(), &buffer[..count])
                    .map_err(|source| self.write_error(source))?,
            }
        }
    }

    /// The job as a plain file. What is in a container is unpacked beside the output, where there is room for a job.
    pub fn source(&self) -> Result<JobFile<'a>, OutputError> {
        let opened = seqguard_gcode::open(self.job).map_err(|error| self.read_error(error))?;
        let file = if opened.is_plain { File::open(self.job) } else { self.spool(opened.text)?.file().try_clone() };
        let file = file.map_err(|error| self.read_error(error))?;
        Ok(JobFile { file, setup: self.setup, firmware: self.firmware, names: opened.object_names })
    }

    /// Writes the plates of one job, each with its comment.
    pub fn make(&self, plates: &[(Itinerary, String)]) -> Result<Vec<Passed>, RewriteFailure> {
        let planned: Vec<_> = plates.iter().map(|(itinerary, comment)| (itinerary, Some(comment.as_str()))).collect();
        let finish = |(checked, (itinerary, _)): (Checked, &(Itinerary, String))| {
            let Checked { draft, mut warnings, findings, tally, .. } = self.lifted(checked)?;
            if findings.verdict() != Verdict::Safe {
                return Err(RewriteFailure::Unsafe(Box::new(findings)));
            }
            warnings.extend(itinerary.warnings.iter().cloned().chain(findings.warnings));
            Ok(Passed { draft, warnings, tally })
        };
        self.write_and_test(&planned)?.into_iter().zip(plates).map(finish).collect()
    }

    /// The same, checked with a head that is wider by `clearance`. Also tells with how much the files have passed.
    ///
    /// That is less where a move that the plan knows nothing of, such as one in the end code, comes nearer.
    pub fn make_with_clearance(
        &self,
        plates: &[(Itinerary, String)],
        clearance: f64,
    ) -> Result<(Vec<Passed>, f64), RewriteFailure> {
        let make = |clearance: f64| {
            let (printer, mut setup) = (self.setup.printer.widened(clearance), self.setup);
            setup.printer = &printer;
            OutputWriter { setup, ..*self }.make(plates).map(|files| (files, clearance))
        };
        for clearance in [clearance, rounded_down(clearance / 3.0)].into_iter().filter(|clearance| *clearance > 0.0) {
            match make(clearance) {
                Err(RewriteFailure::Unsafe(_) | RewriteFailure::Unfaithful(_)) => {}
                outcome => return outcome,
            }
        }
        make(0.0)
    }

    /// Travels that still run too low are lifted in a second file. The findings come with the job's own lines.
    fn lifted(&self, first: Checked) -> Result<Checked, RewriteFailure> {
        let findings = &first.findings;
        let is_fragile = !findings.fragile_travels.is_empty();
        if (findings.verdict() == Verdict::Safe && !is_fragile) || findings.is_past_lifting {
            return Ok(Checked { findings: renumbered(first.findings, &first.origins), ..first });
        }
        let file = first.draft.file().try_clone().map_err(|source| self.write_error(source))?;
        let source = JobFile { file, setup: self.setup, firmware: self.firmware, names: Default::default() };
        let lift = || {
            let (survey, last) = self.survey_travels(source, findings)?;
            let itinerary = Itinerary::lifting(&survey, last).map_err(|error| self.failure(error))?;
            Ok(self.write_and_test(&[(&itinerary, None)])?.remove(0))
        };
        let second = lift().map_err(|failure| match failure {
            RewriteFailure::Flawed(flaw) => RewriteFailure::Unfaithful(first.origins.renumber(&flaw.to_string())),
            RewriteFailure::Unfaithful(reason) => RewriteFailure::Unfaithful(first.origins.renumber(&reason)),
            RewriteFailure::Error(OutputError::Job(error)) => unreadable(&error.fault),
            other => other,
        })?;
        let findings = renumbered(renumbered(second.findings, &second.origins), &first.origins);
        Ok(Checked { draft: second.draft, findings, ..first })
    }

    /// Cuts a job at the travels that the checker objects to. Also gives the last such line.
    pub fn survey_travels(
        &self,
        source: JobFile<'a>,
        findings: &Findings,
    ) -> Result<(Survey<'a>, u64), RewriteFailure> {
        let mut lines = [&findings.low_travels[..], &findings.fragile_travels[..]].concat();
        lines.sort_unstable();
        let survey = Survey::of_travels(source, &lines).map_err(|error| self.failure(error))?;
        Ok((survey, lines.last().copied().unwrap_or(0)))
    }

    /// Writes files that together print the whole job, verifies them and checks each.
    fn write_and_test(&self, plates: &[(&Itinerary, Option<&str>)]) -> Result<Vec<Checked>, RewriteFailure> {
        let mut drafts: Vec<(Draft, Written)> = Vec::new();
        for (itinerary, comment) in plates {
            let draft = self.draft()?;
            let written =
                rewrite::write(itinerary, *comment, &mut draft.file()).map_err(|error| self.failure(error))?;
            drafts.push((draft, written));
        }
        let Some((first, _)) = plates.first() else { return Ok(Vec::new()) };
        let outputs: Vec<Output> =
            drafts.iter().map(|(draft, written)| Output { file: draft.file(), claim: &written.claim }).collect();
        let check = |(draft, _): &(Draft, Written)| examine(&draft.path(), self.setup, Purpose::Confirm);
        let (originals, setup) = (first.originals(), first.setup());
        let (verified, checked) = side_by_side(
            || verify(&originals, &outputs, setup, self.firmware),
            || drafts.iter().map(check).collect::<Result<Vec<_>, _>>(),
        );
        let findings = checked.map_err(|error| unreadable(&error.fault))?;
        verified.map_err(RewriteFailure::Flawed)?;
        let checked = |((draft, written), findings): ((Draft, Written), Findings)| Checked {
            draft,
            warnings: written.warnings,
            origins: written.origins,
            tally: written.tally,
            findings,
        };
        Ok(drafts.into_iter().zip(findings).map(checked).collect())
    }
}

/// A verified draft, with what the checker has found in it.
struct Checked {
    draft: Draft,
    warnings: Vec<String>,
    origins: Origins,
    tally: Option<Tally>,
    findings: Findings,
}

/// Runs both at once, or one after the other where no thread is to be had.
fn side_by_side<A: Send, B>(one: impl Fn() -> A + Sync, other: impl FnOnce() -> B) -> (A, B) {
    thread::scope(|scope| {
        let spawned = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, &one);
        let second = other();
        let first = spawned.map_or_else(|_| one(), |thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
        (first, second)
    })
}

fn unreadable(fault: &Fault) -> RewriteFailure {
    RewriteFailure::Unfaithful(format!("the rewritten job cannot be checked: {fault}"))
}

/// What is told of a draft's findings, with the lines of the file that it was made from.
fn renumbered(mut findings: Findings, origins: &Origins) -> Findings {
    findings.collisions.iter_mut().for_each(|collision| collision.line = origins.original(collision.line));
    for note in &mut findings.uncertainties {
        (note.line, note.message) = (origins.original(note.line), origins.renumber(&note.message));
    }
    findings.warnings.iter_mut().for_each(|warning| *warning = origins.renumber(warning));
    findings
}
