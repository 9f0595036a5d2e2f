//! A job's own tool changes, which are run again wherever a new order needs one.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::follower::{Follower, Kind, Mark, Step};
use super::survey::Survey;
use super::{Result, RewriteError};
use crate::machine::state::Retraction;
use crate::read::Feature;

/// The lines of a gap that change the tool, with all that the job does for that.
pub struct Script {
    pub start: Mark,
    /// The offset at which it ends.
    pub end: u64,
    /// The line that chooses the tool, and the old tool's retraction there.
    line: u64,
    retraction: Retraction,
    /// It is a `T`, with no more than retractions and temperatures, and so would serve for any two tools.
    is_bare: bool,
    /// The first line that tells a macro which cannot be read where to go.
    pub positioning_line: Option<u64>,
    /// How far it loads a filament that the job has never drawn back.
    pub first_load: f64,
}

impl Script {
    /// Finds the script in the part of a gap that follows its wipe.
    pub fn find(survey: &Survey, follower: &mut Follower, from: &Mark, end: u64) -> Result<Option<Self>> {
        let (mut script, mut has_changed) = (None::<Self>, false);
        follower.seek(from);
        survey.source.lines(from.offset, end, |line| {
            let before = follower.mark();
            let step = follower.run(line, &mut ())?;
            let (motion, retraction) = (&follower.machine.state.motion, before.state.motion.retraction);
            let is_own_command = survey.custom.is_of_tool_change(&step);
            let leaves_bed = step.kind == Kind::Move
                && step.goes_sideways
                && !survey.source.setup.printer.bed.bounds().grown(1.0).contains(motion.position().xy());
            let readies_old_tool = !has_changed && feeds_on_the_spot(&step);
            // Filament that is not in the hotend is fed at speeds of its own. So is one that a wipe tower has not had yet.
            let replaces_unloaded = has_changed
                && before.state.annotations.feature == Feature::Tower
                && script.as_ref().is_some_and(|script| script.retraction.is_unloaded());
            let loads = feeds_on_the_spot(&step)
                && (replaces_unloaded || (retraction.is_unloaded() && step.fed < retraction.length + 0.01));
            if is_own_command || leaves_bed || readies_old_tool || loads || step.heats || step.kind == Kind::Tool {
                let changes = motion.tool != before.state.motion.tool;
                let script = script.get_or_insert_with(|| Self::at(before));
                script.end = follower.offset;
                script.first_load += if loads { (step.fed - retraction.length).max(0.0) } else { 0.0 };
                script.is_bare &= !(is_own_command || leaves_bed || (step.kind == Kind::Tool && step.name.is_some()));
                if step.is_unread && step.gives_position {
                    script.positioning_line.get_or_insert(follower.line);
                }
                if changes && !std::mem::replace(&mut has_changed, true) {
                    (script.line, script.retraction) = (follower.line, retraction);
                }
            }
            Ok(true)
        })?;
        Ok(script.filter(|_| has_changed))
    }

    fn at(start: Mark) -> Self {
        let (end, line, retraction) = (start.offset, start.line, start.state.motion.retraction);
        Self { start, end, line, retraction, is_bare: true, positioning_line: None, first_load: 0.0 }
    }
}

fn feeds_on_the_spot(step: &Step) -> bool {
    step.kind == Kind::Retract || (step.kind == Kind::Move && step.fed != 0.0 && !step.goes_sideways)
}

/// A gap that ends with another tool than it begins with.
struct ToolChange {
    /// The index of the piece after it.
    gap: usize,
    from: u8,
    to: u8,
    line: u64,
    retraction: Retraction,
    /// The new tool has not printed before, so the script may prime it.
    is_first_use: bool,
}

/// One step towards another tool.
#[derive(Clone, Copy)]
pub enum Switch {
    /// The script of the gap before the piece at this index.
    Script(usize),
    /// A `T` of our own, after this retraction.
    Bare(u8, Option<Retraction>),
}

/// All of a job's changes.
#[derive(Default)]
pub struct ToolChanges {
    all: Vec<ToolChange>,
    /// The line of the first that is more than a `T`.
    pub first_scripted: Option<u64>,
}

impl ToolChanges {
    /// Those between the end of the start code and the piece at index `last`.
    pub fn of(survey: &Survey, opening: &Mark, last: usize) -> Result<Self> {
        let (mut changes, mut follower, mut used) = (Self::default(), Follower::new(&survey.source), BTreeSet::new());
        for (gap, piece) in survey.pieces[..last].iter().enumerate() {
            let to = piece.start.state.motion.tool;
            let is_first_use = used.insert(to);
            if !piece.follows_tool_change || piece.start.offset <= opening.offset {
                continue;
            }
            let (start, end) = survey.gap_before(gap);
            let start = if start.offset < opening.offset { opening } else { &start };
            let wipe_end = survey.wipe_end(&mut follower, gap, start)?;
            let Some(Script { line, retraction, is_bare, .. }) = Script::find(survey, &mut follower, &wipe_end, end)?
            else {
                continue;
            };
            changes.first_scripted = changes.first_scripted.or((!is_bare).then_some(line));
            changes.all.push(ToolChange { gap, from: start.state.motion.tool, to, line, retraction, is_first_use });
        }
        Ok(changes)
    }

    /// The way from one tool to another, for the piece at index `near`.
    pub fn route(&self, from: u8, to: u8, near: usize) -> Result<Vec<Switch>> {
        let script = |from: u8, to: u8| {
            let same = self.all.iter().filter(|change| (change.from, change.to) == (from, to));
            let best = same.min_by_key(|change| (change.is_first_use, change.gap.abs_diff(near)));
            best.map(|change| Switch::Script(change.gap))
        };
        match (script(from, to), self.first_scripted) {
            _ if from == to => Ok(Vec::new()),
            (Some(script), _) => Ok(vec![script]),
            (None, None) => {
                let like = self.all.iter().min_by_key(|change| (change.from != from, change.line));
                Ok(vec![Switch::Bare(to, like.map(|change| change.retraction))])
            }
            (None, Some(line)) => {
                let tools = self.tools_between(from, to).ok_or_else(|| missing(line))?;
                Ok(tools.windows(2).filter_map(|pair| script(pair[0], pair[1])).collect())
            }
        }
    }

    /// The fewest tools, with both ends, of which the job changes from each to the next.
    fn tools_between(&self, from: u8, to: u8) -> Option<Vec<u8>> {
        let (mut ways, mut queue) = (BTreeMap::from([(from, vec![from])]), VecDeque::from([from]));
        while let Some(tool) = queue.pop_front() {
            for change in self.all.iter().filter(|change| change.from == tool) {
                if !ways.contains_key(&change.to) {
                    ways.insert(change.to, [&ways[&tool][..], &[change.to]].concat());
                    queue.push_back(change.to);
                }
            }
        }
        ways.remove(&to)
    }
}

/// The job changes tools by scripts, as on this line, and has none for the change that is needed.
pub fn missing(line: u64) -> RewriteError {
    RewriteError::Unfaithful(format!(
        "the new order needs a change of filament that the job does not hold; its changes are scripts, as on line \
         {line}. Set the order in the slicer."
    ))
}
