//! MeatPack: the commonest characters of G-code at four bits each.

/// Two of these in a row announce a command.
const SIGNAL: u8 = 0xff;
const PACKING_ON: u8 = 251;
const PACKING_OFF: u8 = 250;
const RESET: u8 = 249;
const SPACES_OFF: u8 = 247;
const SPACES_ON: u8 = 246;

/// Appends the text of one block to `text`. Returns `None` if the block ends inside a character.
pub(super) fn decode(mut packed: &[u8], text: &mut Vec<u8>) -> Option<()> {
    // The sixteenth code says that the character follows in full.
    let mut alphabet = *b"0123456789. \nGX";
    let mut is_packing = false;
    loop {
        match *packed {
            [] => return Some(()),
            [SIGNAL, SIGNAL, command, ..] => {
                match command {
                    PACKING_ON => is_packing = true,
                    PACKING_OFF | RESET => is_packing = false,
                    SPACES_OFF => alphabet[11] = b'E',
                    SPACES_ON => alphabet[11] = b' ',
                    _ => {}
                }
                packed = &packed[3..];
            }
            [byte, ..] if !is_packing => {
                text.push(byte);
                packed = &packed[1..];
            }
            [pair, ..] => {
                packed = &packed[1..];
                for code in [pair & 0xf, pair >> 4] {
                    let known = alphabet.get(usize::from(code));
                    text.push(*known.or_else(|| packed.split_off_first())?);
                    if known == Some(&b'\n') {
                        break;
                    }
                }
            }
        }
    }
}

/// Appends `line` with the spaces that packing took out of a G command.
pub(super) fn respace(line: &[u8], text: &mut Vec<u8>) {
    let is_g_command = matches!(line, [b'G', b'0'..=b'9', ..]);
    let end = if is_g_command { memchr::memchr(b';', line).unwrap_or(line.len()) } else { 0 };
    let mut previous = b' ';
    for &byte in &line[..end] {
        if byte.is_ascii_uppercase() && previous != b' ' {
            text.push(b' ');
        }
        text.push(byte);
        previous = byte;
    }
    text.extend_from_slice(&line[end..]);
}
