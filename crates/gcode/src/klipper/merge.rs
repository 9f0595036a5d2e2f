//! Makes one G-code of the paths through a macro, if the head moves alike on all of them.

use std::collections::BTreeSet;

use super::commands::{Commands, Effect, Written, parameter, split};
use super::template::value::{MARK, marked_source};
use super::variables::SAVED;
use crate::machine::{Action, Motion};
use crate::read::Name;

/// One path's G-code, and the unknown state at which it parts from the path before.
pub(super) struct Branch<'a> {
    lines: Vec<(String, Effect)>,
    fork: &'a str,
}

/// Whether coordinates and extrusion are absolute.
type Modes = (bool, bool);

pub(super) struct Merged {
    pub(super) gcode: String,
    /// Whether heaters or the fan were set in a way that `gcode` does not show.
    pub(super) hides_outputs: bool,
}

impl<'a> Branch<'a> {
    pub(super) fn new(commands: &Commands, gcode: &str, fork: &'a str) -> Self {
        let lines = gcode.lines().map(|line| without_unknown_speed(commands, line.trim()));
        let lines = lines.filter(|line| !line.is_empty()).map(|line| (commands.effect(&line), line));
        Self { lines: lines.map(|(effect, line)| (line, effect)).collect(), fork }
    }

    pub(super) fn lines(&self) -> &[(String, Effect)] {
        &self.lines
    }

    pub(super) fn moves(&self) -> bool {
        self.lines.iter().any(|(_, effect)| *effect == Effect::Moves)
    }

    /// The lines that may move the head with the modes that each is read in, and the modes at the end.
    fn motion(&self, now: &Motion, extrudes: bool) -> (Vec<(&str, Modes)>, Modes) {
        let mut modes = (!now.relative, !now.relative_e && extrudes);
        let mut motion: Vec<(&str, Modes)> = Vec::new();
        for (line, effect) in &self.lines {
            match *effect {
                Effect::Coordinates(absolute) => modes.0 = absolute,
                Effect::Extrusion(absolute) => modes.1 = absolute && extrudes,
                Effect::Moves => match motion.pop_if(|(saving, _)| restores(saving, line)) {
                    Some((_, saved)) => modes = saved,
                    None => motion.push((line, modes)),
                },
                Effect::Still(_) | Effect::Feeds => {}
            }
        }
        (motion, modes)
    }

    /// The lines that write `what`, each with the number of moves before it.
    fn writers(&self, what: &Written) -> Vec<(usize, &str)> {
        let mut moves = 0;
        let writers = self.lines.iter().filter_map(|(line, effect)| {
            moves += usize::from(*effect == Effect::Moves);
            matches!(effect, Effect::Still(writes) if writes.contains(what)).then_some((moves, line.as_str()))
        });
        writers.collect()
    }

    pub(super) fn writes(&self) -> impl Iterator<Item = &Written> {
        self.lines
            .iter()
            .filter_map(|(_, effect)| if let Effect::Still(writes) = effect { Some(writes) } else { None })
            .flatten()
    }
}

/// Whether `line` just undoes a `SAVE_GCODE_STATE`.
fn restores(saving: &str, line: &str) -> bool {
    let ((first, saved), (second, restored)) = (split(saving), split(line));
    [&first, &second].map(|name| Action::of(Name::parse(name))) == [Action::SaveState, Action::RestoreState]
        && parameter(&saved, "NAME") == parameter(&restored, "NAME")
        && parameter(&restored, "MOVE").is_none_or(|flag| flag == "0")
}

/// Drops the words of a move that only say how fast it goes, where they are unknown.
fn without_unknown_speed(commands: &Commands, line: &str) -> String {
    let (name, mut words) = split(line);
    let speeds: &[&str] = match commands.action(&name) {
        _ if !line.contains(MARK) => return line.to_owned(),
        Some(action) if action.is_move() => &["F", "f"],
        Some(Action::Resume | Action::RestoreState | Action::SetOffset) => &["VELOCITY=", "MOVE_SPEED="],
        _ => return line.to_owned(),
    };
    words.retain(|word| !word.split_once(MARK).is_some_and(|(start, _)| speeds.contains(&start)));
    format!("{name} {}", words.join(" "))
}

fn depends_on(source: &str) -> String {
    format!("its moves depend on {source}, which the checker does not simulate")
}

/// The line that makes a variable unknown from there on.
pub(super) fn forgetting(written: &Written) -> String {
    match written {
        Written::Outputs => String::new(),
        Written::Variable(owner, name) if owner == SAVED => {
            format!("SAVE_VARIABLE VARIABLE={name} VALUE={MARK}{name}\n")
        }
        Written::Variable(owner, name) => {
            format!("SET_GCODE_VARIABLE MACRO={owner} VARIABLE={name} VALUE={MARK}{name}\n")
        }
    }
}

/// Whether the unknown values of a line stand only as parameters that we read back ourselves.
fn hands_on(commands: &Commands, line: &str) -> bool {
    let (name, words) = split(line);
    match commands.action(&name) {
        Some(action) => {
            matches!(action, Action::SetVariable | Action::SaveVariable) && commands.effect(line) != Effect::Moves
        }
        None => {
            let is_value = |word: &&str| word.split_once(MARK).is_none_or(|(start, _)| start.contains('='));
            !name.chars().nth(1).is_some_and(|second| second.is_ascii_digit()) && words.iter().all(is_value)
        }
    }
}

/// Fails with the reason if the head does not move alike on every branch.
pub(super) fn merge(commands: &Commands, first: &Branch, others: &[Branch], now: &Motion) -> Result<Merged, String> {
    // With a nozzle too cold to extrude, the mode of extrusion is of no consequence.
    let differs = |other: &&Branch| {
        let extrudes = !other.fork.ends_with("can_extrude");
        other.motion(now, extrudes) != first.motion(now, extrudes)
    };
    if let Some(other) = others.iter().find(differs) {
        return Err(depends_on(other.fork));
    }
    let written: BTreeSet<&Written> = first.writes().chain(others.iter().flat_map(Branch::writes)).collect();
    let is_unsure = |what: &&Written| others.iter().any(|other| other.writers(what) != first.writers(what));
    let unsure: BTreeSet<&Written> = written.into_iter().filter(is_unsure).collect();
    let mut merged = Merged {
        gcode: unsure.iter().map(|what| forgetting(what)).collect(),
        hides_outputs: unsure.contains(&Written::Outputs),
    };
    let texts: Vec<BTreeSet<&String>> =
        others.iter().map(|other| other.lines.iter().map(|(line, _)| line).collect()).collect();
    for (line, effect) in &first.lines {
        let unreadable = marked_source(line).filter(|_| !hands_on(commands, line));
        match (effect, unreadable) {
            (Effect::Still(writes), unreadable) => {
                let is_kept = unreadable.is_none() && texts.iter().all(|other| other.contains(line));
                if is_kept {
                    merged.gcode.extend([line, "\n"]);
                }
                merged.hides_outputs |= !is_kept && writes.contains(&Written::Outputs);
                merged.gcode.extend(writes.iter().filter(|what| !is_kept || unsure.contains(what)).map(forgetting));
            }
            (Effect::Feeds, Some(_)) => {}
            (_, Some(source)) => return Err(depends_on(&source)),
            (_, None) => merged.gcode.extend([line, "\n"]),
        }
    }
    Ok(merged)
}
