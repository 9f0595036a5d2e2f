//! The lines that list a job's objects and say where each stands.

use serde_json::Value;

use super::text::{length, with_numbers, with_value};
use crate::read::{LabelStyle, after, named_parameters, number_length};
use crate::rewrite::itinerary::Itinerary;
use crate::text::decode_text;
use seqguard_geometry::{Convex, Rect, Vec2};

pub enum Review {
    Keep,
    Drop,
    /// One character a byte.
    Replace(String),
}

/// An object of the job that the start code comes from.
struct Entry {
    labels: Vec<(LabelStyle, String)>,
    /// Around its walls, brim and supports, where it was.
    footprint: Convex,
    /// How far it has moved; `None` if it is on another plate.
    by: Option<Vec2>,
}

/// Where each object has gone.
pub struct ObjectList {
    entries: Vec<Entry>,
    /// The objects have labels of our own, so the job's lists are of no use.
    is_renamed: bool,
    /// The lines that define those, until they have been written.
    pub definitions: Vec<String>,
    /// The `M486` object that is being defined is on another plate.
    skips_m486: bool,
}

impl ObjectList {
    pub fn new(itinerary: &Itinerary) -> Self {
        let groups = itinerary.placed().next().map_or(&[][..], |(placed, _)| &placed.job.groups);
        let shift =
            |group: usize| itinerary.placed().find(|(placed, _)| placed.group == group).map(|(placed, _)| placed.by);
        let entries = groups.iter().enumerate();
        let entries = entries.map(|(index, group)| Entry {
            labels: group.labels.clone(),
            footprint: group.stack.footprint.clone(),
            by: shift(index),
        });
        let for_klipper =
            itinerary.objects.iter().filter_map(|stop| stop.labels.as_ref()).any(|labels| labels.open.len() > 1);
        let define = |name: &str, outline: &Convex| {
            let (center, outline) = (outline.bounds().center(), outline.simplified(0.3));
            let corners: Vec<String> =
                outline.corners().iter().map(|corner| format!("[{},{}]", length(corner.x), length(corner.y))).collect();
            format!(
                "EXCLUDE_OBJECT_DEFINE NAME={name} CENTER={},{} POLYGON=[{}]",
                length(center.x),
                length(center.y),
                corners.join(",")
            )
        };
        let definitions = itinerary
            .placed()
            .filter(|_| for_klipper)
            .filter_map(|(placed, outline)| Some(define(placed.rename.as_ref()?, &outline)));
        let is_renamed = itinerary.placed().any(|(placed, _)| placed.rename.is_some());
        Self { entries: entries.collect(), is_renamed, definitions: definitions.collect(), skips_m486: false }
    }

    fn labelled(&self, style: LabelStyle, label: &str) -> Option<&Entry> {
        let is_it = |(own, text): &(LabelStyle, String)| *own == style && text.to_uppercase() == label.to_uppercase();
        let mut entries = self.entries.iter().filter(|entry| entry.labels.iter().any(is_it));
        // Where objects share a label, one that is on this plate speaks for it.
        entries.clone().find(|entry| entry.by.is_some()).or(entries.next())
    }

    /// The object that stood within these bounds.
    fn at(&self, bounds: Rect) -> Option<&Entry> {
        let misfit = |entry: &Entry| {
            let own = entry.footprint.bounds();
            (own.min - bounds.min).length() + (own.max - bounds.max).length()
        };
        self.entries
            .iter()
            .filter(|entry| entry.footprint.bounds().overlaps(bounds))
            .min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
    }

    /// `text` is `line` with one character a byte.
    pub fn review(&mut self, line: &[u8], text: &str) -> Review {
        let code = line.trim_ascii_start();
        if let Some(rest) = after(code, "EXCLUDE_OBJECT_DEFINE") {
            let name = named_parameters(decode_text(rest).as_bytes()).remove("NAME");
            return match name.and_then(|name| self.labelled(LabelStyle::Klipper, &name)) {
                _ if self.is_renamed => Review::Drop,
                entry => moved(entry, |by| {
                    let shifted = |old: &str| with_numbers(old, |index, value| length(value + [by.x, by.y][index % 2]));
                    with_value(with_value(text.to_owned(), "CENTER=", shifted), "POLYGON=", shifted)
                }),
            };
        }
        if let Some(rest) = after(code, "M486") {
            let index = after(rest, "S").map(|index| String::from_utf8_lossy(&index[..number_length(index)]));
            let drops = match index.as_deref() {
                Some("-1") => std::mem::take(&mut self.skips_m486),
                Some(index) => {
                    self.skips_m486 = self.labelled(LabelStyle::M486, index).is_some_and(|entry| entry.by.is_none());
                    self.skips_m486
                }
                None => self.skips_m486,
            };
            return if drops || self.is_renamed { Review::Drop } else { Review::Keep };
        }
        match (line.strip_prefix(b"; objects_info = "), line.strip_prefix(b"; object:")) {
            (None, None) => Review::Keep,
            _ if self.is_renamed => Review::Drop,
            (Some(json), _) => self
                .objects_info(json)
                .map_or(Review::Keep, |json| Review::Replace(as_bytes(&format!("; objects_info = {json}")))),
            (_, Some(json)) => self.superslicer_object(json, text).unwrap_or(Review::Keep),
        }
    }

    /// PrusaSlicer's list of names and outlines.
    fn objects_info(&self, json: &[u8]) -> Option<Value> {
        let mut info: Value = serde_json::from_slice(json).ok()?;
        let mut is_changed = false;
        info.get_mut("objects")?.as_array_mut()?.retain_mut(|object| {
            let corners: Vec<[f64; 2]> = serde_json::from_value(object["polygon"].clone()).unwrap_or_default();
            let Some(entry) = self.at(Rect::around(corners.iter().map(|&[x, y]| Vec2::new(x, y)))) else { return true };
            is_changed |= entry.by != Some(Vec2::ZERO);
            let round = |value: f64| (value * 1000.0).round() / 1000.0;
            entry
                .by
                .inspect(|by| {
                    object["polygon"] = corners.iter().map(|[x, y]| vec![round(x + by.x), round(y + by.y)]).collect()
                })
                .is_some()
        });
        is_changed.then_some(info)
    }

    /// SuperSlicer's line for one object, which ends in its centre, the centre of its box and the size of that.
    fn superslicer_object(&self, json: &[u8], text: &str) -> Option<Review> {
        let object: Value = serde_json::from_str(&decode_text(json)).ok()?;
        let (head, numbers) = text.split_at(text.find("\"object_center\":")?);
        Some(moved(self.labelled(LabelStyle::Comment, object["id"].as_str()?), |by| {
            let shifts = [by.x, by.y, 0.0, by.x, by.y];
            format!("{head}{}", with_numbers(numbers, |index, value| length(value + shifts.get(index).unwrap_or(&0.0))))
        }))
    }
}

fn moved(entry: Option<&Entry>, shifted: impl FnOnce(Vec2) -> String) -> Review {
    match entry.map(|entry| entry.by) {
        Some(None) => Review::Drop,
        Some(Some(by)) if by != Vec2::ZERO => Review::Replace(shifted(by)),
        _ => Review::Keep,
    }
}

fn as_bytes(text: &str) -> String {
    text.bytes().map(char::from).collect()
}
