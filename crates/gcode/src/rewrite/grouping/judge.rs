//! Tells what a loose path is from where it lies: a purge line, a skirt, a brim or a support.

use seqguard_geometry::{Convex, Vec2};

use super::paths::{self, Stroke, samples};
use super::{ON_THE_BED, Owner};
use crate::read::Feature;
use crate::rewrite::{Result, RewriteError};

/// No brim or support lies further than this from its object.
const ATTACHED: f64 = 30.0;

/// Before any object, and with no layer comments to go by, what lies further than this from all is a purge line.
const PURGE_GAP: f64 = 3.0;

/// A path goes round an object even if the object's outline sticks out of it by this much.
const OVERHANG: f64 = 0.3;

/// A skirt strays no further than this inside its own hull.
const SKIRT_DENT: f64 = 0.6;

/// What a loose path is.
#[derive(Clone, Copy)]
pub(super) enum Judgement {
    Whole(Owner),
    /// A brim that objects share: each stroke goes with the object nearest to it.
    ByStroke,
}

pub(super) struct Judge<'s> {
    /// By group.
    pub footprints: Vec<Convex>,
    pub names: &'s [String],
    /// The offset of the first layer's comment.
    pub first_layer: Option<u64>,
    /// How far from the objects their brims reach.
    pub brim_width: f64,
    /// The job is known to print a single object.
    pub is_one_object: bool,
    /// No object will move, so what they share can stay.
    pub is_in_place: bool,
}

/// A path, as far as it is judged.
struct Path {
    /// The line of the job on which it begins.
    line: u64,
    feature: Feature,
    is_on_bed: bool,
    points: Vec<Vec2>,
    outline: Convex,
}

impl Path {
    fn may_be_brim(&self) -> bool {
        matches!(self.feature, Feature::SkirtOrBrim | Feature::Brim | Feature::Unmarked)
    }

    fn refuse(&self, what: &str) -> Result<Judgement> {
        Err(RewriteError::Unfaithful(format!(
            "on line {} it prints {what}, so the objects cannot be printed apart. Slice it again without that.",
            self.line
        )))
    }
}

impl Judge<'_> {
    /// The nearest of these groups, and its distance.
    pub fn nearest(&self, point: Vec2, among: &[usize]) -> Option<(usize, f64)> {
        among.iter().map(|&group| (group, self.footprints[group].distance(point))).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The median distance of a path from the objects.
    pub fn offset(&self, points: &[Vec2], among: &[usize]) -> Option<f64> {
        let mut distances: Vec<f64> = samples(points).filter_map(|point| Some(self.nearest(point, among)?.1)).collect();
        distances.sort_by(f64::total_cmp);
        distances.get(distances.len() / 2).copied()
    }

    /// `likely` are the groups that it can belong to. `has_begun`: an object's piece has come before it.
    pub fn judge(&self, strokes: &[Stroke], likely: &[usize], has_begun: bool) -> Result<Judgement> {
        let start = &strokes[0].start;
        if self.first_layer.is_some_and(|layer| start.offset < layer) {
            return Ok(Judgement::Whole(Owner::Bed));
        }
        let points = paths::points(strokes);
        let path = Path {
            line: start.line + 1,
            feature: start.state.annotations.feature,
            is_on_bed: start.state.motion.at.z <= ON_THE_BED,
            outline: Convex::hull(points.iter().copied()),
            points,
        };
        match (&self.encircled(&path)[..], path.feature) {
            (_, Feature::Tower) => path.refuse("a wipe tower, which has to grow along with the objects"),
            (several @ [_, _, ..], _) if self.is_skirt(&path, several) => Ok(Judgement::Whole(Owner::Nobody)),
            ([only], _) if path.may_be_brim() => Ok(Judgement::Whole(Owner::Group(*only))),
            ([one, other, ..], Feature::Support) => path.refuse(&self.shared_raft(*one, *other)),
            (encircled, _) => self.by_distance(&path, likely, encircled.is_empty(), has_begun),
        }
    }

    /// The groups that a path goes all the way round.
    fn encircled(&self, path: &Path) -> Vec<usize> {
        let bounds = path.outline.bounds().grown(OVERHANG);
        let is_inside = |group: &usize| {
            let corners = self.footprints[*group].corners();
            bounds.contains(corners[0]) && corners.iter().all(|&corner| path.outline.distance(corner) < OVERHANG)
        };
        (0..self.footprints.len()).filter(is_inside).collect()
    }

    /// A skirt is the hull of the objects, set off. A shared brim follows them inward.
    fn is_skirt(&self, path: &Path, encircled: &[usize]) -> bool {
        let is_beyond_brims = || self.offset(&path.points, encircled).is_some_and(|gap| gap > self.brim_width + 0.01);
        let dent =
            |point: Vec2| path.outline.half_planes().map(|side| -side.distance(point)).fold(f64::INFINITY, f64::min);
        matches!(path.feature, Feature::SkirtOrBrim | Feature::Unmarked)
            && (!path.is_on_bed || is_beyond_brims())
            && path.points.iter().all(|&point| dent(point) < SKIRT_DENT)
    }

    /// Judges a path by the objects that it passes. `is_open`: it goes round none.
    fn by_distance(&self, path: &Path, likely: &[usize], is_open: bool, has_begun: bool) -> Result<Judgement> {
        let near: Vec<(usize, f64)> = samples(&path.points).filter_map(|point| self.nearest(point, likely)).collect();
        let Some(&(group, gap)) = near.iter().min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Ok(Judgement::Whole(Owner::Bed));
        };
        let purge_gap = if has_begun || self.first_layer.is_some() { ATTACHED } else { PURGE_GAP };
        let is_purge =
            path.feature == Feature::Custom || (path.feature == Feature::Unmarked && is_open && gap > purge_gap);
        if is_purge && path.is_on_bed {
            return Ok(Judgement::Whole(Owner::Bed));
        }
        let is_named_helper = matches!(path.feature, Feature::Support | Feature::SkirtOrBrim | Feature::Brim);
        if gap > ATTACHED && !self.is_one_object && !is_named_helper {
            return path.refuse("something that stands apart from every object, such as a wipe tower");
        }
        let mut others = near.iter().filter(|(other, distance)| *other != group && *distance < ATTACHED).peekable();
        if others.peek().is_some() && path.may_be_brim() && path.is_on_bed {
            return Ok(Judgement::ByStroke);
        }
        // A support may stand nearer to a neighbour here and there. One that reaches under it is shared.
        match others.find(|(_, distance)| *distance == 0.0) {
            Some(&(other, _)) => path.refuse(&self.shared_raft(group, other)),
            None => Ok(Judgement::Whole(Owner::Group(group))),
        }
    }

    fn shared_raft(&self, one: usize, other: usize) -> String {
        format!("a raft or support that \"{}\" and \"{}\" share", self.names[one], self.names[other])
    }
}
