//! Models in, plates out.

mod batch;
mod error;
mod manifest;
mod outputs;
mod slicer;
mod slicing;

use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::Duration;

use seqguard_geometry::{Convex, Stack, Vec2};
use seqguard_plan::Budget;
use seqguard_plan::sequential::{self, Arrangement, Misfit, Position, Progress, Settings};

use self::batch::Batch;
pub use self::batch::ModelInput;
pub use self::error::ArrangeError;
use self::slicer::Slicer;
use self::slicing::PlateSlicer;
use crate::config::Config;
use crate::report::plate::{PlacedModel, Plan, Plate};

/// What to arrange, and how.
pub struct Request<'a> {
    pub inputs: &'a [ModelInput],
    /// Whether `clip_x4.stl` means four copies.
    pub copies_from_names: bool,
    pub settings: Settings,
    /// The width to leave around each object's footprint.
    pub brim: Option<f64>,
    /// Where the plates' files go.
    pub folder: &'a Path,
}

/// What `arrange` is doing.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Placing(Progress),
    Slicing { plate: usize, of: usize },
}

/// Reads the models, places them, and writes each plate's files. The budget covers all of that but slicing.
pub fn arrange(
    config: &Config,
    request: &Request,
    budget: &Budget,
    report: &(dyn Fn(Stage) + Sync),
) -> Result<Plan, ArrangeError> {
    let slicer = Slicer::of(config)?;
    let batch = Batch::read(request.inputs, request.copies_from_names)?;
    let brim = request.brim.or(slicer.as_ref().map(Slicer::brim)).unwrap_or(0.0);
    let levels = config.printer.levels();
    let shapes: Vec<Stack> = batch.meshes.iter().map(|mesh| with_brim(mesh.stack(&levels), brim)).collect();
    let objects: Vec<usize> = batch.copies.iter().map(|copy| copy.mesh).collect();
    outputs::prepare(request.folder, &batch)?;

    let to_place = sequential::Batch { printer: &config.printer, shapes: &shapes, objects: &objects };
    let searching = budget.within(budget.remaining().saturating_sub(time_to_write(&batch, budget)));
    let arrangement =
        sequential::arrange(&to_place, request.settings, &searching, &|progress| report(Stage::Placing(progress)))
            .map_err(|misfit| explain(misfit, config, &batch, &shapes))?;

    let mut plan = describe(&arrangement, request.settings, &batch, &shapes);
    outputs::write(request.folder, &config.printer, &batch, &arrangement, &mut plan)?;
    if let Some(slicer) = &slicer {
        // A Ctrl-C that settled for the plan so far has had its effect.
        budget.interrupted.store(false, Ordering::Relaxed);
        let slicer = PlateSlicer { config, slicer, request, batch: &batch, interrupted: &budget.interrupted };
        for (plate, gcode) in plan.plates.iter_mut().zip(slicer.write(&arrangement.plates, report)?) {
            plate.gcode = Some(gcode);
        }
    }
    plan.warnings.extend(outputs::leftovers(request.folder, &plan));
    Ok(plan)
}

/// What keeps the config's slicer, if it names one, from being run.
pub fn slicer_problem(config: &Config) -> Option<String> {
    Slicer::of(config).err().map(|problem| problem.to_string())
}

/// The brim widens the footprint and nothing above it.
fn with_brim(stack: Stack, brim: f64) -> Stack {
    if brim == 0.0 {
        return stack;
    }
    let radius = brim / 11.25_f64.to_radians().cos();
    let disc = Convex::hull((0..16).map(|step| Vec2::new(radius, 0.0).rotated(11.25 + 22.5 * f64::from(step))));
    Stack { footprint: stack.footprint.minkowski_sum(&disc), ..stack }
}

/// What to keep back from the search for writing the plates.
fn time_to_write(batch: &Batch, budget: &Budget) -> Duration {
    let triangles: f64 = batch.copies.iter().map(|copy| batch.meshes[copy.mesh].triangles.len() as f64).sum();
    Duration::from_secs_f64(0.1 + 1e-6 * triangles + 0.002 * batch.copies.len() as f64).min(budget.remaining() / 3)
}

fn explain(misfit: Misfit, config: &Config, batch: &Batch, shapes: &[Stack]) -> ArrangeError {
    let (Misfit::TooTall(shape) | Misfit::TooWide { shape, .. }) = misfit else { return ArrangeError::Unverified };
    let (size, height) = (shapes[shape].footprint.bounds().size(), shapes[shape].height);
    let (bed, printer) = (config.printer.bed.bounds().size(), &config.printer);
    let name = batch.copies.iter().find(|copy| copy.mesh == shape).map_or_else(String::new, |copy| copy.label());
    let problem = match misfit {
        Misfit::TooTall(_) => {
            format!("it is {height:.1} mm tall, and the printer's max_height is {}", printer.max_height)
        }
        _ => {
            format!("at {:.1} by {:.1} mm it finds no room on the {:.0} by {:.0} mm bed", size.x, size.y, bed.x, bed.y)
        }
    };
    let advice = match misfit {
        Misfit::TooWide { fits_turned: true, .. } => "it fits if it is turned: add --rotate",
        _ if size.x.max(size.y).max(height) > 5.0 * bed.x.max(bed.y) => {
            "its unit is probably wrong: export it in millimetres"
        }
        _ => "scale it down, cut it up or leave it out",
    };
    ArrangeError::TooBig { name, problem, advice }
}

fn describe(arrangement: &Arrangement, settings: Settings, batch: &Batch, shapes: &[Stack]) -> Plan {
    let object = |&Position { object, degrees, at }: &Position| {
        let copy = &batch.copies[object];
        let shift = at - copy.center.rotated(degrees);
        let [x, y] = [shift.x, shift.y].map(|value| (value * 1e3).round() / 1e3 + 0.0);
        PlacedModel {
            model: copy.path.to_string_lossy().into_owned(),
            member: copy.member.clone(),
            item: copy.item,
            name: copy.name.clone(),
            x,
            y,
            rotation: degrees,
            stack: shapes[copy.mesh].map(|outline| outline.rotated(degrees).translated(at)),
        }
    };
    let plate = |positions: &Vec<Position>| Plate {
        objects: positions.iter().map(object).collect(),
        project: None,
        svg: None,
        gcode: None,
    };
    Plan {
        plates: arrangement.plates.iter().map(plate).collect(),
        strategy: settings.strategy,
        lower_bound: arrangement.lower_bound,
        optimal: arrangement.plates.len() == arrangement.lower_bound,
        timed_out: arrangement.timed_out,
        warnings: batch.warnings.clone(),
    }
}
