//! Users' text: read as editors save it, and made harmless before it is written anywhere.

/// Decodes UTF-8 or UTF-16 by its byte-order mark; what is not valid UTF-8 is read as Windows-1252.
pub fn decode_text(bytes: &[u8]) -> String {
    let unmarked = if std::str::from_utf8(bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    unmarked.decode(bytes).0.into_owned()
}

/// Whether a character can start a line or steer a terminal, or is one of the two that XML cannot hold.
pub fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}')
}

/// `text` with `stand_in` for each character that [`is_control`].
pub fn replace_controls(text: &str, stand_in: char) -> String {
    text.chars().map(|character| if is_control(character) { stand_in } else { character }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_decoded_as_notepad_saves_it() {
        assert_eq!(decode_text(b"\xef\xbb\xbfD\xc3\xbcse"), "Düse");
        assert_eq!(decode_text(b"\xff\xfeD\0\xfc\0"), "Dü");
        assert_eq!(decode_text(b"D\xfcse"), "Düse");
    }

    #[test]
    fn a_name_cannot_start_a_line_or_steer_a_terminal() {
        assert_eq!(replace_controls("a\nG28\r\u{1b}[2J\u{85}ü", ' '), "a G28  [2J ü");
    }
}
