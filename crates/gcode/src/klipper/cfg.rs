//! printer.cfg, read as Klipper reads it.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::KlipperConfigError;

/// The limit on all the files of a config together.
const MAX_BYTES: u64 = 16 << 20;

const MAX_FILES: usize = 2000;

const MAX_INCLUDE_DEPTH: usize = 32;

const SAVED_HEADER: &str = "#*# <---------------------- SAVE_CONFIG ---------------------->";

/// A section, with all its occurrences merged. Option names are in lower case.
#[derive(Clone, Debug, Default)]
pub(super) struct Section {
    pub(super) name: String,
    pub(super) options: Vec<(String, String)>,
}

impl Section {
    pub(super) fn get(&self, option: &str) -> Option<&str> {
        self.options.iter().find(|(name, _)| name == option).map(|(_, value)| value.as_str())
    }

    pub(super) fn number(&self, option: &str) -> Option<f64> {
        self.get(option)?.trim().parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// What follows `kind` in a name such as `gcode_macro PAUSE`.
    pub(super) fn instance_of(&self, kind: &str) -> Option<&str> {
        self.name.split_once(char::is_whitespace).filter(|(first, _)| *first == kind).map(|(_, name)| name.trim())
    }
}

/// The sections in the order of their first occurrence.
#[derive(Clone, Debug, Default)]
pub(super) struct Sections(pub(super) Vec<Section>);

impl Sections {
    pub(super) fn get(&self, name: &str) -> Option<&Section> {
        self.0.iter().find(|section| section.name == name)
    }

    pub(super) fn text(&self, section: &str, option: &str) -> Option<&str> {
        self.get(section)?.get(option)
    }

    pub(super) fn number(&self, section: &str, option: &str) -> Option<f64> {
        self.get(section)?.number(option)
    }

    pub(super) fn is_on(&self, section: &str, option: &str) -> bool {
        self.text(section, option)
            .is_some_and(|text| ["true", "yes", "on", "1"].contains(&text.to_lowercase().as_str()))
    }

    fn place(&mut self, name: &str) -> usize {
        self.0.iter().position(|section| section.name == name).unwrap_or_else(|| {
            self.0.push(Section { name: name.to_owned(), options: Vec::new() });
            self.0.len() - 1
        })
    }

    /// Fills in Kalico's `${section.option}`.
    fn interpolated(&self, within: &str, value: &str) -> String {
        let mut value = value.to_owned();
        for _ in 0..100 {
            let found = value.match_indices("${").find_map(|(start, _)| {
                let key = value[start + 2..].split_once('}')?.0;
                let (section, option) = key.split_once(['.', ':']).unwrap_or((within, key));
                Some((start..start + key.len() + 3, self.text(section, &option.to_lowercase())?))
            });
            match found {
                Some((range, text)) if value.len() < 1 << 20 => value.replace_range(range, text),
                _ => break,
            }
        }
        value
    }
}

pub(super) fn read_text(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    match read {
        Err(error) => Err(format!("{}: cannot read the Klipper config: {error}", path.display())),
        Ok(size) if size as u64 > MAX_BYTES => Err(format!("{}: over 16 MB, so not a Klipper config", path.display())),
        Ok(_) => Ok(crate::text::decode_text(&bytes)),
    }
}

/// Reads `text`, which is the content of `path`, with its includes.
pub(super) fn parse(text: &str, path: &Path) -> Result<Sections, KlipperConfigError> {
    let (regular, saved) = text.split_once(SAVED_HEADER).unwrap_or((text, ""));
    let mut reader = Reader::default();
    reader.file(regular, path).map_err(KlipperConfigError)?;

    // SAVE_CONFIG's values count only where the config itself is silent. Blank lines keep the line numbers.
    let lines = saved.lines().skip(2).map(|line| line.strip_prefix("#*# ").unwrap_or(""));
    let saved: Vec<&str> = std::iter::repeat_n("", regular.lines().count() + 2).chain(lines).collect();
    let mut autosave = Reader::default();
    autosave.file(&saved.join("\n"), path).map_err(KlipperConfigError)?;
    let mut sections = reader.sections;
    for Section { name, mut options } in autosave.sections.0 {
        let place = sections.place(&name);
        options.retain(|(option, _)| sections.0[place].get(option).is_none());
        sections.0[place].options.extend(options);
    }

    let mut filled = sections.clone();
    for section in &mut filled.0 {
        for (_, value) in &mut section.options {
            *value = sections.interpolated(&section.name, value.trim_end());
        }
    }
    Ok(filled)
}

#[derive(Default)]
struct Reader {
    sections: Sections,
    /// The files being read, outermost first.
    open: Vec<PathBuf>,
    files: usize,
    bytes: u64,
}

impl Reader {
    fn file(&mut self, text: &str, path: &Path) -> Result<(), String> {
        self.open.push(path.canonicalize().unwrap_or_else(|_| path.to_owned()));
        let mut section: Option<usize> = None;
        // The indent of the option that deeper lines continue. It is the last of its section.
        let mut option: Option<usize> = None;
        for (index, line) in text.replace("\r\n", "\n").split(['\n', '\r']).enumerate() {
            let at = |message: String| format!("{}, line {}: {message}", path.display(), index + 1);
            let line = without_comment(line);
            let content = line.trim();
            let indent = line.len() - line.trim_start().len();
            let header = content.strip_prefix('[').and_then(|rest| Some(rest.rsplit_once(']')?.0));
            let options = section.map(|place| &mut self.sections.0[place].options);
            if content.is_empty() {
                continue;
            } else if option.is_some_and(|outer| indent > outer) {
                if let Some((_, value)) = options.and_then(|options| options.last_mut()) {
                    value.extend(["\n", content]);
                }
            } else if let Some(pattern) = header.and_then(|header| header.strip_prefix("include ")) {
                for included in self.matches(pattern.trim(), path).map_err(at)? {
                    let text = self.admit(&included).map_err(at)?;
                    self.file(&text, &included)?;
                }
                (section, option) = (None, None);
            } else if let Some(name) = header {
                (section, option) = (Some(self.sections.place(name)), None);
            } else {
                let options =
                    options.ok_or_else(|| at("this stands before any [section]. Is it a printer.cfg?".into()))?;
                let (name, value) = content.split_once([':', '=']).ok_or_else(|| {
                    at("this is neither a [section] nor `option: value`. Indent it if it is part of a macro".into())
                })?;
                let name = name.trim().to_lowercase();
                options.retain(|(known, _)| *known != name);
                options.push((name, value.trim().to_owned()));
                option = Some(indent);
            }
        }
        self.open.pop();
        Ok(())
    }

    fn matches(&self, pattern: &str, from: &Path) -> Result<Vec<PathBuf>, String> {
        let folder = from.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        if !pattern.contains(['*', '?', '[']) {
            return Ok(vec![folder.join(pattern)]);
        }
        let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
        let found =
            glob::glob(&whole.to_string_lossy()).map_err(|error| format!("bad pattern in [include]: {error}"))?;
        let is_hidden = |path: &PathBuf| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        let mut paths: Vec<PathBuf> = found.flatten().filter(|path| !is_hidden(path)).take(MAX_FILES + 1).collect();
        paths.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        Ok(paths)
    }

    /// Reads an included file, within the limits.
    fn admit(&mut self, path: &Path) -> Result<String, String> {
        if path.canonicalize().is_ok_and(|path| self.open.contains(&path)) {
            return Err(format!("{} includes itself: remove this [include]", path.display()));
        }
        let text = read_text(path)
            .map_err(|error| format!("{error}. Copy the whole config folder, with its links' targets"))?;
        self.files += 1;
        self.bytes += text.len() as u64;
        if self.files > MAX_FILES || self.bytes > MAX_BYTES || self.open.len() > MAX_INCLUDE_DEPTH {
            return Err(format!(
                "the includes go past the limit of {MAX_FILES} files, 16 MB or {MAX_INCLUDE_DEPTH} levels"
            ));
        }
        Ok(text)
    }
}

/// `#` starts a comment anywhere, `;` only after a space.
fn without_comment(line: &str) -> &str {
    let line = line.split('#').next().unwrap_or(line);
    let starts_word = |&at: &usize| line[..at].chars().next_back().is_none_or(char::is_whitespace);
    &line[..line.match_indices(';').map(|(at, _)| at).find(starts_word).unwrap_or(line.len())]
}
