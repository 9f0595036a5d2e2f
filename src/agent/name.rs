//! Names of files on the host.

use std::fmt;

use seqguard_gcode::text::is_control;
use serde::{Deserialize, Serialize};

use super::Error;

const MAX_BYTES: usize = 1024;
/// Leaves room for our endings within a file system's 255 bytes.
const MAX_STEM_BYTES: usize = 180;

/// A path below the host's folder of jobs, which cannot lead out of it.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct FileName(String);

impl TryFrom<String> for FileName {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        let path = text.strip_prefix('/').unwrap_or(&text);
        if path.len() > MAX_BYTES || path.contains('\0') || path.split('/').any(|part| matches!(part, "" | "." | ".."))
        {
            return Err(Error::Failed(format!(
                "a file name is a path below the host's folder of jobs: up to {MAX_BYTES} bytes, without `..`"
            )));
        }
        Ok(Self(path.to_owned()))
    }
}

impl FileName {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Empty at the top.
    pub fn folder(&self) -> &str {
        self.0.rsplit_once('/').map_or("", |(folder, _)| folder)
    }

    pub fn leaf(&self) -> &str {
        self.0.rsplit_once('/').map_or(&self.0, |(_, leaf)| leaf)
    }

    pub fn is_under(&self, folder: &str) -> bool {
        std::path::Path::new(&self.0).starts_with(folder.trim_matches('/'))
    }

    pub fn is_hidden(&self) -> bool {
        self.0.split('/').any(|part| part.starts_with('.'))
    }

    /// The leaf, split before its extension. `.gcode.3mf` and `.gcode.gz` count as one.
    fn split(&self) -> (&str, &str) {
        let (leaf, lower) = (self.leaf(), self.leaf().to_ascii_lowercase());
        let double = [".gcode.3mf", ".gcode.gz"].iter().find_map(|ending| lower.strip_suffix(ending)).map(str::len);
        leaf.split_at(double.or(leaf.rfind('.').filter(|dot| leaf.len() - dot <= 10)).unwrap_or(leaf.len()))
    }

    pub fn has_extension(&self, among: &[&str]) -> bool {
        among.iter().any(|extension| self.split().1.eq_ignore_ascii_case(extension))
    }

    /// Whether a host would print it.
    pub fn is_job(&self) -> bool {
        self.has_extension(&[".gcode", ".gco", ".g"])
    }

    /// Whether `arrange` takes it.
    pub fn is_model(&self) -> bool {
        self.has_extension(&[".stl", ".obj", ".3mf", ".zip"]) || self.is_manifest()
    }

    pub fn is_manifest(&self) -> bool {
        ["copies.toml", "manifest.toml"].iter().any(|ending| self.leaf().to_ascii_lowercase().ends_with(ending))
            || self.is_assembly()
    }

    /// Whether it is a manifest of one assembly, of which as many as can be are wanted.
    pub fn is_assembly(&self) -> bool {
        self.leaf().to_ascii_lowercase().ends_with("assembly.toml")
    }

    /// A name in the same folder, with `ending` in place of the extension.
    ///
    /// Other programs put names into G-code, forms and pages unescaped, so ours hold nothing that needs escaping.
    pub fn with_ending(&self, ending: &str) -> Self {
        let special = |letter: char| is_control(letter) || "\"'\\;#<>|*?:%&".contains(letter);
        let stem = clip(self.split().0.trim_start_matches(['.', ' ']), MAX_STEM_BYTES);
        let leaf = format!("{}{ending}", if stem.is_empty() { "job" } else { stem }).replace(special, "_");
        Self(format!("{}{}", &self.0[..self.0.len() - self.leaf().len()], leaf.replace('/', "_")))
    }

    /// The same name, with `mark` before the extension and nothing that needs escaping.
    pub fn marked(&self, mark: &str) -> Self {
        self.with_ending(&format!("{mark}{}", self.split().1))
    }
}

/// In quotes, with line breaks escaped, as a log needs it.
impl fmt::Display for FileName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}", self.0)
    }
}

/// As much of `text` as fits into `bytes`.
pub fn clip(text: &str, bytes: usize) -> &str {
    &text[..(0..=bytes.min(text.len())).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0)]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(text: &str) -> FileName {
        FileName::try_from(text.to_owned()).unwrap()
    }

    #[test]
    fn a_name_cannot_leave_the_folder() {
        for bad in ["", "..", "../a.gcode", "a/../../b", "//etc/passwd", "a/", "./a", "a\0"] {
            assert!(FileName::try_from(bad.to_owned()).is_err(), "{bad:?}");
        }
        assert_eq!(name("/a..b/..c.gcode").as_str(), "a..b/..c.gcode");
    }

    #[test]
    fn derived_names_stay_beside_the_original_and_need_no_escaping() {
        assert_eq!(name("x/Düse v1.2.gcode").with_ending("-mended.gcode").as_str(), "x/Düse v1.2-mended.gcode");
        assert_eq!(name("a.GCODE.3mf").with_ending("-mended.gcode").as_str(), "a-mended.gcode");
        assert_eq!(name("a\\\"\nM112;<b>#.gcode").marked("-2").as_str(), "a___M112__b__-2.gcode");
        assert_eq!(name(".gcode").marked("").as_str(), "job.gcode");
        assert!(name(&"é".repeat(500)).with_ending("-mended.gcode").leaf().len() < 255);
    }

    #[test]
    fn a_sliced_3mf_is_no_model() {
        assert!(name("a.3MF").is_model() && !name("a.gcode.3mf").is_model() && !name("a.stl").is_job());
        assert!(name("in/a.stl").is_under("/in/") && name("a.stl").is_under("") && !name("inner/a.stl").is_under("in"));
    }
}
