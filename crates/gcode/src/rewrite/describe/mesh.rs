//! The commands that probe the bed in a stated area. That must cover the objects, and the probe must reach all of it.

use seqguard_geometry::{Rect, Vec2};

use crate::edit::values::{length, value_of, with_numbers, with_value};
use crate::read::after;

/// Few probes hang further from their nozzle than this, so nearly all reach what lies this far inside the bed.
const WIDEST_OFFSET: f64 = 45.0;

/// An area narrower than this makes no mesh.
const NARROWEST: f64 = 5.0;

/// Where the probe can go.
#[derive(Clone, Copy, Debug)]
pub enum ProbeReach {
    Known(Rect),
    /// At least here, and wherever the job sends it.
    Likely(Rect),
}

impl ProbeReach {
    pub fn new(known: Option<Rect>, bed: Rect) -> Self {
        known.map_or(Self::Likely(bed.grown(-WIDEST_OFFSET)), Self::Known)
    }

    /// As much of `area` as is known to be within reach.
    pub fn limit(self, area: Rect) -> Rect {
        let Self::Known(reach) = self else { return area };
        let within = area.intersection(reach);
        if within == area || within.size().x.min(within.size().y) >= NARROWEST { within } else { reach }
    }
}

/// How a command gives its area: each key, with the edges that its numbers are, as left, front, right and back.
struct Form {
    command: &'static str,
    keys: &'static [(&'static str, &'static [usize])],
    /// Without these and the keys, it probes all that the printer is set up for. `None` if it needs an area.
    dropped_with_keys: Option<&'static [&'static str]>,
}

const FORMS: [Form; 3] = [
    Form {
        command: "BED_MESH_CALIBRATE ",
        keys: &[("MESH_MIN=", &[0, 1]), ("MESH_MAX=", &[2, 3])],
        dropped_with_keys: Some(&["PROBE_COUNT=", "ALGORITHM="]),
    },
    Form { command: "G29 ", keys: &[("L", &[0]), ("F", &[1]), ("R", &[2]), ("B", &[3])], dropped_with_keys: Some(&[]) },
    Form { command: "M557 ", keys: &[("X", &[0, 2]), ("Y", &[1, 3])], dropped_with_keys: None },
];

/// The area that a line has probed, if it states one.
pub fn stated_area(line: &str) -> Option<Rect> {
    read(line).map(|(_, area)| area)
}

fn read(line: &str) -> Option<(&'static Form, Rect)> {
    let form = FORMS.iter().find(|form| after(line.trim_start().as_bytes(), form.command).is_some())?;
    let mut edges = [None; 4];
    for (key, which) in form.keys {
        with_numbers(&line[value_of(line, key)?], |index, value| {
            which.get(index).into_iter().for_each(|&edge| edges[edge] = Some(value));
            String::new()
        });
    }
    Some((form, Rect { min: Vec2::new(edges[0]?, edges[1]?), max: Vec2::new(edges[2]?, edges[3]?) }))
}

/// The line as it must be for objects in `area`, if it is one that probes a stated area.
pub fn review(line: &str, area: Rect, reach: ProbeReach) -> Option<String> {
    let (form, old) = read(line)?;
    let holds = |outer: Rect, inner: Rect| outer.contains(inner.min) && outer.contains(inner.max);
    let new = reach.limit(area);
    Some(match (reach, form.dropped_with_keys) {
        _ if holds(old, new) => line.to_owned(),
        (ProbeReach::Likely(likely), Some(others)) if !holds(old.union(likely), new) => {
            form.keys.iter().map(|(key, _)| key).chain(others).fold(line.to_owned(), |line, key| without(line, key))
        }
        _ => {
            let edges = [new.min.x, new.min.y, new.max.x, new.max.y];
            form.keys.iter().fold(line.to_owned(), |line, (key, which)| {
                let edge = |index: usize, old: f64| length(which.get(index).map_or(old, |&edge| edges[edge]));
                with_value(line, key, |value| with_numbers(value, edge))
            })
        }
    })
}

fn without(mut line: String, key: &str) -> String {
    if let Some(value) = value_of(&line, key) {
        line.replace_range(value.start - key.len() - 1..value.end, "");
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    const BED: Rect = Rect::new([0.0, 250.0], [0.0, 250.0]);

    #[test]
    fn each_firmwares_area_follows_the_objects() {
        let review = |line| review(line, Rect::new([60.0, 140.0], [70.0, 150.0]), ProbeReach::new(None, BED)).unwrap();
        assert_eq!(review("G29 L100 R130 F100 B130 V1"), "G29 L60 R140 F70 B150 V1");
        assert_eq!(review("M557 X100:130 Y100:130 P3"), "M557 X60:140 Y70:150 P3");
        assert_eq!(review("G29 L10 R240 F10 B240"), "G29 L10 R240 F10 B240");
    }

    #[test]
    fn an_area_stays_within_reach_or_is_left_to_the_printer() {
        let line = "BED_MESH_CALIBRATE mesh_min=100,100 mesh_max=130,130 PROBE_COUNT=3,3 ADAPTIVE=0";
        let review = |known| review(line, Rect::new([100.0, 240.0], [90.0, 130.0]), ProbeReach::new(known, BED));
        assert_eq!(
            review(Some(Rect::new([10.0, 206.0], [10.0, 240.0]))).unwrap(),
            "BED_MESH_CALIBRATE mesh_min=100,90 mesh_max=206,130 PROBE_COUNT=3,3 ADAPTIVE=0"
        );
        assert_eq!(review(None).unwrap(), "BED_MESH_CALIBRATE ADAPTIVE=0");
    }
}
