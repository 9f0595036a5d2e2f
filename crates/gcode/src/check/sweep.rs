//! The volume that one part of the head passes through in one move.

use seqguard_geometry::{HalfPlane, Part, Rect, Vec2, Vec3};

/// Heights that differ by less than this are level: the rounding of sums of relative moves.
pub const LEVEL: f64 = 1e-4;

/// A part, grown by the field's slack so that it can be tested against the centres of cells.
pub struct Hull {
    planes: Vec<HalfPlane>,
    bounds: Rect,
    pub clearance: f64,
}

impl Hull {
    pub fn new(part: &Part, slack: f64) -> Self {
        let outline = part.reach.grown(slack);
        Self { planes: outline.half_planes().collect(), bounds: outline.bounds(), clearance: part.clearance + LEVEL }
    }
}

/// A part on its way along a straight move, or anywhere in a box.
pub struct Sweep<'a> {
    hull: &'a Hull,
    from: Vec3,
    delta: Vec3,
    /// Half the size of the box around the move that the nozzle may be in.
    play: Vec2,
    bounds: Rect,
}

impl<'a> Sweep<'a> {
    pub fn along(hull: &'a Hull, from: Vec3, to: Vec3) -> Self {
        Self::new(hull, from, to - from, Vec2::ZERO, Rect::around([from.xy(), to.xy()]))
    }

    /// The nozzle anywhere over `area` at the height `z`.
    pub fn over(hull: &'a Hull, area: Rect, z: f64) -> Self {
        Self::new(hull, area.center().at_height(z), Vec3::default(), area.size() * 0.5, area)
    }

    fn new(hull: &'a Hull, from: Vec3, delta: Vec3, play: Vec2, area: Rect) -> Self {
        Self {
            hull,
            from,
            delta,
            play,
            bounds: Rect { min: area.min + hull.bounds.min, max: area.max + hull.bounds.max },
        }
    }

    /// All that it covers, seen from above.
    pub fn bounds(&self) -> Rect {
        self.bounds
    }

    /// The least height of its underside.
    pub fn lowest(&self) -> f64 {
        self.from.z + self.delta.z.min(0.0) + self.hull.clearance
    }

    /// How far along the move the part first holds material that stands up to `top`, anywhere within `half` of it
    /// along each axis. Each side of the part, and its underside, cuts the move down to an interval.
    pub fn meets(&self, top: Vec3, half: f64) -> Option<f64> {
        let offset = top.xy() - self.from.xy();
        let sides = self.hull.planes.iter().map(|plane| {
            let give = plane.normal.x.abs() * (half + self.play.x) + plane.normal.y.abs() * (half + self.play.y);
            (plane.distance(offset) - give, -plane.normal.dot(self.delta.xy()))
        });
        let underside = (self.from.z + self.hull.clearance - top.z, self.delta.z);
        let (mut enter, mut leave) = (0.0_f64, 1.0_f64);
        // Inside where `outside + rate * t <= 0`.
        for (outside, rate) in sides.chain([underside]) {
            match rate {
                _ if outside > 0.0 && outside + rate > 0.0 => return None,
                _ if outside > 0.0 => enter = enter.max(-outside / rate),
                _ if outside + rate > 0.0 => leave = leave.min(-outside / rate),
                _ => {}
            }
        }
        (enter <= leave).then_some(enter)
    }
}
