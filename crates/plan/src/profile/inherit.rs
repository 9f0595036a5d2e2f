//! Finding the profiles that a JSON profile inherits from.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::json::Document;
use super::{Problem, ProfileError, text};

/// The most profiles that one can inherit from in a row.
const MAX_ANCESTORS: usize = 32;

/// OrcaSlicer's folders for each kind of profile, within a vendor's folder or a user's.
const KINDS: [&str; 3] = ["machine", "process", "filament"];

/// The vendor whose filaments every other vendor's may inherit from.
const FILAMENT_LIBRARY: &str = "OrcaFilamentLibrary";

/// How deep a vendor nests its profiles below the folder of their kind.
const MAX_DEPTH: usize = 3;

/// One of OrcaSlicer's profiles with its ancestors folded in, and so without `inherits`.
///
/// It has the name of the nearest that is a vendor's, since OrcaSlicer tells by that name which profiles go together.
pub fn resolved_json(path: &Path) -> Result<Map<String, Value>, ProfileError> {
    let mut resolved = Map::new();
    for document in lineage(path, text::load(path)?, false)? {
        let mut keys = document.keys;
        let is_vendors = |keys: &Map<String, Value>| keys.get("from").is_some_and(|from| from == "system");
        if is_vendors(&resolved) && !is_vendors(&keys) {
            keys.retain(|key, _| key != "name" && key != "from");
        }
        resolved.extend(keys);
    }
    resolved.remove("inherits");
    Ok(resolved)
}

/// The profile at `path`, which holds `content`, and its ancestors, the eldest first.
pub(super) fn lineage(path: &Path, content: String, is_lenient: bool) -> Result<Vec<Document>, ProfileError> {
    let parse = |content: &str, path: &Path| Document::parse(content, path).map_err(|problem| problem.in_file(path));
    let mut lineage = vec![parse(&content, path)?];
    let mut seen = vec![real(path)];
    while let Some((child, name)) = lineage.last().and_then(|child| Some((child, child.parent()?))) {
        let problem = match find(name, &seen) {
            Some(parent) if !seen.contains(&parent) && seen.len() <= MAX_ANCESTORS => {
                lineage.push(parse(&text::load(&parent)?, &parent)?);
                seen.push(parent);
                continue;
            }
            _ if is_lenient => break,
            Some(_) => Problem::Cycle(name.to_owned()),
            None => Problem::NoParent(name.to_owned()),
        };
        return Err(ProfileError { line: child.line_of("inherits"), ..problem.in_file(&child.file) });
    }
    lineage.reverse();
    Ok(lineage)
}

fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The file of the profile `name`, which is the parent of the last of `descendants`.
fn find(name: &str, descendants: &[PathBuf]) -> Option<PathBuf> {
    let child = descendants.last()?;
    // A name is never a path. Vendors drop the slash, or put another sign in its place.
    let stems = ["", " ", "-", "_"].map(|sign| name.replace(['/', '\\'], sign));
    let in_folder = |folder: &Path| {
        let files = stems.iter().flat_map(|stem| ["json", "def.json"].map(|end| folder.join(format!("{stem}.{end}"))));
        files.filter(|file| file.is_file()).map(|file| real(&file)).next()
    };
    let folders: Vec<PathBuf> = descendants.iter().rev().flat_map(|file| folders_for(file)).collect();
    // A user's profile may have the name of the one that it changes.
    let others = folders.iter().filter_map(|folder| in_folder(folder)).find(|file| file != child);
    others
        .or_else(|| folders.iter().find_map(|folder| by_inner_name(folder, name, child)))
        .or_else(|| in_folder(child.parent()?))
}

/// Where the parent of `file` may be, nearest first.
fn folders_for(file: &Path) -> Vec<PathBuf> {
    let mut folders: Vec<PathBuf> = file.ancestors().skip(1).take(2).map(Path::to_owned).collect();
    folders.extend(folders.clone().iter().flat_map(|folder| ["base", "definitions"].map(|name| folder.join(name))));
    let is_kind = |folder: &&Path| KINDS.iter().any(|kind| folder.ends_with(kind));
    let Some(of_kind) = file.ancestors().skip(1).take(MAX_DEPTH + 1).find(is_kind) else { return folders };
    let kind = of_kind.file_name().unwrap_or_default();
    add_tree(of_kind, MAX_DEPTH, &mut folders);
    // The layout is system/VENDOR/KIND beside user/ACCOUNT/KIND.
    let Some(owners) = of_kind.ancestors().nth(2) else { return folders };
    let mut vendors = vec![owners.join(FILAMENT_LIBRARY)];
    if owners.ends_with("user") {
        vendors = entries(&owners.with_file_name("system"));
    }
    vendors.iter().for_each(|vendor| add_tree(&vendor.join(kind), MAX_DEPTH, &mut folders));
    folders
}

fn add_tree(folder: &Path, depth: usize, folders: &mut Vec<PathBuf>) {
    if folder.is_dir() {
        folders.push(folder.to_owned());
        if depth > 0 {
            entries(folder).iter().for_each(|inner| add_tree(inner, depth - 1, folders));
        }
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<PathBuf> = folder.read_dir().into_iter().flatten().flatten().map(|it| it.path()).collect();
    entries.sort();
    entries
}

/// The profile in `folder` that calls itself `name`, whatever its file is called.
fn by_inner_name(folder: &Path, name: &str, child: &Path) -> Option<PathBuf> {
    let is_it = |file: &PathBuf| {
        let content = text::load(file).ok().filter(|content| content.contains(name));
        let json = content.and_then(|content| serde_json::from_str::<Value>(&content).ok());
        json.is_some_and(|json| json["name"] == name && json["type"] != "machine_model")
    };
    let files = entries(folder).into_iter().filter(|file| file.extension().is_some_and(|end| end == "json"));
    files.filter(|file| file.is_file()).map(|file| real(&file)).filter(|file| file != child).find(is_it)
}
