//! Jobs of one object each in, one sequential job out.

use std::path::{Path, PathBuf};

use seqguard_gcode::Firmware;
use seqguard_gcode::rewrite::{Grouped, Itinerary, Placed, Survey};
use seqguard_geometry::Vec2;

use super::drafts::{OutputError, OutputWriter, RewriteFailure};
use crate::config::Config;
use crate::report;

/// One object of the new job.
pub struct Copy {
    /// A complete job that prints it alone.
    pub gcode: PathBuf,
    pub name: String,
    /// How far it is shifted from where that job prints it.
    pub by: Vec2,
}

/// Why no job was written.
#[derive(Debug, thiserror::Error)]
pub enum AssembleError {
    #[error(transparent)]
    Output(#[from] OutputError),
    #[error("the sliced objects cannot be joined: {0}")]
    Refused(String),
}

/// Writes a labelled job that prints the copies in this order, with the first one's start and end code, and checks it.
pub fn assemble(config: &Config, copies: &[Copy], out: &Path) -> Result<(), AssembleError> {
    let setup = config.setup(None);
    let writer = OutputWriter { job: out, out, setup, firmware: setup.firmware().unwrap_or(Firmware::Klipper) };
    match join(writer, copies) {
        Ok(draft) => Ok(draft.publish(out).map_err(|source| writer.write_error(source))?),
        Err(RewriteFailure::Error(error)) => Err(error.into()),
        Err(RewriteFailure::Unfaithful(reason)) => Err(AssembleError::Refused(reason)),
        Err(RewriteFailure::Flawed(flaw)) => Err(AssembleError::Refused(flaw.to_string())),
        Err(RewriteFailure::Unsafe(findings)) => {
            Err(AssembleError::Refused(report::check::reason(&findings, &config.printer).unwrap_or_default()))
        }
    }
}

fn join(writer: OutputWriter, copies: &[Copy]) -> Result<crate::files::Draft, RewriteFailure> {
    let mut paths: Vec<&Path> = copies.iter().map(|copy| copy.gcode.as_path()).collect();
    paths.sort_unstable();
    paths.dedup();
    let mut jobs: Vec<Grouped> = Vec::new();
    for &job in &paths {
        let writer = OutputWriter { job, ..writer };
        let grouped = Survey::of_objects(writer.source()?)
            .and_then(|survey| survey.group(true))
            .map_err(|error| writer.failure(error))?;
        if grouped.groups.len() != 1 {
            return Err(RewriteFailure::Unfaithful(format!(
                "the slicer made {} objects of one model.",
                grouped.groups.len()
            )));
        }
        jobs.push(grouped);
    }
    let mut taken = std::collections::HashSet::new();
    let plate: Vec<Placed> = (copies.iter())
        .map(|copy| {
            let word = plain_word(&copy.name);
            let names = std::iter::once(word.clone()).chain((2..).map(|number| format!("{word}_{number}")));
            let rename = names.into_iter().find(|name| taken.insert(name.to_uppercase()));
            Placed {
                job: &jobs[paths.partition_point(|path| *path < copy.gcode.as_path())],
                group: 0,
                by: copy.by,
                rename,
            }
        })
        .collect();
    let itinerary = Itinerary::of_plate(&plate, None).map_err(|error| writer.failure(error))?;
    let comment =
        format!("arranged by seqguard {}: {} objects, one after another", env!("CARGO_PKG_VERSION"), copies.len());
    Ok(writer.make(&[(itinerary, comment)])?.remove(0).draft)
}

/// A name that is one word to every host.
pub fn plain_word(name: &str) -> String {
    let plain = |character: char| if character.is_alphanumeric() || "-.".contains(character) { character } else { '_' };
    let word: String = name.chars().take(60).map(plain).collect();
    if word.is_empty() { "object".to_owned() } else { word }
}
