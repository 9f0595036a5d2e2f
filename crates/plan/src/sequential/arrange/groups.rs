//! CEGAR-SEQ across plates: a few objects at a time join a plate, whose others then stay where they are.

use seqguard_geometry::Vec2;

use super::{Plan, Strategy, Task};
use crate::Progress;
use crate::sequential::scene::{Placement, Plate};
use crate::sequential::search::{Searcher, Squeeze, first_fit};
use crate::sequential::smt::{Answer, Formula, Logic, Options, afresh};

/// How far no-fit polygons are rounded outward, in millimetres. Nothing here is a proof, and fewer sides solve faster.
const TOLERANCE: f64 = 1.0;

/// Search's exchanges for each pair of objects in a group, where a question's effort is not enough.
const EXCHANGES_A_PAIR: usize = 10;

/// The paper's strategy: the objects in the order given, toward the centre.
pub(super) fn plan(task: &Task) -> Plan {
    let scene = task.field.scene;
    let objects: Vec<usize> = (0..scene.objects.len()).collect();
    let mut run = Run::new(task, objects, scene.bed.bounds().center());
    while run.fill_plate() {
        let done = 1.0 - run.waiting.len() as f64 / scene.objects.len() as f64;
        (task.report)(Progress { done, plates: run.plates.len() });
    }
    run.finish()
}

/// One pass over the objects, in one order and toward one point.
pub(super) struct Run<'a> {
    task: &'a Task<'a>,
    anchor: Vec2,
    pub plates: Vec<Plate>,
    pub waiting: Vec<usize>,
}

impl<'a> Run<'a> {
    pub fn new(task: &'a Task<'a>, objects: Vec<usize>, anchor: Vec2) -> Self {
        Self { task, anchor, plates: Vec::new(), waiting: objects }
    }

    /// Offers every waiting object to a new plate. False if there is none, or no time.
    pub fn fill_plate(&mut self) -> bool {
        !self.waiting.is_empty() && !self.task.budget.is_spent() && afresh(|| self.offer_all())
    }

    fn offer_all(&mut self) -> bool {
        let scene = self.task.field.scene;
        let shape = |object: usize| scene.objects[object].poses.start;
        let mut queue = std::mem::take(&mut self.waiting);
        let mut plate = Plate::new();
        while !queue.is_empty() && !self.task.budget.is_spent() {
            // A plate only gets fuller, so it has no room for a copy of what it has turned away.
            let is_hopeless = self.waiting.iter().any(|&other| shape(other) == shape(queue[0]));
            match if is_hopeless { None } else { self.add_group(&plate, &queue) } {
                Some(fuller) => {
                    let group: Vec<usize> = queue.drain(..fuller.len() - plate.len()).collect();
                    plate = fuller;
                    if self.anchor != scene.bed.bounds().center() {
                        self.push_into_corner(&mut plate, &group);
                    }
                }
                None if plate.is_empty() => plate.push(scene.alone(queue.remove(0))),
                None => self.waiting.push(queue.remove(0)),
            }
        }
        self.waiting.append(&mut queue);
        let is_filled = !plate.is_empty();
        self.plates.extend(is_filled.then_some(plate));
        is_filled
    }

    /// The plate with as many of the first k objects as fit together, if the very first does.
    fn add_group(&self, plate: &Plate, queue: &[usize]) -> Option<Plate> {
        // Most objects that a filling plate is offered do not fit even singly, which is the cheapest thing to ask.
        let budget = self.task.budget;
        if !plate.is_empty() && !matches!(self.formula(plate, &queue[..1]).solve(&[], budget), Answer::Found(_)) {
            return None;
        }
        let mut sizes = (1..=self.task.settings.group.min(queue.len())).rev().take_while(|_| !budget.is_spent());
        sizes.find_map(|size| {
            let mut formula = self.formula(plate, &queue[..size]);
            let mut fuller = match formula.solve(&[], &budget.share(0.4)) {
                Answer::Found(fuller) => fuller,
                Answer::Impossible => return None,
                Answer::Undecided => self.by_search(plate, &queue[..size])?,
            };
            // Once nothing is left to make room for, the plate is shrunk when it is finished.
            if size < queue.len() {
                let mut scales = formula.scales(&fuller, self.anchor);
                formula.shrink(&mut fuller, &mut scales, self.anchor, &budget.share(0.5));
            }
            Some(fuller)
        })
    }

    fn formula(&self, plate: &Plate, group: &[usize]) -> Formula<'a> {
        let Task { field, settings, budget, .. } = *self.task;
        let is_eager = settings.strategy == Strategy::Eager;
        let logic = if is_eager { Logic::Linear } else { Logic::Differences };
        let options = Options { logic, tolerance: TOLERANCE, effort: settings.effort(), explains: false };
        let mut formula = Formula::new(field.scene, plate, group, options, budget);
        if is_eager {
            formula.add_all_rules(budget);
        }
        formula
    }

    /// An empty plate's first group, where Z3 has found neither a layout nor a proof.
    fn by_search(&self, plate: &Plate, group: &[usize]) -> Option<Plate> {
        let Task { field, settings, budget, .. } = *self.task;
        let mut searcher = Searcher::new(field, settings.seed);
        let mut squeeze = Squeeze::new(&searcher, vec![Plate::new()], group.to_vec());
        let exchanges = EXCHANGES_A_PAIR * group.len().pow(2);
        (plate.is_empty() && squeeze.run(&mut searcher, exchanges, &budget.share(0.7)))
            .then(|| squeeze.plates.remove(0))
    }

    /// A plate shrunk toward a corner binds only the group's outermost object. This takes the others there too.
    fn push_into_corner(&self, plate: &mut Plate, group: &[usize]) {
        let Task { field, settings, .. } = *self.task;
        let mut searcher = Searcher::new(field, settings.seed);
        for &object in group.iter().chain(group) {
            let Some(index) = plate.iter().position(|placed| placed.object == object) else { continue };
            let placed = plate.remove(index);
            let in_corner = Placement { at: self.anchor - field.scene.poses[placed.pose].bounds.center(), ..placed };
            if !searcher.insert_near(plate, in_corner, 4.0, (placed.at - in_corner.at).length()) {
                plate.insert(index, placed);
            }
        }
    }

    /// The plan, with search placing what there was no time for.
    pub fn finish(mut self) -> Plan {
        let Task { field, settings, budget, lower_bound, .. } = *self.task;
        let timed_out = budget.is_spent();
        first_fit(&mut Searcher::new(field, settings.seed), &mut self.plates, &self.waiting, budget);
        Plan { plates: self.plates, lower_bound, timed_out }
    }
}
