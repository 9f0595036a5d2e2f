//! The files of the plates.

use seqguard_gcode::text::replace_controls;
use seqguard_plan::time::Order;

use super::folder::{Folder, unwritable};
use super::planner::{Layout, Planner};
use super::{ArrangeError, project};
use crate::files::write_whole;
use crate::report::plate::{Plan, svg};

/// Writes each plate's 3MF and SVG, and notes them in the plan.
pub fn write(planner: &Planner, layout: &Layout, plan: &mut Plan) -> Result<(), ArrangeError> {
    let (folder, printer, count) =
        (Folder::of_plates(planner.request.folder), &planner.config.printer, plan.plates.len());
    for ((number, plate), positions) in (1..).zip(&mut plan.plates).zip(&layout.arrangement.plates) {
        let (project, picture) = (folder.file(number, "3mf"), folder.file(number, "svg"));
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
