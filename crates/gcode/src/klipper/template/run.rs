//! The state of the rendering under way on this thread: its choices, its budget and its error.
//!
//! It is not passed along because minijinja asks a value for its truth without any context.

use std::cell::RefCell;

use minijinja::{Error, ErrorKind};

/// The work that one call of a macro may take over all its paths, in values touched.
pub(super) const MAX_STEPS: usize = 2_000_000;

/// The text that one path may write.
const MAX_OUTPUT: usize = 1 << 20;

/// The command that stands for all that an inert block may have done.
pub const GUESSED: &str = "__GUESSED__";

#[derive(Default)]
pub(super) struct Run {
    /// The answers to give to the first tests of unknown values. Later ones are true.
    pub(super) script: Vec<bool>,
    /// Each answer given, with what it was about.
    pub(super) choices: Vec<(bool, String)>,
    /// For each inert block that is being run, outermost first: whether an answer in it was a guess.
    pub(super) guesses: Vec<bool>,
    pub(super) steps: usize,
    pub(super) output: usize,
    /// The message of `action_raise_error`.
    pub(super) raised: Option<String>,
}

thread_local! {
    pub(super) static RUN: RefCell<Run> = RefCell::default();
}

pub(super) fn fault(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidOperation, message.into())
}

pub(super) fn choose(source: &str) -> bool {
    RUN.with_borrow_mut(|run| {
        let answer = run.script.get(run.choices.len()).copied().unwrap_or(true);
        run.choices.push((answer, source.to_owned()));
        answer
    })
}

/// Inside an inert block no test forks the run. Says whether that is so, and notes the guess.
pub(super) fn guess() -> bool {
    RUN.with_borrow_mut(|run| run.guesses.last_mut().map(|has_guessed| *has_guessed = true).is_some())
}

pub(super) fn enter_inert_block() -> &'static str {
    RUN.with_borrow_mut(|run| run.guesses.push(false));
    ""
}

/// After a guess, writes the line that says which block ran by it.
pub(super) fn leave_inert_block(index: Option<usize>) -> String {
    let has_guessed = RUN.with_borrow_mut(|run| run.guesses.pop()) == Some(true);
    index.filter(|_| has_guessed).map(|index| format!("\n{GUESSED} {index}\n")).unwrap_or_default()
}

pub(super) fn spend(steps: usize) -> Result<(), Error> {
    RUN.with_borrow_mut(|run| {
        run.steps = run.steps.saturating_add(steps);
        if run.steps > MAX_STEPS { Err(fault(format!("it runs past the limit of {MAX_STEPS} steps"))) } else { Ok(()) }
    })
}

pub(super) fn write(text: String) -> Result<String, Error> {
    let written = RUN.with_borrow_mut(|run| {
        run.output += text.len();
        run.output
    });
    if written > MAX_OUTPUT { Err(fault("it writes past the limit of 1 MB of G-code")) } else { Ok(text) }
}

pub(super) fn raise(message: String) -> Error {
    RUN.with_borrow_mut(|run| run.raised = Some(message));
    fault("raised")
}
