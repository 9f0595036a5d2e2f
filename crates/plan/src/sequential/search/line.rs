//! One object's overlap with a plate's others, all along a line.
//!
//! A line crosses each no-fit polygon in one span, and the overlap is concave inside a span. So the least overlap is
//! at a span's end or at the bed's edge, and only those *stops* are priced, each for the best place in the order.

use seqguard_geometry::Vec2;

use super::field::{DEEPEST, Extents, Field, SIDES, greater, least, lesser, paired, sum};
use crate::sequential::scene::{Placement, rounded};

/// How far outside a span its stops lie, so that rounding leaves them outside.
const STEP_OFF: f32 = 0.005;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    X,
    Y,
}

impl Axis {
    pub fn other(self) -> Self {
        if self == Self::X { Self::Y } else { Self::X }
    }

    pub fn unit(self) -> Vec2 {
        if self == Self::X { Vec2::new(1.0, 0.0) } else { Vec2::new(0.0, 1.0) }
    }
}

/// Where the line runs inside one no-fit polygon, measured from the mover.
#[derive(Clone, Copy)]
struct Span {
    from: f32,
    to: f32,
    /// The distance out across the line.
    across: f32,
}

impl Span {
    fn joined(self, other: Self) -> Self {
        let (from, to) = (lesser(self.from, other.from), greater(self.to, other.to));
        Self { from, to, across: greater(self.across, other.across) }
    }
}

/// Turns a polygon's extents into its span.
struct Cutter {
    /// One over each direction's component along the line, without its sign.
    scale: Extents,
    /// Zero for the directions that face forward, and for those that face backward; infinite for the others.
    facing: [Extents; 2],
    /// The first of the two directions across the line.
    across: usize,
}

impl Cutter {
    fn new(field: &Field, axis: Axis) -> Self {
        let along = &field.normals[axis as usize];
        let only = |sign: f32| along.map(|part| if part * sign > 0.0 { 0.0 } else { f32::INFINITY });
        let scale = along.map(|part| 1.0 / greater(part.abs(), 1e-6));
        Self { scale, facing: [only(1.0), only(-1.0)], across: axis.other() as usize * SIDES / 4 }
    }

    /// The span of the polygon `a ⊕ b`.
    #[inline(always)]
    fn span(&self, a: &Extents, b: &Extents) -> Option<Span> {
        let (up, down) = (self.across % (SIDES / 2), self.across % (SIDES / 2) + SIDES / 2);
        let across = lesser(a[up] + b[up], a[down] + b[down]);
        if across <= 0.0 {
            return None;
        }
        let distances = paired(&sum(a, b), &self.scale, |extent, scale| extent * scale);
        let (from, to) = (-least(&sum(&distances, &self.facing[1])), least(&sum(&distances, &self.facing[0])));
        (from < to).then_some(Span { from, to, across: lesser(across, DEEPEST) })
    }
}

/// The result of a scan, and its scratch space.
#[derive(Default)]
pub struct Line {
    /// Distances from the mover along the line.
    stops: Vec<f32>,
    /// At each stop, the weighted overlap with the mover already in the order, and with it yet to come.
    costs: Vec<f32>,
    waiting: Vec<f32>,
    depths: Vec<f32>,
    spans: Vec<Span>,
    /// For each other object, where its spans end: those with the mover before it, and those with the mover after it.
    ends: Vec<[usize; 2]>,
    start: Vec2,
    unit: Vec2,
    cutters: Option<[Cutter; 2]>,
}

impl Line {
    /// Prices the line through `mover`. `weight` tells what overlap with the other at an index counts for.
    pub fn scan(
        &mut self,
        field: &Field,
        others: &[Placement],
        mover: &Placement,
        axis: Axis,
        weight: impl Fn(usize) -> f32,
    ) {
        (self.start, self.unit) = (mover.at, axis.unit());
        self.stops.clear();
        let Some((first, last)) = on_bed(field, mover, self.unit) else { return };
        self.find_stops(field, others, mover, axis, (first, last));

        let count = self.stops.len();
        let slots = field.scene.slots(others, mover.object);
        for (values, start) in [(&mut self.costs, f32::INFINITY), (&mut self.waiting, 0.0), (&mut self.depths, 0.0)] {
            values.clear();
            values.resize(count, start);
        }
        let mut begin = 0;
        for slot in 0..=others.len() {
            if slots.contains(&slot) {
                self.costs.iter_mut().zip(&self.waiting).for_each(|(cost, waiting)| *cost = lesser(*cost, *waiting));
            }
            let Some(&[middle, end]) = self.ends.get(slot) else { break };
            add(&mut self.costs, &mut self.depths, &self.stops, &self.spans[begin..middle], weight(slot));
            add(&mut self.waiting, &mut self.depths, &self.stops, &self.spans[middle..end], weight(slot));
            begin = end;
        }
    }

    fn find_stops(
        &mut self,
        field: &Field,
        others: &[Placement],
        mover: &Placement,
        axis: Axis,
        (first, last): (f32, f32),
    ) {
        let cutters = self.cutters.get_or_insert_with(|| [Axis::X, Axis::Y].map(|axis| Cutter::new(field, axis)));
        let cutter = &cutters[axis as usize];
        let own = &field.profiles[mover.pose];
        // The spans of one pair in one order mostly overlap, and count as one.
        let keep = |spans: &mut Vec<Span>, begin: usize, span: Option<Span>| {
            let Some(span) = span.filter(|span| span.to > first && span.from < last) else { return };
            match spans[begin..].iter_mut().find(|other| other.from < span.to && span.from < other.to) {
                Some(other) => *other = other.joined(span),
                None => spans.push(span),
            }
        };
        self.spans.clear();
        self.ends.clear();
        for other in others {
            let (theirs, begin) = (&field.profiles[other.pose], self.spans.len());
            let footprint = field.seen_from(&theirs.mirrored, other.at - mover.at);
            for zone in &own.zones {
                // Here the zone moves and the footprint stands, so the span lies the other way.
                let span = cutter.span(zone, &footprint).map(|span| Span { from: -span.to, to: -span.from, ..span });
                keep(&mut self.spans, begin, span);
            }
            let middle = self.spans.len();
            let footprint = field.seen_from(&own.mirrored, mover.at - other.at);
            for zone in &theirs.zones {
                keep(&mut self.spans, middle, cutter.span(zone, &footprint));
            }
            self.ends.push([middle, self.spans.len()]);
        }
        let soft = self.spans.len();
        let here = field.seen_from(&[0.0; SIDES], mover.at);
        self.spans.extend(own.obstacles.iter().filter_map(|obstacle| cutter.span(obstacle, &here)));

        self.stops.extend([first, last, 0.0_f32.clamp(first, last)]);
        for span in &self.spans {
            for stop in [span.from - STEP_OFF, span.to + STEP_OFF] {
                if first < stop && stop < last {
                    self.stops.push(stop);
                }
            }
        }
        for obstacle in &self.spans[soft..] {
            self.stops.retain(|stop| *stop <= obstacle.from || obstacle.to <= *stop);
        }
    }

    /// Each stop as a distance from the mover, with its price.
    pub fn stops(&self) -> impl Iterator<Item = (f32, f32)> + '_ {
        self.stops.iter().copied().zip(self.costs.iter().copied())
    }

    pub fn position(&self, stop: f32) -> Vec2 {
        rounded(self.start + self.unit * f64::from(stop))
    }
}

/// The stretch of the line that keeps the mover on the bed.
fn on_bed(field: &Field, mover: &Placement, unit: Vec2) -> Option<(f32, f32)> {
    let (mut first, mut last) = (f64::NEG_INFINITY, f64::INFINITY);
    for wall in &field.scene.poses[mover.pose].walls {
        let (rate, outside) = (wall.normal.dot(unit), wall.distance(mover.at));
        if rate > 1e-9 {
            last = last.min(-outside / rate);
        } else if rate < -1e-9 {
            first = first.max(-outside / rate);
        } else if outside > 1e-3 {
            return None;
        }
    }
    (first <= last).then_some((first as f32, last as f32))
}

/// Adds to each stop's total the weighted depth of the deepest of `spans` there. `depths` is zero before and after.
#[inline]
fn add(totals: &mut [f32], depths: &mut [f32], stops: &[f32], spans: &[Span], weight: f32) {
    let Some((last, rest)) = spans.split_last() else { return };
    let depth = |span: &Span, stop: f32| lesser(lesser(stop - span.from, span.to - stop), span.across);
    for span in rest {
        depths.iter_mut().zip(stops).for_each(|(deepest, &stop)| *deepest = greater(*deepest, depth(span, stop)));
    }
    for ((total, deepest), &stop) in totals.iter_mut().zip(depths).zip(stops) {
        *total += weight * greater(std::mem::take(deepest), depth(last, stop));
    }
}
