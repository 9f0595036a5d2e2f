//! The paper's local optimisation (its section 4.2): all objects slide and turn at once.

mod lbfgs;
mod subproblem;

pub use self::subproblem::{Penalty, Subproblem};
use super::convex::Pieces;
use super::scene::{Extent, Item, ROUNDING, Scene, typical_size};
use crate::Budget;
use crate::solid::TOLERANCE;

/// The pressure on the lid falls by this factor from stage to stage.
const RELIEF: f64 = 0.25;
/// A stage ends when so many steps lower the objective by less than this share of the pressure times the height.
const WINDOW: usize = 20;
const LEAST_GAIN: f32 = 2e-5;
/// The paper's ε, as a share of a typical body's size.
const EPSILON: f32 = 0.25;

/// A local minimum of the last build's height near these items, unless time or the hope to beat `to_beat` ends.
///
/// It starts under a pressure that pushes bodies about `softness` of their size into each other, and relieves that in
/// stages until they only touch. The other builds must be free of overlaps.
pub fn compacted(
    scene: &Scene,
    pieces: &Pieces,
    items: &[Item],
    softness: f64,
    to_beat: Extent,
    budget: &Budget,
) -> Option<Vec<Item>> {
    let Extent { last_build, height } = Extent::of(items);
    let (moving, fixed): (Vec<Item>, Vec<Item>) = items.iter().partition(|item| item.build == last_build);
    let size = typical_size(scene.bodies);
    let mut descent = Descent { scene, pieces, items: moving, height, epsilon: EPSILON * size, budget };
    let in_a_layer = (scene.room.x * scene.room.y / (size * size)).min(descent.items.len() as f32);
    let mut depth = softness * f64::from(size);
    let mut softer = f32::INFINITY;
    let is_sound = loop {
        let mut penalty = Penalty::new(depth * f64::from(in_a_layer));
        let least_gain = f64::from(LEAST_GAIN * height) * penalty.pressure;
        descent.settle(&mut penalty, least_gain);
        depth *= RELIEF;
        if penalty.worst_violation <= f64::from(ROUNDING) / 2.0 {
            break descent.items.iter().all(|item| item.top() <= scene.room.z);
        }
        // The lid rises with each stage, by a good share of its last rise.
        let hope = Extent { last_build, height: descent.height + (descent.height - softer).max(0.0) * RELIEF as f32 };
        if hope >= to_beat || depth < 1e-7 || budget.is_spent() {
            break false;
        }
        softer = descent.height;
    };
    is_sound.then(|| [fixed, descent.items].concat())
}

/// The items with no pressure on the lid, so that those which overlap within the tolerance push each other free.
pub fn eased(scene: &Scene, pieces: &Pieces, items: &[Item], budget: &Budget) -> Vec<Item> {
    let epsilon = EPSILON * typical_size(scene.bodies);
    let of_build = |build: usize| {
        let items: Vec<Item> = items.iter().filter(|item| item.build == build).copied().collect();
        let mut descent = Descent { scene, pieces, height: Extent::of(&items).height, items, epsilon, budget };
        descent.settle(&mut Penalty::with_leeway(0.9 * TOLERANCE), 1e-13);
        descent.items
    };
    (0..=Extent::of(items).last_build).flat_map(of_build).collect()
}

struct Descent<'a> {
    scene: &'a Scene<'a>,
    pieces: &'a Pieces,
    items: Vec<Item>,
    height: f32,
    epsilon: f32,
    budget: &'a Budget,
}

impl Descent<'_> {
    /// Steps 1 to 8: solves one subproblem after another, until a solution lies within its neighbourhood.
    fn settle(&mut self, penalty: &mut Penalty, least_gain: f64) {
        loop {
            let subproblem = Subproblem::new(self.scene, self.pieces, &self.items, self.height, self.epsilon);
            let (mut variables, reach) = (subproblem.start(), f64::from(self.epsilon) / 2.0);
            let mut values = Vec::new();
            let is_done = |variables: &[f64], value: f64| {
                values.push(value);
                let gain =
                    values.len().checked_sub(WINDOW + 1).map_or(f64::INFINITY, |earlier| values[earlier] - value);
                gain < least_gain || subproblem.drift(variables) > reach || self.budget.is_spent()
            };
            lbfgs::minimise(
                &mut variables,
                reach / 2.0,
                |at, gradient| subproblem.objective(at, gradient, penalty),
                is_done,
            );
            subproblem.objective(&variables, &mut subproblem.start(), penalty);
            self.height = subproblem.height(&variables) as f32;
            for (number, item) in self.items.iter_mut().enumerate() {
                let (shift, turn) = subproblem.motion(&variables, number);
                let axis = turn.normalize_or_zero() * 2.0 * (turn.length() / 2.0).atan();
                let shifted = Item { at: item.at + shift.as_vec3a(), ..*item };
                *item = self.scene.turned(&shifted, item.turn.then(axis.as_vec3a()));
            }
            if self.budget.is_spent() {
                penalty.worst_violation = f64::INFINITY;
                return;
            } else if subproblem.drift(&variables) <= reach {
                return;
            }
        }
    }
}
