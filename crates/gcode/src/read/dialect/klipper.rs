//! Klipper's `EXCLUDE_OBJECT` labels, which slicers and Moonraker write.

use seqguard_geometry::Convex;

use super::{Dialect, Relisting, follow, one_line};
use crate::edit::values::{length, with_numbers, with_value};
use crate::edit::{Edit, widened};
use crate::read::words::Words;
use crate::read::{Label, LabelStyle, Marker, Name, after, named_parameters};
use crate::text::decode_text;

pub(super) static DIALECT: Dialect = Dialect { read_command, close, relist, ..Dialect::NONE };

/// A name in a legacy code page must stay apart from its neighbours, so it is decoded first.
fn object_name(parameters: &[u8]) -> Option<String> {
    named_parameters(decode_text(parameters).as_bytes()).remove("NAME")
}

fn read_command<'a>(name: Name, _: &Words, rest: &'a [u8]) -> Option<Marker<'a>> {
    if name.is("EXCLUDE_OBJECT_START") {
        return Some(Marker::Open {
            style: LabelStyle::Klipper,
            id: object_name(rest)?.into_bytes().into(),
            name: None,
        });
    }
    name.is("EXCLUDE_OBJECT_END").then_some(Marker::Close(LabelStyle::Klipper))
}

pub(super) fn label(name: &str) -> Label {
    let opening = vec![format!("EXCLUDE_OBJECT_START NAME={name}").into()];
    Label { style: LabelStyle::Klipper, id: name.into(), name: None, opening }
}

fn close(label: &Label) -> Option<Vec<Vec<u8>>> {
    let opening = label.opening.last().filter(|_| label.style == LabelStyle::Klipper)?;
    match after(opening.trim_ascii(), "EXCLUDE_OBJECT_START") {
        Some(name) => one_line("EXCLUDE_OBJECT_END ", name),
        None => one_line("EXCLUDE_OBJECT_END", b""),
    }
}

/// The line that tells Klipper of an object. `name` must be a plain word.
pub fn definition(name: &str, outline: &Convex) -> String {
    let (center, outline) = (outline.bounds().center(), outline.simplified(0.3));
    let corners: Vec<String> =
        outline.corners().iter().map(|corner| format!("[{},{}]", length(corner.x), length(corner.y))).collect();
    let (x, y) = (length(center.x), length(center.y));
    format!("EXCLUDE_OBJECT_DEFINE NAME={name} CENTER={x},{y} POLYGON=[{}]", corners.join(","))
}

fn relist(line: &[u8], relisting: &mut Relisting) -> Option<Edit> {
    let name = object_name(after(line.trim_ascii_start(), "EXCLUDE_OBJECT_DEFINE")?);
    Some(follow(name.and_then(|name| relisting.objects.labelled(LabelStyle::Klipper, &name)), |by| {
        let shifted = |old: &str| with_numbers(old, |index, value| length(value + [by.x, by.y][index % 2]));
        with_value(with_value(widened(line), "CENTER=", shifted), "POLYGON=", shifted)
    }))
}
