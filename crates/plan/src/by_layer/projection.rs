//! The paper's polygon projection: true footprints on a grid, one after another.

use super::raster::{Cell, Mask, Raster};
use super::scene::{Placement, Plate, Scene};
use crate::{Budget, in_parallel};

/// Which of the places that have room a body takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// The one with the most neighbours, as in the paper.
    Adjacent,
    /// The one farthest to the front, and then to the left.
    Corner,
    /// The one nearest to the middle of the bed.
    Center,
}

/// The empty plate, and each body's masks.
pub struct Projector<'a> {
    scene: &'a Scene,
    empty: Raster,
    masks: Vec<Vec<Mask>>,
}

/// A body's mask on a raster.
struct Stamp<'a> {
    shape: usize,
    mask: &'a Mask,
    cell: Cell,
}

impl<'a> Projector<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        let empty = Raster::new(scene);
        let masks = in_parallel(&scene.bodies, |body| {
            body.boxes.iter().map(|&(pose, bounds)| empty.mask(scene, body, pose, bounds)).collect()
        });
        Self { scene, empty, masks }
    }

    /// Fills one plate after another with the shapes in this order. There is no plan if the budget ends first.
    pub fn pack(&self, shapes: &[usize], rule: Rule, budget: &Budget) -> Option<Vec<Plate>> {
        let (mut wanted, mut plates) = (self.scene.demand.clone(), Vec::new());
        while let Some(&first) = shapes.iter().find(|&&shape| wanted[shape] > 0) {
            if budget.is_spent() {
                return None;
            }
            let (mut raster, mut stamps) = (self.empty.clone(), Vec::new());
            self.sweep(&mut raster, &mut stamps, shapes, &mut wanted, rule);
            if rule == Rule::Adjacent {
                self.shake(&mut raster, &mut stamps);
                self.sweep(&mut raster, &mut stamps, shapes, &mut wanted, rule);
            }
            if stamps.is_empty() {
                wanted[first] -= 1;
                plates.push(vec![Placement { shape: first, pose: self.scene.solo[first] }]);
            } else {
                plates.push(self.plate(&stamps));
            }
        }
        Some(plates)
    }

    /// One plate with a copy for each of `copies`, if they all find room in that order.
    pub fn lay_out(&self, copies: &[usize], rule: Rule) -> Option<Plate> {
        let mut raster = self.empty.clone();
        let stamps: Option<Vec<Stamp>> = copies.iter().map(|&shape| self.stamp(&mut raster, shape, rule)).collect();
        Some(self.plate(&stamps?))
    }

    fn plate(&self, stamps: &[Stamp]) -> Plate {
        stamps
            .iter()
            .map(|stamp| Placement { shape: stamp.shape, pose: self.empty.pose(stamp.mask, stamp.cell) })
            .collect()
    }

    /// Adds as many copies of each shape as are wanted and find room.
    fn sweep<'s>(
        &'s self,
        raster: &mut Raster,
        stamps: &mut Vec<Stamp<'s>>,
        shapes: &[usize],
        wanted: &mut [usize],
        rule: Rule,
    ) {
        let area = |shape: usize| self.scene.bodies[shape].area;
        let mut left = self.scene.capacity - stamps.iter().map(|stamp| area(stamp.shape)).sum::<f64>();
        for &shape in shapes {
            while wanted[shape] > 0 && area(shape) <= left {
                let Some(stamp) = self.stamp(raster, shape, rule) else { break };
                stamps.push(stamp);
                wanted[shape] -= 1;
                left -= area(shape);
            }
        }
    }

    /// The gravity shake: each body is taken out, and falls as far to the front as it can.
    fn shake<'s>(&'s self, raster: &mut Raster, stamps: &mut [Stamp<'s>]) {
        stamps.sort_by_key(|stamp| stamp.cell.1);
        for stamp in stamps {
            raster.toggle(stamp.mask, stamp.cell);
            if let Some(settled) = self.stamp(raster, stamp.shape, Rule::Corner) {
                *stamp = settled;
            }
        }
    }

    /// Puts a copy of the shape on the raster.
    fn stamp(&self, raster: &mut Raster, shape: usize, rule: Rule) -> Option<Stamp<'_>> {
        let best_for = |mask: &Mask| -> Option<((i64, usize, usize), Cell)> {
            let ranked = |(column, row): Cell, demerit: i64| ((demerit, row + mask.rows, column), (column, row));
            let off_center = |cell| (raster.pose(mask, cell).at - self.scene.bed.center()).length();
            match rule {
                Rule::Adjacent => {
                    raster.room(mask, true).map(|cell| ranked(cell, -(raster.adjacency(mask, cell) as i64))).min()
                }
                Rule::Corner => raster.room(mask, true).next().map(|cell| ranked(cell, 0)),
                Rule::Center => raster.room(mask, false).map(|cell| ((off_center(cell) as i64, 0, 0), cell)).min(),
            }
        };
        let found = self.masks[shape].iter().filter_map(|mask| Some((mask, best_for(mask)?)));
        let (mask, (_, cell)) = found.min_by_key(|&(_, (rank, _))| rank)?;
        raster.toggle(mask, cell);
        Some(Stamp { shape, mask, cell })
    }
}
