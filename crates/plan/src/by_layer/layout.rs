//! Plates on which bodies may overlap, and what each overlap costs.

use seqguard_geometry::Vec2;

use super::body::{Body, Pose};
use super::overlap::{Pressure, aimed_gap, between, from_walls};
use super::scene::{Placement, Plate, Scene};
use crate::weights::Weights;

/// A copy of a shape, somewhere on one of the plates.
#[derive(Clone, Copy)]
pub struct Item {
    pub shape: usize,
    pub plate: usize,
    pub pose: Pose,
}

/// What an item can run into.
#[derive(Clone, Copy, PartialEq)]
pub enum Hazard {
    Item(usize),
    Obstacle(usize),
    Walls,
}

/// An item's index, and the box around its pad, which is all that a scan of its plate needs.
#[derive(Clone, Copy)]
struct Tenant {
    item: usize,
    at: Vec2,
    reach: Vec2,
}

#[derive(Clone)]
pub struct Layout<'a> {
    pub scene: &'a Scene,
    pub items: Vec<Item>,
    tenants: Vec<Vec<Tenant>>,
    pub weights: Weights<Hazard>,
}

impl<'a> Layout<'a> {
    pub fn new(scene: &'a Scene, plates: &[Plate]) -> Self {
        let mut layout =
            Self { scene, items: Vec::new(), tenants: vec![Vec::new(); plates.len()], weights: Weights::new() };
        for (plate, placements) in plates.iter().enumerate() {
            placements.iter().for_each(|&Placement { shape, pose }| layout.push(Item { shape, plate, pose }));
        }
        layout
    }

    pub fn plates(&self) -> Vec<Plate> {
        let placement = |tenant: &Tenant| {
            let Item { shape, pose, .. } = self.items[tenant.item];
            Placement { shape, pose }
        };
        self.tenants.iter().map(|tenants| tenants.iter().map(placement).collect()).collect()
    }

    pub fn push(&mut self, item: Item) {
        self.items.push(item);
        self.set(self.items.len() - 1, item);
    }

    pub fn set(&mut self, index: usize, item: Item) {
        self.tenants[self.items[index].plate].retain(|tenant| tenant.item != index);
        let body = &self.scene.bodies[item.shape];
        let pad = aimed_gap(self.scene, body.pad);
        let reach = body.extent(&item.pose) + Vec2::new(pad, pad);
        self.tenants[item.plate].push(Tenant { item: index, at: item.pose.at, reach });
        self.items[index] = item;
    }

    /// Calls `each` with what would press on the item at `index` if it stood as `item` does, until that says to stop.
    #[inline(always)]
    pub fn scan<const STEER: bool>(&self, index: usize, item: &Item, mut each: impl FnMut(Hazard, &Pressure) -> bool) {
        let (scene, pose) = (self.scene, &item.pose);
        let body = &scene.bodies[item.shape];
        let extent = body.extent(pose);
        let mut goes_on = |hazard, pressure: Pressure| pressure.energy == 0.0 || each(hazard, &pressure);
        if !goes_on(Hazard::Walls, from_walls::<STEER>(&scene.walls, body, pose, extent)) {
            return;
        }
        let is_near = |at: Vec2, reach: Vec2, pad: f64| {
            ((at.x - pose.at.x).abs() < extent.x + reach.x + pad)
                & ((at.y - pose.at.y).abs() < extent.y + reach.y + pad)
        };
        for tenant in &self.tenants[item.plate] {
            if is_near(tenant.at, tenant.reach, body.pad) && tenant.item != index {
                let other = &self.items[tenant.item];
                let other_body = &scene.bodies[other.shape];
                let gap = aimed_gap(scene, body.pad + other_body.pad);
                if !goes_on(Hazard::Item(tenant.item), between::<STEER>(body, pose, other_body, &other.pose, gap)) {
                    return;
                }
            }
        }
        for (number, obstacle) in scene.obstacles.iter().enumerate() {
            let stands = Pose { at: obstacle.center, ..obstacle.boxes[0].0 };
            let gap = aimed_gap(scene, body.margin);
            if is_near(stands.at, obstacle.extent(&stands), gap)
                && !goes_on(Hazard::Obstacle(number), between::<STEER>(body, pose, obstacle, &stands, gap))
            {
                return;
            }
        }
    }

    /// The weighted overlap of the item at `index` if it stood as `item` does, or anything above `limit`.
    pub fn cost<const STEER: bool>(&self, index: usize, item: &Item, limit: f64) -> (f64, Pressure) {
        let (mut cost, mut total) = (0.0, Pressure::default());
        self.scan::<STEER>(index, item, |hazard, pressure| {
            let overlap = self.weights.of(index, hazard) * self.overlap(item, hazard, pressure);
            cost += overlap;
            total.add(pressure, if STEER { overlap / pressure.energy } else { 0.0 });
            cost <= limit
        });
        (cost, total)
    }

    /// The unweighted cost of a contact. Large bodies cost more, since a small one finds another place more easily.
    #[inline]
    pub fn overlap(&self, item: &Item, hazard: Hazard, pressure: &Pressure) -> f64 {
        let body = |item: &Item| -> &Body { &self.scene.bodies[item.shape] };
        let other = if let Hazard::Item(other) = hazard { &self.items[other] } else { item };
        ((body(item).area * body(other).area).sqrt() * pressure.energy).sqrt()
    }
}
