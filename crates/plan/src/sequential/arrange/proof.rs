//! Lower bounds from Z3.
//!
//! If no plate can hold more than `c` objects of a set of `p · c + 1`, the set needs more than `p` plates. The sets
//! tried are those of the objects most in the way.

use std::collections::HashSet;

use crate::Budget;
use crate::sequential::scene::Plate;
use crate::sequential::search::Field;
use crate::sequential::smt::{Answer, Formula, Options};

/// Z3 has no hope of a proof about a plate that holds more than this.
const MOST_A_PLATE: usize = 12;

pub struct Prover<'a> {
    field: &'a Field<'a>,
    /// No plan has fewer plates.
    pub bound: usize,
    /// The sizes of sets, each with a number of its objects that a plate has been shown to exceed.
    refuted: HashSet<(usize, usize)>,
}

impl<'a> Prover<'a> {
    pub fn new(field: &'a Field<'a>, bound: usize) -> Self {
        Self { field, bound, refuted: HashSet::new() }
    }

    /// Raises the bound toward the number of `plates`, with `slices` of work for each question.
    pub fn raise(&mut self, plates: &[Plate], slices: usize, budget: &Budget) {
        while self.bound < plates.len() && self.needs_more(plates, slices, budget) {
            self.bound += 1;
        }
    }

    fn needs_more(&mut self, plates: &[Plate], slices: usize, budget: &Budget) -> bool {
        let scene = self.field.scene;
        let by_size = self.field.by_size();
        for most in 1..=MOST_A_PLATE {
            let Some(set) = by_size.get(..self.bound * most + 1) else { break };
            let exceeds = |plate: &Plate| plate.iter().filter(|placed| set.contains(&placed.object)).count() > most;
            if self.refuted.contains(&(set.len(), most)) || plates.iter().any(exceeds) {
                continue;
            }
            // More copies than would break the limit add nothing to the question.
            let mut objects: Vec<usize> = Vec::new();
            for &object in set {
                let is_copy = |other: &&usize| scene.objects[**other].poses == scene.objects[object].poses;
                if objects.iter().filter(is_copy).count() <= most {
                    objects.push(object);
                }
            }
            if objects.len() > 3 * MOST_A_PLATE {
                break;
            }
            let mut formula = Formula::of_some(scene, &[], &objects, Options { slices, ..Options::EXACT });
            match formula.solve(&[formula.places_at_least(most + 1)], budget) {
                Answer::Impossible => return true,
                Answer::Found(_) => self.refuted.insert((set.len(), most)),
                Answer::Undecided => break,
            };
        }
        false
    }
}
