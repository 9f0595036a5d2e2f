//! Brims, rafts and skirts.

use std::f64::consts::TAU;

use seqguard_geometry::{Convex, Polygon, Vec2};

use super::Estimate;
use super::layer::{Layer, Work};
use super::outline::{Outline, ring_area, ring_length};
use super::settings::{PrintSettings, Role};

/// What is printed around the outside of a first layer.
pub(super) fn brim(first_layer: &Polygon, settings: &PrintSettings) -> Work {
    let (adhesion, line) = (&settings.adhesion, &settings.first_layer_lines[Role::Adhesion]);
    if adhesion.brim_width <= 0.0 {
        return Work::default();
    }
    let covered = |reach: f64| area_within(first_layer, adhesion.brim_gap + reach);
    Work { length: (covered(adhesion.brim_width) - covered(0.0)).max(0.0) / line.spacing, loss: 0.0 }
}

/// What is printed below a first layer. Its lower layers are sparse but thick, so all count as solid.
pub(super) fn raft(first_layer: &Polygon, settings: &PrintSettings) -> Estimate {
    let adhesion = &settings.adhesion;
    if adhesion.raft_layers == 0 {
        return Estimate::default();
    }
    let area = area_within(first_layer, adhesion.raft_margin);
    let layer = |index: usize| {
        let mut layer = Layer::default();
        layer.work[Role::Support].length = area / settings.lines_of(index)[Role::Support].spacing;
        layer.estimate(index, settings)
    };
    let (first, others, count) = (layer(0), layer(1), (adhesion.raft_layers - 1) as f64);
    first + Estimate { seconds: others.seconds * count, filament_mm: others.filament_mm * count }
}

/// The area within `reach` of the islands, with their holes filled.
fn area_within(polygon: &Polygon, reach: f64) -> f64 {
    let islands: Vec<Vec<Vec2>> = polygon.rings.iter().filter(|ring| ring_area(ring) > 0.0).cloned().collect();
    Outline::new(&islands, 0.0).grown(reach).polygon().area()
}

/// One layer of the loops around all of `points`.
pub(super) fn skirt(points: impl Iterator<Item = Vec2>, settings: &PrintSettings) -> Work {
    let (adhesion, line) = (&settings.adhesion, &settings.first_layer_lines[Role::Adhesion]);
    if adhesion.skirt_loops == 0 {
        return Work::default();
    }
    let loops = adhesion.skirt_loops as f64;
    let reach = settings.skirt_reach() - loops * line.spacing / 2.0;
    let around = ring_length(Convex::hull(points).corners()) + TAU * reach;
    Work { length: around * loops.max((adhesion.least_skirt_length / around).ceil()), loss: 0.0 }
}
