//! `M486`, the labels of Marlin, Prusa's firmware and RepRapFirmware.

use super::{Dialect, Relisting, Whereabouts, one_line};
use crate::edit::Edit;
use crate::read::words::Words;
use crate::read::{Label, LabelStyle, Marker, Name, after, number_length};

pub(super) static DIALECT: Dialect = Dialect { read_command, close, relist, ..Dialect::NONE };

fn read_command<'a>(name: Name, words: &Words, rest: &'a [u8]) -> Option<Marker<'a>> {
    if !matches!(name, Name::Code { letter: b'M', main: 486, .. }) {
        return None;
    }
    if let Some(name) = after(rest, "A") {
        return Some(Marker::Name(LabelStyle::M486, name));
    }
    if words.get(b'S').is_some_and(|index| index < 0.0) {
        return Some(Marker::Close(LabelStyle::M486));
    }
    // RepRapFirmware gives the name on the same line: M486 S0 A"name".
    let (index, rest) = after(rest, "S").map(|rest| rest.split_at(number_length(rest)))?;
    Some(Marker::Open { style: LabelStyle::M486, id: index.into(), name: after(rest.trim_ascii(), "A") })
}

fn close(label: &Label) -> Option<Vec<Vec<u8>>> {
    one_line("M486 S-1", b"").filter(|_| label.style == LabelStyle::M486)
}

/// An entry is `M486 S<n>`, `M486 A<name>` and `M486 S-1`.
fn relist(line: &[u8], relisting: &mut Relisting) -> Option<Edit> {
    let rest = after(line.trim_ascii_start(), "M486")?;
    let index = after(rest, "S").map(|index| String::from_utf8_lossy(&index[..number_length(index)]));
    let drops = match index.as_deref() {
        Some("-1") => std::mem::take(&mut relisting.drops_entry),
        Some(index) => {
            relisting.drops_entry = relisting.objects.labelled(LabelStyle::M486, index) == Some(Whereabouts::Gone);
            relisting.drops_entry
        }
        None => relisting.drops_entry,
    };
    Some(if drops { Edit::Drop } else { Edit::Keep })
}
