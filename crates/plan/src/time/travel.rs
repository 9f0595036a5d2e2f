//! Travel: its time with retraction, and the order in which a layer's paths are printed.

use seqguard_geometry::motion::{Planner, Step};
use seqguard_geometry::{Polygon, Rect, Vec2};

use super::layer::Idle;
use super::outline::ring_area;
use super::settings::{PrintSettings, Travel};

/// How many of the paths that are left are looked at for the nearest.
const CANDIDATES: usize = 200;

/// A way round the inside of an island is this much longer than the straight one, as in a grid of streets.
const DETOUR: f64 = 4.0 / std::f64::consts::PI;

/// Lines that are printed without travel between them. It can be printed from either end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Path {
    pub start: Vec2,
    pub end: Vec2,
}

impl Path {
    pub fn closed(at: Vec2) -> Self {
        Self { start: at, end: at }
    }
}

/// What travel within an island goes between.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Over {
    Walls,
    Skin,
    Infill,
}

/// The times of travel moves.
pub(super) struct Trips<'a> {
    settings: &'a Travel,
    /// Retracting, wiping and lifting, and all of it undone.
    retraction: Idle,
    /// The speed at which travel leaves a line and joins the next.
    ends: f64,
}

impl<'a> Trips<'a> {
    pub fn new(settings: &'a PrintSettings) -> Self {
        let travel = &settings.travel;
        let sideways = |x, y| Step { delta: [x, y, 0.0, 0.0], speed: travel.speed, acceleration: travel.acceleration };
        let feed = |fed, speed| Step { delta: [0.0, 0.0, 0.0, fed], speed, acceleration: travel.retract_acceleration };
        let lift = |z| Step { delta: [0.0, 0.0, z, 0.0], speed: travel.z_speed, acceleration: travel.acceleration };
        let mut steps = Vec::new();
        if travel.retract_length > 0.0 {
            steps.extend([
                feed(-travel.retract_length * (1.0 - travel.wipe_share), travel.retract_speed),
                sideways(travel.wipe_length, 0.0),
                lift(if travel.is_lift_sloped { 0.0 } else { travel.lift }),
                lift(-travel.lift),
                feed(travel.retract_length, travel.unretract_speed),
            ]);
        }
        let mut retraction = Idle::default();
        steps.into_iter().for_each(|step| retraction += alone(step, travel));
        Self { settings: travel, retraction, ends: travel.limits.corner_speed(sideways(1.0, 0.0), sideways(0.0, 1.0)) }
    }

    /// Travel that leaves the part.
    pub fn across(&self, distance: f64) -> Idle {
        if distance < self.settings.retract_after {
            return self.unretracted(distance);
        }
        let mut idle = self.moved(distance, if self.retraction.seconds > 0.0 { 0.0 } else { self.ends });
        idle += self.retraction;
        idle
    }

    /// Travel from one path of an island to another.
    pub fn within(&self, distance: f64, over: Over) -> Idle {
        let Travel { longest_comb, combs_skin, spares_infill, .. } = *self.settings;
        if distance * DETOUR < longest_comb && (combs_skin || over != Over::Skin) {
            self.unretracted(distance * DETOUR)
        } else if spares_infill && over != Over::Walls {
            self.unretracted(distance)
        } else {
            self.across(distance)
        }
    }

    pub fn unretracted(&self, distance: f64) -> Idle {
        self.moved(distance, self.ends)
    }

    /// From the end of a layer to the start of the next on the same island, `distance` away.
    pub fn to_next_layer(&self, distance: f64) -> Idle {
        match self.settings.retracts_between_layers {
            true => self.across(distance.max(self.settings.retract_after)),
            false => self.within(distance, Over::Walls),
        }
    }

    pub fn vertical(&self, height: f64) -> Idle {
        let Travel { z_speed: speed, acceleration, .. } = *self.settings;
        alone(Step { delta: [0.0, 0.0, height, 0.0], speed, acceleration }, self.settings)
    }

    fn moved(&self, distance: f64, ends: f64) -> Idle {
        let Travel { speed, acceleration, limits, .. } = *self.settings;
        let [speed_x, speed_y, ..] = limits.speed;
        let [acceleration_x, acceleration_y, ..] = limits.acceleration;
        let acceleration = acceleration.min(acceleration_x).min(acceleration_y);
        let seconds = limits.line_seconds(distance, speed.min(speed_x).min(speed_y), acceleration, ends);
        Idle { seconds, nominal_seconds: distance / speed }
    }
}

/// A move from rest to rest.
fn alone(step: Step, travel: &Travel) -> Idle {
    let mut planner = Planner::new(travel.limits);
    planner.push(step);
    Idle {
        seconds: planner.stop(),
        nominal_seconds: step.delta.iter().map(|along| along.abs()).sum::<f64>() / step.speed,
    }
}

/// Takes the paths nearest first, starting at `at` and leaving it at the last one's end. Gives each travel's length.
pub(super) fn nearest_first(mut paths: Vec<Path>, at: &mut Vec2) -> impl Iterator<Item = f64> {
    std::iter::from_fn(move || {
        let squared = |point: Vec2| (point - *at).dot(point - *at);
        let candidates = paths.iter().enumerate().skip(paths.len().saturating_sub(CANDIDATES));
        let ways = candidates
            .flat_map(|(index, path)| [(squared(path.start), index, path.end), (squared(path.end), index, path.start)]);
        let (nearest, index, end) = ways.min_by(|a, b| a.0.total_cmp(&b.0))?;
        paths.remove(index);
        *at = end;
        Some(nearest.sqrt())
    })
}

/// A layer's travel: island by island, first the walls and then each kind of fill. The last travel, to where the
/// layer began, is given apart.
pub(super) fn route(outline: &Polygon, walls: &[Path], fills: &[(Over, Vec<Path>)], trips: &Trips) -> (Idle, Idle) {
    let outer = outline.rings.iter().filter(|ring| ring_area(ring) > 0.0);
    let mut islands: Vec<Rect> = outer.map(|ring| Rect::around(ring.iter().copied())).collect();
    islands.sort_by(|a, b| (a.size().x * a.size().y).total_cmp(&(b.size().x * b.size().y)));
    let mut stages: Vec<Vec<Vec<Path>>> = vec![vec![Vec::new(); 1 + fills.len()]; islands.len().max(1)];
    for (stage, paths) in [walls].into_iter().chain(fills.iter().map(|(_, paths)| &paths[..])).enumerate() {
        for path in paths {
            let island = islands.iter().position(|bounds| bounds.grown(0.5).contains(path.start));
            stages[island.unwrap_or(islands.len().saturating_sub(1))][stage].push(*path);
        }
    }
    let entry = |island: &Vec<Vec<Path>>| island.iter().flatten().next().map(|path| path.start);
    stages.retain(|island| entry(island).is_some());
    let Some(start) = stages.last().and_then(entry) else { return Default::default() };
    let (mut idle, mut at, count) = (Idle::default(), start, stages.len());
    while !stages.is_empty() {
        let distance = |index: &usize| entry(&stages[*index]).map_or(0.0, |entry| (entry - at).length());
        let candidates = stages.len().saturating_sub(CANDIDATES)..stages.len();
        let nearest = candidates.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or_default();
        let mut is_arriving = true;
        for (stage, paths) in stages.remove(nearest).into_iter().enumerate() {
            let over = stage.checked_sub(1).map_or(Over::Walls, |fill| fills[fill].0);
            for distance in nearest_first(paths, &mut at) {
                idle += if is_arriving { trips.across(distance) } else { trips.within(distance, over) };
                is_arriving = false;
            }
        }
    }
    let back = (start - at).length();
    (idle, if count > 1 { trips.across(back) } else { trips.to_next_layer(back) })
}
