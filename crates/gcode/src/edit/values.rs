//! Finds and changes the values in a line of text.

use std::ops::Range;

use crate::read::number_length;

/// A length with at most three decimals.
pub fn length(value: f64) -> String {
    super::words::number((value * 1000.0).round() / 1000.0)
}

/// Where the value of the word that starts with `key` stands, in any case. `key` holds its `=`, if it has one.
pub fn value_of(line: &str, key: &str) -> Option<Range<usize>> {
    let code = line.split(';').next()?.to_ascii_uppercase();
    let start = code.match_indices(key).find(|(at, _)| code[..*at].ends_with([' ', '\t']))?.0 + key.len();
    let length = match code[start..].chars().next()? {
        quote @ ('"' | '\'') => code[start + 1..].find(quote)? + 2,
        _ => code[start..].find([' ', '\t']).unwrap_or(code.len() - start),
    };
    Some(start..start + length)
}

/// `line` with `change` made to the value of `key`; unchanged if it has none.
pub fn with_value(mut line: String, key: &str, change: impl FnOnce(&str) -> String) -> String {
    if let Some(range) = value_of(&line, key) {
        let value = change(&line[range.clone()]);
        line.replace_range(range, &value);
    }
    line
}

/// `text` with each number replaced; `change` is given its index and its value.
pub fn with_numbers(text: &str, mut change: impl FnMut(usize, f64) -> String) -> String {
    let (mut out, mut rest, mut index) = (String::new(), text, 0);
    while let Some(character) = rest.chars().next() {
        let mut size = number_length(rest.as_bytes());
        if size > 0 && rest[size..].starts_with(['e', 'E']) && rest[size + 1..].starts_with(['-', '+']) {
            size += 1 + number_length(&rest.as_bytes()[size + 1..]);
        }
        match rest[..size].parse::<f64>() {
            Ok(value) => {
                out += &change(index, value);
                (rest, index) = (&rest[size..], index + 1);
            }
            Err(_) => {
                out.push(character);
                rest = &rest[character.len_utf8()..];
            }
        }
    }
    out + rest
}

/// `line` with its numbers replaced, if it starts with `opening`.
pub fn with_numbers_after(line: &str, opening: &str, change: impl FnMut(usize, f64) -> String) -> Option<String> {
    Some(format!("{opening}{}", with_numbers(line.strip_prefix(opening)?, change)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_found_in_every_form_that_slicers_write() {
        let doubled = with_numbers("[[-1.42109e-14,.5],[3,-4]]", |_, value| length(value * 2.0));
        assert_eq!(doubled, "[[0,1],[6,-8]]");
    }

    #[test]
    fn a_key_is_a_whole_word() {
        let line = "START_PRINT BED_MIN=1,2 min='3, 4' ; MIN=5";
        assert_eq!(
            with_value(line.to_owned(), "MIN=", |old| format!("<{old}>")),
            "START_PRINT BED_MIN=1,2 min=<'3, 4'> ; MIN=5"
        );
    }
}
