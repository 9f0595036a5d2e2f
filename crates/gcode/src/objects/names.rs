//! What messages call a job's objects.

use std::collections::{BTreeMap, HashSet};

use super::JobObject;
use crate::limits;
use crate::read::dialect::shown_name;
use crate::read::{Label, LabelStyle, Labels};
use crate::text::decode_text;

/// The names that a job or its container gives apart from the labels, by label id.
#[derive(Debug)]
pub(super) struct Names(BTreeMap<String, String>);

impl Names {
    pub fn new(of_container: BTreeMap<String, String>) -> Self {
        Self(of_container)
    }

    pub fn learn(&mut self, labels: &Labels) {
        for label in &labels.open {
            if let Some(name) = label.name.as_ref().filter(|_| self.0.len() <= 2 * limits::OBJECTS) {
                self.0.insert(decode_text(&label.id), name.clone());
            }
        }
    }

    /// The name that the slicer shows for the object with this label. `open` is all that is open with it.
    pub fn shown(&self, label: &Label, open: &[(LabelStyle, String)]) -> String {
        let comments_first = open.iter().filter(|(style, _)| *style == LabelStyle::Comment).chain(open);
        let texts =
            comments_first.filter_map(|(style, id)| if style.is_numbered() { self.0.get(id) } else { Some(id) });
        let shown = texts.map(|text| shown_name(text)).find(|name| !name.is_empty());
        shown.map_or_else(|| format!("object {}", decode_text(&label.id)), str::to_owned)
    }
}

/// A name for each of `all`, different for each of the `real` ones. Unlabelled extrusion in a labelled job takes the
/// name of the object that it was printed with, if there is just one.
pub(super) fn distinct(all: &[JobObject], real: &[usize]) -> Vec<String> {
    let mut names = vec!["skirt, support or wipe tower".to_owned(); all.len()];
    let mut taken = HashSet::new();
    for (index, &id) in real.iter().enumerate() {
        let plain = all[id].name.clone().unwrap_or_else(|| format!("object {}", index + 1));
        let mut candidates = std::iter::once(plain.clone()).chain((2..).map(|copy| format!("{plain} ({copy})")));
        names[id] = candidates.find(|name| taken.insert(name.clone())).unwrap_or_default();
    }
    for loose in (0..all.len()).filter(|id| real.binary_search(id).is_err()) {
        let mut companions = real.iter().filter(|&&other| all[other].run == all[loose].run);
        if let (Some(&only), None) = (companions.next(), companions.next()) {
            names[loose] = names[only].clone();
        }
    }
    names
}
