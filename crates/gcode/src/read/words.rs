//! The tokenizer: one line into a command and its numbers, as Klipper or Marlin reads it.

use std::collections::BTreeMap;

use crate::Firmware;
use crate::{Fault, limits};

/// The single-letter parameters of a line.
#[derive(Clone, Debug, Default)]
pub struct Words {
    values: [f64; 32],
    /// One bit a letter that has a number.
    valued: u32,
    /// One bit a letter that stands without a number, as in `G28 X`.
    bare: u32,
}

#[inline]
const fn slot(letter: u8) -> usize {
    (letter & 31) as usize
}

impl Words {
    #[inline]
    pub fn get(&self, letter: u8) -> Option<f64> {
        (self.valued & 1 << slot(letter) != 0).then(|| self.values[slot(letter)])
    }

    /// Whether the letter is on the line, with or without a number.
    pub fn names(&self, letter: u8) -> bool {
        self.letters() & 1 << slot(letter) != 0
    }

    /// One bit for each letter on the line.
    pub fn letters(&self) -> u32 {
        self.valued | self.bare
    }

    #[inline]
    fn set(&mut self, letter: u8, value: f64) {
        self.values[slot(letter)] = value;
        self.valued |= 1 << slot(letter);
    }

    /// Reads a move as slicers write nearly all of them, and returns its G number. Every firmware agrees on
    /// these. `None` leaves the line to [`Words::read`].
    #[inline]
    pub fn read_plain_move(&mut self, text: &[u8]) -> Option<u8> {
        let &[b'G', code @ b'0'..=b'3', b' ', ..] = text else { return None };
        (self.valued, self.bare) = (0, 0);
        let mut at = 3;
        while let Some(&letter) = text.get(at) {
            at += 1;
            match letter {
                b'A'..=b'Z' => {}
                b' ' => continue,
                b';' => break,
                _ => return None,
            }
            let negative = text.get(at) == Some(&b'-');
            at += usize::from(negative);
            let first = at;
            let whole = digits(text, &mut at, 0);
            let (mut count, mut value) = (at - first, whole as f64);
            if text.get(at) == Some(&b'.') {
                at += 1;
                let point = at;
                value = digits(text, &mut at, whole) as f64 / *POWERS_OF_TEN.get(at - point)?;
                count += at - point;
            }
            if !(1..=15).contains(&count) || value > limits::NUMBER || !matches!(text.get(at), None | Some(b' ' | b';'))
            {
                return None;
            }
            self.set(letter, if negative { -value } else { value });
        }
        Some(code - b'0')
    }

    /// Reads any line. Where Klipper would stop with an error, the line is read as it was meant.
    pub fn read<'a>(&mut self, line: &'a [u8], firmware: Firmware) -> Result<Reading<'a>, Fault> {
        (self.valued, self.bare) = (0, 0);
        let code = &line[..memchr::memchr(b';', line).unwrap_or(line.len())];
        let mut reading = Reading { name: Name::None, spelling: &[], rest: &[], differs: false, malformed: false };
        let mut text = trim(code);
        // Klipper takes whatever precedes a command for part of its name, and so skips the line.
        let mut klipper_skips = false;
        while let Some(rest) = text.strip_prefix(b"\xef\xbb\xbf").or_else(|| after_parentheses(text)) {
            (text, klipper_skips) = (trim(rest), true);
        }
        let has_prefix = klipper_skips;
        if let [b'N' | b'n', rest @ ..] = text
            && rest.first().is_some_and(|byte| !is_name_byte(byte))
        {
            text = trim(&rest[rest.iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b' ' | b'-')).count()..]);
            text = trim(&text[..text.iter().rposition(|&byte| byte == b'*').unwrap_or(text.len())]);
        }
        if text.contains(&0) {
            return Err(Fault::Binary);
        }
        match *text {
            [letter, ref rest @ ..] if b"GMT".contains(&letter.to_ascii_uppercase()) && starts_number(trim(rest)) => {
                let number = trim(rest);
                let mut at = 0;
                let main = digits(number, &mut at, 0).min(u16::MAX.into()) as u16;
                klipper_skips |= number.len() < rest.len() || (at > 1 && number[0] == b'0');
                let mut sub = 0;
                if number.get(at) == Some(&b'.') {
                    at += 1;
                    sub = digits(number, &mut at, 0).min(u16::MAX.into()) as u16;
                    klipper_skips |= sub == 0;
                }
                let letter = letter.to_ascii_uppercase();
                if !has_prefix && number.len() == rest.len() {
                    reading.spelling = &text[..at + 1];
                }
                (reading.name, reading.rest) = (Name::Code { letter, main, sub }, trim(&number[at..]));
                if !matches!((letter, main), (b'M', 23 | 28 | 30 | 32 | 117 | 118)) {
                    klipper_skips |= reading.rest.first().is_some_and(|byte| !is_name_byte(byte) && *byte != b'*');
                    let is_move = letter == b'G' && matches!(main, 0..=3 | 92);
                    self.read_parameters(&mut reading, firmware, is_move, number.get(at) == Some(&b' '))?;
                }
            }
            [first, ..] if is_name_byte(&first) || first == b'@' => {
                let length =
                    1 + text[1..].iter().take_while(|byte| is_name_byte(byte) || byte.is_ascii_digit()).count();
                (reading.name, reading.rest) = (Name::Word(&text[..length]), trim(&text[length..]));
                reading.spelling = if has_prefix { &[] } else { &text[..length] };
            }
            _ => {}
        }
        if klipper_skips && reading.name != Name::None {
            reading.differs = true;
            if firmware == Firmware::Klipper {
                reading.name = Name::None;
            }
        }
        Ok(reading)
    }

    fn read_parameters(
        &mut self,
        reading: &mut Reading,
        firmware: Firmware,
        is_move: bool,
        spaced: bool,
    ) -> Result<(), Fault> {
        let mut text = reading.rest;
        while let Some(&first) = text.first().filter(|&&first| first != b'*') {
            if !is_name_byte(&first) {
                reading.malformed |= is_move;
                // To Klipper a parenthesis is no comment: the words inside it count.
                reading.differs |= first == b'(';
                let comment = after_parentheses(text).filter(|_| firmware == Firmware::Marlin || is_move);
                text = trim(comment.unwrap_or(&text[1..]));
                continue;
            }
            let (key, rest) = text.split_at(text.iter().take_while(|byte| is_name_byte(byte)).count());
            let rest = trim(rest);
            let (number, rest) = rest.split_at(number_length(rest));
            let value = std::str::from_utf8(number).ok().and_then(|number| number.parse::<f64>().ok());
            if is_move && is_wild(key, value, rest, spaced) {
                return Err(Fault::Number);
            }
            text = trim(rest);
            reading.differs |= key.len() > 1;
            reading.malformed |=
                is_move && value.is_none() && matches!(key, [letter] if b"XYZEFxyzef".contains(letter));
            if key.len() > 1 && (firmware == Firmware::Klipper || key.contains(&b'_')) {
                continue;
            }
            for (index, &letter) in key.iter().enumerate().filter(|(_, letter)| **letter != b'_') {
                match value.filter(|_| index + 1 == key.len()) {
                    Some(value) => self.set(letter, value),
                    None => self.bare |= 1 << slot(letter),
                }
            }
        }
        Ok(())
    }
}

/// Whether a parameter is a number gone wrong: `Xnan`, `X-inf`, forty digits, or `X1e30` among spaced words.
/// Firmwares read these as something else, but whatever wrote them has lost its way.
fn is_wild(key: &[u8], value: Option<f64>, rest: &[u8], spaced: bool) -> bool {
    let key = key.to_ascii_uppercase();
    let spelled = key.windows(3).any(|three| three == b"NAN" || three == b"INF");
    let exponent = match rest {
        [b'e' | b'E', rest @ ..] if spaced && matches!(key[..], [b'X' | b'Y' | b'Z' | b'I' | b'J' | b'K' | b'E']) => {
            std::str::from_utf8(&rest[..number_length(rest)]).ok().and_then(|text| text.parse::<i32>().ok())
        }
        _ => None,
    };
    let scaled = |value: f64| exponent.is_some_and(|power| value.abs() * 10f64.powi(power) > limits::COORDINATE);
    // Some slicers write a feed rate of -2147483648, which no firmware takes for a place.
    let is_feed_rate = key == b"F";
    spelled || value.filter(|_| !is_feed_rate).is_some_and(|value| value.abs() > limits::NUMBER || scaled(value))
}

const POWERS_OF_TEN: [f64; 16] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// Appends the digits at `at` to `value`. Past 18 digits the value is meaningless, and callers check the count.
#[inline]
fn digits(text: &[u8], at: &mut usize, mut value: i64) -> i64 {
    while let Some(digit) = text.get(*at).map(|byte| byte.wrapping_sub(b'0')).filter(|digit| *digit < 10) {
        value = value.wrapping_mul(10).wrapping_add(digit.into());
        *at += 1;
    }
    value
}

/// The length of the signed decimal at the start of `text`.
pub fn number_length(text: &[u8]) -> usize {
    let mut at = usize::from(matches!(text.first(), Some(b'+' | b'-')));
    digits(text, &mut at, 0);
    if text.get(at) == Some(&b'.') {
        at += 1;
        digits(text, &mut at, 0);
    }
    at
}

fn starts_number(text: &[u8]) -> bool {
    text.first().is_some_and(u8::is_ascii_digit)
}

fn is_name_byte(byte: &u8) -> bool {
    byte.is_ascii_alphabetic() || *byte == b'_'
}

fn after_parentheses(text: &[u8]) -> Option<&[u8]> {
    let inside = text.strip_prefix(b"(")?;
    Some(memchr::memchr(b')', inside).map_or(&[], |close| &inside[close + 1..]))
}

/// Trims as Python does, which takes a no-break space and the rarer controls for white space too.
fn trim(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text.trim_ascii() {
            [0xc2, 0xa0 | 0x85, rest @ ..] | [0x0b | 0x1c..=0x1f, rest @ ..] => rest,
            [0xe3, 0x80, 0x80, rest @ ..] | [0xe2, 0x80, 0x80..=0x8a | 0xa8 | 0xa9 | 0xaf, rest @ ..] => rest,
            rest => return rest,
        }
    }
}

/// What a line calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Name<'a> {
    /// Nothing, or nothing that this firmware runs.
    None,
    /// `G1`, `M620.1`, `T0`. `sub` is 0 where there is none.
    Code { letter: u8, main: u16, sub: u16 },
    /// A Klipper command or macro, as it is spelled.
    Word(&'a [u8]),
}

impl<'a> Name<'a> {
    /// Reads one upper-case word of a macro. What is not just a letter and a number is a name.
    pub fn parse(word: &'a str) -> Self {
        let code = || {
            let (&letter, _) = word.as_bytes().split_first().filter(|(letter, _)| b"GMT".contains(letter))?;
            let (main, sub) = word[1..].split_once('.').unwrap_or((&word[1..], "0"));
            Some(Self::Code { letter, main: main.parse().ok()?, sub: sub.parse().ok()? })
        };
        if word.is_empty() { Self::None } else { code().unwrap_or(Self::Word(word.as_bytes())) }
    }

    /// Appends the name in upper case.
    pub fn write(self, out: &mut Vec<u8>) {
        fn push_digits(out: &mut Vec<u8>, number: u16) {
            if number >= 10 {
                push_digits(out, number / 10);
            }
            out.push(b'0' + (number % 10) as u8);
        }
        match self {
            Self::None => {}
            Self::Code { letter, main, sub } => {
                out.push(letter);
                push_digits(out, main);
                if sub > 0 {
                    out.push(b'.');
                    push_digits(out, sub);
                }
            }
            Self::Word(word) => out.extend(word.iter().take(80).map(u8::to_ascii_uppercase)),
        }
    }

    /// The name in upper case.
    pub fn text(self) -> String {
        let mut text = Vec::with_capacity(24);
        self.write(&mut text);
        String::from_utf8(text).unwrap_or_default()
    }

    pub fn is(self, word: &str) -> bool {
        matches!(self, Self::Word(own) if own.eq_ignore_ascii_case(word.as_bytes()))
    }
}

/// A tokenized line.
#[derive(Clone, Copy, Debug)]
pub struct Reading<'a> {
    pub name: Name<'a>,
    /// The name as Klipper takes it, also where that makes it none of the usual commands.
    pub spelling: &'a [u8],
    /// The text after the name, without the comment.
    pub rest: &'a [u8],
    /// The other firmware spells this line out differently.
    pub differs: bool,
    /// Klipper stops here with an error.
    pub malformed: bool,
}

impl Reading<'_> {
    /// The spelling in upper case.
    pub fn spelled_name(&self) -> String {
        String::from_utf8_lossy(self.spelling).to_ascii_uppercase()
    }
}

/// A command's parameters, by upper-case key.
pub type Parameters = BTreeMap<String, String>;

/// Splits `KEY=value KEY='two words'` as Klipper does.
pub fn named_parameters(rest: &[u8]) -> Parameters {
    let text = String::from_utf8_lossy(rest);
    let (mut items, mut quote) = (vec![String::new()], None);
    for character in text.chars() {
        match (quote, character) {
            (None, '#') => break,
            (None, '\'' | '"') => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            (None, _) if character.is_whitespace() => items.push(String::new()),
            _ => items.last_mut().into_iter().for_each(|item| item.push(character)),
        }
    }
    let pairs = items.iter().filter_map(|item| item.split_once('='));
    pairs.map(|(key, value)| (key.to_ascii_uppercase(), value.to_owned())).collect()
}

/// Splits `S200 T1` into the `params` that Klipper gives a macro with a name such as `M109`.
pub fn lettered_parameters(rest: &[u8]) -> Parameters {
    let upper = rest.to_ascii_uppercase();
    let mut runs = upper.chunk_by(|a, b| is_name_byte(a) == is_name_byte(b)).peekable();
    let mut parameters = BTreeMap::new();
    while let Some(key) = runs.find(|run| is_name_byte(&run[0])) {
        let value = runs.next_if(|run| !is_name_byte(&run[0])).unwrap_or_default();
        parameters.insert(String::from_utf8_lossy(key).into_owned(), String::from_utf8_lossy(trim(value)).into_owned());
    }
    parameters
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The line as `firmware` reads it, spelled plainly.
    fn read(line: &str, firmware: Firmware) -> String {
        let mut words = Words::default();
        let name = words.read(line.as_bytes(), firmware).unwrap().name;
        let spell = |letter: u8| words.get(letter).map(|value| format!(" {}{value}", letter as char));
        let parameters = b"XYZEF".iter().filter_map(|&letter| spell(letter)).filter(|_| name != Name::None);
        std::iter::once(name.text()).chain(parameters).collect()
    }

    #[test]
    fn both_firmwares_agree_on_spelling() {
        for line in
            ["g1x20y-.5", "\tG1  X20\tY-0.5 ; Z9", "N12 G1 X+20. Y-.5*71", "G1 X3 X 20 Y-.5", "G1\u{a0}X20\u{a0}Y-.5"]
        {
            assert_eq!([Firmware::Klipper, Firmware::Marlin].map(|firmware| read(line, firmware)), ["G1 X20 Y-0.5"; 2]);
        }
        assert_eq!(read("G1 X2e-1", Firmware::Klipper), "G1 X2 E-1");
        assert_eq!(read("G1 X1_0", Firmware::Klipper), "G1 X1");
        assert_eq!(read("G1X10Y10E5", Firmware::Klipper), "G1 X10 Y10 E5");
    }

    #[test]
    fn klipper_skips_what_marlin_runs() {
        for line in ["G01 X5", "G1.0 X5", "\u{feff}G1 X5", "G 1 X5", "(go) G1 X5"] {
            assert_eq!(
                (read(line, Firmware::Klipper), read(line, Firmware::Marlin)),
                (String::new(), "G1 X5".to_owned())
            );
        }
        assert_eq!(
            (read("G1 XY40", Firmware::Klipper), read("G1 XY40", Firmware::Marlin)),
            ("G1".into(), "G1 Y40".into())
        );
    }

    #[test]
    fn names_and_messages_hide_no_moves() {
        assert_eq!(read("EXCLUDE_OBJECT_START NAME=bracket_M3_G1_X5", Firmware::Klipper), "EXCLUDE_OBJECT_START");
        assert_eq!(read("M117 :( G1 X5", Firmware::Klipper), "M117");
    }

    #[test]
    fn wild_numbers_are_refused() {
        let long = format!("G1 X{}", "9".repeat(400));
        for line in
            ["G1 Xnan", "G1 X-inf", "G1 Z NaN", "G1 X1e30", "G1 X1e+999", "G2 X1 Y1 Iinf", "G92 Einfinity", &long]
        {
            assert!(Words::default().read_plain_move(line.as_bytes()).is_none(), "{line}");
            assert!(matches!(Words::default().read(line.as_bytes(), Firmware::Klipper), Err(Fault::Number)), "{line}");
        }
    }

    #[test]
    fn the_fast_path_agrees_with_the_general_one() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut accepted = 0;
        for _ in 0..200_000 {
            let mut line = b"G1 ".to_vec();
            line.extend((0..rng.usize(..12)).map(|_| b"XYZE  0123456789012345..-;e*"[rng.usize(..28)]));
            let (mut fast, mut general) = (Words::default(), Words::default());
            if fast.read_plain_move(&line).is_some() {
                let reading = general.read(&line, Firmware::Klipper).unwrap();
                assert!(!reading.differs && !reading.malformed);
                assert_eq!(b"XYZE".map(|letter| fast.get(letter)), b"XYZE".map(|letter| general.get(letter)));
                accepted += 1;
            }
        }
        assert!(accepted > 10_000);
    }

    #[test]
    fn named_parameters_keep_quoted_text_whole() {
        let parameters = named_parameters(b"name='a b' X=1 # Y=2");
        assert_eq!(parameters, BTreeMap::from([("NAME".into(), "a b".into()), ("X".into(), "1".into())]));
    }
}
