//! A shape, in coordinates of its own that suit the search.

use std::f32::consts::{FRAC_PI_2, TAU};

use fastrand::Rng;
use glam::{Affine3A, DAffine3, DMat3, Mat3A, Vec3A};
use seqguard_geometry::{Convex, Mesh, Vec2};

use super::Rotation;
use super::scene::ROUNDING;
use super::turn::{QUARTER_TURNS, Turn, within_cube};
use crate::solid::{Bounds, Hull, Surface};

/// A mesh with more vertices gets no hull, and a hull with more corners is slower to ask than the surface.
const MOST_VERTICES: usize = 40_000;
const MOST_CORNERS: usize = 4_000;
/// How many of the hull's sides, and of their outlines' edges, are tried for the least box.
const SIDES: usize = 12;
const EDGES: usize = 24;
/// The share of its volume that a box must save over the one that is square to the file's axes.
const CLEAR_SAVING: f32 = 0.02;
/// The search for a slanted turn takes so many steps from each start. To stand out of the room costs it so much height.
const FITTING_STEPS: usize = 300;
const EXCESS_WEIGHT: f32 = 50.0;

pub struct Body {
    pub surface: Surface,
    /// From the mesh's coordinates to the body's: about its middle, and square to its least box if it may turn so.
    pub frame: DAffine3,
    pub bounds: Bounds,
    /// The corners of its hull, unless they are too many.
    pub corners: Option<Vec<Vec3A>>,
    /// No point lies farther from the origin.
    pub radius: f32,
    /// The edge of a cube as large as its box.
    pub size: f32,
}

impl Body {
    pub fn new(mesh: &Mesh, rotation: Rotation) -> Self {
        let surface = Surface::new(mesh);
        let stride = surface.points().len().div_ceil(MOST_VERTICES);
        let hull = Hull::of(surface.points().step_by(stride * stride.min(8)));
        let axes = hull.as_ref().map_or(DMat3::IDENTITY, |hull| least_box(hull, rotation));
        let frame = DAffine3::from_mat3_translation(axes, -(axes * middle(&surface).as_dvec3()));
        let single = frame.as_affine3a();
        let into_frame = |point: Vec3A| single.transform_point3a(point);
        let corners = hull.filter(|hull| stride == 1 && hull.corners.len() <= MOST_CORNERS);
        let corners = corners.map(|hull| hull.corners.into_iter().map(into_frame).collect());
        let bounds = Bounds::of(surface.points().map(into_frame));
        let radius = surface.points().map(|point| into_frame(point).length()).fold(0.0, f32::max);
        Self { surface, frame, bounds, corners, radius, size: bounds.size().element_product().cbrt() }
    }

    /// A turn counts for as much as it moves a point this far from the origin.
    pub fn lever(&self) -> f32 {
        0.6 * self.radius
    }

    pub fn triangles(&self) -> impl ExactSizeIterator<Item = [Vec3A; 3]> + '_ {
        let frame: Affine3A = self.frame.as_affine3a();
        self.surface.corners().map(move |corners| corners.map(|corner| frame.transform_point3a(corner)))
    }

    /// The point of the turned body that lies farthest along `direction`.
    pub fn extreme(&self, turn: &Mat3A, direction: Vec3A) -> Vec3A {
        let own = turn.transpose() * direction;
        let Some(corners) = &self.corners else {
            let frame = self.frame.as_affine3a();
            return *turn * frame.transform_point3a(self.surface.extreme(frame.matrix3.transpose() * own));
        };
        let farther = |best: (f32, Vec3A), &corner: &Vec3A| {
            let reach = corner.dot(own);
            if reach > best.0 { (reach, corner) } else { best }
        };
        *turn * corners.iter().fold((f32::NEG_INFINITY, Vec3A::ZERO), farther).1
    }

    /// The least box around the turned body.
    pub fn reach(&self, turn: &Turn) -> Bounds {
        match &self.corners {
            _ if turn.quarter.is_some() => self.bounds.turned(&turn.matrix),
            Some(corners) => Bounds::of(corners.iter().map(|&corner| turn.matrix * corner)),
            None => Bounds::of(
                Vec3A::AXES.into_iter().flat_map(|axis| [axis, -axis]).map(|way| self.extreme(&turn.matrix, way)),
            ),
        }
    }

    /// Turns at which it fits into `room`, the lowest first: quarter turns, and slanted ones if it lies lower so.
    pub fn fitting_turns(&self, rotation: Rotation, room: Vec3A) -> Vec<Turn> {
        let height = |turn: &Turn| self.reach(turn).size().z;
        let fits = |turn: &Turn| (self.reach(turn).size() - room).max_element() <= ROUNDING;
        let mut turns: Vec<Turn> = rotation.steps().filter(fits).collect();
        let flattest = rotation.steps().map(|turn| height(&turn)).fold(f32::INFINITY, f32::min);
        if rotation.is_continuous() && turns.iter().all(|turn| height(turn) > flattest) && self.radius <= room.length()
        {
            let slanted = self.lowest_slant(rotation, room);
            turns.extend((0..4).map(|quarter| slanted.then(Vec3A::Z * FRAC_PI_2 * quarter as f32)).filter(fits));
        }
        turns.sort_by(|a, b| height(a).total_cmp(&height(b)));
        turns
    }

    /// The turn that stands out of the room least and then lies lowest, by hill climbing from random ones.
    fn lowest_slant(&self, rotation: Rotation, room: Vec3A) -> Turn {
        let judged = |turn: Turn| {
            let size = self.reach(&turn).size();
            (size.z + EXCESS_WEIGHT * (size - room + 10.0 * ROUNDING).max(Vec3A::ZERO).element_sum(), turn)
        };
        let by_cost = |a: &(f32, Turn), b: &(f32, Turn)| a.0.total_cmp(&b.0);
        let mut rng = Rng::with_seed(0);
        let climb = |start: Turn| {
            let mut best = judged(start.then(Vec3A::Z * TAU * rng.f32()));
            for step in 0..FITTING_STEPS {
                let angle = 0.8 * 0.001_f32.powf(step as f32 / FITTING_STEPS as f32);
                let axes = if rng.bool() { rotation.axes() } else { Vec3A::Z };
                best = std::cmp::min_by(best, judged(best.1.then(within_cube(&mut rng) * axes * angle)), by_cost);
            }
            best
        };
        let starts =
            (0..QUARTER_TURNS).map(|number| Turn::quarter(if rotation == Rotation::Free { number } else { 0 }));
        starts.map(climb).min_by(by_cost).map_or(Turn::quarter(0), |(_, turn)| turn)
    }
}

/// The centre of the surface's area.
fn middle(surface: &Surface) -> Vec3A {
    let weighted =
        |[a, b, c]: [Vec3A; 3]| ((a + b + c) / 3.0).as_dvec3().extend(1.0) * f64::from((b - a).cross(c - a).length());
    let sum: glam::DVec4 = surface.corners().map(weighted).sum();
    (sum.truncate() / sum.w.max(1e-30)).as_vec3a()
}

/// The rotation that makes the hull's box the least, of those that lay a side down and an edge along X.
fn least_box(hull: &Hull, rotation: Rotation) -> DMat3 {
    let ups = match rotation {
        Rotation::None | Rotation::Quarter => return DMat3::IDENTITY,
        Rotation::Z => vec![Vec3A::Z],
        Rotation::Free => [Vec3A::Z].into_iter().chain(hull.sides(SIDES)).collect(),
    };
    let volume = |axes: &DMat3| {
        let single = Mat3A::from(axes.as_mat3());
        Bounds::of(hull.corners.iter().map(|&corner| single * corner)).size().element_product()
    };
    let mut best = ((1.0 - CLEAR_SAVING) * volume(&DMat3::IDENTITY), DMat3::IDENTITY);
    for up in ups.into_iter().map(|up| up.as_dvec3().normalize()) {
        let (u, v) = up.any_orthonormal_pair();
        let shadow = hull.corners.iter().map(|corner| Vec2::new(corner.as_dvec3().dot(u), corner.as_dvec3().dot(v)));
        let mut edges: Vec<Vec2> = Convex::hull(shadow).edges().map(|(from, to)| to - from).collect();
        edges.sort_by(|a, b| b.length().total_cmp(&a.length()));
        for x in edges.iter().take(EDGES).filter_map(|edge| (u * edge.x + v * edge.y).try_normalize()) {
            let axes = DMat3::from_cols(x, up.cross(x), up).transpose();
            best = std::cmp::min_by(best, (volume(&axes), axes), |a, b| a.0.total_cmp(&b.0));
        }
    }
    best.1
}
