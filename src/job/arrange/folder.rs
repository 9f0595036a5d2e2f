//! The folder that a plan's numbered files go into.

use std::io;
use std::path::{Path, PathBuf};

use super::{ArrangeError, Batch};
use crate::files::{Draft, folder_of, same_file};

#[derive(Clone, Copy)]
pub struct Folder<'a> {
    path: &'a Path,
    /// What each file is of, and how its name starts.
    noun: &'static str,
}

pub fn unwritable(path: &Path) -> impl Fn(io::Error) -> ArrangeError + '_ {
    |source| ArrangeError::Unwritable { path: path.to_owned(), source }
}

impl<'a> Folder<'a> {
    pub fn of_plates(path: &'a Path) -> Self {
        Self { path, noun: "plate" }
    }

    pub fn of_builds(path: &'a Path) -> Self {
        Self { path, noun: "build" }
    }

    pub fn of_pieces(path: &'a Path) -> Self {
        Self { path, noun: "piece" }
    }

    pub fn of_dowels(path: &'a Path) -> Self {
        Self { path, noun: "dowel" }
    }

    /// The file with this number, counted from 1.
    pub fn file(&self, number: usize, extension: &str) -> PathBuf {
        self.path.join(format!("{}-{number}.{extension}", self.noun))
    }

    fn is_named_like_ours(&self, path: &Path) -> bool {
        let stem = path.file_stem().and_then(|stem| stem.to_str());
        let number = stem.and_then(|stem| stem.strip_prefix(self.noun)?.strip_prefix('-')?.parse::<usize>().ok());
        number.is_some()
            && path.extension().is_some_and(|extension| ["3mf", "svg", "gcode"].iter().any(|ours| extension == *ours))
    }

    /// Makes the folder, and fails before any time is spent if the files could not go there or would replace a model.
    pub fn prepare(&self, batch: &Batch) -> Result<(), ArrangeError> {
        std::fs::create_dir_all(self.path).map_err(unwritable(self.path))?;
        Draft::beside(&self.file(1, "3mf")).map_err(unwritable(self.path))?;
        let is_in_the_way = |path: &Path| self.is_named_like_ours(path) && same_file(folder_of(path), self.path);
        let is_at_risk =
            |path: &&PathBuf| is_in_the_way(path) || path.canonicalize().is_ok_and(|real| is_in_the_way(&real));
        match batch.copies.iter().map(|copy| &copy.path).find(is_at_risk) {
            Some(path) => {
                let problem = format!("a {}'s file would replace it: give another -o", self.noun);
                Err(ArrangeError::input(&path.display().to_string(), problem))
            }
            None => Ok(()),
        }
    }

    /// A warning if it still holds files of an earlier run, which someone might print as part of this one.
    pub fn leftovers(&self, written: &[&PathBuf]) -> Option<String> {
        let entries = std::fs::read_dir(self.path).ok()?.flatten().map(|entry| entry.path());
        let mut stale: Vec<String> = (entries.filter(|path| self.is_named_like_ours(path) && !written.contains(&path)))
            .filter_map(|path| Some(path.file_name()?.to_string_lossy().into_owned()))
            .collect();
        stale.sort();
        let folder = self.path.display();
        (!stale.is_empty())
            .then(|| format!("{folder} also holds files that are not part of this plan: {}", stale.join(", ")))
    }
}
