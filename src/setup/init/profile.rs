//! A printer from a slicer's profile: OrcaSlicer and Bambu Studio, PrusaSlicer and SuperSlicer, or Cura.
//!
//! Exported configs, the slicers' own profile files, projects and sliced jobs all hold the same keys.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use seqguard_geometry::{Convex, Rect, Vec2};
use serde_json::Value;

use super::draft::{BedShape, Draft, HEAD_Z, PROFILE_MARGIN, Range, Volume, head, ranges, round};
use super::{doubts, excluded, vet};
use crate::config::{Doubt, Figure, Severity};
use crate::files;

const MAX_BYTES: u64 = 8 << 20;

/// The most profiles that one can inherit from in a row.
const MAX_ANCESTORS: usize = 16;

/// Where a 3MF project keeps its settings.
const PROJECT_SETTINGS: [&str; 3] =
    ["Metadata/project_settings.config", "Metadata/Slic3r_PE.config", "Metadata/SuperSlicer.config"];

const RADIUS: [&str; 2] = ["extruder_clearance_radius", "extruder_clearance_max_radius"];

/// The comments by which Cura signs a job.
const CURA_SIGNATURES: [&str; 2] = [";Generated with Cura", ";GENERATOR.NAME:Cura"];

const CURA_FILES: &str = "\
Give the printer's .def.json, from Cura's share/cura/resources/definitions, then with a second --from its file in \
definition_changes (Help > Show Configuration Folder). Or take a --preset, or measure with `seqguard init`";

#[derive(Default)]
struct Settings(BTreeMap<String, String>);

/// Reads `paths` as one profile, in which later files override earlier ones.
pub fn import(paths: &[PathBuf]) -> Result<Draft, String> {
    let mut settings = Settings::default();
    for path in paths {
        settings.0.extend(read(path, MAX_ANCESTORS).map_err(|error| format!("{}: {error}", path.display()))?.0);
    }
    let names: Vec<_> = paths.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy()).collect();
    let names = names.join(" and ");
    let draft = settings.draft(&names).map_err(|error| format!("{names}: {error}"))?;
    let advice = "Correct it in the slicer's printer settings, or measure with `seqguard init`.";
    let reworded = |doubt: Doubt| {
        // The slicer shows its bed with every job, so a tiny one is real. Few ever look at the head's figures.
        let is_in_use = matches!(doubt.figure, Figure::Bed | Figure::MaxHeight);
        let severity = if is_in_use { Severity::Unusual } else { doubt.severity };
        Doubt { severity, advice: advice.to_owned(), ..doubt }
    };
    let doubts: Vec<Doubt> = doubts(&draft).into_iter().map(reworded).collect();
    vet(&doubts, "").map_err(|error| format!("{names}: {}", error.trim_end()))?;
    Ok(draft)
}

fn text_of(reader: impl Read) -> Result<String, String> {
    let mut bytes = Vec::new();
    reader.take(MAX_BYTES).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
    Ok(seqguard_gcode::text::decode_text(&bytes))
}

fn read(path: &Path, ancestors: usize) -> Result<Settings, String> {
    let open = || File::open(path).map_err(|error| format!("cannot read the profile: {error}"));
    let text = match zip::ZipArchive::new(BufReader::new(open()?)) {
        Ok(mut archive) => {
            let name = PROJECT_SETTINGS.into_iter().find(|name| archive.by_name(name).is_ok());
            let Some(name) = name else {
                if seqguard_gcode::open(path).is_ok() {
                    return of_job(path);
                }
                if archive.file_names().flatten().any(|name| name.starts_with("Cura/"))
                    || path.extension().is_some_and(|end| end == "curaprofile")
                {
                    return Err(format!("Cura's projects and print profiles are not read. {CURA_FILES}"));
                }
                return Err("the archive holds no slicer settings. Unzip it and give the printer's profile".to_owned());
            };
            text_of(archive.by_name(name).map_err(|error| error.to_string())?)?
        }
        Err(_) => text_of(open()?)?,
    };
    if !text.trim_start().starts_with('{') {
        let settings = Settings::from_lines(text.lines().map(str::to_owned))?;
        if settings.has_head() {
            return Ok(settings);
        }
        let mut of_job = of_job(path)?;
        of_job.0.extend(settings.0);
        return Ok(of_job);
    }
    let mut own = Settings::default();
    own.add_json(&serde_json::from_str(&text).map_err(|error| format!("bad JSON: {error}"))?);
    // Both OrcaSlicer and Cura keep a profile's parent beside it, under the parent's name.
    let parent = own.0.get("inherits").filter(|_| ancestors > 0).and_then(|name| {
        let folders = files::folder_of(path).ancestors().take(2);
        let mut places =
            folders.flat_map(|folder| ["json", "def.json"].map(|end| folder.join(format!("{name}.{end}"))));
        places.find(|place| place.is_file())
    });
    let mut settings = parent.map_or_else(|| Ok(Settings::default()), |parent| read(&parent, ancestors - 1))?;
    settings.0.extend(own.0);
    Ok(settings)
}

/// The settings in a job's comments. It may be packed, or keep them at its far end.
fn of_job(path: &Path) -> Result<Settings, String> {
    let job = seqguard_gcode::open(path).map(|job| BufReader::new(job.text).split(b'\n').map_while(Result::ok));
    let (mut is_curas, mut has_moves) = (false, false);
    let lines = job.into_iter().flatten().inspect(|line| {
        is_curas |= CURA_SIGNATURES.iter().any(|signature| line.starts_with(signature.as_bytes()));
        has_moves |= line.starts_with(b"G1 ");
    });
    let comments = lines.filter(|line| line.starts_with(b"; "));
    let settings = Settings::from_lines(comments.map(|line| seqguard_gcode::text::decode_text(&line)))?;
    match (is_curas, has_moves) {
        _ if settings.has_head() => Ok(settings),
        (true, _) => Err(format!("a job from Cura does not hold the size of the head. {CURA_FILES}")),
        (false, true) if !settings.0.contains_key("bed_shape") && !settings.0.contains_key("printable_area") => {
            Err("this job does not hold the printer's settings. Give the slicer's printer profile, take a --preset, \
                 or measure with `seqguard init`"
                .to_owned())
        }
        _ => Ok(settings),
    }
}

/// Every number in a text such as `0x0,250x0` or `[[-26, 34], [32, 34]]`, in pairs.
fn points(text: &str) -> Vec<[f64; 2]> {
    let words = text.split(|c: char| !c.is_ascii_digit() && !"-.e".contains(c));
    let numbers: Vec<f64> = words.filter_map(|word| word.parse().ok()).collect();
    numbers.chunks_exact(2).map(|pair| [pair[0], pair[1]]).collect()
}

fn bounds(points: &[[f64; 2]]) -> (Range, Range) {
    ranges(Rect::around(points.iter().map(|&[x, y]| Vec2::new(x, y))))
}

impl Settings {
    fn from_lines(lines: impl Iterator<Item = String>) -> Result<Self, String> {
        let (mut settings, mut printers) = (Self::default(), 0);
        for line in lines {
            printers += usize::from(line.starts_with("[printer:"));
            if let Some((key, value)) = line.trim_start_matches("; ").split_once('=')
                && settings.0.len() < 10_000
            {
                settings.0.insert(key.trim().to_owned(), value.trim().trim_matches('"').to_owned());
            }
        }
        if printers > 1 {
            return Err("it is a bundle of several printers. Export one with File > Export > Export Config".to_owned());
        }
        Ok(settings)
    }

    /// Takes OrcaSlicer's flat keys, and Cura's nested ones.
    fn add_json(&mut self, json: &Value) {
        for (key, value) in json.as_object().into_iter().flatten() {
            let computed = value.get("value").filter(|value| !value.is_string());
            let text = match computed.or(value.get("value")).or(value.get("default_value")).unwrap_or(value) {
                Value::Object(_) => None,
                Value::String(text) => Some(text.clone()),
                other => Some(other.to_string()),
            };
            self.0.extend(text.map(|text| (key.clone(), text)));
            self.add_json(value);
        }
    }

    fn has_head(&self) -> bool {
        RADIUS.iter().chain(&["gantry_height"]).any(|key| self.0.contains_key(*key))
    }

    /// The largest of these keys' values. Some of OrcaSlicer's profiles give a value as a list of one.
    fn number(&self, keys: &[&str]) -> Option<f64> {
        let number = |key: &&str| self.0.get(*key)?.trim_matches(['[', '"', ']']).parse().ok();
        keys.iter().filter_map(number).reduce(f64::max)
    }

    fn required(&self, keys: &[&str], range: std::ops::RangeInclusive<f64>) -> Result<f64, String> {
        let name = keys.iter().find(|key| self.0.contains_key(**key)).unwrap_or(&keys[0]);
        match self.number(keys) {
            Some(number) if range.contains(&number) => Ok(number),
            Some(number) => Err(format!("{name} is {number}, which cannot be right. Measure with `seqguard init`")),
            None => Err(match self.0.get(*name) {
                Some(text) if text.contains(',') && points(text).len() == 1 => {
                    format!("{name} is {text:?}, with a decimal comma: write it with a point")
                }
                _ => missing(name),
            }),
        }
    }

    fn draft(&self, names: &str) -> Result<Draft, String> {
        let is_cura = self.0.contains_key("machine_width") || self.0.contains_key("machine_head_with_fans_polygon");
        let (volume, parts) = if is_cura {
            let outline = self.0.get("machine_head_with_fans_polygon").map(|text| points(text));
            let (x, y) = bounds(&outline.ok_or_else(|| missing("machine_head_with_fans_polygon"))?);
            // Cura's profiles disagree on whether the front is +Y or -Y.
            let reach = y[0].abs().max(y[1].abs());
            if !(x[0] < 0.0 && x[1] > 0.0 && reach >= 5.0) {
                return Err(
                    "machine_head_with_fans_polygon does not surround the nozzle. Measure with `seqguard init`".into(),
                );
            }
            let volume = self.cura_volume()?;
            let gantry = self.required(&["gantry_height"], 3.0..=volume.height - 1.0)?;
            let parts = head(Convex::rectangle(Rect::new(x, [-reach, reach])), HEAD_Z, gantry, None, volume.height);
            (volume, parts)
        } else {
            let radius = self.required(&RADIUS, 10.0..=300.0)?;
            let gantry =
                self.required(&["extruder_clearance_height", "extruder_clearance_height_to_rod"], 3.0..=1000.0)?;
            let underside = self.number(&["nozzle_height"]).map_or(HEAD_Z, |height| height.min(HEAD_Z));
            let lid = self.number(&["extruder_clearance_height_to_lid"]);
            let volume = self.slic3r_volume()?;
            let parts = head(round(radius), underside, gantry, lid, volume.height);
            (volume, parts)
        };
        let keep_out = if is_cura { self.cura_excluded(volume.bounds()) } else { self.slic3r_excluded() };
        let name = ["printer_settings_id", "printer_model", "name"].iter().filter_map(|key| self.0.get(*key));
        Ok(Draft {
            name: name.into_iter().find(|name| !name.is_empty()).map_or("printer", String::as_str).to_owned(),
            origin: format!("Figures from the slicer profile {names}, which may inherit them from another model"),
            is_measured: false,
            volume,
            margin: PROFILE_MARGIN,
            keep_out,
            parts,
        })
    }

    /// Cura measures these from the middle of the bed, with Y toward the front.
    fn cura_excluded(&self, bed: Rect) -> Vec<Rect> {
        let areas = self.0.get("machine_disallowed_areas").and_then(|text| serde_json::from_str(text).ok());
        let areas: Vec<Vec<[f64; 2]>> = areas.unwrap_or_default();
        let covers = areas.iter().flat_map(|area| {
            excluded::rectangles(&area.iter().map(|&[x, y]| bed.center() + Vec2::new(x, -y)).collect::<Vec<_>>())
        });
        let tidy = |at: Vec2| Vec2::new((at.x * 100.0).round() / 100.0, (at.y * 100.0).round() / 100.0);
        let on_bed = covers.map(|area| area.intersection(bed)).map(|it| Rect { min: tidy(it.min), max: tidy(it.max) });
        on_bed.filter(|area| area.size().x > 0.0 && area.size().y > 0.0).collect()
    }

    fn slic3r_excluded(&self) -> Vec<Rect> {
        let corners = self.0.get("bed_exclude_area").map(|text| points(text)).unwrap_or_default();
        excluded::rectangles(&corners.iter().map(|&[x, y]| Vec2::new(x, y)).collect::<Vec<_>>())
    }

    fn cura_volume(&self) -> Result<Volume, String> {
        let [width, depth, height] =
            ["machine_width", "machine_depth", "machine_height"].map(|key| self.required(&[key], 20.0..=3000.0));
        let (width, depth) = (width?, depth?);
        let is = |key: &str, value: &str| self.0.get(key).is_some_and(|text| text.eq_ignore_ascii_case(value));
        let bed = match (is("machine_center_is_zero", "true"), is("machine_shape", "elliptic")) {
            (true, true) => BedShape::Round(width.min(depth)),
            (true, false) => BedShape::Rectangle([-width / 2.0, width / 2.0], [-depth / 2.0, depth / 2.0]),
            (false, _) => BedShape::Rectangle([0.0, width], [0.0, depth]),
        };
        Ok(Volume { bed, height: height? })
    }

    fn slic3r_volume(&self) -> Result<Volume, String> {
        let shape = self.0.get("printable_area").or(self.0.get("bed_shape")).ok_or_else(|| missing("bed_shape"))?;
        let mut corners = points(shape);
        corners.dedup();
        let (x, y) = bounds(&corners);
        let radii = || corners.iter().map(|[x, y]| x.hypot(*y));
        let (inner, outer) = (radii().fold(f64::INFINITY, f64::min), radii().fold(0.0, f64::max));
        let bed = if corners.len() == 4 && corners.iter().all(|[a, b]| x.contains(a) && y.contains(b)) {
            BedShape::Rectangle(x, y)
        } else if corners.len() > 12 && outer - inner < 0.5 {
            BedShape::Round((2.0 * inner).round())
        } else {
            BedShape::Outline(corners)
        };
        Ok(Volume { bed, height: self.required(&["max_print_height", "printable_height"], 20.0..=3000.0)? })
    }
}

fn missing(key: &str) -> String {
    format!(
        "no {key} in it. A profile often holds only what differs from its parent: give a saved project or a full \
         exported config, or each file with a --from of its own, the parent first"
    )
}
