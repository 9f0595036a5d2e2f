//! Klipper's macros as a cache key.
//!
//! Their text changes only with a restart or a reload, but their variables can change every second. A verdict
//! therefore depends only on the variables of those macros that the job can reach. Reach is judged by mention, which
//! errs toward more.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufRead, Read};

use serde_json::{Map, Value};

use super::digest;

/// The status object of our extra, and its field that holds reloaded macros.
pub const EXTRA: &str = "seqguard";
pub const RELOADED: &str = "reloaded_macros";
const MACRO: &str = "gcode_macro ";
const SAVED: &str = "save_variables";
/// Sections whose G-code no job calls.
const UNCALLED: [&str; 4] = ["delayed_gcode", "display", "menu", "gcode_button"];
/// A line that is longer is searched in pieces.
const MAX_LINE_BYTES: u64 = 1 << 16;

/// The `status` of Moonraker's `printer.objects.query`, as `--klipper-config` takes it. Its sections, options and
/// variables are the user's own, so it has no fixed shape.
#[derive(Clone, Default)]
pub struct Macros(pub Map<String, Value>);

/// Whether a status object holds variables.
pub fn is_variable(object: &str) -> bool {
    object.starts_with(MACRO) || object == SAVED
}

/// The upper-case words of `text`. One that a template goes on to extend, as in `T{n}`, ends in `*`.
fn words(text: &str) -> impl Iterator<Item = String> {
    let in_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    text.split_inclusive(move |letter| !in_word(letter)).filter_map(move |piece| {
        let word = piece.trim_end_matches(|letter| !in_word(letter)).to_uppercase();
        (!word.is_empty()).then(|| if piece.ends_with(['{', '%']) { word + "*" } else { word })
    })
}

/// Every string in `value`.
fn strings(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(strings).collect(),
        Value::Object(fields) => fields.values().flat_map(strings).collect(),
        _ => Vec::new(),
    }
}

impl Macros {
    /// Moves the text that Kalico's `RELOAD_GCODE_MACROS` has loaded from the extra's status into `configfile`,
    /// which still has the old.
    pub fn with_reloaded(mut self) -> Self {
        let extra = self.0.remove(EXTRA).unwrap_or_default();
        let Some(configfile) = self.0.get_mut("configfile") else { return self };
        for (section, text) in extra[RELOADED].as_object().into_iter().flatten() {
            for (view, name) in [("config", section.clone()), ("settings", section.to_lowercase())] {
                if let Some(Value::Object(options)) = configfile.get_mut(view).and_then(|view| view.get_mut(name)) {
                    options.insert("gcode".to_owned(), text.clone());
                }
            }
        }
        self
    }

    /// A digest of everything but the variables.
    pub fn text_key(&self) -> String {
        let fixed = self.0.iter().filter(|(object, _)| !is_variable(object));
        digest::key(&[&fixed.map(|(object, value)| format!("{object}={value}\n")).collect::<String>()])
    }

    /// A digest of the present values of `objects`.
    pub fn variables_key(&self, objects: &[String]) -> String {
        let values = objects.iter().map(|object| format!("{object}={}\n", self.0.get(object).unwrap_or(&Value::Null)));
        digest::key(&[&values.collect::<String>()])
    }

    /// The macros' status objects, by the command that calls each.
    fn commands(&self) -> BTreeMap<String, &str> {
        self.0.keys().filter_map(|object| Some((object.strip_prefix(MACRO)?.to_uppercase(), object.as_str()))).collect()
    }

    /// The macros' names, for [`mentioned_in`].
    pub fn names(&self) -> BTreeSet<String> {
        self.commands().into_keys().collect()
    }

    /// The status objects whose variables can matter to a job that mentions the macros `called`.
    pub fn reach(&self, called: BTreeSet<String>) -> Vec<String> {
        let commands = self.commands();
        let no_sections = Map::new();
        let sections = self.0.get("configfile").and_then(|file| file["config"].as_object()).unwrap_or(&no_sections);
        let callable = |section: &str| !is_variable(section) && !UNCALLED.iter().any(|kind| section.starts_with(kind));
        let hooks = sections.iter().filter(|(section, _)| callable(section)).flat_map(|(_, options)| strings(options));
        // M600 and its kind can be spelt in ways that no search for words finds.
        let numbered = commands.keys().filter(|name| name.chars().nth(1).is_some_and(|second| second.is_ascii_digit()));
        let mut pending: Vec<String> =
            called.into_iter().chain(numbered.cloned()).chain(hooks.flat_map(words)).collect();
        let mut reached = BTreeSet::new();
        while let Some(word) = pending.pop() {
            let named = |name: &str| word.strip_suffix('*').map_or(name == word, |start| name.starts_with(start));
            let saved = word.eq_ignore_ascii_case(SAVED).then_some(SAVED);
            for object in commands.iter().filter(|(name, _)| named(name)).map(|(_, object)| *object).chain(saved) {
                if !reached.insert(object) {
                    continue;
                }
                for text in sections.get(object).into_iter().chain(self.0.get(object)).flat_map(strings) {
                    if looks_up_by_computed_name(text, &commands) {
                        return self.0.keys().filter(|object| is_variable(object)).cloned().collect();
                    }
                    pending.extend(words(text));
                }
            }
        }
        reached.into_iter().map(str::to_owned).collect()
    }
}

/// Whether a template has something like `printer["gcode_macro " ~ name]` or `printer["gcode_macro T" ~ n]`.
fn looks_up_by_computed_name(text: &str, commands: &BTreeMap<String, &str>) -> bool {
    text.split(MACRO.trim_end()).skip(1).any(|after| {
        let Some((name, rest)) = after.split_once(['"', '\'']) else { return false };
        let spelt_out = !name.trim().is_empty() && !name.contains(['%', '{']);
        let extended = rest.trim_start().starts_with(['~', '+']);
        !commands.contains_key(&name.trim().to_uppercase()) && (!spelt_out || extended)
    })
}

/// Those of `names` that the job mentions outside its moves and comments; all of them if it is not plain text.
pub fn mentioned_in(mut job: impl BufRead, names: BTreeSet<String>) -> io::Result<BTreeSet<String>> {
    let (mut found, mut line) = (BTreeSet::new(), Vec::new());
    while job.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? > 0 {
        if !matches!(line[..], [b';', ..] | [b'G', b'0'..=b'3', b' ', ..]) {
            if line.contains(&0) {
                return Ok(names);
            }
            found.extend(words(&String::from_utf8_lossy(&line)).filter(|word| names.contains(word)));
        }
        line.clear();
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn printer(print_end: &str) -> Macros {
        let status = json!({
            "configfile": {"config": {
                "gcode_macro PRINT_END": {"gcode": print_end},
                "gcode_macro _Park": {"gcode": "G1 Z{z}\n{after}"},
                "gcode_macro ODOMETER": {"gcode": "{printer.save_variables.variables.km}"},
                "delayed_gcode tick": {"gcode": "ODOMETER"},
            }},
            "gcode_macro PRINT_END": {},
            "gcode_macro _Park": {"z": 50, "after": "wipe_1"},
            "gcode_macro WIPE_1": {"x": 5},
            "gcode_macro ODOMETER": {"ticks": 7},
            "save_variables": {"variables": {"km": 3}},
        });
        Macros(serde_json::from_value(status).unwrap())
    }

    fn reach(print_end: &str, job: &[u8]) -> Vec<String> {
        let macros = printer(print_end);
        let reached = macros.reach(mentioned_in(job, macros.names()).unwrap());
        reached.iter().map(|object| object.trim_start_matches(MACRO).to_owned()).collect()
    }

    #[test]
    fn reach_follows_calls_and_names_held_in_variables() {
        assert_eq!(reach("_PARK", b"G1 X1\n; ODOMETER\nprint_end\n"), ["PRINT_END", "WIPE_1", "_Park"]);
        assert_eq!(reach("_PARK", b"ODOMETER"), ["ODOMETER", "save_variables"]);
        assert_eq!(reach("{printer['gcode_macro WIPE_1'].x}", b"PRINT_END"), ["PRINT_END", "WIPE_1"]);
        assert!(reach("_PARK", b"G28\n").is_empty());
    }

    #[test]
    fn what_cannot_be_read_reaches_more() {
        assert_eq!(reach("WIPE_{n}", b"PRINT_END"), ["PRINT_END", "WIPE_1"]);
        assert_eq!(reach("{printer['gcode_macro ' ~ name].x}", b"PRINT_END").len(), 5);
        assert_eq!(reach("{printer['gcode_macro WIPE_' ~ n].x}", b"PRINT_END").len(), 5);
        assert_eq!(reach("", b"GCDE\x01\0\0\0").len(), 5);
    }

    #[test]
    fn the_text_key_ignores_variables_and_nothing_else() {
        let mut ticked = printer("_PARK");
        ticked.0["gcode_macro ODOMETER"]["ticks"] = json!(8);
        assert_eq!(ticked.text_key(), printer("_PARK").text_key());
        assert_ne!(ticked.text_key(), printer("G28").text_key());
        let odometer = ["gcode_macro ODOMETER".to_owned()];
        assert_ne!(ticked.variables_key(&odometer), printer("_PARK").variables_key(&odometer));
    }
}
