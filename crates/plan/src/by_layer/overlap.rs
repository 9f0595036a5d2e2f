//! How deeply a body presses on its neighbours, and which way it should give.

use seqguard_geometry::{HalfPlane, Rect, Vec2};

use super::body::{Body, Pose};
use super::distance::DistanceField;
use super::scene::{ROUNDING, Scene};

/// The search aims this much beyond the least gap, in millimetres, so that it gets there in a few steps.
pub const SLACK: f64 = 0.15;
/// A hull has fewer corners than an outline has probes, so each counts for more.
const WALL_STIFFNESS: f64 = 4.0;

/// The sums over the probes that are too near, for a step of Gauss and Newton in X, Y and the angle.
#[derive(Clone, Copy, Default)]
pub struct Pressure {
    /// The sum of the squared depths.
    pub energy: f64,
    pub deepest: f64,
    push: [f64; 3],
    /// The upper triangle of the normal equations, row by row.
    stiffness: [f64; 6],
}

impl Pressure {
    /// Whether a rule is broken, rather than only the slack used.
    pub fn collides(&self) -> bool {
        self.deepest > SLACK + ROUNDING / 2.0
    }

    /// Adds a point at `arm` from the body's centre, which would be free `depth` farther along `outward`.
    #[inline(always)]
    fn press<const STEER: bool>(&mut self, depth: f64, outward: Vec2, arm: Vec2, weight: f64) {
        self.energy += weight * depth * depth;
        self.deepest = self.deepest.max(depth);
        if STEER {
            let [x, y, turn] = [outward.x, outward.y, arm.cross(outward)];
            let sums = self.push.iter_mut().chain(&mut self.stiffness);
            let terms = [depth * x, depth * y, depth * turn, x * x, x * y, x * turn, y * y, y * turn, turn * turn];
            sums.zip(terms).for_each(|(sum, term)| *sum += weight * term);
        }
    }

    pub fn add(&mut self, other: &Self, weight: f64) {
        let (own, theirs) =
            (self.push.iter_mut().chain(&mut self.stiffness), other.push.iter().chain(&other.stiffness));
        own.zip(theirs).for_each(|(sum, term)| *sum += weight * term);
        self.deepest = self.deepest.max(other.deepest);
    }

    /// The shift, in the body's own coordinates, and the turn in radians that relieve it most.
    ///
    /// `damping` shortens the step as in Levenberg and Marquardt's method. With no `radius`, the body may not turn.
    pub fn step(&self, damping: f64, radius: Option<f64>) -> (Vec2, f64) {
        let [xx, xy, xt, yy, yt, tt] = self.stiffness;
        let ridge = damping * (xx + yy) + 1e-12;
        let (xx, yy) = (xx + ridge, yy + ridge);
        let solve = |x: f64, y: f64| Vec2::new(yy * x - xy * y, xx * y - xy * x) * (xx * yy - xy * xy).recip();
        let shift = solve(self.push[0], self.push[1]);
        let Some(radius) = radius else { return (shift, 0.0) };
        let (coupling, per_turn) = (Vec2::new(xt, yt), solve(xt, yt));
        let turn = (self.push[2] - coupling.dot(shift)) / (tt + ridge * radius * radius / 2.0 - coupling.dot(per_turn));
        (shift - per_turn * turn, turn)
    }
}

/// The gap that distance fields must show, for the true one to be `gap`, with the slack.
#[inline]
pub fn aimed_gap(scene: &Scene, gap: f64) -> f64 {
    let gap = gap.max(scene.cell);
    gap + scene.field_error(gap) + SLACK
}

/// The pressure on `body`, in its own coordinates, from another that should be `gap` away.
#[inline]
pub fn between<const STEER: bool>(body: &Body, pose: &Pose, other: &Body, other_pose: &Pose, gap: f64) -> Pressure {
    let mut pressure = Pressure::default();
    let turn = other_pose.unturned(pose.direction);
    let turn_back = Vec2::new(turn.x, -turn.y);
    let own = Probing { prober: body, field: &other.field, turn, shift: other_pose.unturned(pose.at - other_pose.at) };
    let theirs =
        Probing { prober: other, field: &body.field, turn: turn_back, shift: pose.unturned(other_pose.at - pose.at) };
    let by_own = |pressure: &mut Pressure, within| {
        own.run(gap, within, |probe, _, depth, slope| {
            pressure.press::<STEER>(depth, slope.turned(turn_back), probe, 1.0)
        })
    };
    let by_theirs = |pressure: &mut Pressure, within| {
        theirs.run(gap, within, |_, point, depth, slope| pressure.press::<STEER>(depth, -slope, point, 1.0))
    };
    // The body with fewer clusters goes first, and tells where the other's need to be looked at.
    if body.clusters.len() <= other.clusters.len() {
        let near = by_own(&mut pressure, Rect::EVERYWHERE);
        by_theirs(&mut pressure, if other.is_one_island { near } else { Rect::EVERYWHERE });
    } else {
        let near = by_theirs(&mut pressure, Rect::EVERYWHERE);
        by_own(&mut pressure, if body.is_one_island { near } else { Rect::EVERYWHERE });
    }
    pressure
}

/// One body's probes in another's distance field.
struct Probing<'a> {
    prober: &'a Body,
    field: &'a DistanceField,
    /// With `shift`, it takes the prober's coordinates to the field's.
    turn: Vec2,
    shift: Vec2,
}

impl Probing<'_> {
    /// Calls `each` with every probe `within` an area that is nearer than `gap`: in its own coordinates, in the
    /// field's, how deep it is, and the way out. Tells in which area of the field the prober may be too near.
    #[inline(always)]
    fn run(&self, gap: f64, within: Rect, mut each: impl FnMut(Vec2, Vec2, f64, Vec2)) -> Rect {
        let mut near = Rect::EMPTY;
        if within == Rect::EMPTY {
            return near;
        }
        for cluster in &self.prober.clusters {
            if !within.grown(cluster.radius).contains(cluster.center) {
                continue;
            }
            let center = cluster.center.turned(self.turn) + self.shift;
            if self.field.at_least(center) > gap + cluster.radius {
                continue;
            }
            near = near.union(Rect { min: center, max: center }.grown(gap + cluster.radius));
            for &probe in &cluster.probes {
                let point = probe.turned(self.turn) + self.shift;
                let (distance, slope) = self.field.with_slope(point);
                if distance < gap {
                    each(probe, point, gap - distance, slope);
                }
            }
        }
        near
    }
}

/// The pressure on `body`, in its own coordinates, from the sides of the bed.
#[inline]
pub fn from_walls<const STEER: bool>(walls: &[HalfPlane], body: &Body, pose: &Pose, extent: Vec2) -> Pressure {
    let mut pressure = Pressure::default();
    for wall in walls {
        let center_depth = wall.distance(pose.at) + SLACK;
        if center_depth + body.radius.min(wall.normal.x.abs() * extent.x + wall.normal.y.abs() * extent.y) > 0.0 {
            let normal = pose.unturned(wall.normal);
            for &corner in body.hull.corners() {
                let depth = center_depth + normal.dot(corner);
                if depth > 0.0 {
                    pressure.press::<STEER>(depth, -normal, corner, WALL_STIFFNESS);
                }
            }
        }
    }
    pressure
}
