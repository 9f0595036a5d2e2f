//! CEGAR-SEQ's last word on a plate: the widest clearance, and with it the smallest plate about the bed's centre.

use crate::Budget;
use crate::sequential::bisection::Bisection;
use crate::sequential::clearance::widen;
use crate::sequential::scene::{Placement, Plate, Scene, rounded};
use crate::sequential::search::{Field, Searcher, Squeeze};
use crate::sequential::smt::{Answer, Formula, Options, SCALE_STEP, afresh, scale_of};

/// Search tries so many exchanges for each object, to find room for a wider head.
const EXCHANGES_AN_OBJECT: usize = 6;

/// The effort of each question at first. What it leaves undecided is asked again with four times as much.
const FIRST_EFFORT: usize = 16;

/// How a plate is finished.
#[derive(Clone, Copy)]
pub struct Finisher {
    pub seed: u64,
    /// The most effort that Z3 may have for a question. With none, search does what it can.
    pub effort: usize,
}

/// A finished plate, and how far each bisection came.
pub struct Finished {
    pub plate: Plate,
    pub clearances: Bisection,
    pub scales: Bisection,
}

impl Finisher {
    /// The same objects on as many plates that hold in `scene`, if search finds them. They may change plates.
    pub fn refit(&self, scene: &Scene, plates: &[Plate], budget: &Budget) -> Option<Vec<Plate>> {
        let field = Field::new(scene);
        let mut searcher = Searcher::new(&field, self.seed);
        let mut squeeze = Squeeze::refit(&mut searcher, plates.to_vec(), budget);
        let exchanges = EXCHANGES_AN_OBJECT * plates.iter().map(Vec::len).sum::<usize>();
        squeeze.run(&mut searcher, exchanges, budget).then_some(squeeze.plates)
    }

    pub fn finish(&self, scene: &Scene, mut plate: Plate, budget: &Budget) -> Finished {
        afresh(|| {
            let clearances = self.widen(scene, &mut plate, &budget.share(0.6));
            let scene = scene.with_clearance(clearances.reached);
            let scales = self.shrink(&scene, &mut plate, budget);
            Finished { plate: low_first(&scene, centred(&scene, plate)), clearances, scales }
        })
    }

    fn efforts(&self) -> impl Iterator<Item = usize> + use<> {
        let most = self.effort;
        std::iter::successors(Some(FIRST_EFFORT.min(most)), move |&effort| {
            (effort < most).then(|| most.min(4 * effort))
        })
    }

    fn widen(&self, scene: &Scene, plate: &mut Plate, budget: &Budget) -> Bisection {
        widen(scene, plate, self.efforts(), budget, |wider, best, effort| {
            let searched = (effort <= FIRST_EFFORT).then(|| self.refit(wider, std::slice::from_ref(best), budget));
            match searched.flatten() {
                Some(mut plates) => Answer::Found(plates.remove(0)),
                None if effort == 0 => Answer::Undecided,
                None => Formula::near(wider, best, Options::with_effort(effort), budget).solve(&[], budget),
            }
        })
    }

    fn shrink(&self, scene: &Scene, plate: &mut Plate, budget: &Budget) -> Bisection {
        let centre = scene.bed.bounds().center();
        *plate = centred(scene, std::mem::take(plate));
        let mut scales = Bisection::new(scale_of(scene, plate.iter().copied(), centre), 0.0, SCALE_STEP);
        if self.effort == 0 || budget.is_spent() {
            return scales;
        }
        let mut formula = Formula::near(scene, plate, Options::EXACT, budget);
        for effort in self.efforts() {
            formula.set_effort(effort);
            formula.shrink(plate, &mut scales, centre, budget);
            scales.reopen();
        }
        scales
    }
}

/// The whole layout slid toward the middle of the bed, where the heat is most even.
fn centred(scene: &Scene, plate: Plate) -> Plate {
    let to_centre = scene.bed.bounds().center() - scene.bounds_of(plate.iter().copied()).center();
    let slid = |share: f64| -> Plate {
        plate
            .iter()
            .map(|placed| Placement { at: rounded(placed.at + rounded(to_centre * share)), ..*placed })
            .collect()
    };
    [1.0, 0.5, 0.25]
        .map(slid)
        .into_iter()
        .find(|slid| slid.iter().all(|&placed| scene.may_stand(placed)))
        .unwrap_or(plate)
}

/// The same layout with the low objects first, as far as it allows.
///
/// A slicer may travel to the next object at the height of the last. That is safe if nothing taller stands yet.
fn low_first(scene: &Scene, mut pending: Plate) -> Plate {
    let height = |placed: &Placement| scene.poses[placed.pose].shape.hull().height;
    let mut plate = Plate::new();
    while !pending.is_empty() {
        // The first of them is in nobody's way, and only those that it would overtake need be asked of another.
        let may_lead =
            |&index: &usize| pending[..index].iter().all(|&later| scene.conflict(pending[index], later).is_none());
        let mut by_height: Vec<usize> = (0..pending.len()).collect();
        by_height.sort_by(|&a, &b| height(&pending[a]).total_cmp(&height(&pending[b])));
        let next = by_height.into_iter().find(may_lead).unwrap_or(0);
        plate.push(pending.remove(next));
    }
    plate
}
