//! Users' text in reports.

use std::path::Path;

use seqguard_gcode::text::replace_controls;

/// `text` with control characters made visible, so that a name cannot steer a terminal or start a line.
pub fn printable(text: &str) -> String {
    replace_controls(text, char::REPLACEMENT_CHARACTER)
}

/// A path as one word of a shell command.
pub fn shell_word(path: &Path) -> String {
    let text = printable(&path.to_string_lossy());
    let text = if text.starts_with('-') { format!("./{text}") } else { text };
    if text.chars().all(|character| character.is_alphanumeric() || "/._-+,@".contains(character)) {
        return text;
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// A length without the noise of binary fractions.
pub fn rounded(millimetres: f64) -> f64 {
    (millimetres * 1000.0).round() / 1000.0
}

/// A length in hundredths that promises no more than there is.
pub fn rounded_down(millimetres: f64) -> f64 {
    (millimetres * 100.0 + 1e-6).floor() / 100.0 + 0.0
}

/// "1 object", "3 objects".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "42 s", "12 min 5 s", "3 h 20 min", "48 h".
pub fn duration(seconds: u64) -> String {
    match seconds {
        ..60 => format!("{seconds} s"),
        60..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        _ if seconds % 3600 < 60 => format!("{} h", seconds / 3600),
        _ => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_name_stays_one_word() {
        assert_eq!(shell_word(Path::new("jobs/a.gcode")), "jobs/a.gcode");
        assert_eq!(shell_word(Path::new("it's $(big)\n.gcode")), "'it'\\''s $(big)\u{fffd}.gcode'");
        assert_eq!(shell_word(Path::new("-rf")), "./-rf");
    }
}
