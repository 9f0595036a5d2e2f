//! Models in, builds out.

use std::io::{self, BufWriter};
use std::path::Path;
use std::time::Duration;

use seqguard_geometry::{Vec2, Vec3};
use seqguard_plan::Budget;
use seqguard_plan::model::{Posed, write_build};
use seqguard_plan::pack::{self, Flaw, Misfit, Packing, Placement, Progress, Rotation, Settings};

use super::arrange::{ArrangeError, Batch, Copy, Folder, ModelInput, unwritable};
use crate::files::{Draft, write_whole};
use crate::report::pack::{Build, Packed, PackedModel};
use crate::report::page::{Exhibit, Figure, SolidsPage};
use crate::report::words::rounded;

/// What to pack, and under which rules.
pub struct Request<'a> {
    pub inputs: &'a [ModelInput],
    /// Whether `clip_x4.stl` means four copies.
    pub copies_from_names: bool,
    pub settings: Settings,
    /// Where the box's corner is on the printer's bed.
    pub origin: Vec2,
    /// Where the builds' files go.
    pub folder: &'a Path,
    pub page: Option<&'a Path>,
}

/// Reads the models, packs them, and writes each build's file. The budget covers all of that.
pub fn pack(request: &Request, budget: &Budget, report: &(dyn Fn(Progress) + Sync)) -> Result<Packed, ArrangeError> {
    let (batch, folder) = (Batch::read(request.inputs, request.copies_from_names)?, Folder::of_builds(request.folder));
    folder.prepare(&batch)?;
    let triangles: usize = batch.meshes.iter().map(|mesh| mesh.triangles.len()).sum();
    let time_to_write = Duration::from_secs_f64(0.05 + 1.5e-6 * triangles as f64).min(budget.remaining() / 4);
    let searching = budget.within(budget.remaining().saturating_sub(time_to_write));
    let objects: Vec<usize> = batch.copies.iter().map(|copy| copy.mesh).collect();
    let packing = pack::pack(&batch.meshes, &objects, request.settings, &searching, report)
        .map_err(|misfit| refusal(misfit, &batch, &request.settings))?;

    let mut packed = describe(&packing, &batch, request);
    for ((number, build), described) in (1..).zip(&packing.builds).zip(&mut packed.builds) {
        let path = folder.file(number, "3mf");
        write_3mf(&path, &build.placements, &batch, request.origin).map_err(unwritable(&path))?;
        described.project = Some(path);
    }
    let written: Vec<_> = packed.builds.iter().flat_map(|build| &build.project).collect();
    packed.warnings.extend(folder.leftovers(&written));
    if let Some(path) = request.page {
        write_whole(path, page(&packing, &packed, &batch).html().as_bytes()).map_err(unwritable(path))?;
    }
    Ok(packed)
}

fn refusal(misfit: Misfit, batch: &Batch, settings: &Settings) -> ArrangeError {
    let Misfit::TooBig { mesh, fits_turned } = misfit else { return ArrangeError::Unverified };
    let name = batch.copies.iter().find(|copy| copy.mesh == mesh).map(Copy::label).unwrap_or_default();
    let (Vec3 { x, y, z }, Vec2 { x: width, y: depth }) = (batch.meshes[mesh].size(), settings.base);
    let height = settings.max_height.map(|height| format!(" by {height}")).unwrap_or_default();
    let walls =
        if settings.wall_gap > 0.0 { format!(", {} mm from its walls", settings.wall_gap) } else { String::new() };
    let problem =
        format!("at {x:.1} by {y:.1} by {z:.1} mm it finds no room in a box of {width} by {depth}{height} mm{walls}");
    let advice = match settings.rotation {
        Rotation::None | Rotation::Z | Rotation::Quarter if fits_turned => "it fits with --rotation free",
        _ if x.max(y).max(z) > 5.0 * width.max(depth) => "its unit is probably wrong: export it in millimetres",
        _ => "scale it down, leave it out, or cut it up with `seqguard split --method shell`",
    };
    ArrangeError::TooBig { name, problem, advice }
}

fn describe(packing: &Packing, batch: &Batch, request: &Request) -> Packed {
    let Vec2 { x: width, y: depth } = request.settings.base;
    let density = |volume: f64, height: f64| rounded(volume / (width * depth * height));
    let object = |build: usize, &Placement { object, rows }: &Placement| {
        let Copy { path, member, item, name, origin, .. } = batch.copies[object].clone();
        let from_file = |[x, y, z, shift]: [f64; 4]| {
            [x, y, z, shift - Vec3::new(x, y, z).dot(origin)].map(|value| (value * 1e12).round() / 1e12 + 0.0)
        };
        let [x, y, z] = rows.map(from_file);
        PackedModel {
            model: path.to_string_lossy().into_owned(),
            member,
            item,
            name,
            build,
            matrix: [x, y, z, [0.0, 0.0, 0.0, 1.0]],
        }
    };
    let builds = &packing.builds;
    let placements =
        (1..).zip(builds).flat_map(|(number, build)| build.placements.iter().map(move |placement| (number, placement)));
    let build = |build: &pack::Build| Build {
        height: rounded(build.height),
        density: density(build.volume, build.height),
        project: None,
    };
    Packed {
        height: rounded(builds.iter().map(|build| build.height).fold(0.0, f64::max)),
        density: density(builds.iter().map(|build| build.volume).sum(), builds.iter().map(|build| build.height).sum()),
        base: [width, depth].map(rounded),
        origin: [request.origin.x, request.origin.y].map(rounded),
        objects: placements.map(|(number, placement)| object(number, placement)).collect(),
        builds: builds.iter().map(build).collect(),
        warnings: batch.warnings.iter().cloned().chain(flaws(packing, batch)).collect(),
    }
}

fn flaws<'a>(packing: &'a Packing, batch: &'a Batch) -> impl Iterator<Item = String> + 'a {
    packing.flaws.iter().enumerate().filter_map(|(mesh, flaw)| {
        let what = match (*flaw)? {
            Flaw::Open => "its mesh is open, so it is packed with its holes covered",
            Flaw::SelfCrossing => "its mesh crosses itself, so it is packed by its outer shape",
            Flaw::Flipped => "some of its faces are inside out, so it is packed by its outer shape",
        };
        Some(format!("{}: {what}", batch.copies.iter().find(|copy| copy.mesh == mesh)?.label()))
    })
}

fn write_3mf(path: &Path, placements: &[Placement], batch: &Batch, origin: Vec2) -> io::Result<()> {
    let posed = |&Placement { object, mut rows }: &Placement| {
        rows[0][3] += origin.x;
        rows[1][3] += origin.y;
        Posed { name: &batch.copies[object].name, mesh: &batch.meshes[batch.copies[object].mesh], rows }
    };
    write_posed(path, &placements.iter().map(posed).collect::<Vec<_>>())
}

/// Writes objects that are printed together as a 3MF.
pub fn write_posed(path: &Path, objects: &[Posed]) -> io::Result<()> {
    let draft = Draft::beside(path)?;
    write_build(BufWriter::new(draft.file()), objects)?;
    draft.publish(path)
}

fn page<'a>(packing: &Packing, packed: &Packed, batch: &'a Batch) -> SolidsPage<'a> {
    let figure = |&Placement { object, rows }: &Placement| {
        let copy = &batch.copies[object];
        Figure::new(&copy.name, copy.mesh, rows)
    };
    let exhibit = |(number, build): (usize, &pack::Build)| Exhibit {
        title: format!("Build {number}: {}", packed.sentence(number)),
        room: [packed.base[0], packed.base[1], build.height],
        figures: build.placements.iter().map(figure).collect(),
        steps: None,
    };
    SolidsPage {
        headline: packed.headline(),
        paragraphs: packed.warnings.clone(),
        meshes: batch.meshes.iter().collect(),
        exhibits: (1..).zip(&packing.builds).map(exhibit).collect(),
    }
}
