//! The fans, accelerations and other settings in force, each as the last line that set it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use crate::machine::{Command, Family};
use crate::read::Name;

/// More different settings than any slicer writes; further ones are not kept.
const MOST: usize = 64;

/// The last line that set one thing.
#[derive(Clone, Debug)]
pub struct Setting {
    pub family: Family,
    /// Stands for the command, which of its parameters it gave, and which fan or tool it chose.
    pub key: u64,
    /// Without its comment.
    pub line: Vec<u8>,
    /// How many settings the job had made by then.
    serial: u64,
}

impl PartialEq for Setting {
    fn eq(&self, other: &Self) -> bool {
        self.line == other.line
    }
}

#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Oldest first.
    in_force: Vec<Arc<Setting>>,
    count: u64,
}

impl Settings {
    /// Those of one family, oldest first.
    pub fn of(&self, family: Family) -> impl Iterator<Item = &Setting> + Clone {
        self.in_force.iter().map(Arc::as_ref).filter(move |setting| setting.family == family)
    }

    /// Those made since the job had the settings `earlier`.
    pub fn since(&self, earlier: &Self) -> impl Iterator<Item = &Arc<Setting>> {
        let count = earlier.count;
        self.in_force.iter().filter(move |setting| setting.serial > count)
    }

    /// Puts a setting in force, in place of the one with its key.
    pub fn adopt(&mut self, setting: Arc<Setting>) {
        self.in_force.retain(|old| old.key != setting.key);
        if self.in_force.len() < MOST {
            self.in_force.push(setting);
        }
    }

    pub fn apply(&mut self, family: Family, command: &Command) {
        let Some(key) = key(family, command) else { return };
        self.count += 1;
        // Slicers set the acceleration many times a layer, so the old line's memory is used again.
        let old = self.in_force.iter().rposition(|old| old.key == key).map(|index| self.in_force.remove(index));
        let mut setting = old.unwrap_or_else(|| Arc::new(Setting { family, key, line: Vec::new(), serial: 0 }));
        let Setting { line, serial, .. } = Arc::make_mut(&mut setting);
        *serial = self.count;
        line.clear();
        command.name.write(line);
        if !command.rest.is_empty() {
            line.push(b' ');
            line.extend_from_slice(command.rest);
        }
        if self.in_force.len() < MOST {
            self.in_force.push(setting);
        }
    }
}

/// Two lines have the same key if the later one undoes all of the earlier. `None` for a line that sets nothing.
fn key(family: Family, command: &Command) -> Option<u64> {
    let index = |letter: u8| command.words.get(letter).map(f64::to_bits);
    Some(match (family, command.name) {
        (Family::Fan, Name::Code { .. }) => hash(("fan", index(b'P'))),
        // Bambu's M221 without a value, and Prusa's M220 B and R, are something else.
        (Family::Flow | Family::Speed, Name::Code { main, .. }) => index(b'S').map(|_| hash((main, index(b'T'))))?,
        (Family::PressureAdvance, Name::Code { main, .. }) => {
            hash((main, command.words.letters(), index(b'T'), index(b'D')))
        }
        (_, Name::Code { main, .. }) => u64::from(main) << 32 | u64::from(command.words.letters()),
        (_, Name::Word(name)) => {
            let parameters = command.rest.split(u8::is_ascii_whitespace).filter_map(named_key);
            parameters.chain([name]).map(caseless_hash).fold(0, u64::wrapping_add)
        }
        (_, Name::None) => return None,
    })
}

/// The key of `KEY=value`, with the value where that chooses what is set.
fn named_key(word: &[u8]) -> Option<&[u8]> {
    let key = &word[..memchr::memchr(b'=', word)?];
    let chooses = [&b"FAN"[..], b"EXTRUDER", b"HEATER"].iter().any(|chooser| key.eq_ignore_ascii_case(chooser));
    Some(if chooses { word } else { key })
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// FNV-1a.
fn caseless_hash(text: &[u8]) -> u64 {
    let step = |hash: u64, byte: &u8| (hash ^ u64::from(byte.to_ascii_uppercase())).wrapping_mul(0x0100_0000_01b3);
    text.iter().fold(0xcbf2_9ce4_8422_2325, step)
}
