//! The bed and the bodies, and the exact rules that a plate must keep.

use seqguard_geometry::{Convex, HalfPlane, Polygon, Rect, Vec2};

use super::body::{Body, Pose, Resolution};
use super::footprint::{Footprint, grown};
use super::{Batch, Settings};
use crate::region::{clipped_by_all, free_point};
use crate::{Misfit, in_parallel};

/// By how much, in millimetres, rounding may break a rule.
pub const ROUNDING: f64 = 1e-3;
/// Outlines that touch cannot be told from outlines that overlap, so they stay at least this far apart.
pub const LEAST_GAP: f64 = 0.01;
/// The cells of all distance fields together, which take four bytes each.
const MOST_CELLS: f64 = 16e6;

/// A copy of the body at this index, on a plate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub shape: usize,
    pub pose: Pose,
}

pub type Plate = Vec<Placement>;

pub struct Scene {
    pub bed: Rect,
    pub bed_outline: Convex,
    /// The sides of the bed, moved inward by the brim.
    pub walls: Vec<HalfPlane>,
    /// The keep-out areas and the bed's notches. Each stands at its `center`.
    pub obstacles: Vec<Body>,
    /// The area that bodies, with their pads, can take on one plate.
    pub capacity: f64,
    pub bodies: Vec<Body>,
    /// For each body, how many copies are wanted.
    pub demand: Vec<usize>,
    /// For each body, a place on an empty plate.
    pub solo: Vec<Pose>,
    pub settings: Settings,
    /// The side of a distance field's cell.
    pub cell: f64,
}

impl Scene {
    pub fn new(batch: &Batch, settings: Settings) -> Result<Self, Misfit> {
        let settings = Settings { spacing: settings.spacing.max(LEAST_GAP), ..settings };
        let Settings { spacing, brim, rotate, .. } = settings;
        let (printer, bed) = (batch.printer, batch.printer.bed.bounds());
        for (shape, footprint) in batch.shapes.iter().enumerate() {
            let size = footprint.hull.bounds().size();
            if footprint.height > printer.max_height + ROUNDING {
                return Err(Misfit::TooTall(shape));
            } else if size.x.max(size.y) > bed.size().length() {
                return Err(Misfit::TooWide { shape, fits_turned: false });
            }
        }
        let resolution = resolution(batch.shapes, spacing + 2.0 * brim);
        let obstacle = |area: &Convex| {
            let on_bed = clipped_by_all(area.clone(), Convex::rectangle(bed.grown(5.0)).half_planes());
            let close = Resolution { gap: resolution.cell + brim, ..resolution };
            let body = || Body::new(&Footprint::of_prism(Polygon::from(&on_bed), 0.0), 0.0, 0.0, false, close);
            (on_bed.area() > 0.0).then(body)
        };
        let inward = |side: HalfPlane| HalfPlane { offset: side.offset - brim, ..side };
        let mut demand = vec![0; batch.shapes.len()];
        batch.objects.iter().for_each(|&shape| demand[shape] += 1);
        let mut scene = Self {
            bed,
            bed_outline: printer.bed.outline.clone(),
            walls: printer.bed.outline.half_planes().map(inward).collect(),
            obstacles: printer.keep_out.iter().chain(&printer.bed.notches).filter_map(obstacle).collect(),
            capacity: grown(&Polygon::from(&printer.bed.outline), spacing / 2.0 + 0.1).area(),
            bodies: in_parallel(batch.shapes, |footprint| Body::new(footprint, spacing, brim, rotate, resolution)),
            demand,
            solo: Vec::new(),
            settings,
            cell: resolution.cell,
        };
        let solo = |(shape, body): (usize, &Body)| {
            let misfit = || Misfit::TooWide { shape, fits_turned: !rotate && scene.solo_pose(body, true).is_some() };
            scene.solo_pose(body, rotate).ok_or_else(misfit)
        };
        scene.solo = scene.bodies.iter().enumerate().map(solo).collect::<Result<_, _>>()?;
        Ok(scene)
    }

    /// The half-planes that keep a body's centre where all of it is on the bed.
    pub fn limits<'a>(&'a self, body: &'a Body, degrees: f64) -> impl Iterator<Item = HalfPlane> + 'a {
        let pose = Pose::new(Vec2::ZERO, degrees);
        let limit = move |wall: &HalfPlane| HalfPlane {
            offset: wall.offset - body.hull.support(pose.unturned(wall.normal)),
            ..*wall
        };
        self.walls.iter().map(limit)
    }

    fn solo_pose(&self, body: &Body, rotate: bool) -> Option<Pose> {
        let tenths =
            (0..if rotate { 3600 } else { 0 }).map(|step| f64::from(step % 360) + f64::from(step / 360) / 10.0);
        body.boxes.iter().map(|(pose, _)| pose.degrees).chain(tenths).find_map(|degrees| {
            let turned = Pose::new(Vec2::ZERO, degrees);
            let eased = |limit: HalfPlane| HalfPlane { offset: limit.offset + ROUNDING / 2.0, ..limit };
            let room = clipped_by_all(Convex::rectangle(self.bed), self.limits(body, degrees).map(eased));
            let middle = free_point(&room, &[], 0.0)?;
            let mirrored = body.hull.rotated(turned.degrees).negated().grown(body.margin);
            let barred = |obstacle: &Body| obstacle.hull.translated(obstacle.center).minkowski_sum(&mirrored);
            let beside = || free_point(&room, &self.obstacles.iter().map(barred).collect::<Vec<_>>(), 0.0);
            // The middle and the corners may put a keep-out area into a hollow, which the hull knows nothing of.
            let points = [middle].into_iter().chain(std::iter::once_with(beside).flatten());
            let mut poses = points.chain(room.corners().iter().copied()).map(|at| Pose { at, ..turned });
            poses.find(|pose| self.may_stand(body, pose))
        })
    }

    /// Whether the body is on the bed and off the obstacles.
    pub fn may_stand(&self, body: &Body, pose: &Pose) -> bool {
        let touches = |obstacle: &Body| {
            let area = obstacle.outline.placed(0.0, obstacle.center);
            area.bounds().grown(body.margin).overlaps(body.bounds(pose))
                && body.outline.placed(pose.degrees, pose.at).is_nearer_than(&area, body.margin - ROUNDING)
        };
        self.limits(body, pose.degrees).all(|limit| limit.distance(pose.at) <= ROUNDING)
            && !self.obstacles.iter().any(touches)
    }

    /// Whether plain geometry passes the plate.
    pub fn verifies(&self, plate: &[Placement]) -> bool {
        let placed = |&Placement { shape, pose }: &Placement| {
            let body = &self.bodies[shape];
            (body.outline.placed(pose.degrees, pose.at), body.bounds(&pose).grown(body.pad), body.pad)
        };
        let outlines: Vec<(Polygon, Rect, f64)> = plate.iter().map(placed).collect();
        let is_clear = |(index, (outline, bounds, pad)): (usize, &(Polygon, Rect, f64))| {
            let mut near = outlines[..index].iter().filter(|(_, other, _)| other.overlaps(*bounds));
            !near.any(|(other, _, other_pad)| outline.is_nearer_than(other, pad + other_pad - ROUNDING))
        };
        plate.iter().all(|placed| self.may_stand(&self.bodies[placed.shape], &placed.pose))
            && outlines.iter().enumerate().all(is_clear)
    }

    /// By how much a distance field may overstate a distance of about this length.
    #[inline]
    pub fn field_error(&self, distance: f64) -> f64 {
        self.cell * self.cell / (7.0 * distance.max(self.cell / 2.0))
    }

    /// The share of a plate that its bodies take.
    pub fn density(&self, plate: &[Placement]) -> f64 {
        plate.iter().map(|placed| self.bodies[placed.shape].area).sum::<f64>() / self.capacity
    }

    /// The top of a plate's tallest body.
    pub fn height(&self, plate: &[Placement]) -> f64 {
        plate.iter().map(|placed| self.bodies[placed.shape].height).fold(0.0, f64::max)
    }

    /// The shapes that are wanted, the one with the highest `key` first.
    pub fn shapes_by(&self, key: impl Fn(&Body) -> f64) -> Vec<usize> {
        let mut shapes: Vec<usize> = (0..self.bodies.len()).filter(|&shape| self.demand[shape] > 0).collect();
        shapes.sort_by(|&a, &b| {
            let (a, b) = (&self.bodies[a], &self.bodies[b]);
            key(b).total_cmp(&key(a)).then(b.area.total_cmp(&a.area))
        });
        shapes
    }

    /// For each plate that any plan needs, the least height that it can have: the tallest plate's first.
    pub fn least_heights(&self) -> Vec<f64> {
        let (mut heights, mut filled, mut over_half) = (Vec::new(), 0.0, 0);
        for shape in self.shapes_by(|body| body.height) {
            let (body, copies) = (&self.bodies[shape], self.demand[shape]);
            let share = (body.area / self.capacity).min(1.0);
            filled += share * copies as f64;
            over_half += if share > 0.5 { copies } else { 0 };
            heights.resize(over_half.max((filled - 1e-6).ceil() as usize).max(1), body.height);
        }
        heights
    }
}

/// Cells of a quarter of the gap, unless that would take too much memory.
fn resolution(shapes: &[Footprint], gap: f64) -> Resolution {
    let area = |footprint: &Footprint| {
        let size = footprint.hull.bounds().grown(gap + 10.0).size();
        size.x * size.y
    };
    let cell = (gap / 4.0).clamp(0.4, 1.0).max((shapes.iter().map(area).sum::<f64>() / MOST_CELLS).sqrt());
    Resolution { cell, gap: gap.max(cell) }
}
