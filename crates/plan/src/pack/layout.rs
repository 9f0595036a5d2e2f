//! Builds in which bodies may overlap, and what each overlap costs.

use glam::Vec3A;

use super::scene::{Contact, Detail, Extent, Item, ROUNDING, Scene, typical_size};
use crate::solid::Bounds;
use crate::weights::Weights;

/// A body with no more corners than this presses on a wall with each of them.
const FEW_CORNERS: usize = 32;
/// A wall costs so much more than a neighbour of the body's own size.
const WALL_STIFFNESS: f32 = 1.5;
/// The slack: between fields, as a share of the gap; between pieces that turn, as a share of a typical size; and
/// between pieces that only slide, in millimetres.
const FIELDS_SLACK: f32 = 0.03;
const TURNING_SLACK: f32 = 0.01;
const SLIDING_SLACK: f32 = 0.01;

/// What an item can run into.
#[derive(Clone, Copy, PartialEq)]
pub enum Hazard {
    Item(usize),
    Sides,
    Lid,
}

/// How badly an item presses on one hazard.
#[derive(Clone, Copy)]
pub struct Overlap {
    pub cost: f32,
    /// Whether a rule is broken, rather than only the slack used.
    pub collides: bool,
    /// The weighted sum of its contacts' squared depths.
    energy: f32,
}

pub struct Layout<'a> {
    pub scene: &'a Scene<'a>,
    pub items: Vec<Item>,
    /// Each item's box with its share of the gap, and the builds set side by side.
    spaces: Vec<Bounds>,
    widest_gap: f32,
    /// For each build, the height under which its items must stay.
    pub lids: Vec<f32>,
    /// The search aims this much beyond the least gap, so that it gets there in a few steps.
    slack: f32,
    pub weights: Weights<Hazard>,
}

impl<'a> Layout<'a> {
    /// With the last build under `lid`.
    pub fn new(scene: &'a Scene, items: Vec<Item>, lid: Extent) -> Self {
        let mut lids = vec![scene.room.z; lid.last_build];
        lids.push(lid.height.min(scene.room.z));
        let (widest_gap, weights) = (scene.widest_gap(), Weights::new());
        let slack = match scene.collider.pieces() {
            None => FIELDS_SLACK * widest_gap,
            Some(_) if scene.settings.rotation.is_continuous() => TURNING_SLACK * typical_size(scene.bodies),
            Some(_) => SLIDING_SLACK,
        };
        let mut layout = Self { scene, items: Vec::new(), spaces: Vec::new(), widest_gap, lids, slack, weights };
        items.into_iter().for_each(|item| layout.push(item));
        layout
    }

    /// The same with that build's items moved toward the lid, each in proportion to how high it lies.
    pub fn squeezed(scene: &'a Scene, items: Vec<Item>, lid: Extent) -> Self {
        let (height, mut layout) = (Extent::of(&items).height, Self::new(scene, items.clone(), lid));
        for (index, item) in items.into_iter().enumerate().filter(|(_, item)| item.build == lid.last_build) {
            let share = item.bounds().min.z / (height - item.reach.size().z).max(ROUNDING);
            let drop = (height - layout.lids[item.build]) * share.clamp(0.0, 1.0);
            layout.set(index, layout.inside(Item { at: item.at.with_z(item.at.z - drop), ..item }));
        }
        layout
    }

    /// The size of the build's box.
    pub fn room(&self, build: usize) -> Vec3A {
        self.scene.room.with_z(self.lids[build])
    }

    /// The item, shifted into its build as far as it fits there.
    pub fn inside(&self, item: Item) -> Item {
        Item { at: item.at.min(self.room(item.build) - item.reach.max).max(-item.reach.min), ..item }
    }

    pub fn push(&mut self, item: Item) {
        self.spaces.push(self.space(&item));
        self.items.push(item);
    }

    pub fn set(&mut self, index: usize, item: Item) {
        self.spaces[index] = self.space(&item);
        self.items[index] = item;
    }

    #[inline]
    fn space(&self, item: &Item) -> Bounds {
        let aside = Vec3A::X * (2.0 * self.scene.room.x * item.build as f32);
        item.bounds().grown((self.widest_gap + self.slack) / 2.0 + item.pad).shifted(aside)
    }

    /// Calls `each` with what would press on the item at `index` if it stood as `item` does, until that says to stop.
    #[inline(always)]
    pub fn scan(
        &self,
        index: usize,
        item: &Item,
        detail: Detail,
        contacts: &mut Vec<Contact>,
        mut each: impl FnMut(Hazard, Overlap, &mut [Contact]) -> bool,
    ) {
        let size = |item: &Item| self.scene.bodies[item.shape].size;
        let mut goes_on =
            |hazard, size: f32, own: &mut [Contact]| own.is_empty() || each(hazard, self.overlap(own, size), own);
        contacts.clear();
        let (bounds, far) = (item.bounds(), self.room(item.build));
        if (bounds.min.cmplt(Vec3A::splat(self.slack)) | bounds.max.cmpgt(far - self.slack)).any() {
            let sides =
                [(Vec3A::NEG_X, 0.0), (Vec3A::NEG_Y, 0.0), (Vec3A::NEG_Z, 0.0), (Vec3A::X, far.x), (Vec3A::Y, far.y)];
            for (hazard, walls) in [(Hazard::Sides, &sides[..]), (Hazard::Lid, &[(Vec3A::Z, far.z)])] {
                let first = contacts.len();
                walls.iter().for_each(|&(normal, offset)| self.press_on_wall(item, normal, offset, contacts));
                if !goes_on(hazard, WALL_STIFFNESS * size(item), &mut contacts[first..]) {
                    return;
                }
            }
        }
        let space = self.space(item);
        let near = self.spaces.iter().enumerate().filter(|&(number, theirs)| theirs.meets(&space) && number != index);
        for (number, _) in near {
            let (other, first) = (&self.items[number], contacts.len());
            if other.build == item.build {
                let gap = self.scene.collider.gap([item.shape, other.shape]) + item.pad + other.pad;
                self.scene.collider.contacts(item, other, gap + self.slack, detail, contacts);
            }
            if !goes_on(Hazard::Item(number), (size(item) * size(other)).sqrt(), &mut contacts[first..]) {
                return;
            }
        }
    }

    fn press_on_wall(&self, item: &Item, normal: Vec3A, offset: f32, contacts: &mut Vec<Contact>) {
        let level = offset - self.slack - item.at.dot(normal);
        let depth = (item.reach.min * normal).max(item.reach.max * normal).element_sum() - level;
        if depth <= 0.0 {
            return;
        }
        let body = &self.scene.bodies[item.shape];
        let contact = |arm: Vec3A, depth| Contact { point: item.at + arm, outward: -normal, depth, weight: 1.0 };
        match &body.corners {
            _ if !self.scene.settings.rotation.is_continuous() => contacts.push(contact(Vec3A::ZERO, depth)),
            Some(corners) if corners.len() <= FEW_CORNERS => {
                let arms = corners.iter().map(|&corner| item.turn.matrix * corner);
                contacts.extend(
                    arms.map(|arm| contact(arm, arm.dot(normal) - level)).filter(|contact| contact.depth > 0.0),
                );
            }
            _ => contacts.push(contact(body.extreme(&item.turn.matrix, normal), depth)),
        }
    }

    /// Large bodies cost more, since a small one finds another place more easily.
    #[inline]
    fn overlap(&self, contacts: &[Contact], size: f32) -> Overlap {
        let (mut energy, mut deepest) = (1e-20, 0.0_f32);
        for contact in contacts {
            energy += contact.weight * contact.depth * contact.depth;
            deepest = deepest.max(contact.depth);
        }
        Overlap { cost: size * energy.sqrt(), collides: deepest > self.slack + ROUNDING, energy }
    }

    /// The weighted overlap of the item at `index` if it stood as `item` does, or anything above `limit`, and whether
    /// it collides. The contacts are weighted so that their squared depths add up to that cost.
    pub fn cost(
        &self,
        index: usize,
        item: &Item,
        limit: f32,
        detail: Detail,
        contacts: &mut Vec<Contact>,
    ) -> (f32, bool) {
        let (mut total, mut collides) = (0.0, false);
        self.scan(index, item, detail, contacts, |hazard, overlap, own| {
            let cost = self.weights.of(index, hazard) as f32 * overlap.cost;
            own.iter_mut().for_each(|contact| contact.weight *= cost / overlap.energy);
            total += cost;
            collides |= overlap.collides;
            total <= limit
        });
        (total, collides)
    }
}
