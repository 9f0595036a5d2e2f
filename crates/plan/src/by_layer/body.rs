//! A footprint made ready for testing against others many times over.

use seqguard_geometry::{Convex, Polygon, Rect, Vec2};

use super::distance::DistanceField;
use super::footprint::{Footprint, grown};

/// The largest radius of a cluster of probes, in millimetres.
const CLUSTER_RADIUS: f64 = 8.0;
/// The farthest that probes stand apart along an edge, in millimetres.
const WIDEST_PITCH: f64 = 8.0;

/// Where a body stands: turned about its centre, which is then put `at` a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pose {
    pub at: Vec2,
    /// In whole hundredths, from 0 to below 360.
    pub degrees: f64,
    /// Where the body's X axis points.
    pub direction: Vec2,
}

impl Pose {
    pub fn new(at: Vec2, degrees: f64) -> Self {
        let degrees = (degrees * 100.0).round().rem_euclid(36000.0) / 100.0 + 0.0;
        Self { at, degrees, direction: Vec2::new(1.0, 0.0).rotated(degrees) }
    }

    /// A direction on the bed, in the body's own coordinates.
    #[inline]
    pub fn unturned(&self, direction: Vec2) -> Vec2 {
        direction.turned(Vec2::new(self.direction.x, -self.direction.y))
    }
}

/// A stretch of an outline within a circle, whose probes can be passed over together.
pub struct Cluster {
    pub center: Vec2,
    pub radius: f64,
    pub probes: Vec<Vec2>,
}

impl Cluster {
    fn around(stretch: &[Vec2], probes: Vec<Vec2>) -> Self {
        let center = Rect::around(stretch.iter().copied()).center();
        Self { center, radius: stretch.iter().map(|&point| (point - center).length()).fold(0.0, f64::max), probes }
    }
}

/// How finely bodies are tabulated, and how far apart they are kept.
#[derive(Clone, Copy)]
pub struct Resolution {
    /// The side of a distance field's cell.
    pub cell: f64,
    /// About the distance between two outlines.
    pub gap: f64,
}

/// A footprint about its own centre.
pub struct Body {
    /// Where that centre is in the footprint's coordinates.
    pub center: Vec2,
    /// Without the holes that are too small to hold anything.
    pub outline: Polygon,
    pub is_one_island: bool,
    pub hull: Convex,
    pub height: f64,
    /// How far its outline stays from a keep-out area.
    pub margin: f64,
    /// Two outlines stay as far apart as the sum of their pads.
    pub pad: f64,
    /// The area that it takes from the others.
    pub area: f64,
    pub radius: f64,
    half_size: Vec2,
    pub field: DistanceField,
    /// The outline's convex corners, where two outlines come nearest, and enough other points to tell a crossing.
    pub clusters: Vec<Cluster>,
    /// The poses at the origin that lay it square to the axes, the unturned one first, each with its bounds.
    pub boxes: Vec<(Pose, Rect)>,
}

impl Body {
    pub fn new(footprint: &Footprint, spacing: f64, brim: f64, rotate: bool, resolution: Resolution) -> Self {
        let center = footprint.hull.bounds().center();
        let hull = footprint.hull.translated(-center);
        let mut outline = footprint.outline.placed(0.0, -center);
        outline.rings.retain(|ring| !is_narrow_hole(ring, 2.0 * (spacing + 2.0 * brim)));
        let firsts = [0.0].into_iter().chain(hull.squaring(0.95));
        let quarters = firsts.flat_map(|first| [0.0, 90.0, 180.0, 270.0].map(|quarter| first + quarter));
        let poses = quarters.take(if rotate { 8 } else { 1 }).map(|degrees| Pose::new(Vec2::ZERO, degrees));
        let pitch = (1.5 * resolution.gap).min(WIDEST_PITCH);
        Self {
            center,
            height: footprint.height,
            margin: brim + footprint.error,
            pad: spacing / 2.0 + brim + footprint.error,
            area: grown(&outline, spacing / 2.0 + brim).area(),
            radius: hull.corners().iter().map(|corner| corner.length()).fold(0.0, f64::max),
            half_size: hull.bounds().size() * 0.5,
            field: DistanceField::new(
                &outline,
                resolution.cell,
                resolution.gap + CLUSTER_RADIUS + 1.0 + resolution.cell,
            ),
            clusters: outline.rings.iter().flat_map(|ring| clusters(ring, pitch)).collect(),
            is_one_island: outline.rings.iter().filter(|ring| !is_narrow_hole(ring, f64::INFINITY)).count() == 1,
            boxes: poses.map(|pose| (pose, hull.rotated(pose.degrees).bounds())).collect(),
            outline,
            hull,
        }
    }

    /// How far it reaches from its centre along each axis, at most.
    #[inline]
    pub fn extent(&self, pose: &Pose) -> Vec2 {
        let (cos, sin, half) = (pose.direction.x.abs(), pose.direction.y.abs(), self.half_size);
        Vec2::new((cos * half.x + sin * half.y).min(self.radius), (sin * half.x + cos * half.y).min(self.radius))
    }

    /// The least rectangle around it.
    pub fn bounds(&self, pose: &Pose) -> Rect {
        Rect::around(self.hull.corners().iter().map(|corner| corner.turned(pose.direction) + pose.at))
    }
}

fn is_narrow_hole(ring: &[Vec2], width: f64) -> bool {
    let polygon = Polygon { rings: vec![ring.to_vec()] };
    let size = polygon.bounds().size();
    polygon.area() < 0.0 && size.x.min(size.y) < width
}

/// Walks along a ring, and sets a probe on each convex corner and at every `pitch` between them.
fn clusters(ring: &[Vec2], pitch: f64) -> Vec<Cluster> {
    let (mut clusters, mut probes, mut stretch) = (Vec::new(), Vec::new(), vec![ring[0]]);
    let (mut bounds, mut unprobed) = (Rect::around([ring[0]]), pitch);
    for (index, &corner) in ring.iter().enumerate() {
        let (before, after) = (ring[(index + ring.len() - 1) % ring.len()], ring[(index + 1) % ring.len()]);
        let length = (after - corner).length();
        let steps = (length / pitch).ceil().max(1.0);
        let along = |step: f64| corner + (after - corner) * (step / steps);
        for step in (0..steps as u32).map(f64::from) {
            let (from, to) = (along(step), along(step + 1.0));
            if bounds.including(to).size().length() > 2.0 * CLUSTER_RADIUS {
                clusters
                    .push(Cluster::around(&std::mem::replace(&mut stretch, vec![from]), std::mem::take(&mut probes)));
                bounds = Rect::around([from]);
            }
            let is_convex = step == 0.0 && (corner - before).cross(after - corner) > 0.0;
            if is_convex || unprobed + length / steps > pitch {
                probes.push(from);
                unprobed = 0.0;
            }
            unprobed += length / steps;
            bounds = bounds.including(to);
            stretch.push(to);
        }
    }
    clusters.push(Cluster::around(&stretch, probes));
    clusters
}
