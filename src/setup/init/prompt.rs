//! Questions on standard error, and answers a line each: from a person at a terminal, or from a script.

use std::io::{BufRead, Write};
use std::ops::RangeInclusive;

use super::sheet::{Answer, Expects};

pub(super) const TOO_NARROW: &str =
    "That cannot be right: no head is under 15 mm across. Were those centimetres or inches?";

/// What was typed at a question.
pub(super) enum Reply {
    Answer(Answer),
    Back,
    /// The figure that was just questioned is meant.
    Keep,
}

pub struct Prompt<R> {
    answers: R,
    /// Whether someone reads a question before answering it. A script's lines are all written beforehand.
    pub(super) is_terminal: bool,
    /// A line that has been looked at, and not yet taken.
    ahead: Option<String>,
}

impl<R: BufRead> Prompt<R> {
    pub fn new(answers: R, is_terminal: bool) -> Self {
        Self { answers, is_terminal, ahead: None }
    }

    /// The next line, which stays the next.
    pub(super) fn peek(&mut self) -> Option<&str> {
        let mut line = Vec::new();
        if self.ahead.is_none() && matches!(self.answers.read_until(b'\n', &mut line), Ok(1..)) {
            self.ahead = Some(seqguard_gcode::text::decode_text(&line).trim().to_owned());
        }
        self.ahead.as_deref()
    }

    pub fn text(&mut self, question: &str) -> Result<String, String> {
        let _ = write!(std::io::stderr(), "{question}: ");
        // A terminal echoes the end of the line.
        if self.peek().is_none() || !self.is_terminal {
            eprintln!();
        }
        let ended = "the answers ended early, so nothing was written. --preset and --from ask no questions";
        self.ahead.take().ok_or_else(|| ended.to_owned())
    }

    /// Asks a question whose empty answer is no.
    pub fn confirm(&mut self, question: &str) -> Result<bool, String> {
        Ok(self.text(&format!("{question} [y/N]"))?.starts_with(['y', 'Y']))
    }

    /// Asks until the line is something that the question takes.
    pub(super) fn reply(&mut self, question: &str, expects: &Expects, may_keep: bool) -> Result<Reply, String> {
        let choices = if matches!(expects, Expects::YesOrNo) { " [Y/n]" } else { "" };
        loop {
            let line = self.text(&format!("{question}{choices}"))?;
            // A script may well call a part "back".
            let is_name = matches!(expects, Expects::Text) && !self.is_terminal && line != "<";
            let answer = match expects {
                _ if is_back(&line) && !is_name => return Ok(Reply::Back),
                _ if is_keep(&line) && may_keep => return Ok(Reply::Keep),
                Expects::Text => Answer::Text(line),
                Expects::YesOrNo if line.is_empty() || line.starts_with(['y', 'Y']) => Answer::YesOrNo(true),
                Expects::YesOrNo if line.starts_with(['n', 'N']) || !self.is_terminal => Answer::YesOrNo(false),
                Expects::YesOrNo => {
                    eprintln!("  Answer y or n.");
                    continue;
                }
                Expects::LengthOrNothing(_) if line.is_empty() => Answer::Nothing,
                Expects::Length(range) | Expects::LengthOrNothing(range) => match length_within(&line, range) {
                    Ok(answer) => answer,
                    Err(complaint) => {
                        eprintln!("  {complaint}");
                        continue;
                    }
                },
            };
            return Ok(Reply::Answer(answer));
        }
    }
}

pub(super) fn length(line: &str) -> Option<f64> {
    line.trim_end_matches("mm").trim().replace(',', ".").replace('−', "-").parse().ok()
}

pub(super) fn length_within(line: &str, range: &RangeInclusive<f64>) -> Result<Answer, String> {
    let complaint = || format!("That cannot be right: give millimetres, from {} to {}.", range.start(), range.end());
    length(line).filter(|length| range.contains(length)).map(Answer::Length).ok_or_else(complaint)
}

pub(super) fn is_back(line: &str) -> bool {
    line == "<" || line.eq_ignore_ascii_case("back")
}

pub(super) fn is_keep(line: &str) -> bool {
    line.eq_ignore_ascii_case("keep")
}
