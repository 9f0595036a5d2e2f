//! Models in; pieces, dowels and their plates out.

mod describe;
mod page;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use seqguard_geometry::{Mesh, Vec2, Vec3};
use seqguard_plan::model::{self, Format, Posed};
use seqguard_plan::split::{self, CutSettings, Model, Refusal, Refused, Rows, ShellSettings, Split};
use seqguard_plan::{Budget, in_parallel};

use super::arrange::{self, ArrangeError, Batch, Folder, ModelInput, Planner, unwritable};
use super::pack::write_posed;
use crate::config::Config;
use crate::files::write_whole;
use crate::report::split::{Kit, Matrix, Method, Plate, Printed};

/// Of a cut's time, this share is for the search. The pieces are then arranged for at least so long.
const SEARCHING: f32 = 0.7;
const LEAST_ARRANGING: Duration = Duration::from_millis(500);
/// What is kept back from a shell's time for writing the files.
const WRITING: Duration = Duration::from_millis(700);

const UNMOVED: Rows = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];

/// What to split, and how.
pub struct Request<'a> {
    pub inputs: &'a [ModelInput],
    pub way: Way<'a>,
    /// Where the files go.
    pub folder: &'a Path,
    pub page: Option<&'a Path>,
}

pub enum Way<'a> {
    Cut {
        config: &'a Config,
        /// Its brim is replaced by that of the plates.
        settings: CutSettings,
        plates: arrange::Request<'a>,
        order: arrange::Method,
    },
    Shell {
        settings: ShellSettings,
        /// Where the box's corner is on the printer's bed.
        origin: Vec2,
    },
}

#[derive(Clone, Copy)]
pub enum Stage {
    Splitting(split::Stage),
    Arranging(arrange::Stage),
}

/// The pieces and then the dowels, each in its file and on its plate.
struct Laid {
    bodies: Vec<Printed>,
    plates: Vec<Plate>,
    warnings: Vec<String>,
}

/// Reads the models, splits them, and writes the files of the pieces and the plates.
pub fn split(request: &Request, budget: &Budget, report: &(dyn Fn(Stage) + Sync)) -> Result<Kit, ArrangeError> {
    let (batch, time) = (Batch::read(request.inputs, false)?, budget.remaining());
    for folder in [Folder::of_pieces, Folder::of_dowels, Folder::of_plates, Folder::of_builds] {
        folder(request.folder).prepare(&batch)?;
    }
    let models: Vec<Model> =
        batch.copies.iter().map(|copy| Model { mesh: &batch.meshes[copy.mesh], origin: copy.origin }).collect();
    let refused = |(model, source): Refused| ArrangeError::Unsplit { name: batch.copies[model].label(), source };
    let splitting = |stage| report(Stage::Splitting(stage));
    let (method, split, mut laid) = match &request.way {
        Way::Cut { config, settings, plates, order } => {
            let settings = CutSettings { brim: Planner::of_batch(config, plates, Batch::default())?.brim, ..*settings };
            let split =
                split::cut(&models, &config.printer, settings, &budget.within(time.mul_f32(SEARCHING)), &splitting)
                    .map_err(refused)?;
            let planner = Planner::of_batch(config, plates, lying(&split, &write_bodies(&split, request.folder)?))?;
            let budget = budget.renewed(budget.remaining().min(time.mul_f32(1.0 - SEARCHING)).max(LEAST_ARRANGING));
            (Method::Cut, split, on_plates(&planner, *order, &budget, report)?)
        }
        Way::Shell { settings, origin } => {
            let split = split::shell(&models, *settings, &budget.within(time.saturating_sub(WRITING)), &splitting)
                .map_err(refused)?;
            let laid = in_builds(&split, write_bodies(&split, request.folder)?, *origin, request.folder)?;
            (Method::Shell, split, laid)
        }
    };
    let written: Vec<&PathBuf> = laid.bodies.iter().flat_map(|body| &body.file).collect();
    laid.warnings.extend(
        [Folder::of_pieces, Folder::of_dowels].iter().filter_map(|folder| folder(request.folder).leftovers(&written)),
    );
    let kit = describe::kit(method, &split, &batch, laid);
    if let Some(path) = request.page {
        write_whole(path, page::html(&kit, &split, &batch).as_bytes()).map_err(unwritable(path))?;
    }
    Ok(kit)
}

/// The pieces and then the dowels.
fn bodies(split: &Split) -> impl Iterator<Item = (&Mesh, Rows)> {
    split
        .pieces
        .iter()
        .map(|piece| (&piece.mesh, piece.rows))
        .chain(split.dowels.iter().map(|dowel| (&dowel.mesh, dowel.rows)))
}

/// What a body's file, and the object in it, are called.
fn name(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// Writes each body to a file of its own, and makes sure that it is whole when it is read back.
fn write_bodies(split: &Split, folder: &Path) -> Result<Vec<PathBuf>, ArrangeError> {
    let pieces = (1..=split.pieces.len()).map(|number| Folder::of_pieces(folder).file(number, "3mf"));
    let paths = pieces.chain((1..=split.dowels.len()).map(|number| Folder::of_dowels(folder).file(number, "3mf")));
    let write = |(path, (mesh, _)): &(PathBuf, (&Mesh, Rows))| {
        write_posed(path, &[Posed { name: &name(path), mesh, rows: UNMOVED }]).map_err(unwritable(path))?;
        match model::read(File::open(path).map_err(unwritable(path))?, Format::ThreeMf).as_deref() {
            Ok([solid]) if split::is_one_body(&solid.mesh) => Ok(path.clone()),
            _ => Err(ArrangeError::Unsplit {
                name: path.display().to_string(),
                source: Refusal::Unverified("it is not one watertight body when it is read back"),
            }),
        }
    };
    in_parallel(&paths.zip(bodies(split)).collect::<Vec<_>>(), write).into_iter().collect()
}

fn lying(split: &Split, paths: &[PathBuf]) -> Batch {
    let mut batch = Batch::default();
    for (path, (mesh, rows)) in paths.iter().zip(bodies(split)) {
        batch.add_tilted(path, name(path), mesh, rows.map(|[x, y, z, _]| Vec3::new(x, y, z)));
    }
    batch
}

fn on_plates(
    planner: &Planner,
    order: arrange::Method,
    budget: &Budget,
    report: &(dyn Fn(Stage) + Sync),
) -> Result<Laid, ArrangeError> {
    let plan = arrange::fill_plates(planner, order, budget, &|stage| report(Stage::Arranging(stage)))?;
    let placed = |copy: &arrange::Copy| {
        let objects = (1..)
            .zip(&plan.plates)
            .flat_map(|(number, plate)| plate.objects.iter().map(move |object| (number, object)));
        let (plate, object) = objects.into_iter().find(|(_, object)| object.name == copy.name)?;
        Some(Printed { file: Some(copy.path.clone()), plate, matrix: object.matrix? })
    };
    let bodies = planner.batch.copies.iter().map(placed).collect::<Option<_>>().ok_or(ArrangeError::Unverified)?;
    let plates = plan.plates.into_iter().map(|it| Plate {
        project: it.project,
        svg: it.svg,
        gcode: it.gcode,
        seconds: it.seconds,
    });
    Ok(Laid { bodies, plates: plates.collect(), warnings: plan.warnings })
}

fn in_builds(split: &Split, paths: Vec<PathBuf>, origin: Vec2, folder: &Path) -> Result<Laid, ArrangeError> {
    let (folder, names) = (Folder::of_builds(folder), paths.iter().map(|path| name(path)).collect::<Vec<_>>());
    let on_bed = |[mut x, mut y, z]: Rows| {
        (x[3], y[3]) = (x[3] + origin.x, y[3] + origin.y);
        [x, y, z]
    };
    let mut plates = Vec::new();
    for build in 0..=split.pieces.iter().map(|piece| piece.build).max().unwrap_or(0) {
        let (path, own) =
            (folder.file(build + 1, "3mf"), split.pieces.iter().zip(&names).filter(|(piece, _)| piece.build == build));
        let posed: Vec<Posed> =
            own.map(|(piece, name)| Posed { name, mesh: &piece.mesh, rows: on_bed(piece.rows) }).collect();
        write_posed(&path, &posed).map_err(unwritable(&path))?;
        plates.push(Plate { project: Some(path), svg: None, gcode: None, seconds: None });
    }
    let matrix = |[x, y, z]: Rows| -> Matrix { [x, y, z, [0.0, 0.0, 0.0, 1.0]] };
    let printed = |(piece, path): (&split::Piece, PathBuf)| Printed {
        file: Some(path),
        plate: piece.build + 1,
        matrix: matrix(on_bed(piece.rows)),
    };
    let warnings =
        folder.leftovers(&plates.iter().flat_map(|plate| &plate.project).collect::<Vec<_>>()).into_iter().collect();
    Ok(Laid { bodies: split.pieces.iter().zip(paths).map(printed).collect(), plates, warnings })
}
