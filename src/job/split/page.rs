//! The page of a split: each model pulled apart, and then the plates.

use seqguard_geometry::{Mesh, Vec3};
use seqguard_plan::split::{Rows, Split};

use super::{UNMOVED, bodies, name};
use crate::job::arrange::Batch;
use crate::report::page::{Exhibit, Figure, SolidsPage};
use crate::report::split::{Kit, Method, Printed};

/// Pieces are pulled apart by this share of their model's size.
const APART: f64 = 0.3;

pub fn html(kit: &Kit, split: &Split, batch: &Batch) -> String {
    let meshes: Vec<&Mesh> = bodies(split).map(|(mesh, _)| mesh).collect();
    let printed: Vec<&Printed> =
        kit.pieces.iter().map(|it| &it.printed).chain(kit.connectors.iter().map(|it| &it.printed)).collect();
    let names: Vec<String> = printed.iter().map(|body| body.file.as_deref().map(name).unwrap_or_default()).collect();
    let figure = |body: usize, rows: Rows| Figure {
        number: (body < split.pieces.len()).then_some(body + 1),
        ..Figure::new(&names[body], body, rows)
    };
    let mut exhibits = Vec::new();
    for (model, copy) in batch.copies.iter().enumerate() {
        let size = batch.meshes[copy.mesh].size();
        let distance = APART * size.x.max(size.y).max(size.z);
        let pulled = |(body, away): (usize, Vec3)| Figure {
            away: [away.x, away.y, away.z].map(|part| part * distance),
            ..figure(body, UNMOVED)
        };
        let own_steps =
            kit.assembly.iter().zip(&split.steps).filter(|(_, step)| split.pieces[step.onto.start].model == model);
        let steps = own_steps.map(|(step, _)| kit.instruction(step)).collect();
        exhibits.push(exhibit(copy.name.clone(), in_order(split, model).map(pulled).collect(), Some(steps), &meshes));
    }
    for plate in 1..=kit.plates.len() {
        let own = printed.iter().enumerate().filter(|(_, body)| body.plate == plate);
        let figures = own.map(|(body, &&Printed { matrix: [x, y, z, _], .. })| figure(body, [x, y, z])).collect();
        let title = format!("{} {plate}", if kit.method == Method::Shell { "Build" } else { "Plate" });
        exhibits.push(exhibit(title, figures, None, &meshes));
    }
    let paragraphs = [kit.saving()].into_iter().chain(kit.warnings.iter().cloned()).collect();
    SolidsPage { headline: kit.headline(), paragraphs, meshes, exhibits }.html()
}

/// A model's bodies in the order of assembly, each with the sum of the directions that it comes from.
fn in_order(split: &Split, model: usize) -> impl Iterator<Item = (usize, Vec3)> {
    let away = |piece: usize| {
        let steps = split.steps.iter().filter(|step| step.added.contains(&piece));
        steps.fold(Vec3::new(0.0, 0.0, 0.0), |sum, step| sum + step.direction)
    };
    (0..split.pieces.len()).filter(move |&piece| split.pieces[piece].model == model).flat_map(move |piece| {
        let dowels = (split.pieces.len()..).zip(&split.dowels).filter(move |(_, dowel)| dowel.joins[1] == piece);
        dowels
            .map(move |(body, dowel)| (body, (away(dowel.joins[0]) + away(piece)) * 0.5))
            .chain([(piece, away(piece))])
    })
}

/// An exhibit whose room is the box around its figures, when they are pulled apart.
fn exhibit<'a>(
    title: String,
    mut figures: Vec<Figure<'a>>,
    steps: Option<Vec<String>>,
    meshes: &[&Mesh],
) -> Exhibit<'a> {
    let room = [0, 1, 2].map(|axis| {
        let along = figures.iter().flat_map(|figure| {
            let [x, y, z, shift] = figure.rows[axis];
            let place =
                move |vertex: &[f32; 3]| x * f64::from(vertex[0]) + y * f64::from(vertex[1]) + z * f64::from(vertex[2]);
            meshes[figure.mesh].vertices.iter().map(move |vertex| place(vertex) + shift + figure.away[axis])
        });
        let (low, high) = along.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), at| (low.min(at), high.max(at)));
        figures.iter_mut().for_each(|figure| figure.rows[axis][3] -= low);
        high - low
    });
    Exhibit { title, room, figures, steps }
}
