//! Packing and merging (the paper's section 6).

use fastrand::Rng;
use glam::{DAffine3, DVec3, Vec3A};
use seqguard_geometry::Mesh;

use super::ShellSettings;
use super::merge::Grouping;
use super::pile::Tray;
use super::segmentation::Segmentation;
use super::settle::{Build, FINENESS, Load};
use super::shape::{Sprite, sprites};
use super::tabu::{self, Packing};
use crate::solid::{Bounds, Surface};
use crate::split::points::{surface_points, thinned};
use crate::split::{Refusal, verify};
use crate::{Budget, in_parallel};

/// The mean piece is so many coarse cells across.
const CELLS_ACROSS: f32 = 18.0;
/// A cloud has a point at about every so much of a cell.
const DENSITY: f32 = 0.65;
/// So many ways up are tried for each piece in the search for an order, and so many at the end.
const WAYS_UP: [usize; 2] = [3, 8];
/// Merging and packing end after so many rounds in a row that do not pay.
const PATIENCE: usize = 2;

fn tray(sizes: impl ExactSizeIterator<Item = Vec3A>, settings: &ShellSettings) -> Tray {
    let (count, room) = (sizes.len() as f32, settings.room());
    let cell = (sizes.map(Vec3A::length).sum::<f32>() / count / CELLS_ACROSS).min(room.truncate().min_element() / 25.0);
    let cell = cell.max(room.truncate().max_element() / 150.0);
    // A cloud falls short of its solid by up to the spacing of its points.
    let room = room - 2.0 * DENSITY * cell / FINENESS as f32;
    Tray { room, cell, gap: settings.gap as f32, weight: settings.weight as f32 }
}

/// The order to begin with: the broadest piece first.
fn search(sprites: &[&[Sprite]], tray: Tray, random: &mut Rng, budget: &Budget) -> Option<Packing> {
    let mut order: Vec<usize> = (0..sprites.len()).collect();
    order.sort_by_key(|&piece| std::cmp::Reverse(sprites[piece].first().map(|sprite| sprite.columns.len())));
    tabu::search(sprites, tray, &order, random, budget)
}

/// Merges groups for as long as the packing gains by it. `whole` are the meshes that are packed beside them.
pub fn merge_further(shells: &mut [&mut Segmentation], whole: &[Mesh], settings: &ShellSettings, budget: &Budget) {
    let clouds = |groupings: &[Grouping]| -> Vec<Vec<Vec3A>> {
        shells
            .iter()
            .zip(groupings)
            .flat_map(|(shell, groups)| groups.iter().map(|group| shell.points(group)))
            .collect()
    };
    let mut groupings: Vec<Grouping> = shells.iter().map(|shell| shell.groups.clone()).collect();
    let tray = tray(clouds(&groupings).into_iter().map(|points| Bounds::of(points).size()), settings);
    let whole: Vec<Vec<Vec3A>> = whole.iter().map(|mesh| surface_points(mesh, DENSITY * tray.cell / 2.0)).collect();
    let (mut best, mut idle, mut random) = ((f32::INFINITY, groupings.clone()), 0, Rng::with_seed(settings.seed));
    let round = budget.remaining() / (PATIENCE as u32 + 3);
    while idle < PATIENCE && !budget.is_spent() {
        let all: Vec<Vec<Vec3A>> = clouds(&groupings)
            .iter()
            .map(|points| thinned(points, DENSITY * tray.cell / 2.0))
            .chain(whole.iter().cloned())
            .collect();
        let all = in_parallel(&all, |points| sprites(points, 2, tray, WAYS_UP[0]));
        let packing =
            search(&all.iter().map(Vec::as_slice).collect::<Vec<_>>(), tray, &mut random, &budget.within(round));
        match packing.filter(|packing| packing.cost < best.0) {
            Some(packing) => (best, idle) = ((packing.cost, groupings.clone()), 0),
            None => idle += 1,
        }
        let merges = shells
            .iter()
            .zip(&groupings)
            .enumerate()
            .filter_map(|(index, (shell, groups))| Some((index, shell.best_merge(groups)?)));
        let Some((index, (_, merged))) = merges.min_by(|a, b| a.1.0.total_cmp(&b.1.0)) else { break };
        groupings[index] = merged;
    }
    shells.iter_mut().zip(best.1).for_each(|(shell, groups)| shell.groups = groups);
}

/// For each mesh, its build and the motion that puts it there, in the middle of the floor. A refusal has its mesh's index.
pub fn stack(
    meshes: &[&Mesh],
    settings: &ShellSettings,
    budget: &Budget,
) -> Result<Vec<(usize, DAffine3)>, (usize, Refusal)> {
    let bounds = |mesh: &Mesh| Bounds::of(mesh.vertices.iter().map(|&vertex| vertex.into()));
    let tray = tray(meshes.iter().map(|mesh| bounds(mesh).size()), settings);
    let (centers, loads): (Vec<DVec3>, Vec<Load>) =
        in_parallel(meshes, |mesh| load(mesh, bounds(mesh).center(), tray)).into_iter().unzip();
    if let Some(piece) = loads.iter().position(|load| load.sprites.is_empty()) {
        return Err((piece, Refusal::TooBig));
    }
    let builds =
        best_builds(&loads, tray, settings.seed, budget).ok_or((0, Refusal::Unverified("the pieces find no room")))?;
    let mut places = vec![(0, DAffine3::IDENTITY); meshes.len()];
    for (number, build) in builds.iter().enumerate() {
        for (piece, motion) in
            centered(build, &loads, settings).ok_or((0, Refusal::Unverified("a build is crowded")))?
        {
            places[piece] = (number, motion * DAffine3::from_translation(-centers[piece]));
        }
    }
    Ok(places)
}

/// The fewest builds, and then the cheapest, of a few rounds of searching for an order and settling the pieces in it.
fn best_builds(loads: &[Load], tray: Tray, seed: u64, budget: &Budget) -> Option<Vec<Build>> {
    let few: Vec<&[Sprite]> =
        loads.iter().map(|load| &load.sprites[..(load.sprites.len() * WAYS_UP[0]).div_ceil(WAYS_UP[1])]).collect();
    let cost = |builds: &[Build]| (builds.len(), builds.iter().map(|build| build.cost).sum::<f32>());
    let (mut best, mut idle, mut random) = (None::<Vec<Build>>, 0, Rng::with_seed(seed));
    for round in 0.. {
        // Pieces that spill into a further build are tried closer together.
        let is_spilled = best.as_ref().is_some_and(|best| best.len() > 1);
        let tray = Tray {
            weight: if is_spilled { tray.weight.max(0.1 * round as f32).min(1.0) } else { tray.weight },
            ..tray
        };
        let order: Vec<usize> =
            search(&few, tray, &mut random, &budget.share(0.3))?.places.iter().map(|place| place.piece).collect();
        match settled(loads, &order, tray, &mut random, budget)
            .filter(|builds| best.as_ref().is_none_or(|best| cost(builds) < cost(best)))
        {
            Some(builds) => (best, idle) = (Some(builds), 0),
            None => idle += 1,
        }
        if budget.is_spent() || idle >= PATIENCE + if is_spilled { 3 } else { 0 } {
            break;
        }
    }
    best
}

fn load(mesh: &Mesh, center: Vec3A, tray: Tray) -> (DVec3, Load) {
    let vertices = mesh.vertices.iter().map(|&vertex| (Vec3A::from(vertex) - center).to_array()).collect();
    let mesh = Mesh { vertices, triangles: mesh.triangles.clone() };
    let points = surface_points(&mesh, DENSITY * tray.cell / FINENESS as f32);
    let sprites = sprites(&points, FINENESS, tray, WAYS_UP[1]);
    (center.as_dvec3(), Load { surface: Surface::of_solid(mesh), points, sprites })
}

fn settled(loads: &[Load], order: &[usize], tray: Tray, random: &mut Rng, budget: &Budget) -> Option<Vec<Build>> {
    let mut builds: Vec<Build> = Vec::new();
    for &piece in order {
        if !builds.iter_mut().any(|build| build.add(loads, piece, random, budget)) {
            let mut build = Build::new(tray);
            build.add(loads, piece, random, budget).then_some(())?;
            builds.push(build);
        }
    }
    Some(builds)
}

/// The build's pieces in the middle of the room, if they pass the test on their triangles.
fn centered(build: &Build, loads: &[Load], settings: &ShellSettings) -> Option<Vec<(usize, DAffine3)>> {
    let extents = build.placed.iter().map(|(piece, motion)| loads[*piece].surface.extent(motion));
    let (low, high) = extents.reduce(|(low, high), (min, max)| (low.min(min), high.max(max)))?;
    let room = settings.room().as_dvec3();
    let shift = DAffine3::from_translation(((room - low - high) / 2.0).with_z(0.0));
    let placed: Vec<(usize, DAffine3)> = build.placed.iter().map(|&(piece, motion)| (piece, shift * motion)).collect();
    let solids: Vec<(&Surface, DAffine3)> =
        placed.iter().map(|&(piece, motion)| (&loads[piece].surface, motion)).collect();
    let is_sound = solids.iter().all(|(surface, motion)| verify::is_within(surface, motion, room))
        && !verify::is_crowded(&solids, settings.gap);
    is_sound.then_some(placed)
}
