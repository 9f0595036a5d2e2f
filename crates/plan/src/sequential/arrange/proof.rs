//! Proofs that a batch needs more plates than a given number.
//!
//! The objects are dealt onto the plates in every way, those most in the way first. A way ends where search cannot lay
//! out a plate, and the fewest objects that it fails on are noted as a *no-good*. If every way ends so, Z3 is asked
//! whether the no-goods truly do not fit: then the plates do not suffice. A way that does not end is a plan.

use std::collections::HashMap;

use crate::Budget;
use crate::sequential::scene::{Placement, Plate};
use crate::sequential::search::{Field, Searcher, Squeeze};
use crate::sequential::smt::{Answer, Formula, Options, afresh};

/// Z3 has no hope of a proof about more objects than this.
const LARGEST_NO_GOOD: usize = 12;

/// Search tries so many exchanges for each object, before it takes a set for a no-good.
const EXCHANGES: usize = 15;

/// Effort is counted in about milliseconds, as for Z3: so many exchanges, or so many steps of dealing, make one.
const EXCHANGES_A_UNIT: usize = 8;
const STEPS_A_UNIT: usize = 2000;

/// The effort of setting up a formula.
const FORMULA: usize = 4;

/// Objects by the number of their shape, rising. The shape that is most in the way has the first.
type Set = Vec<usize>;

/// What came of a proof so far.
pub enum Finding {
    TooFew,
    Enough(Vec<Plate>),
    Open,
}

struct NoGood {
    set: Set,
    is_proved: bool,
}

/// Keeps what it has learnt, whatever the number of plates.
pub struct Prover<'a> {
    searcher: Searcher<'a>,
    /// The objects of each shape.
    copies: Vec<Vec<usize>>,
    layouts: HashMap<Set, Plate>,
    no_goods: Vec<NoGood>,
    /// What is left of the effort, in steps.
    steps: usize,
}

/// The effort or the time ran out, or a no-good is too large.
struct Stopped;

impl<'a> Prover<'a> {
    pub fn new(field: &'a Field<'a>, seed: u64) -> Self {
        let mut copies: Vec<Vec<usize>> = Vec::new();
        let poses = |object: usize| &field.scene.objects[object].poses;
        for object in field.by_size() {
            match copies.iter_mut().find(|copies| poses(copies[0]) == poses(object)) {
                Some(copies) => copies.push(object),
                None => copies.push(vec![object]),
            }
        }
        Self { searcher: Searcher::new(field, seed), copies, layouts: HashMap::new(), no_goods: Vec::new(), steps: 0 }
    }

    /// Works on the question whether `plates` plates hold the batch, for about so much `effort`.
    pub fn decide(&mut self, plates: usize, effort: usize, budget: &Budget) -> Finding {
        let shapes = self.copies.iter().enumerate();
        let all: Set = shapes.flat_map(|(shape, copies)| std::iter::repeat_n(shape, copies.len())).collect();
        self.steps = effort * STEPS_A_UNIT;
        loop {
            let (mut sets, mut needed) = (vec![Set::new(); plates], Vec::new());
            match self.deal(&all, &mut sets, 0, &mut needed, budget) {
                Ok(true) => return Finding::Enough(self.plan(&sets)),
                Ok(false) => {}
                Err(Stopped) => return Finding::Open,
            }
            needed.retain(|&no_good| !self.no_goods[no_good].is_proved);
            match afresh(|| self.confirm(&needed, effort, budget)) {
                Answer::Impossible => return Finding::TooFew,
                Answer::Undecided => return Finding::Open,
                Answer::Found(_) => {}
            }
        }
    }

    /// Whether the `rest` can be added to the plates' `sets`. A copy goes on no plate before the `first`.
    ///
    /// `needed` gathers the no-goods that have ended a way.
    fn deal(
        &mut self,
        rest: &[usize],
        sets: &mut [Set],
        first: usize,
        needed: &mut Vec<usize>,
        budget: &Budget,
    ) -> Result<bool, Stopped> {
        let Some((&shape, rest)) = rest.split_first() else { return Ok(true) };
        for plate in first..sets.len() {
            if sets[first..plate].contains(&sets[plate]) {
                continue;
            }
            self.spend(1 + self.no_goods.len() / 16)?;
            sets[plate].push(shape);
            let next = if rest.first() == Some(&shape) { plate } else { 0 };
            match self.no_good_in(&sets[plate], budget)? {
                Some(no_good) if needed.contains(&no_good) => {}
                Some(no_good) => needed.push(no_good),
                None if self.deal(rest, sets, next, needed, budget)? => return Ok(true),
                None => {}
            }
            sets[plate].pop();
        }
        Ok(false)
    }

    fn spend(&mut self, steps: usize) -> Result<(), Stopped> {
        self.steps = self.steps.checked_sub(steps).ok_or(Stopped)?;
        Ok(())
    }

    fn known_no_good_in(&self, set: &[usize]) -> Option<usize> {
        self.no_goods.iter().position(|no_good| is_part_of(&no_good.set, set))
    }

    fn no_good_in(&mut self, set: &[usize], budget: &Budget) -> Result<Option<usize>, Stopped> {
        if let Some(known) = self.known_no_good_in(set) {
            return Ok(Some(known));
        }
        if self.fits(set, budget)? {
            return Ok(None);
        }
        if set.len() > 2 * LARGEST_NO_GOOD {
            return Err(Stopped);
        }
        let mut least = set.to_vec();
        // The set without its last has been laid out.
        for index in (0..set.len() - 1).rev() {
            let smaller = [&least[..index], &least[index + 1..]].concat();
            if !self.fits(&smaller, budget)? {
                least = smaller;
            }
        }
        self.no_goods.push(NoGood { set: least, is_proved: false });
        Ok(Some(self.no_goods.len() - 1))
    }

    /// Whether search finds a layout. It starts from that of the longest beginning of the set that has one.
    fn fits(&mut self, set: &[usize], budget: &Budget) -> Result<bool, Stopped> {
        if self.layouts.contains_key(set) {
            return Ok(true);
        }
        let start = (1..set.len()).rev().find_map(|length| self.layouts.get(&set[..length])).cloned();
        let (start, objects) = (start.unwrap_or_default(), self.objects(set));
        let pool = objects[start.len()..].to_vec();
        let mut squeeze = Squeeze::new(&self.searcher, vec![start], pool);
        for _ in 0..=EXCHANGES * set.len().min(LARGEST_NO_GOOD) / EXCHANGES_A_UNIT {
            if squeeze.run(&mut self.searcher, EXCHANGES_A_UNIT, budget) {
                self.layouts.insert(set.to_vec(), squeeze.plates.remove(0));
                self.steps = self.steps.saturating_sub(STEPS_A_UNIT / 4);
                return Ok(true);
            }
            self.steps = self.steps.saturating_sub(STEPS_A_UNIT);
        }
        if budget.is_spent() { Err(Stopped) } else { Ok(false) }
    }

    /// Has Z3 prove no-goods, the largest first since they are the likeliest to stop it. One that fits is dropped.
    fn confirm(&mut self, no_goods: &[usize], effort: usize, budget: &Budget) -> Answer {
        let mut no_goods = no_goods.to_vec();
        no_goods.sort_by_key(|&no_good| std::cmp::Reverse(self.no_goods[no_good].set.len()));
        for no_good in no_goods {
            let objects = self.objects(&self.no_goods[no_good].set);
            if objects.len() > LARGEST_NO_GOOD || self.spend(FORMULA * STEPS_A_UNIT).is_err() {
                return Answer::Undecided;
            }
            let mut formula =
                Formula::new(self.searcher.field.scene, &[], &objects, Options::with_effort(effort), budget);
            match formula.solve(&[], budget) {
                Answer::Impossible => self.no_goods[no_good].is_proved = true,
                Answer::Found(plate) => {
                    self.layouts.insert(self.no_goods.remove(no_good).set, plate.clone());
                    return Answer::Found(plate);
                }
                Answer::Undecided => return Answer::Undecided,
            }
        }
        Answer::Impossible
    }

    /// The first copies of the set's shapes.
    fn objects(&self, set: &[usize]) -> Vec<usize> {
        set.chunk_by(|a, b| a == b).flat_map(|same| &self.copies[same[0]][..same.len()]).copied().collect()
    }

    /// The layouts of the sets, with each copy in them once.
    fn plan(&self, sets: &[Set]) -> Vec<Plate> {
        let mut left = self.copies.clone();
        let mut with_own_copy = |placed: &Placement| {
            let shape = self.copies.iter().position(|copies| copies.contains(&placed.object))?;
            Some(Placement { object: left[shape].pop()?, ..*placed })
        };
        let layouts = sets.iter().filter_map(|set| self.layouts.get(set));
        layouts.map(|layout| layout.iter().filter_map(&mut with_own_copy).collect()).collect()
    }
}

fn is_part_of(part: &[usize], whole: &[usize]) -> bool {
    let mut whole = whole.iter();
    part.iter().all(|shape| whole.any(|other| other == shape))
}
