//! PackMerger: hollow, cluster, merge, smooth, pack.
//!
//! The search works on voxels. The pieces are then cut from the shell itself, so their outer faces are the model's.

mod cluster;
mod graph;
mod hollow;
mod march;
mod merge;
mod peel;
mod pile;
mod segmentation;
mod settle;
mod shape;
mod stacking;
mod tabu;
mod terrain;
mod voxels;

use glam::Vec3A;
use seqguard_geometry::{Mesh, Vec3};

use self::segmentation::Segmentation;
use super::assembly::Tree;
use super::csg::Solid;
use super::rays::Overhang;
use super::{Body, MAX_PIECES, Model, Piece, Refusal, Refused, Split, Stage, rows, support, verify};
use crate::Budget;

/// The shares of the time for choosing segments and merging them further. Packing has the rest, and at least its share.
const SEGMENTING: f32 = 0.5;
const MERGING: f32 = 0.1;
const PACKING: f32 = 0.1;
/// Pieces are at least this far apart, in millimetres, or else they would be printed as one.
const LEAST_GAP: f64 = 0.05;

/// How [`shell`] splits.
#[derive(Clone, Copy, Debug)]
pub struct ShellSettings {
    /// The printer's box. A build's corner is the origin.
    pub room: Vec3,
    /// The shell's thickness.
    pub wall: f64,
    /// The paper's w, from 0 for the least support to 1 for the smallest box around a build.
    pub weight: f64,
    /// The least distance between two pieces in a build.
    pub gap: f64,
    /// The most pieces for each model, unless it takes more to fit or it has more bodies.
    pub most_pieces: usize,
    /// Whether the models are only packed, and neither hollowed nor cut.
    pub is_uncut: bool,
    /// The seed of the random choices.
    pub seed: u64,
}

impl ShellSettings {
    fn room(&self) -> Vec3A {
        Vec3A::new(self.room.x as f32, self.room.y as f32, self.room.z as f32)
    }
}

/// A body on its way to pieces.
enum Stock {
    Whole(Box<Solid>),
    Shell(Box<Segmentation>),
}

/// Hollows the models, breaks them up and stacks the pieces in builds. A large mesh overruns the budget.
pub fn shell(
    models: &[Model],
    settings: ShellSettings,
    budget: &Budget,
    report: &(dyn Fn(Stage) + Sync),
) -> Result<Split, Refused> {
    report(Stage::Repairing);
    let (time, overhang, settings) =
        (budget.remaining(), Overhang::degrees(0.0), ShellSettings { gap: settings.gap.max(LEAST_GAP), ..settings });
    let (mut split, bodies) = Split::begin(models, overhang)?;
    report(Stage::Searching);
    let (mut stocks, mut volume) = (Vec::new(), 0.0);
    let quotas = quotas(&bodies, settings.most_pieces);
    let all_quotas = quotas.iter().filter(|&&quota| quota > 1).sum::<usize>().max(1);
    for (Body { model, solid }, quota) in bodies.into_iter().zip(quotas) {
        if solid.bounds().size().max_element() > 20.0 * settings.room().max_element() {
            return Err((model, Refusal::TooManyPieces));
        }
        let is_whole = settings.is_uncut || (quota == 1 && solid.bounds().size().cmplt(0.9 * settings.room()).all());
        let solid = if is_whole { solid } else { hollow::hollowed(&solid, settings.wall) };
        volume += solid.volume();
        let stock = if is_whole {
            Stock::Whole(Box::new(solid))
        } else {
            let budget = budget.renewed(time.mul_f32(SEGMENTING * quota as f32 / all_quotas as f32));
            let shell = Segmentation::new(solid, quota, settings.room(), settings.seed, &budget);
            Stock::Shell(shell.map_err(|refusal| (model, refusal))?.into())
        };
        stocks.push((model, stock));
    }
    merge_further(&mut stocks, &settings, &budget.renewed(time.mul_f32(MERGING)));

    report(Stage::Cutting);
    for (model, stock) in stocks {
        let tree = match stock {
            Stock::Whole(solid) => Tree::Piece(*solid),
            Stock::Shell(shell) => shell.cut(settings.room()).map_err(|refusal| (model, refusal))?,
        };
        tree.flatten(&mut split.pieces, &mut split.steps, &|solid| Piece {
            model,
            mesh: solid.finished(models[model].shift()),
            rows: Default::default(),
            build: 0,
        });
        if split.pieces.len() > MAX_PIECES {
            return Err((model, Refusal::TooManyPieces));
        }
    }
    report(Stage::Verifying);
    verify::pieces(&split.pieces, &split.steps, volume).map_err(|refusal| (0, refusal))?;

    report(Stage::Packing);
    let meshes: Vec<&Mesh> = split.pieces.iter().map(|piece| &piece.mesh).collect();
    let places = stacking::stack(&meshes, &settings, &budget.renewed(time.mul_f32(PACKING).max(budget.remaining())));
    let places = places.map_err(|(piece, refusal)| (split.pieces[piece].model, refusal))?;
    let in_build = |build: usize| {
        meshes.iter().zip(&places).filter(|(_, place)| place.0 == build).map(|(&mesh, place)| (mesh, place.1)).collect()
    };
    let builds = places.iter().map(|place| place.0 + 1).max().unwrap_or(0);
    split.support_after = (0..builds).map(|build| support(in_build(build), overhang)).sum();
    for (piece, (build, motion)) in split.pieces.iter_mut().zip(places) {
        (piece.build, piece.rows) = (build, rows(motion));
    }
    Ok(split)
}

/// How many pieces each body may become: one, and of its model's others a share that goes by its volume.
fn quotas(bodies: &[Body], most_pieces: usize) -> Vec<usize> {
    let volumes: Vec<f64> = bodies.iter().map(|body| body.solid.volume()).collect();
    let quota = |(own, volume): (&Body, &f64)| {
        let siblings: Vec<f64> = bodies
            .iter()
            .zip(&volumes)
            .filter(|(body, _)| body.model == own.model)
            .map(|(_, &volume)| volume)
            .collect();
        1 + (most_pieces.saturating_sub(siblings.len()) as f64 * volume / siblings.iter().sum::<f64>() + 1e-6) as usize
    };
    bodies.iter().zip(&volumes).map(quota).collect()
}

fn merge_further(stocks: &mut [(usize, Stock)], settings: &ShellSettings, budget: &Budget) {
    let (mut shells, mut whole) = (Vec::new(), Vec::new());
    for (_, stock) in stocks {
        match stock {
            Stock::Whole(solid) => whole.push(solid.mesh()),
            Stock::Shell(shell) => shells.push(&mut **shell),
        }
    }
    if !shells.is_empty() {
        stacking::merge_further(&mut shells, &whole, settings, budget);
    }
}
