//! Turns a rendered line into steps for the machine, keeping what is known of one that holds unknown values.

use super::commands::{Commands, is_unknown_name, split};
use super::summary::Written;
use super::template::value::{MARK, marked_source};
use crate::machine::{Action, Reach};

/// One thing that a macro does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Run(String),
    /// This may have been written, with a value that is not known.
    Forget(Written),
    /// A move whose target is unknown along `axes`. `known` is the line less those words.
    Stray {
        known: String,
        axes: [bool; 3],
        source: String,
    },
    /// A line that cannot be followed, since it depends on `source`.
    Doubt {
        reach: Reach,
        source: String,
    },
}

/// The steps of one line.
pub(super) fn of_line(commands: &Commands, line: &str) -> Vec<Step> {
    let code = line.split(';').next().unwrap_or(line);
    let Some(source) = marked_source(code) else { return vec![Step::Run(line.to_owned())] };
    let (name, words) = split(code);
    let (unknown, known): (Vec<&str>, Vec<&str>) = words.iter().partition(|word| word.contains(MARK));
    // An unknown word with no key may be any parameters at all.
    let keys: Option<Vec<String>> = unknown.iter().map(|word| key_of(word)).collect();
    let summary = commands.summary(code);
    let forget = || summary.writes.iter().cloned().map(Step::Forget);
    let give_up = |reach| forget().chain([Step::Doubt { reach, source: source.clone() }]).collect();
    let without = format!("{name} {}", known.join(" "));
    let only =
        |allowed: &[&str]| keys.as_ref().is_some_and(|keys| keys.iter().all(|key| allowed.contains(&key.as_str())));
    let shifts = Step::Doubt { reach: Reach::Shifts, source: source.clone() };

    let by_name = Action::of(crate::read::Name::parse(&name));
    match commands.action(&name).or(by_name.is_move().then_some(by_name)) {
        // A name that is unknown from its first letter may be any macro's.
        _ if code.trim_start().starts_with(MARK) => {
            [vec![Step::Forget(Written::AnyVariable)], give_up(Reach::Roams)].concat()
        }
        _ if is_unknown_name(&name) => give_up(Reach::Roams),
        None => vec![Step::Run(code.to_owned())],
        Some(Action::SetVariable | Action::SaveVariable) if only(&["VALUE"]) => vec![Step::Run(code.to_owned())],
        Some(Action::SetTimer) if only(&["DURATION"]) => vec![Step::Run(format!("{without} DURATION=1"))],
        Some(action) if action.is_move() && only(&["E", "F"]) => vec![Step::Run(without)],
        _ if summary.is_still() => forget().collect(),
        Some(action) if action.is_move() => {
            let is_unknown = |axis: &str| keys.as_ref().is_none_or(|keys| keys.iter().any(|key| key == axis));
            let [x, y, z] = ["X", "Y", "Z"].map(is_unknown);
            // An arc whose centre is unknown ends where it says, by a way that cannot be told.
            let known = known.iter().filter(|word| word.starts_with(['X', 'Y', 'Z', 'x', 'y', 'z']));
            let known = known.fold(String::new(), |line, word| format!("{line} {word}"));
            vec![Step::Stray { known: format!("G1{known}"), axes: [x, y, z], source }]
        }
        // An offset in Z is a calibration: it puts the nozzle at the height that the job says.
        Some(Action::SetOffset) if only(&["Z", "Z_ADJUST", "MOVE_SPEED"]) => vec![Step::Run(without)],
        Some(Action::Resume | Action::RestoreState) if only(&["VELOCITY", "MOVE_SPEED"]) => vec![Step::Run(without)],
        // A G92 with no words would zero every axis.
        Some(Action::SetPosition) if only(&["E"]) => vec![Step::Run(without)],
        Some(Action::SetPosition) => vec![shifts],
        Some(Action::SetOffset | Action::SetKinematicPosition) => vec![Step::Run(without), shifts],
        Some(Action::RetractionSetting) => vec![Step::Run(format!("{without} Z_HOP_HEIGHT=0"))],
        Some(Action::Pause | Action::Cancel | Action::MotorsOff | Action::Opaque(_)) => vec![Step::Run(without)],
        Some(action) => give_up(action.reach()),
    }
}

/// The key of `KEY=value` or of `X1`, in upper case, where the value is unknown.
pub(super) fn key_of(word: &str) -> Option<String> {
    let start = word.split(MARK).next().unwrap_or(word);
    let key = match start.split_once('=') {
        Some((key, _)) => key,
        None => start.get(..1).filter(|_| start.chars().filter(|it| it.is_alphabetic()).count() == 1)?,
    };
    Some(key.to_ascii_uppercase())
}
