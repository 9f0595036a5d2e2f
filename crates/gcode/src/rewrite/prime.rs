//! Primes the nozzle where the job left that to a skirt that no longer comes first.

use seqguard_geometry::{Convex, Printer, Vec2};

use super::follower::Mark;

/// How far the innermost loop lies from the first object, and each further one from the last.
const NEAREST: f64 = 1.8;
const PITCH: f64 = 0.6;

/// The most loops for one tool.
const LOOPS: usize = 4;

/// What a loop keeps from the bed's edge, from other objects and from areas to keep out of.
const APART: f64 = 1.2;

/// A loop is tested, and cut short, in steps no longer than this.
const STEP: f64 = 1.0;

/// A stretch shorter than this is not worth going to.
const SHORTEST: f64 = 5.0;

/// This much filament fills a nozzle, however long the skirt was.
const ENOUGH: f64 = 12.0;

/// How the job prints the skirt or brim that a tool begins with.
#[derive(Clone, Debug)]
pub struct Skirt {
    /// After its first line.
    pub at: Mark,
    pub length: f64,
    pub filament: f64,
}

/// One tool's lines round a plate's first object.
pub struct Prime {
    pub tool: u8,
    pub skirt: Skirt,
    /// Each has two points or more.
    pub paths: Vec<Vec<Vec2>>,
}

impl Prime {
    /// As much of the loops round `first` as is on the bed and off what is `taken`. `None` if there is no room at all.
    /// The loops of `rank` other tools lie further in.
    pub fn around(
        first: &Convex,
        taken: &[Convex],
        printer: &Printer,
        (tool, skirt): (u8, &Skirt),
        rank: usize,
    ) -> Option<Self> {
        let obstacles = || taken.iter().chain(&printer.keep_out).chain(&printer.bed.notches);
        let is_free = |point: Vec2| {
            printer.bed.outline.half_planes().all(|edge| edge.distance(point) < -APART)
                && obstacles().all(|area| !area.bounds().grown(APART).contains(point) || area.distance(point) > APART)
        };
        let (outline, mut paths) = (first.simplified(0.3), Vec::new());
        let mut wanted = skirt.filament.min(ENOUGH) / skirt.filament_per_mm();
        for offset in (0..LOOPS).rev().map(|index| NEAREST + PITCH * (rank * LOOPS + index) as f64) {
            let octagon = Convex::hull((0..8).map(|turn| Vec2::new(offset, 0.0).rotated(f64::from(turn) * 45.0)));
            for path in free_stretches(&outline.minkowski_sum(&octagon), is_free) {
                let length: f64 = path.windows(2).map(|pair| (pair[1] - pair[0]).length()).sum();
                if wanted > 0.0 && length >= SHORTEST {
                    wanted -= length;
                    paths.push(path);
                }
            }
        }
        (!paths.is_empty()).then(|| Self { tool, skirt: skirt.clone(), paths })
    }
}

impl Skirt {
    pub fn tool(&self) -> u8 {
        self.at.state.motion.tool
    }

    pub fn filament_per_mm(&self) -> f64 {
        self.filament / self.length
    }
}

fn free_stretches(outline: &Convex, is_free: impl Fn(Vec2) -> bool) -> Vec<Vec<Vec2>> {
    let mut stretches: Vec<Vec<Vec2>> = Vec::new();
    for (from, to) in outline.edges() {
        let steps = ((to - from).length() / STEP).ceil().max(1.0) as usize;
        let points: Vec<Vec2> = (0..=steps).map(|step| from + (to - from) * (step as f64 / steps as f64)).collect();
        for run in points.split(|&point| !is_free(point)) {
            let &[first, .., last] = run else { continue };
            match stretches.last_mut().filter(|path| path.last().is_some_and(|end| (*end - first).length() < 1e-6)) {
                Some(path) => path.push(last),
                None => stretches.push(vec![first, last]),
            }
        }
    }
    stretches
}
