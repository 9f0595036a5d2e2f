//! The questions of `init` as a form, in which any answer may be changed at any time.

use std::collections::HashMap;

use serde::Serialize;

use super::draft::Range;
use super::sheet::{Answer, Expects, Question, Sheet};
use super::{doubts, prompt};
use crate::config::Severity;

const MAX_EXTRA_PARTS: usize = 12;

/// What the answers so far come to.
#[derive(Serialize)]
pub struct Form {
    fields: Vec<Field>,
    /// The head, with a usual printer's figures for those that are missing.
    parts: Vec<FormPart>,
    /// The `[printer]` table, once every figure is given and none is impossible.
    toml: Option<String>,
}

#[derive(Serialize)]
struct Field {
    /// The key of its answer.
    id: String,
    words: String,
    /// `text`, `choice` or `length`.
    kind: &'static str,
    /// The name of the drawing that has its letter.
    drawing: Option<&'static str>,
    is_answered: bool,
    /// What is wrong or unusual about the answer.
    doubt: Option<String>,
}

#[derive(Serialize)]
struct FormPart {
    name: String,
    z: f64,
    x: Option<Range>,
    y: Option<Range>,
}

fn drawing(question: Question) -> Option<&'static str> {
    use Question::*;
    match question {
        Name | HostVolume | Width | Depth | Origin | Height => None,
        Underside | Tip => Some("underside"),
        Side(_) => Some("head"),
        Gantry | GantryFront | GantryBack => Some("gantry"),
        Frame => Some("frame"),
        ExtraName(_) | ExtraZ(_) | ExtraSide(..) => Some("extra"),
    }
}

/// `None` for a figure that is still missing.
fn read(text: &str, expects: &Expects) -> Result<Option<Answer>, String> {
    Ok(match expects {
        Expects::Text => Some(Answer::Text(text.to_owned())),
        Expects::YesOrNo => Some(Answer::YesOrNo(text != "no")),
        Expects::Length(_) if text.is_empty() => None,
        Expects::LengthOrNothing(_) if text.is_empty() => Some(Answer::Nothing),
        Expects::Length(range) | Expects::LengthOrNothing(range) => Some(prompt::length_within(text, range)?),
    })
}

pub fn fill_form(answers: &HashMap<String, String>) -> Form {
    let (mut sheet, mut asked, mut next) = (Sheet::new(None), Vec::new(), Some(Question::Name));
    while let Some(question) = next.filter(|&question| question != Question::ExtraName(MAX_EXTRA_PARTS)) {
        next = Some(question.next());
        let Some((words, expects)) = sheet.ask(question) else { continue };
        let id = format!("{question:?}");
        let mut answer = read(answers.get(&id).map_or("", |text| text.trim()), &expects);
        if let Ok(Some(given)) = &answer {
            next = sheet.enter(question, given);
        }
        if sheet.too_narrow(question).is_some() {
            answer = Err(prompt::TOO_NARROW.to_owned());
        }
        let kind = match expects {
            Expects::Text => "text",
            Expects::YesOrNo => "choice",
            Expects::Length(_) | Expects::LengthOrNothing(_) => "length",
        };
        let (words, is_answered) = (words.trim().to_owned(), matches!(answer, Ok(Some(_))));
        asked.push((question, Field { id, words, kind, drawing: drawing(question), is_answered, doubt: answer.err() }));
    }
    let draft = sheet.draft();
    let doubts = doubts(&draft);
    for doubt in &doubts {
        let mut fields = asked.iter_mut().rev().filter(|(_, field)| field.is_answered);
        if let Some((_, field)) = fields.find(|(question, _)| sheet.figure(*question) == Some(doubt.figure)) {
            field.doubt.get_or_insert_with(|| doubt.to_string());
        }
    }
    let is_whole = asked.iter().all(|(_, field)| field.is_answered)
        && doubts.iter().all(|doubt| doubt.severity != Severity::Impossible);
    Form {
        fields: asked.into_iter().map(|(_, field)| field).collect(),
        toml: is_whole.then(|| draft.toml()),
        parts: draft
            .parts
            .into_iter()
            .map(|part| FormPart { name: part.name, z: part.z, x: part.x, y: part.y })
            .collect(),
    }
}
