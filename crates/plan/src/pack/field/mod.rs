//! Bodies of any intricacy, as distance fields. Points on the smaller of two bodies probe the larger one's field.

mod probes;

use glam::{Mat3A, Vec3A};

use self::probes::{Probe, probes};
use super::body::Body;
use super::convex::Pieces;
use super::scene::{Collider, Contact, Detail, Item, typical_size};
use crate::solid::Grid;
use crate::threads::in_parallel;

/// A cell is half the gap wide, but within these shares of a typical body's size.
const FINEST: f32 = 1.0 / 50.0;
const COARSEST: f32 = 1.0 / 12.0;
/// A coarse cell is so many fine ones wide.
const COARSER: f32 = 1.7;
/// The most nodes of one grid, and of all.
const MOST_NODES: f32 = 3e6;
const MOST_NODES_IN_ALL: f32 = 2e7;
/// A corner can come this many cells from the nearest probe, measured along the surface.
const PROBE_REACH: f32 = 1.2;
/// A probe stands for all of its own if it is deeper than this share of its radius, or in a rough look if that is
/// within this many cells.
const DEEP: f32 = 0.5;
const ROUGH: f32 = 5.0;
/// What one point counts for, beside a corner at a wall.
const PROBE_WEIGHT: f32 = 0.05;
/// A body that slides past another within this many cells may rub it.
const RUB: f32 = 0.7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grain {
    Coarse,
    Fine,
}

struct Field {
    grid: Grid,
    probes: Vec<Probe>,
    /// With its cavities. No body fits inside one that has less.
    volume: f32,
}

pub struct Fields {
    shapes: Vec<Field>,
    gap: f32,
}

impl Fields {
    pub fn new(bodies: &[Body], gap: f32, grain: Grain) -> Self {
        let typical = typical_size(bodies);
        let space = |body: &Body, cell: f32| (body.bounds.size() + 2.0 * gap + 6.0 * cell).element_product();
        let mut cell = (gap / 2.0).clamp(FINEST * typical, COARSEST * typical)
            * if grain == Grain::Coarse { COARSER } else { 1.0 };
        let own_cell = |body: &Body, cell: f32| cell.max((space(body, cell) / MOST_NODES).cbrt());
        let nodes = |body: &Body, cell: f32| space(body, cell) / cell.powi(3);
        while bodies.iter().map(|body| nodes(body, own_cell(body, cell))).sum::<f32>() > MOST_NODES_IN_ALL {
            cell *= 1.1;
        }
        let field = |body: &Body| {
            let cell = own_cell(body, cell);
            let (grid, nearest) = Grid::new(body.triangles(), body.bounds, cell, seen_gap(gap, cell) + cell);
            let volume = grid.nodes().filter(|&(_, distance)| distance < cell).count() as f32 * cell.powi(3);
            Field { probes: probes(&grid, &nearest, seen_gap(gap, cell)), grid, volume }
        };
        Self { shapes: in_parallel(bodies, field), gap }
    }

    fn cell(&self, shapes: [usize; 2]) -> f32 {
        self.shapes[shapes[0]].grid.cell.max(self.shapes[shapes[1]].grid.cell)
    }

    /// The smaller item's probes in the larger one's field, that larger item, and 1 if the smaller is `item`, or −1.
    fn probing<'a>(&'a self, item: &'a Item, other: &'a Item) -> (Probing<'a>, &'a Item, f32) {
        let rank = |item: &Item| (self.shapes[item.shape].volume, item.shape, item.turn.matrix.x_axis.x, item.at.x);
        let (smaller, larger, sign) = if rank(item) < rank(other) { (item, other, 1.0) } else { (other, item, -1.0) };
        let (turn, shift) = larger.view_of(smaller);
        let probing =
            Probing { probes: &self.shapes[smaller.shape].probes, grid: &self.shapes[larger.shape].grid, turn, shift };
        (probing, larger, sign)
    }
}

fn seen_gap(gap: f32, cell: f32) -> f32 {
    gap.hypot(PROBE_REACH * cell)
}

struct Probing<'a> {
    probes: &'a [Probe],
    grid: &'a Grid,
    /// With `shift`, it takes the probes' coordinates to the grid's.
    turn: Mat3A,
    shift: Vec3A,
}

impl Probing<'_> {
    fn children(&self, probe: &Probe) -> &[Probe] {
        &self.probes[probe.children.start as usize..probe.children.end as usize]
    }

    /// Visits those of the probes that are nearer than `distance`. One that is deep stands for all of its own.
    fn visit_near(&self, probes: &[Probe], distance: f32, finest: f32, visit: &mut impl FnMut(&Probe, Vec3A, f32)) {
        for probe in probes {
            let point = self.turn * probe.at + self.shift;
            let depth = distance - self.grid.distance(point);
            if depth > DEEP * probe.radius {
                visit(probe, point, depth);
            } else if probe.radius <= finest {
                if depth > 0.0 {
                    visit(probe, point, depth);
                }
            } else if depth > -probe.radius {
                self.visit_near(self.children(probe), distance, finest, visit);
            }
        }
    }

    /// Whether one of the probe's points comes nearer than `distance` as it slides along `direction`, from `start` on.
    fn rubs(&self, probe: &Probe, direction: Vec3A, start: f32, distance: f32) -> bool {
        let point = self.turn * probe.at + self.shift;
        let Some((enters, leaves)) = self.grid.bounds.grown(probe.radius).stretch_of_ray(point, direction) else {
            return false;
        };
        let (mut travelled, mut first_doubt) = (start.max(enters), None);
        while travelled < leaves {
            let room = self.grid.distance(point + direction * travelled) - distance;
            if room < 0.0 {
                return true;
            }
            if room < probe.radius + 0.5 * self.grid.cell {
                first_doubt.get_or_insert(travelled);
            }
            travelled += if first_doubt.is_some() { room.max(0.5 * self.grid.cell) } else { room - probe.radius };
        }
        first_doubt
            .is_some_and(|start| self.children(probe).iter().any(|child| self.rubs(child, direction, start, distance)))
    }
}

impl Collider for Fields {
    fn gap(&self, shapes: [usize; 2]) -> f32 {
        seen_gap(self.gap, self.cell(shapes))
    }

    fn contacts(&self, item: &Item, other: &Item, distance: f32, detail: Detail, found: &mut Vec<Contact>) {
        let (probing, larger, sign) = self.probing(item, other);
        let finest = if detail == Detail::Rough { ROUGH } else { 0.0 } * probing.grid.cell;
        probing.visit_near(&probing.probes[..1], distance, finest, &mut |probe, point, depth| {
            let outward = larger.turn.matrix * probing.grid.outward(point) * sign;
            found.push(Contact {
                point: larger.turn.matrix * point + larger.at,
                outward,
                depth,
                weight: probe.count * PROBE_WEIGHT,
            });
        });
    }

    fn blocks(&self, item: &Item, other: &Item, direction: Vec3A) -> bool {
        let (probing, larger, sign) = self.probing(item, other);
        let direction = larger.turn.matrix.transpose() * direction * sign;
        probing.rubs(&probing.probes[0], direction, 0.0, RUB * self.cell([item.shape, other.shape]))
    }

    fn pieces(&self) -> Option<&Pieces> {
        None
    }
}
