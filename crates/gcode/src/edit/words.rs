//! Writes numbers, and sets the single-letter parameters of a command.

use crate::read::number_length;

/// Appends a number with up to five decimals and no trailing zeros.
pub fn push_number(out: &mut Vec<u8>, value: f64) {
    let scaled = (value.abs() * 1e5 + 0.5) as u64;
    if value < 0.0 && scaled > 0 {
        out.push(b'-');
    }
    let (whole, decimals) = (scaled / 100_000, (scaled % 100_000) as u32);
    if whole >= 1000 {
        out.extend_from_slice((whole / 1000).to_string().as_bytes());
    }
    // Each digit is worked out apart from the others, and the zeros at both ends are cut off afterwards.
    let (last, digit) = ((whole % 1000) as u32, |value: u32| b'0' + (value % 10) as u8);
    let [a, b, c, d, e] = [decimals / 10_000, decimals / 1000, decimals / 100, decimals / 10, decimals];
    let text =
        [digit(last / 100), digit(last / 10), digit(last), b'.', digit(a), digit(b), digit(c), digit(d), digit(e)];
    let start = usize::from(whole < 100) + usize::from(whole < 10);
    let zeros = [10, 100, 1000, 10_000].iter().filter(|&&unit| decimals % unit == 0).count();
    out.extend_from_slice(&text[start..if decimals == 0 { 3 } else { text.len() - zeros }]);
}

/// A number as [`push_number`] writes it.
pub fn number(value: f64) -> String {
    let mut text = Vec::new();
    push_number(&mut text, value);
    text.into_iter().map(char::from).collect()
}

/// Appends `line` with these parameters set; one that it lacks is added. A checksum is made right again.
pub fn push_with(out: &mut Vec<u8>, line: &[u8], values: &[(u8, Option<f64>)]) {
    let (code, tail) = line.split_at(memchr::memchr2(b';', b'*', line).unwrap_or(line.len()));
    let (begin, content) = (out.len(), code.trim_ascii_end());
    let (mut copied, mut at, mut replaced) = (0, 0, 0_u32);
    while let Some(&byte) = content.get(at) {
        at += 1;
        if byte == b'(' {
            at += content[at..].iter().take_while(|&&byte| byte != b')').count();
        }
        if byte < b'A' {
            continue;
        }
        let wanted = values.iter().enumerate().find(|(_, (letter, _))| *letter == byte.to_ascii_uppercase());
        if let Some((index, (_, Some(value)))) = wanted {
            let start = content.len() - content[at..].trim_ascii_start().len();
            let length = number_length(&content[start..]);
            if length > 0 {
                out.extend_from_slice(&content[copied..at]);
                push_number(out, *value);
                (copied, at, replaced) = (start + length, start + length, replaced | 1 << index);
            }
        }
    }
    out.extend_from_slice(&content[copied..]);
    for (index, (letter, value)) in values.iter().enumerate() {
        if let Some(value) = value.filter(|_| replaced & 1 << index == 0) {
            out.extend_from_slice(&[b' ', *letter]);
            push_number(out, value);
        }
    }
    out.extend_from_slice(&code[content.len()..]);
    match tail.strip_prefix(b"*") {
        Some(rest) => {
            let checksum = out[begin..].iter().fold(0, |sum, byte| sum ^ byte);
            out.extend_from_slice(format!("*{checksum}").as_bytes());
            out.extend_from_slice(&rest[number_length(rest)..]);
        }
        None => out.extend_from_slice(tail),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(line: &str, values: &[(u8, Option<f64>)]) -> String {
        let mut out = Vec::new();
        push_with(&mut out, line.as_bytes(), values);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn numbers_are_short_and_never_in_exponent_form() {
        assert_eq!(
            [0.0, -0.000001, 0.3, -12.5, 120.0, 1.234567, 1e7, 1005.01].map(number),
            ["0", "0", "0.3", "-12.5", "120", "1.23457", "10000000", "1005.01"]
        );
    }

    #[test]
    fn only_the_named_numbers_change() {
        let values = [(b'X', Some(1.5)), (b'Y', Some(-2.0)), (b'Z', None)];
        assert_eq!(with("G2 X.5 Y7 Z.2 I1 J0 E.01 ; X9", &values), "G2 X1.5 Y-2 Z.2 I1 J0 E.01 ; X9");
        assert_eq!(with("g1x20y21e1", &values), "g1x1.5y-2e1");
        assert_eq!(with("G1 X 3 F600 ;c", &values), "G1 X1.5 F600 Y-2 ;c");
        assert_eq!(
            with("N3 G1 X9 Y9*12", &values),
            format!("N3 G1 X1.5 Y-2*{}", "N3 G1 X1.5 Y-2".bytes().fold(0, |sum, byte| sum ^ byte))
        );
    }
}
