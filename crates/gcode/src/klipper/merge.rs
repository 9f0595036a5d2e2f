//! Makes one branch of all the paths through a macro on which the head moves alike.

use std::collections::BTreeSet;

use super::commands::{Commands, RETURN, Script, parameter, split};
use super::steps::{self, Step};
use super::summary::{Summary, Written};
use super::template::GUESSED;
use crate::machine::{Action, Motion};

/// One path's G-code.
pub(super) struct Path<'a> {
    lines: Vec<(&'a str, Summary)>,
}

/// Whether coordinates and extrusion are relative.
type Modes = (bool, bool);

/// The lines that may move the head with the modes that each is read in, and the modes at the end.
type Course<'a> = (Vec<(&'a str, Modes)>, Modes);

/// The lines that run: up to a `RETURN`, and without blank ones.
pub(super) fn lines(gcode: &str) -> impl Iterator<Item = &str> {
    let returns = |line: &str| line.split(';').next().is_some_and(|code| code.trim().eq_ignore_ascii_case(RETURN));
    gcode.split('\n').map(str::trim).filter(|line| !line.is_empty()).take_while(move |line| !returns(line))
}

/// What an inert block may have written, if this is the line that says that it ran by a guess.
pub(super) fn guessed<'s>(script: &'s Script, line: &str) -> Option<&'s BTreeSet<Written>> {
    script.guessed.get(line.strip_prefix(GUESSED)?.trim().parse::<usize>().ok()?)
}

impl<'a> Path<'a> {
    pub(super) fn new(commands: &Commands, script: &Script, gcode: &'a str) -> Self {
        let summary = |line: &str| match guessed(script, line) {
            Some(writes) => Summary { writes: writes.clone(), ..Summary::default() },
            None => commands.summary(line),
        };
        Self { lines: lines(gcode).map(|line| (line, summary(line))).collect() }
    }

    /// Paths with the same course move the head alike.
    pub(super) fn course(&self, commands: &Commands, now: &Motion) -> Course<'a> {
        let (mut course, mut modes) = (Vec::<(&str, Modes)>::new(), (now.relative, now.relative_e));
        for (line, _) in self.lines.iter().filter(|(_, summary)| !summary.is_still()) {
            match commands.action(&split(line).0) {
                Some(Action::RelativeAxes(relative)) => modes.0 = relative,
                Some(Action::RelativeExtrusion(relative)) => modes.1 = relative,
                _ => match course.pop_if(|(saving, _)| restores(commands, saving, line)) {
                    Some((_, saved)) => modes = saved,
                    None => course.push((line, modes)),
                },
            }
        }
        (course, modes)
    }

    /// The still lines that write `what`, each with the number of other lines before it.
    fn writers(&self, what: &Written) -> Vec<(usize, &str)> {
        let mut others = 0;
        let writers = self.lines.iter().filter_map(|(line, summary)| {
            others += usize::from(!summary.is_still());
            (summary.is_still() && summary.writes.contains(what)).then_some((others, *line))
        });
        writers.collect()
    }

    fn writes(&self) -> impl Iterator<Item = &Written> {
        self.lines.iter().filter(|(_, summary)| summary.is_still()).flat_map(|(_, summary)| &summary.writes)
    }
}

/// Whether `line` just undoes a `SAVE_GCODE_STATE`.
fn restores(commands: &Commands, saving: &str, line: &str) -> bool {
    let ((first, saved), (second, restored)) = (split(saving), split(line));
    [&first, &second].map(|name| commands.action(name)) == [Some(Action::SaveState), Some(Action::RestoreState)]
        && parameter(&saved, "NAME") == parameter(&restored, "NAME")
        && parameter(&restored, "MOVE").is_none_or(|flag| flag == "0")
}

/// The steps of the first of `paths`, which all have one course. What they write differently is unknown.
pub(super) fn merge(commands: &Commands, paths: &[Path]) -> Vec<Step> {
    let Some((first, others)) = paths.split_first() else { return Vec::new() };
    let written: BTreeSet<&Written> = paths.iter().flat_map(Path::writes).collect();
    let differs = |what: &&Written| others.iter().any(|other| other.writers(what) != first.writers(what));
    let unsure: BTreeSet<&Written> = written.into_iter().filter(differs).collect();
    let forget = |what: &Written| Step::Forget(what.clone());

    let mut steps: Vec<Step> = unsure.iter().copied().map(forget).collect();
    for (line, summary) in &first.lines {
        if line.starts_with(GUESSED) {
            steps.extend(summary.writes.iter().map(forget));
            continue;
        }
        steps.extend(steps::of_line(commands, line));
        // Another path may write it after any of these lines.
        steps.extend(summary.writes.iter().filter(|what| unsure.contains(what)).map(forget));
    }
    steps
}
