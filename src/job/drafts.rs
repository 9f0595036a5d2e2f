//! Writes a rewritten job to a nameless file, and lets it out only once the checker has passed that file.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use seqguard_gcode::rewrite::{self, Itinerary, JobFile, RewriteError, Survey};
use seqguard_gcode::{Fault, Findings, Firmware, JobError, Purpose, Setup, Verdict, examine};

use crate::files::Draft;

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
    /// The checker did not pass it.
    Unsafe(Box<Findings>),
}

impl From<OutputError> for RewriteFailure {
    fn from(error: OutputError) -> Self {
        Self::Error(error)
    }
}

/// A file that has passed the checker.
pub struct Passed {
    pub draft: Draft,
    pub warnings: Vec<String>,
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

    /// Writes an itinerary. Travels in the result that still run too low are lifted in a second file.
    pub fn make(&self, itinerary: &Itinerary, comment: &str) -> Result<Passed, RewriteFailure> {
        let (mut draft, mut warnings, mut findings) = self.write_and_check(itinerary, Some(comment))?;
        let is_fragile = !findings.fragile_travels.is_empty();
        if (findings.verdict() != Verdict::Safe || is_fragile) && !findings.is_past_lifting {
            let file = draft.file().try_clone().map_err(|source| self.write_error(source))?;
            let source = JobFile { file, setup: self.setup, firmware: self.firmware, names: Default::default() };
            let (survey, last) = self.survey_travels(source, &findings)?;
            (draft, _, findings) =
                self.write_and_check(&Itinerary::lifting(&survey, last).map_err(|error| self.failure(error))?, None)?;
        }
        if findings.verdict() != Verdict::Safe {
            return Err(RewriteFailure::Unsafe(Box::new(findings)));
        }
        warnings.extend(itinerary.warnings.iter().cloned().chain(findings.warnings));
        Ok(Passed { draft, warnings })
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

    fn write_and_check(
        &self,
        itinerary: &Itinerary,
        comment: Option<&str>,
    ) -> Result<(Draft, Vec<String>, Findings), RewriteFailure> {
        let draft = self.draft()?;
        let warnings = rewrite::write(itinerary, comment, &mut draft.file()).map_err(|error| self.failure(error))?;
        let unreadable = |error: JobError| {
            RewriteFailure::Unfaithful(format!("the rewritten job cannot be checked: {}", error.fault))
        };
        let findings = examine(&draft.path(), self.setup, Purpose::Confirm).map_err(unreadable)?;
        let (wanted, found) = (itinerary.path_length(), findings.path_length);
        if !findings.is_past_lifting && (wanted - found).abs() > 0.05 + wanted * 1e-6 {
            return Err(RewriteFailure::Unfaithful(format!(
                "the rewritten job would lay {found:.1} mm of line in place of {wanted:.1} mm. \
                 Its custom G-code or macros print or shift in a way that cannot be moved."
            )));
        }
        Ok((draft, warnings, findings))
    }
}
