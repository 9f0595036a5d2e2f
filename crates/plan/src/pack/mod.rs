//! Packing models in three dimensions, to the least height.
//!
//! It builds on Litvinchev, Pankratov and Romanova, *3D irregular packing in an optimized cuboid container*: `cuboids`
//! is their start and `phi` their local optimisation. `search` goes beyond them, in the manner of sparrow-3d. It sees
//! plain polyhedra as `convex` pieces and all other models as distance `field`s. `verify` has the last word.
//!
//! ```
//! use std::io::Cursor;
//! use std::time::Duration;
//!
//! use seqguard_geometry::Vec2;
//! use seqguard_plan::Budget;
//! use seqguard_plan::model::{self, Format};
//! use seqguard_plan::pack::{Rotation, Settings, Strategy, pack};
//!
//! let spike = "v 0 0 0\nv 20 0 0\nv 0 20 0\nv 0 0 40\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n";
//! let meshes = [model::read(Cursor::new(spike), Format::Obj)?.remove(0).mesh];
//! let settings = Settings {
//!     base: Vec2::new(100.0, 100.0),
//!     max_height: None,
//!     gap: 2.0,
//!     wall_gap: 0.0,
//!     rotation: Rotation::Free,
//!     allow_linked: false,
//!     strategy: Strategy::Auto,
//!     seed: 0,
//! };
//! let budget = Budget::new(Duration::from_secs(2));
//! let packing = pack(&meshes, &[0, 0, 0], settings, &budget, &|_progress| {}).expect("a spike fits in the box");
//!
//! // They lie on their sides.
//! assert!(packing.builds[0].height <= 20.01);
//! # Ok::<(), model::ModelError>(())
//! ```

mod apart;
mod body;
mod convex;
mod cuboids;
mod field;
mod incumbent;
mod layout;
mod patches;
mod phi;
mod place;
mod repair;
mod scene;
mod search;
mod separate;
mod sequence;
mod step;
mod strategy;
#[cfg(test)]
mod tests;
mod turn;
mod verify;

use std::time::Instant;

use glam::{DAffine3, DVec3, Vec3A};
use seqguard_geometry::{Mesh, Vec2};

use self::body::Body;
use self::scene::{Extent, Item, Scene};
use self::turn::Turn;
pub use crate::solid::Flaw;
use crate::{Budget, in_parallel};

/// How a model may be turned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rotation {
    /// Not at all.
    None,
    /// By any angle about Z, so that it stays upright.
    Z,
    /// By quarter turns about any axis.
    Quarter,
    /// In any way.
    Free,
}

/// How to look for a low build.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// A search that swaps, turns and reinserts objects.
    Auto,
    /// The paper's: local optimisation under quasi-phi-functions, from many starts.
    Phi,
    /// Only the paper's start, on Δ-cuboids.
    Cuboids,
}

/// The box, and the rules within it. Lengths are in millimetres.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The box's width and depth.
    pub base: Vec2,
    /// What does not fit under this height goes into further builds.
    pub max_height: Option<f64>,
    /// The least distance between two models.
    pub gap: f64,
    /// The least distance from a model to the box's walls, floor and lid.
    pub wall_gap: f64,
    /// How a model may be turned.
    pub rotation: Rotation,
    /// Whether models may be linked, or shut in by others.
    pub allow_linked: bool,
    /// How to look for a low build.
    pub strategy: Strategy,
    /// The seed of the random choices.
    pub seed: u64,
}

/// An object in a build.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    /// Its index among the objects.
    pub object: usize,
    /// The first three rows of the rigid motion from its mesh's coordinates into the box, whose corner is the origin.
    pub rows: [[f64; 4]; 3],
}

/// One filled box.
#[derive(Clone, Debug, PartialEq)]
pub struct Build {
    /// From the bottom up.
    pub placements: Vec<Placement>,
    /// Of its highest point.
    pub height: f64,
    /// What its models enclose, in cubic millimetres.
    pub volume: f64,
}

/// A plan that exact geometry has passed.
#[derive(Clone, Debug, PartialEq)]
pub struct Packing {
    /// The last one is as low as the search could make it.
    pub builds: Vec<Build>,
    /// What is wrong with each mesh. Such a mesh is packed by its outer shape.
    pub flaws: Vec<Option<Flaw>>,
}

/// Why there is no plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Misfit {
    /// A mesh finds no room in an empty box.
    TooBig {
        /// Its index among the meshes.
        mesh: usize,
        /// Whether it would fit if it might turn freely.
        fits_turned: bool,
    },
    /// No plan passed the exact test.
    Unverified,
}

/// The best plan so far.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// How many builds it has.
    pub builds: usize,
    /// The height of the last one.
    pub height: f64,
}

/// Packs one copy of `meshes[index]` for each index of `objects`, and reports each better plan on the way.
///
/// The first plan is made and verified however short the budget is.
pub fn pack(
    meshes: &[Mesh],
    objects: &[usize],
    settings: Settings,
    budget: &Budget,
    report: &(dyn Fn(Progress) + Sync),
) -> Result<Packing, Misfit> {
    let mut used = objects.to_vec();
    used.sort_unstable();
    used.dedup();
    let shapes: Vec<usize> = objects.iter().map(|mesh| used.partition_point(|other| other < mesh)).collect();
    let bodies = in_parallel(&used, |&mesh| Body::new(&meshes[mesh], settings.rotation));
    let whole = DVec3::new(settings.base.x, settings.base.y, settings.max_height.unwrap_or(f64::INFINITY));
    let room = (whole - 2.0 * settings.wall_gap).as_vec3a();
    let turns = in_parallel(&bodies, |body| body.fitting_turns(settings.rotation, room));
    if let Some(mesh) = turns.iter().position(Vec::is_empty).map(|shape| used[shape]) {
        let fits_turned = settings.rotation != Rotation::Free
            && !Body::new(&meshes[mesh], Rotation::Free).fitting_turns(Rotation::Free, room).is_empty();
        return Err(Misfit::TooBig { mesh, fits_turned });
    }
    let mut flaws = vec![None; meshes.len()];
    used.iter().zip(&bodies).for_each(|(&mesh, body)| flaws[mesh] = body.surface.flaw);
    if objects.is_empty() {
        return Ok(Packing { builds: Vec::new(), flaws });
    }
    let on_gain = |Extent { last_build, height }| {
        report(Progress { builds: last_build + 1, height: f64::from(height) + settings.wall_gap })
    };
    let started = Instant::now();
    let collider = strategy::collider(&bodies, &settings);
    let least_height = least_height(&bodies, &turns, &shapes, room);
    let scene = Scene { bodies: &bodies, turns: &turns, collider: collider.as_ref(), room, least_height, settings };
    let items = strategy::solve(&scene, &shapes, started, budget, &on_gain).ok_or(Misfit::Unverified)?;
    Ok(Packing { builds: builds(&scene, items, &shapes), flaws })
}

/// That of the thickest body alone, as far as `turns` tell, or of all the bodies melted down.
fn least_height(bodies: &[Body], turns: &[Vec<Turn>], shapes: &[usize], room: Vec3A) -> f32 {
    let surfaces = shapes.iter().map(|&shape| &bodies[shape].surface);
    let volume: f64 = surfaces.filter(|surface| surface.flaw.is_none()).map(|surface| surface.volume).sum();
    let heights = bodies.iter().zip(turns).map(|(body, turns)| body.reach(&turns[0]).size().z);
    heights.fold(volume as f32 / (room.x * room.y), f32::max)
}

/// The items build by build, each as one of the objects that have its shape.
fn builds(scene: &Scene, mut items: Vec<Item>, shapes: &[usize]) -> Vec<Build> {
    items.sort_by(|a, b| a.build.cmp(&b.build).then(a.bounds().min.z.total_cmp(&b.bounds().min.z)));
    let mut waiting = vec![Vec::new(); scene.bodies.len()];
    shapes.iter().enumerate().rev().for_each(|(object, &shape)| waiting[shape].push(object));
    let into_box = DAffine3::from_translation(DVec3::splat(scene.settings.wall_gap));
    let build = |items: &[Item]| {
        let mut build = Build { placements: Vec::new(), height: 0.0, volume: 0.0 };
        for item in items {
            let (surface, motion) = (&scene.bodies[item.shape].surface, into_box * scene.motion(item));
            let rows = [0, 1, 2].map(|row| motion.matrix3.row(row).extend(motion.translation[row]).to_array());
            build.placements.extend(waiting[item.shape].pop().map(|object| Placement { object, rows }));
            build.height = build.height.max(surface.extent(&motion).1.z);
            build.volume += surface.volume;
        }
        build
    };
    items.chunk_by(|a, b| a.build == b.build).map(build).collect()
}
