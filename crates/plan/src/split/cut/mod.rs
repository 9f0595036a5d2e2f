//! The fewest plane cuts after which every piece fits, lies on a flat face and needs little support.
//!
//! The search cuts a lighter copy of each body. Its planes then cut the body itself.

mod dowel;
mod extents;
mod fittings;
mod number;
mod part;
mod room;
mod screen;
mod seam;
mod search;
mod stance;
mod sweep;

use std::sync::Arc;

use glam::{DAffine3, DMat3};
use seqguard_geometry::Printer;

use self::part::{Cut, Part, is_sound};
use self::room::Room;
use self::search::{Plan, best_plan};
use self::stance::Stance;
use super::assembly::Tree;
use super::csg::{Plane, Solid};
use super::decimate::decimated;
use super::rays::Overhang;
use super::{Body, MAX_PIECES, Model, Note, Piece, Refusal, Refused, Split, Stage, rows, support, verify};
use crate::{Budget, in_parallel};

/// The search's copy of a body has about so many triangles.
const TRIANGLES: usize = 3000;
/// A further piece must save this share of the body's volume in support, and at least so many cubic millimetres.
const PRICE_SHARE: f64 = 0.004;
const LEAST_PRICE: f64 = 500.0;
/// A body that lies on a flat face stays whole if it needs no more support than this, which is under a gram.
const NEGLIGIBLE: f64 = 4000.0;
/// A piece that is cut only to fit costs so many others, so that there are as few as can be.
const PRICE_TO_FIT: f64 = 10.0;

/// How [`cut`] cuts.
#[derive(Clone, Copy, Debug)]
pub struct CutSettings {
    /// How far from the vertical a face may lean without support, in degrees.
    pub overhang: f64,
    /// The most pieces for each body, unless it takes more to fit.
    pub most_pieces: usize,
    /// The width of the brim around each piece.
    pub brim: f64,
    /// The diameter of the dowels, or 0 for none. A narrow seam gets thinner ones.
    pub dowel: f64,
    /// The gap all round between a dowel and its hole.
    pub clearance: f64,
    /// Whether each piece gets its number on a seam.
    pub numbers: bool,
    /// The seed of the random choices.
    pub seed: u64,
}

/// What one body's cuts are judged by.
struct Rules<'a> {
    room: Room<'a>,
    overhang: Overhang,
    /// What a further piece costs, in cubic millimetres of support.
    price: f64,
    most_pieces: usize,
    seed: u64,
}

impl Rules<'_> {
    /// What it costs to make so many pieces of one that does not fit.
    fn price_to_fit(&self, pieces: f64) -> f64 {
        (pieces - 1.0) * PRICE_TO_FIT * self.price
    }
}

/// A piece of a body, and how it lies.
struct Lying {
    solid: Solid,
    rotation: DMat3,
    is_flat: bool,
}

/// Cuts each body of the models for this printer. The budget is for the search.
pub fn cut(
    models: &[Model],
    printer: &Printer,
    settings: CutSettings,
    budget: &Budget,
    report: &(dyn Fn(Stage) + Sync),
) -> Result<Split, Refused> {
    report(Stage::Repairing);
    let (time, overhang) = (budget.remaining(), Overhang::degrees(settings.overhang));
    let (mut split, bodies) = Split::begin(models, overhang)?;
    let (mut lying, mut owners, budget) = (Vec::new(), Vec::new(), budget.renewed(time));
    let mut volume_left = split.volume;
    for Body { model, solid } in bodies {
        report(Stage::Searching);
        let (room, volume) = (Room::new(printer, settings.brim), solid.volume());
        let price = LEAST_PRICE.max(PRICE_SHARE * volume.min(room.size.element_product().into()));
        let rules = Rules { room, overhang, price, most_pieces: settings.most_pieces, seed: settings.seed };
        let tree = divide(solid, &rules, &budget.share((volume / volume_left).clamp(0.0, 1.0) as f32), report);
        tree.map_err(|refusal| (model, refusal))?.flatten(&mut lying, &mut split.steps, &|piece| piece);
        owners.resize(lying.len(), model);
        volume_left = (volume_left - volume).max(1e-9);
        if lying.len() > MAX_PIECES {
            return Err((model, Refusal::TooManyPieces));
        }
    }
    let fittings = fittings::fit(&lying.iter().map(|piece| &piece.solid).collect::<Vec<_>>(), &split.steps, &settings);
    let finish = |&index: &usize| {
        let (model, solid) = (owners[index], &lying[index].solid);
        let drilled = fittings.hollows[index].as_ref().map(|hollows| solid.without(hollows));
        let mesh = drilled.as_ref().unwrap_or(solid).finished(models[model].shift());
        let rotation = DAffine3::from_mat3(lying[index].rotation);
        (support(vec![(&mesh, rotation)], overhang), Piece { model, mesh, rows: rows(rotation), build: 0 })
    };
    let (supports, pieces): (Vec<f64>, _) = in_parallel(&Vec::from_iter(0..lying.len()), finish).into_iter().unzip();
    (split.support_after, split.pieces) = (supports.iter().sum(), pieces);
    split.dowels = fittings.pegs.iter().map(|peg| peg.dowel(models[owners[peg.joins[0]]].shift())).collect();
    let faceless = (0..lying.len()).filter(|&index| !lying[index].is_flat).map(|index| (index, Note::NoFace(index)));
    split.notes.extend(fittings.notes.into_iter().chain(faceless).map(|(piece, note)| (owners[piece], note)));
    report(Stage::Verifying);
    verify::pieces(&split.pieces, &split.steps, split.volume - fittings.volume).map_err(|refusal| (0, refusal))?;
    Ok(split)
}

fn divide(solid: Solid, rules: &Rules, budget: &Budget, report: &dyn Fn(Stage)) -> Result<Tree<Lying>, Refusal> {
    let size = solid.bounds().size();
    if solid.volume() > MAX_PIECES as f64 * f64::from(rules.room.size.element_product())
        || size.max_element() > 20.0 * rules.room.size.max_element()
    {
        return Err(Refusal::TooManyPieces);
    }
    let time = budget.remaining();
    let whole = best_stance(&solid, rules);
    if let Some(stance) = whole.filter(|stance| stance.is_flat && stance.cost <= NEGLIGIBLE.max(2.0 * rules.price)) {
        return Ok(Tree::Piece(Lying { solid, rotation: stance.rotation(), is_flat: true }));
    }
    let copy = Arc::new(Part::new(decimated(&solid, TRIANGLES, f64::from(size.length()) / 1000.0), rules));
    let budget = budget.renewed(time);
    let plan = best_plan(&copy, rules, &budget).ok_or(Refusal::TooManyPieces)?;
    report(Stage::Cutting);
    Follower { plan, rules, budget: &budget }.follow(solid, Some(&copy))
}

fn best_stance(solid: &Solid, rules: &Rules) -> Option<Stance> {
    Stance::all(solid, &solid.mesh(), rules).into_iter().find(|stance| stance.turn.is_some())
}

/// Cuts a body as a plan cut its copy.
struct Follower<'a> {
    plan: Plan,
    rules: &'a Rules<'a>,
    budget: &'a Budget,
}

impl Follower<'_> {
    fn follow(&self, solid: Solid, copy: Option<&Arc<Part>>) -> Result<Tree<Lying>, Refusal> {
        let Some(cut) = copy.and_then(|copy| self.plan.cut_of(copy, self.rules, self.budget)) else {
            return match best_stance(&solid, self.rules) {
                Some(stance) => Ok(Tree::Piece(Lying { solid, rotation: stance.rotation(), is_flat: stance.is_flat })),
                None => self.cut_again(solid),
            };
        };
        let (normal, sides) = (cut.plane.normal, alike_sides(&solid, cut).ok_or(Refusal::Tangled)?);
        let follow_side = |(bodies, copies): (Vec<Solid>, &Vec<Arc<Part>>)| {
            let copies = copies.iter().map(Some).chain(std::iter::repeat(None));
            bodies.into_iter().zip(copies).map(|(body, copy)| self.follow(body, copy)).collect::<Result<Vec<_>, _>>()
        };
        let is_behind_larger = sides[0][0].volume() >= sides[1][0].volume();
        let [behind, in_front] = sides;
        let (behind, in_front) = (follow_side((behind, &cut.sides[0]))?, follow_side((in_front, &cut.sides[1]))?);
        Ok(if is_behind_larger {
            Tree::Joint { onto: behind, added: in_front, direction: normal }
        } else {
            Tree::Joint { onto: in_front, added: behind, direction: -normal }
        })
    }

    /// For a piece that does not fit, although its copy did. It is its own copy now.
    fn cut_again(&self, solid: Solid) -> Result<Tree<Lying>, Refusal> {
        let part = Arc::new(Part::new(solid.clone(), self.rules));
        let plan = best_plan(&part, self.rules, &self.budget.share(0.0)).ok_or(Refusal::TooManyPieces)?;
        Self { plan, ..*self }.follow(solid, Some(&part))
    }
}

/// The solid's bodies on each side of a cut, in the order of the copy's. The plane gives way if it nicks off a crumb.
fn alike_sides(solid: &Solid, cut: &Cut) -> Option<[Vec<Solid>; 2]> {
    let (size, count) =
        (f64::from(solid.bounds().size().length()), |sides: &[Vec<Solid>; 2]| sides[0].len() + sides[1].len());
    let mut best: Option<[Vec<Solid>; 2]> = None;
    for shift in [0.0, 0.001, -0.001, 0.003, -0.003] {
        let sides = solid.cut(Plane { offset: cut.plane.offset + shift * size, ..cut.plane });
        best = best.into_iter().chain(sides.filter(is_sound)).min_by_key(count);
        if best.as_ref().is_some_and(|best| count(best) <= cut.sides.iter().flatten().count()) {
            break;
        }
    }
    let mut sides = best?;
    for (bodies, copies) in sides.iter_mut().zip(&cut.sides) {
        for (place, copy) in copies.iter().enumerate().take(bodies.len()) {
            let (own, theirs) = (|body: &Solid| body.bounds(), copy.solid.bounds());
            let unlikeness = |body: &Solid| own(body).min.distance(theirs.min) + own(body).max.distance(theirs.max);
            bodies[place..].sort_by(|a, b| unlikeness(a).total_cmp(&unlikeness(b)));
        }
    }
    Some(sides)
}
