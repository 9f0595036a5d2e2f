//! The layers of one model.

use std::rc::Rc;

use seqguard_geometry::{Convex, Mesh, Rect, Vec2};

use super::fill::Filler;
use super::layer::{Idle, Layer};
use super::outline::Outline;
use super::raster::Grid;
use super::settings::{PrintSettings, Role};
use super::skins::{Regions, Skins};
use super::slice::{Planes, sections};
use super::support::Supports;
use super::travel::{Trips, route};
use super::walls::{Walled, slow_down_overhangs, walled};
use super::{Estimate, Order, Placed, adhesion, plate, support};

/// Outlines are simplified at least this much, which is above their rounding, and at most this much.
const RESOLUTION: [f64; 2] = [0.005, 0.1];

/// What it takes to print one model, layer by layer, wherever it stands.
#[derive(Clone, Debug, Default)]
pub struct ModelTime {
    pub(super) layers: Vec<Layer>,
    /// For each layer, the travel on to the next if the model is printed alone.
    pub(super) returns: Vec<Idle>,
    pub(super) raft: Estimate,
    /// Around its first layer.
    pub(super) hull: Vec<Vec2>,
    pub(super) center: Vec2,
}

impl ModelTime {
    /// What stands above this many layers is not counted.
    pub const MOST_LAYERS: usize = 50_000;

    /// Cuts a mesh into layers from its lowest point up. This is the costly part of an estimate.
    pub fn of(mesh: &Mesh, settings: &PrintSettings) -> Self {
        let heights = || mesh.vertices.iter().map(|vertex| f64::from(vertex[2]));
        let (Some(floor), Some(top)) = (heights().reduce(f64::min), heights().reduce(f64::max)) else {
            return Self::default();
        };
        let planes =
            Planes { floor, first_height: settings.first_layer_height, height: settings.layer_height, count: 0 };
        let planes = Planes { count: planes.above(top - 1e-4).min(Self::MOST_LAYERS), ..planes };
        let points = || mesh.vertices.iter().map(|&[x, y, _]| Vec2::new(x.into(), y.into()));
        let margin = settings.support.as_ref().map_or(0.0, |support| support.spread + support.foot_spread);
        let grid = Grid::around(points(), margin, settings.lines[Role::Solid].spacing, planes.count);
        let trips = Trips::new(settings);

        let (walls, mut layers) = walls(mesh, planes, &grid, settings, &trips);
        let supports = support::supports(mesh, planes, &walls, &grid, settings);
        let returns = fill(&mut layers, &walls, &supports, &grid, settings, &trips);
        let Some(first) = walls.first().map(|first| &first.outline) else { return Self::default() };
        layers[0].work[Role::Adhesion] = adhesion::brim(first, settings);
        Self {
            layers,
            returns,
            raft: adhesion::raft(first, settings),
            hull: Convex::hull(first.corners()).corners().to_vec(),
            center: Rect::around(points()).center(),
        }
    }

    /// The model as a job of its own.
    pub fn alone(&self, settings: &PrintSettings) -> Estimate {
        plate(&[Placed { model: self, at: Vec2::ZERO, degrees: 0.0 }], Order::ByLayer, settings)
    }

    /// How many layers it has.
    pub fn layer_count(&self) -> usize {
        self.layers.len()
    }
}

/// Each layer's outline with its walls. Layers with the same outline share it.
fn walls(
    mesh: &Mesh,
    planes: Planes,
    grid: &Grid,
    settings: &PrintSettings,
    trips: &Trips,
) -> (Vec<Rc<Walled>>, Vec<Layer>) {
    let resolution = settings.walls.resolution.clamp(RESOLUTION[0], RESOLUTION[1]);
    let (mut walls, mut layers): (Vec<Rc<Walled>>, _) = (Vec::new(), Vec::new());
    let mut last = None;
    for (index, section) in sections(mesh, planes).enumerate() {
        let count = if is_spiral(index, settings) { 1 } else { settings.walls.count };
        let shape = (Outline::new(&section.rings, resolution), count, index == 0);
        let below = walls.last().cloned();
        let same = below.clone().filter(|_| last.as_ref() == Some(&shape));
        let own = same.unwrap_or_else(|| Rc::new(walled(&shape.0, count, index, grid, settings, trips)));
        let mut layer = own.layer.clone();
        if let Some(below) = below.filter(|below| !Rc::ptr_eq(below, &own)) {
            slow_down_overhangs(&mut layer, &own, &below.body, &section.overhangs, settings);
        }
        layers.push(layer);
        walls.push(own);
        last = Some(shape);
    }
    (walls, layers)
}

fn is_spiral(index: usize, settings: &PrintSettings) -> bool {
    settings.walls.is_vase && index >= settings.skins.bottom_layers
}

/// Adds skins, infill, supports and travel to the layers. Gives each one's travel on to the next.
fn fill(
    layers: &mut [Layer],
    walls: &[Rc<Walled>],
    supports: &[Supports],
    grid: &Grid,
    settings: &PrintSettings,
    trips: &Trips,
) -> Vec<Idle> {
    let skins = Skins::new(walls, grid, settings);
    let (mut below, mut returns) = (Regions::default(), Vec::new());
    for (index, (layer, walled)) in layers.iter_mut().zip(walls).enumerate() {
        if is_spiral(index, settings) {
            returns.push(Idle::default());
            continue;
        }
        let regions = skins.regions(index, &below.sparse);
        let mut filler = Filler { grid, settings, trips, index, layer: Layer::default(), paths: Vec::new() };
        filler.fill(&regions);
        if let Some((supports, support)) = supports.get(index).zip(settings.support.as_ref()) {
            supports.print(&mut filler, support);
        }
        let (within, onward) = route(&walled.outline, &walled.paths, &filler.paths, trips);
        layer.add(&filler.layer);
        layer.idle += within;
        returns.push(onward);
        below = regions;
    }
    returns
}
