//! Decimal commas, which TOML takes for the end of a number.

use std::ops::Range;

/// The byte of the decimal comma that explains a fault at `span`, if one does.
pub(super) fn behind(text: &str, span: &Range<usize>) -> Option<usize> {
    let bytes = text.as_bytes();
    let (start, end) = (span.start.min(bytes.len()), span.end.min(bytes.len()));
    let first = bytes[..start].iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
    let last = bytes[end..].iter().position(|&byte| byte == b'\n').map_or(bytes.len(), |at| end + at);
    let Commas { bare, quoted } = Commas::of(bytes);
    // A quoted number is a fault only where a number is wanted: "2,4" is a good name.
    let quoted = quoted.into_iter().find(|&at| at == span.start);
    quoted.or(bare.into_iter().filter(|at| (first..last).contains(at)).min())
}

/// Whether a line of G-code has a word such as `Z10,5`.
pub(super) fn is_in_gcode(line: &str) -> bool {
    let mut words = line.split(';').next().unwrap_or_default().split_whitespace();
    let is_move = words.next().is_some_and(|command| command.starts_with(['G', 'g']) && !command.contains('_'));
    is_move && words.any(|word| !word.contains('=') && has_comma_before_digit(word.as_bytes()))
}

fn has_comma_before_digit(bytes: &[u8]) -> bool {
    bytes.windows(2).any(|pair| matches!(pair, [b',', b'0'..=b'9']))
}

#[derive(Default)]
struct Commas {
    /// The commas that split a number, outside strings and comments.
    bare: Vec<usize>,
    /// The starts of the strings that hold nothing but numbers with a comma.
    quoted: Vec<usize>,
}

/// A bracket that has not been closed yet.
enum Open {
    Table,
    Array { numbers: usize, commas: Vec<usize> },
}

impl Commas {
    fn of(bytes: &[u8]) -> Self {
        let (mut found, mut open, mut at) = (Self::default(), Vec::new(), 0);
        while let Some(&byte) = bytes.get(at) {
            let rest = &bytes[at..];
            let run = |is_in: fn(&u8) -> bool| rest.iter().take_while(|byte| is_in(byte)).count();
            let mut length = 1;
            match (byte, open.last_mut()) {
                (b'#', _) => length = run(|&byte| byte != b'\n'),
                (b'"' | b'\'', _) => {
                    length = string_length(rest);
                    let is_number = rest[..length].iter().all(|byte| b"0123456789,.;+- m\"'".contains(byte));
                    found.quoted.extend((is_number && has_comma_before_digit(&rest[..length])).then_some(at));
                }
                (b'{', _) => open.push(Open::Table),
                (b'[', _) => open.push(Open::Array { numbers: 0, commas: Vec::new() }),
                (b'}' | b']', _) => {
                    // Every array of numbers in a config is a pair, so the comma of [0,250] is in order.
                    if let Some(Open::Array { numbers: 3.., commas }) = open.pop() {
                        found.bare.extend(commas);
                    }
                }
                (b'0'..=b'9', Some(Open::Array { numbers, .. })) => {
                    *numbers += 1;
                    length = run(|byte| byte.is_ascii_alphanumeric() || b"._".contains(byte));
                }
                (b',', Some(Open::Array { commas, .. })) => {
                    commas.extend(rest.get(1).is_some_and(u8::is_ascii_digit).then_some(at));
                }
                (b',', _) => {
                    let next = rest[1..].iter().find(|&&byte| byte != b' ');
                    found.bare.extend(next.is_some_and(u8::is_ascii_digit).then_some(at));
                }
                _ => {}
            }
            at += length;
        }
        found
    }
}

/// The length of the string that `bytes` starts with, quotes included. One that is not closed ends with its line.
fn string_length(bytes: &[u8]) -> usize {
    let is_long = bytes.starts_with(&[bytes[0]; 3]);
    let quote = &bytes[..if is_long { 3 } else { 1 }];
    let mut at = quote.len();
    while at < bytes.len() && (is_long || bytes[at] != b'\n') {
        if bytes[at..].starts_with(quote) {
            return at + quote.len();
        }
        at += if bytes[at] == b'\\' && quote[0] == b'"' { 2 } else { 1 };
    }
    at.min(bytes.len())
}
