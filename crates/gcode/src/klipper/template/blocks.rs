//! Finds the `if` and `for` blocks of a template that can do nothing but write G-code.
//!
//! Where that G-code leaves the head alone, the block is *inert*, and need not be tried both ways.

use std::ops::Range;

/// Stands before and after a block's number in a lowered template. Quoted text never holds it.
const PLACEHOLDER: char = '\u{1}';

/// How far the lowering of a template has got.
#[derive(Clone, Copy)]
pub(super) struct Start {
    outline: usize,
    reads: usize,
    assignments: usize,
    escapes: usize,
}

#[derive(Debug)]
struct Block {
    outline: Range<usize>,
    reads: Range<usize>,
    assignments: Range<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Blocks {
    /// Each name that the template reads, and each that it sets, in order.
    pub reads: Vec<String>,
    pub assignments: Vec<String>,
    /// Counts what reaches out of a block in other ways: an error, a `break`, a change to a list, a call.
    pub escapes: usize,
    /// How many `set` blocks and macros hold the present statement. What they write is a value, not G-code.
    pub captures: usize,
    found: Vec<Block>,
}

impl Blocks {
    pub fn start(&self, outline: &str) -> Start {
        let (reads, assignments) = (self.reads.len(), self.assignments.len());
        Start { outline: outline.len(), reads, assignments, escapes: self.escapes }
    }

    /// Takes a lowered block, and gives it back between placeholders if it may turn out to be inert.
    pub fn end(&mut self, start: Start, outline: &str, lowered: String) -> String {
        if self.escapes != start.escapes || self.captures > 0 {
            return lowered;
        }
        let index = self.found.len();
        self.found.push(Block {
            outline: start.outline..outline.len(),
            reads: start.reads..self.reads.len(),
            assignments: start.assignments..self.assignments.len(),
        });
        format!("{PLACEHOLDER}{index}{PLACEHOLDER}{lowered}{PLACEHOLDER}{index}{PLACEHOLDER}")
    }

    /// Whether nothing outside the block reads a name that it sets.
    fn keeps_to_itself(&self, block: &Block) -> bool {
        let mut outside = self.reads[..block.reads.start].iter().chain(&self.reads[block.reads.end..]);
        let assigned = &self.assignments[block.assignments.clone()];
        assigned.is_empty() || !outside.any(|name| assigned.contains(name))
    }

    /// `lowered` with its placeholders filled in. See [`Templates::add`](super::Templates::add) for `inert`.
    pub fn fill(&self, lowered: &str, outline: &str, mut inert: impl FnMut(&str) -> Option<Option<usize>>) -> String {
        let judge =
            |block: &Block| inert(Some(&outline[block.outline.clone()]).filter(|_| self.keeps_to_itself(block))?);
        let answers: Vec<_> = self.found.iter().map(judge).collect();
        let mut is_open = vec![false; answers.len()];
        let mut source = String::new();
        for (place, piece) in lowered.split(PLACEHOLDER).enumerate() {
            let Some(index) = piece.parse::<usize>().ok().filter(|index| place % 2 == 1 && *index < answers.len())
            else {
                source += piece;
                continue;
            };
            match (answers[index], std::mem::replace(&mut is_open[index], true)) {
                (None, _) => {}
                (Some(_), false) => source += "{{ _enter() }}",
                (Some(None), true) => source += "{{ _leave() }}",
                (Some(Some(number)), true) => source += &format!("{{{{ _leave({number}) }}}}"),
            }
        }
        source
    }
}
