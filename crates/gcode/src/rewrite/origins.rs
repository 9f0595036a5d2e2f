//! Which line of the job each line of a rewritten file comes from.

/// Lines that were copied one after another.
#[derive(Clone, Copy, Debug)]
struct Run {
    written: u64,
    original: u64,
    length: u64,
}

/// Leads from a rewritten file's lines back to the job's, so that messages name lines which the user can look at.
#[derive(Clone, Debug, Default)]
pub struct Origins {
    runs: Vec<Run>,
    /// Lines written so far.
    pub(super) count: u64,
}

impl Origins {
    /// The next line is a copy of this one.
    #[inline]
    pub(super) fn copied(&mut self, original: u64) {
        self.count += 1;
        match self.runs.last_mut() {
            Some(run) if run.written + run.length == self.count && run.original + run.length == original => {
                run.length += 1;
            }
            _ => self.runs.push(Run { written: self.count, original, length: 1 }),
        }
    }

    /// The job's line for a written one. A line that was added stands for the next that was copied.
    pub fn original(&self, written: u64) -> u64 {
        let next = self.runs.get(self.runs.partition_point(|run| run.written + run.length <= written));
        let last = || self.runs.last().map_or(1, |run| run.original + run.length - 1);
        next.map_or_else(last, |run| run.original + written.saturating_sub(run.written))
    }

    /// A message with the number of each "line 12" made the job's. Names in quotes stay as they are.
    pub fn renumber(&self, message: &str) -> String {
        let (mut is_quoted, mut follows_line) = (false, false);
        let renumber = |word: &str| {
            let (number, rest) = word.split_at(word.bytes().take_while(u8::is_ascii_digit).count());
            let line = number.parse().ok().filter(|_| follows_line && !is_quoted);
            is_quoted ^= word.matches('"').count() % 2 == 1;
            follows_line = word.eq_ignore_ascii_case("line");
            line.map_or_else(|| word.to_owned(), |line| format!("{}{rest}", self.original(line)))
        };
        message.split(' ').map(renumber).collect::<Vec<_>>().join(" ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_names_the_lines_of_the_job() {
        let mut origins = Origins::default();
        [1, 2, 50, 51].into_iter().for_each(|line| origins.copied(line));
        origins.count += 2;
        origins.copied(9);
        assert_eq!(
            origins.renumber("line 4: \"a line 3\" is hit on line 5, and on line 2 too. Line 99."),
            "line 51: \"a line 3\" is hit on line 9, and on line 2 too. Line 9."
        );
    }
}
