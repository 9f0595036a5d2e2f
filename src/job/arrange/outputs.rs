//! The files of the plates.

use std::io;
use std::path::{Path, PathBuf};

use seqguard_gcode::text::replace_controls;
use seqguard_plan::time::Order;

use super::batch::Batch;
use super::planner::{Layout, Planner};
use super::{ArrangeError, project};
use crate::files::{Draft, folder_of, same_file, write_whole};
use crate::report::plate::{Plan, svg};

/// The file of the plate with this number, counted from 1.
pub fn path(folder: &Path, number: usize, extension: &str) -> PathBuf {
    folder.join(format!("plate-{number}.{extension}"))
}

fn is_plate_file(path: &Path) -> bool {
    let number = path.file_stem().and_then(|stem| stem.to_str()?.strip_prefix("plate-")?.parse::<usize>().ok());
    number.is_some()
        && path.extension().is_some_and(|extension| ["3mf", "svg", "gcode"].iter().any(|ours| extension == *ours))
}

pub fn unwritable(path: &Path) -> impl Fn(io::Error) -> ArrangeError + '_ {
    |source| ArrangeError::Unwritable { path: path.to_owned(), source }
}

/// Makes the folder, and fails before any time is spent if the plates could not go there or would replace a model.
pub fn prepare(folder: &Path, batch: &Batch) -> Result<(), ArrangeError> {
    std::fs::create_dir_all(folder).map_err(unwritable(folder))?;
    Draft::beside(&path(folder, 1, "svg")).map_err(unwritable(folder))?;
    let is_in_the_way = |path: &Path| is_plate_file(path) && same_file(folder_of(path), folder);
    match batch
        .copies
        .iter()
        .find(|copy| is_in_the_way(&copy.path) || copy.path.canonicalize().is_ok_and(|real| is_in_the_way(&real)))
    {
        Some(copy) => Err(ArrangeError::input(
            &copy.path.display().to_string(),
            "a plate's file would replace it: give another -o",
        )),
        None => Ok(()),
    }
}

/// Writes each plate's 3MF and SVG, and notes them in the plan.
pub fn write(planner: &Planner, layout: &Layout, plan: &mut Plan) -> Result<(), ArrangeError> {
    let (folder, printer, count) = (planner.request.folder, &planner.config.printer, plan.plates.len());
    for ((number, plate), positions) in (1..).zip(&mut plan.plates).zip(&layout.arrangement.plates) {
        let (project, picture) = (path(folder, number, "3mf"), path(folder, number, "svg"));
        project::write(&project, planner, positions, layout.method.order()).map_err(unwritable(&project))?;
        let title = replace_controls(&format!("Plate {number} of {count}, {}", printer.name), ' ');
        write_whole(&picture, svg(plate, &title, printer).as_bytes()).map_err(unwritable(&picture))?;
        (plate.project, plate.svg) = (Some(project), Some(picture));
    }
    plan.warnings.extend(dropped_skirts(planner, layout));
    Ok(())
}

/// A warning if plates that are printed layer by layer lose the profile's skirt.
fn dropped_skirts(planner: &Planner, layout: &Layout) -> Option<String> {
    let (order, settings) = (layout.method.order(), planner.settings.as_ref()?);
    let has_skirt = planner.profile.is_some() && order == Order::ByLayer && settings.widest_skirt() > 0.0;
    let numbers: Vec<String> = ((1..).zip(&layout.arrangement.plates))
        .filter(|(_, plate)| has_skirt && !project::has_room_for_skirt(planner, plate, order, settings))
        .map(|(number, _): (usize, _)| number.to_string())
        .collect();
    (!numbers.is_empty()).then(|| {
        format!(
            "there is no room for the skirt on plate {}, so the start code must prime the nozzle",
            numbers.join(", ")
        )
    })
}

/// A warning if the folder still holds plates of an earlier run, which someone might print as part of this one.
pub fn leftovers(folder: &Path, plan: &Plan) -> Option<String> {
    let written: Vec<&PathBuf> =
        plan.plates.iter().flat_map(|plate| [&plate.project, &plate.svg, &plate.gcode]).flatten().collect();
    let entries = std::fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path());
    let mut stale: Vec<String> = (entries.filter(|path| is_plate_file(path) && !written.contains(&path)))
        .filter_map(|path| Some(path.file_name()?.to_string_lossy().into_owned()))
        .collect();
    stale.sort();
    (!stale.is_empty())
        .then(|| format!("{} also holds files that are not part of this plan: {}", folder.display(), stale.join(", ")))
}
