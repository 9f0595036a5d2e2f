//! The way from calipers to a config: each figure is asked for and questioned, and all are confirmed at the end.
//!
//! A script cannot see a question that it did not expect, and its later lines would answer the wrong ones. So it is
//! asked nothing more: it is warned of an unusual figure, and one that cannot be right fails the run.

use std::io::BufRead;

use super::draft::{Draft, Volume};
use super::prompt::{self, Prompt, Reply};
use super::sheet::{Answer, ENTRIES, Question, Sheet};
use super::{doubts, sketch, vet};
use crate::config::{Doubt, Severity, slips};

const HOW_TO_MEASURE: &str = "\
Let the cold nozzle just touch the bed. Measure from its tip, in millimetres, and round outward.
Right is +X and back is +Y. docs/measuring.md has a drawing for each letter.";

/// Asks for the measurements. `known` is what the host says of the bed and the height.
pub fn measure(prompt: &mut Prompt<impl BufRead>, known: Option<Volume>) -> Result<Draft, String> {
    let mut interview = Interview { prompt, sheet: Sheet::new(known), history: Vec::new(), kept: Vec::new() };
    if interview.prompt.is_terminal {
        eprintln!("Type `back` to return to the question before. Nothing is written until you confirm a summary.\n");
    }
    interview.ask_from(Question::Name)?;
    if interview.prompt.is_terminal {
        interview.review()?;
    } else {
        eprintln!("\n{}", interview.sheet.summary());
        vet(&interview.open_doubts(), "Correct that answer, or put a line `keep` after it")?;
    }
    Ok(interview.sheet.draft())
}

struct Interview<'a, R> {
    prompt: &'a mut Prompt<R>,
    sheet: Sheet,
    /// The questions that were answered, each with the sheet as it was before.
    history: Vec<(Question, Sheet)>,
    /// The messages of the doubts that the user has overruled.
    kept: Vec<String>,
}

impl<R: BufRead> Interview<'_, R> {
    /// Asks up to the last question.
    fn ask_from(&mut self, first: Question) -> Result<(), String> {
        let mut next = Some(first);
        while let Some(question) = next {
            if question == Question::Underside {
                eprintln!("\n{HOW_TO_MEASURE}\n");
            }
            next = match self.ask(question)? {
                Step::To(next) => next,
                Step::Back => self.undo().or(next),
            };
        }
        Ok(())
    }

    /// Takes the last answer back, and gives its question.
    fn undo(&mut self) -> Option<Question> {
        let (question, sheet) = self.history.pop()?;
        self.sheet = sheet;
        Some(question)
    }

    fn ask(&mut self, question: Question) -> Result<Step, String> {
        let Some((words, expects)) = self.sheet.ask(question) else { return Ok(Step::To(Some(question.next()))) };
        let mut questioned: Option<(Answer, Vec<Doubt>)> = None;
        loop {
            let answer = match (self.prompt.reply(&words, &expects, questioned.is_some())?, questioned.take()) {
                (Reply::Answer(answer), _) => answer,
                (Reply::Keep, Some((answer, doubts))) => {
                    self.kept.extend(doubts.into_iter().map(|doubt| doubt.message));
                    answer
                }
                (Reply::Back | Reply::Keep, _) => return Ok(Step::Back),
            };
            let mut sheet = self.sheet.clone();
            let next = sheet.enter(question, &answer);
            if let Some(other_side) = sheet.too_narrow(question) {
                eprintln!("  {}", prompt::TOO_NARROW);
                if self.history.last().is_some_and(|(last, _)| *last == other_side) {
                    return Ok(Step::Back);
                }
                continue;
            }
            if let Answer::Length(length) = answer {
                let mut doubts = self.doubts_about(&sheet);
                doubts.retain(|doubt| Some(doubt.figure) == sheet.figure(question));
                // Two questions share a key, and the second is not to answer for the first.
                let before = self.open_doubts();
                doubts.retain(|doubt| !before.contains(doubt));
                if self.asks_again(length, &doubts) {
                    questioned = Some((answer, doubts));
                    continue;
                }
            }
            self.history.push((question, std::mem::replace(&mut self.sheet, sheet)));
            return Ok(Step::To(next));
        }
    }

    /// Questions a figure, if there is someone to answer.
    fn asks_again(&mut self, length: f64, doubts: &[Doubt]) -> bool {
        let is_impossible = doubts.iter().any(|doubt| doubt.severity == Severity::Impossible);
        // A script's next line counts only where it can hardly be meant for the next question.
        let is_reply = |line: &str| {
            let is_mended = prompt::length(line).is_some_and(|next| slips(length).contains(&next));
            prompt::is_keep(line) || (is_impossible && is_mended)
        };
        if doubts.is_empty() || !(self.prompt.is_terminal || self.prompt.peek().is_some_and(is_reply)) {
            return false;
        }
        doubts.iter().for_each(|doubt| eprintln!("  {doubt}"));
        eprintln!("  Give it again, or type `keep` if {length} is right.");
        true
    }

    fn doubts_about(&self, sheet: &Sheet) -> Vec<Doubt> {
        doubts(&sheet.draft()).into_iter().filter(|doubt| !self.kept.contains(&doubt.message)).collect()
    }

    fn open_doubts(&self) -> Vec<Doubt> {
        self.doubts_about(&self.sheet)
    }

    /// Shows the summary and takes corrections, until it is confirmed.
    fn review(&mut self) -> Result<(), String> {
        loop {
            let draft = self.sheet.draft();
            eprintln!("\n{}\n{}", sketch(&draft.parts), self.sheet.summary());
            doubts(&draft).iter().for_each(|doubt| eprintln!("{doubt}\n"));
            // Enter must not wave through what was never questioned, such as a gantry over a lowered height.
            let is_clear = self.open_doubts().is_empty();
            let choices = if is_clear { "Y/n" } else { "y/n" };
            let question = format!("Write this? To change a line, type its first word [{choices}]");
            loop {
                let line = self.prompt.text(&question)?.to_lowercase();
                match (line.as_str(), ENTRIES.iter().find(|(word, ..)| word.eq_ignore_ascii_case(&line))) {
                    ("y" | "yes", _) => return Ok(()),
                    ("", _) if is_clear => return Ok(()),
                    ("n" | "no", _) => return Err("the summary was not confirmed, so nothing was written".to_owned()),
                    (_, Some(&(_, first, end))) => break self.correct(first, end)?,
                    (line, None) if prompt::is_back(line) => {
                        let last = self.undo().unwrap_or(self.sheet.last_question());
                        break self.ask_from(last)?;
                    }
                    _ => eprintln!("  Answer y or n, or type one of the words and letters on the left."),
                }
            }
        }
    }

    /// Asks for one line of the summary again. `back` from its first question leaves the line as it was.
    fn correct(&mut self, first: Question, end: Option<Question>) -> Result<(), String> {
        self.history.clear();
        let mut next = Some(first);
        while let Some(question) = next.filter(|&question| Some(question) != end) {
            next = match self.ask(question)? {
                Step::To(next) => next,
                Step::Back => self.undo(),
            };
        }
        self.history.clear();
        Ok(())
    }
}

/// Where a reply leads.
enum Step {
    /// To a question, or to the summary.
    To(Option<Question>),
    Back,
}
