//! A plain reader of G-code that shares nothing with the product, to see what a job prints.

use std::collections::BTreeMap;

/// One extrusion with all that it is printed with.
#[derive(Clone, Debug)]
pub struct Extrusion {
    /// From X and Y, to X, Y and Z, in machine coordinates.
    pub path: [f64; 5],
    /// Filament, retraction before it, feed rate, and an arc's I and J.
    pub numbers: [f64; 5],
    pub settings: BTreeMap<String, String>,
    /// The hotend's target when the job last waited for it.
    pub waited_for: Option<String>,
    pub label: Option<String>,
    /// The test's own tag, from a comment such as `; of cube`.
    pub tag: String,
}

pub fn replay(job: &str) -> Vec<Extrusion> {
    let (mut at, mut base, mut offset) = ([0.0; 3], [0.0; 3], [0.0; 3]);
    let (mut relative, mut relative_e, mut e, mut retracted, mut feed) = (false, false, 0.0, 0.0_f64, 0.0);
    let mut retracted_idle = 0.0;
    let mut settings: BTreeMap<String, String> =
        [("M106", "S0"), ("M221", "S100"), ("firmware", "G11"), ("tool", "T0")]
            .map(|(key, value)| (key.into(), value.into()))
            .into();
    let (mut label, mut waited_for, mut found) = (None, None, Vec::new());
    for line in job.lines() {
        let (code, comment) = line.split_once(';').unwrap_or((line, ""));
        let Some((command, rest)) =
            code.trim().split_once(' ').or(Some((code.trim(), ""))).filter(|(command, _)| !command.is_empty())
        else {
            continue;
        };
        let word = |key: &str| rest.split(' ').find_map(|word| word.strip_prefix(key)?.parse::<f64>().ok());
        let changes_tool = ["T0", "T1"].contains(&command) && settings["tool"] != command;
        let mut set = |key: &str, value: &str| drop(settings.insert(key.to_owned(), value.to_owned()));
        match command {
            "G0" | "G1" | "G2" | "G3" => {
                let from = at;
                for (axis, key) in ["X", "Y", "Z"].into_iter().enumerate() {
                    at[axis] = word(key).map_or(at[axis], |value| value + if relative { at[axis] } else { base[axis] });
                }
                let fed = word("E").map_or(0.0, |value| if relative || relative_e { value } else { value - e });
                (e, feed) = (e + fed, word("F").unwrap_or(feed));
                if fed > 0.0 && from[..2] != at[..2] {
                    found.push(Extrusion {
                        path: [from[0], from[1], at[0], at[1], at[2]],
                        numbers: [fed, retracted, feed, word("I").unwrap_or(0.0), word("J").unwrap_or(0.0)],
                        settings: settings.clone(),
                        waited_for: waited_for.clone(),
                        label: label.clone(),
                        tag: comment.strip_prefix(" of ").unwrap_or_default().to_owned(),
                    });
                }
                retracted = (retracted - fed).max(0.0);
            }
            "G92" => {
                e = word("E").unwrap_or(e);
                (0..3).for_each(|axis| {
                    base[axis] = word(["X", "Y", "Z"][axis]).map_or(base[axis], |value| at[axis] - value)
                });
            }
            "SET_GCODE_OFFSET" => {
                for (axis, key) in ["X", "Y", "Z"].into_iter().enumerate() {
                    let change = word(&format!("{key}="))
                        .map(|new| new - offset[axis])
                        .or(word(&format!("{key}_ADJUST=")))
                        .unwrap_or(0.0);
                    (offset[axis], base[axis]) = (offset[axis] + change, base[axis] + change);
                }
            }
            "G90" | "G91" => relative = command == "G91",
            "M82" | "M83" => relative_e = command == "M83",
            "G10" | "G11" => set("firmware", command),
            _ if changes_tool => {
                set("tool", command);
                std::mem::swap(&mut retracted, &mut retracted_idle);
            }
            "M104" | "M109" => {
                let tool = word("T").map_or_else(|| settings["tool"].clone(), |tool| format!("T{tool}"));
                let target = format!("S{}", word("S").unwrap());
                waited_for = (command == "M109").then(|| target.clone()).or(waited_for);
                settings.insert(format!("hotend {tool}"), target);
            }
            "M140" | "M190" => set("bed", rest),
            "M107" => set("M106", "S0"),
            "M106" | "M221" | "M900" | "SET_PRESSURE_ADVANCE" => set(command, rest),
            "M204" => set("acceleration", &rest[1..]),
            "SET_VELOCITY_LIMIT" => set("acceleration", &rest["ACCEL=".len()..]),
            "EXCLUDE_OBJECT_START" => label = Some(rest["NAME=".len()..].to_owned()),
            "EXCLUDE_OBJECT_END" => label = None,
            _ => {}
        }
    }
    found
}

/// Asserts that all that is tagged `tag` is printed as before, and returns how far it has moved.
#[track_caller]
pub fn shift_of(tag: &str, before: &[Extrusion], after: &[Extrusion]) -> [f64; 2] {
    let [old, new] = [before, after].map(|all| all.iter().filter(|one| one.tag == tag).collect::<Vec<_>>());
    assert!(!old.is_empty() && old.len() == new.len(), "{tag}: {} extrusions became {}", old.len(), new.len());
    let by = [0, 1].map(|axis| new[0].path[axis] - old[0].path[axis]);
    for (old, new) in old.iter().zip(&new) {
        let moved = old.path.iter().zip([by[0], by[1], by[0], by[1], 0.0]).map(|(value, shift)| value + shift);
        let is_near = moved
            .chain(old.numbers)
            .zip(new.path.into_iter().chain(new.numbers))
            .all(|(old, new)| (old - new).abs() < 1e-3);
        assert!(
            is_near && old.settings == new.settings && old.label == new.label,
            "{tag}, moved by {by:?}:\n{old:?}\n{new:?}"
        );
    }
    by
}
