//! How many copies of each model: from a manifest, or from a file's name.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Component, Path};

use seqguard_gcode::text::decode_text;
use serde::Deserialize;
use toml::Spanned;

use super::ArrangeError;

/// What a manifest inside a zip is called.
pub const NAMES: [&str; 2] = ["copies.toml", "manifest.toml"];

const VERSION: u32 = 1;
const MAX_BYTES: u64 = 1 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    version: Option<u32>,
    copies: BTreeMap<String, Spanned<usize>>,
}

/// A manifest's models, as paths from its own folder, each with its number of copies.
pub fn read(file: impl Read, name: &str) -> Result<Vec<(String, usize)>, ArrangeError> {
    let mut bytes = Vec::new();
    file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(|error| ArrangeError::input(name, error))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(ArrangeError::input(name, "it is larger than a manifest can be (1 MB)"));
    }
    let text = decode_text(&bytes);
    let document: Document = toml::from_str(&text).map_err(|error| {
        let line =
            1 + text.bytes().take(error.span().map_or(0, |span| span.start)).filter(|&byte| byte == b'\n').count();
        let example = r#"write [copies], and under it lines such as "clip.stl" = 4, with the quotes"#;
        ArrangeError::input(name, format!("line {line}: {}; {example}", error.message().replace('\n', ", ")))
    })?;
    if document.version.is_some_and(|version| version != VERSION) {
        return Err(ArrangeError::input(
            name,
            format!("this seqguard reads manifest version {VERSION}: upgrade seqguard"),
        ));
    }
    let mut copies: Vec<_> = document.copies.into_iter().collect();
    copies.sort_by_key(|(_, count)| count.span().start);
    // A manifest may be an upload, so it gets no say over files outside its folder.
    let is_inside = |model: &str| {
        Path::new(model).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
    };
    if let Some((model, _)) = copies.iter().find(|(model, _)| !is_inside(model)) {
        return Err(ArrangeError::input(name, format!("{model:?} is outside the manifest's folder: move it there")));
    }
    Ok(copies
        .into_iter()
        .map(|(model, count)| (model.trim_start_matches("./").to_owned(), count.into_inner()))
        .collect())
}

/// The 4 of `clip_x4.stl`, `clip-x4.stl` or `clip x4.stl`.
pub fn copies_in_name(path: &Path) -> Option<usize> {
    let (rest, digits) = path.file_stem()?.to_str()?.rsplit_once(['x', 'X'])?;
    let is_count = rest.ends_with(['_', '-', ' ']) && digits.bytes().all(|byte| byte.is_ascii_digit());
    digits.parse().ok().filter(|&count| is_count && count > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_count_that_stands_apart_is_read_from_a_name() {
        let names =
            ["clip_x4.stl", "a/b X12.3mf", "box4.stl", "bolt_M3x12.stl", "plate_20x20.stl", "a_x0.stl", "a_x+2.stl"];
        assert_eq!(
            names.map(|name| copies_in_name(Path::new(name))),
            [Some(4), Some(12), None, None, None, None, None]
        );
    }

    #[test]
    fn a_manifest_keeps_its_order_and_its_folder() {
        let read = |text: &str| read(text.as_bytes(), "copies.toml").map_err(|error| error.to_string());
        assert_eq!(read("[copies]\n'z.stl' = 2\n'./a.stl' = 0").unwrap(), [("z.stl".into(), 2), ("a.stl".into(), 0)]);
        assert!(read("[copies]\n'../a.stl' = 1").unwrap_err().contains("outside"));
        assert!(read("[copies]\n\nclip.stl = 1").unwrap_err().contains("line 3"));
    }
}
