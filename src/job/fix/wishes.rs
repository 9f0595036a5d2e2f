//! `--order` and `--pin`, resolved to the job's objects.

use super::{OutputError, Request};

/// Indexes of objects.
pub struct Wishes {
    pub order: Vec<usize>,
    pub pinned: Vec<bool>,
}

impl Wishes {
    pub fn resolve(request: &Request, names: &[&str]) -> Result<Self, OutputError> {
        let unknown = |flag: &str, wish: &str| {
            let listed: Vec<String> =
                names.iter().enumerate().take(30).map(|(index, name)| format!("{} \"{name}\"", index + 1)).collect();
            let text = format!(
                "{}: {flag} \"{wish}\" is no object of this job. Give a name or a number: {}.",
                request.job.display(),
                listed.join(", ")
            );
            OutputError::Call(crate::report::words::printable(&text))
        };
        let resolve = |flag: &str, wishes: &[String]| -> Result<Vec<usize>, OutputError> {
            // A name may hold commas itself.
            let single = wishes.iter().flat_map(|wish| {
                if find(wish, names).is_some() { vec![wish.as_str()] } else { wish.split(',').collect() }
            });
            single.map(|wish| find(wish.trim(), names).ok_or_else(|| unknown(flag, wish))).collect()
        };
        let (order, pins) = (resolve("--order", request.order)?, resolve("--pin", request.pins)?);
        if let Some(twice) =
            order.iter().enumerate().find_map(|(turn, object)| order[..turn].contains(object).then_some(names[*object]))
        {
            return Err(OutputError::Call(format!(
                "--order names {twice:?} twice. Copies are called \"name (2)\", or give their numbers."
            )));
        }
        Ok(Self { order, pinned: (0..names.len()).map(|object| pins.contains(&object)).collect() })
    }

    /// The same for the groups that the objects are in. A group takes the first turn that any of its objects has.
    pub fn by_group(self, groups: &[usize]) -> Self {
        let mut order = Vec::new();
        for group in self.order.iter().map(|&object| groups[object]) {
            if !order.contains(&group) {
                order.push(group);
            }
        }
        let mut pinned = vec![false; groups.len()];
        groups.iter().zip(self.pinned).for_each(|(&group, is_pinned)| pinned[group] |= is_pinned);
        Self { order, pinned }
    }
}

/// By its name, by that without the model's extension, or by its number.
fn find(wish: &str, names: &[&str]) -> Option<usize> {
    let is_stem = |name: &&str| {
        name.eq_ignore_ascii_case(wish)
            || name.rsplit_once('.').is_some_and(|(stem, _)| stem.eq_ignore_ascii_case(wish))
    };
    let numbered = || wish.parse::<usize>().ok()?.checked_sub(1).filter(|index| *index < names.len());
    names.iter().position(|name| *name == wish).or_else(|| names.iter().position(is_stem)).or_else(numbered)
}
