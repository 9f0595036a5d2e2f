//! The paper's bounding box method: Jylänki's MaxRects, bottom left.

use seqguard_geometry::{Rect, Vec2};

use super::body::Pose;
use super::scene::{LEAST_GAP, Placement, Plate, Scene};

/// The length of the steps that stand in for a slanted or round side of the bed, in millimetres.
const STEP: f64 = 8.0;
const EPSILON: f64 = 1e-4;

/// A plate, and the largest empty rectangles on it.
#[derive(Clone)]
pub struct Bin {
    pub plate: Plate,
    free: Vec<Rect>,
}

/// A place for a body, and the rectangle that it takes there.
pub struct Spot {
    placement: Placement,
    taken: Rect,
}

impl Bin {
    pub fn empty(scene: &Scene) -> Self {
        let (bed, half) = (scene.bed, scene.settings.spacing / 2.0);
        let mut bin = Self { plate: Plate::new(), free: vec![bed.grown(half)] };
        // A body's rectangle holds half the spacing, which may hang over the bed's edge and over an obstacle.
        for obstacle in &scene.obstacles {
            bin.take(obstacle.bounds(&Pose::new(obstacle.center, 0.0)).grown(LEAST_GAP - half));
        }
        for (from, to) in scene.bed_outline.edges().filter(|(from, to)| from.x != to.x && from.y != to.y) {
            let outward = Vec2::new((to.y - from.y).signum(), (from.x - to.x).signum()) * bed.size().length();
            let steps = ((to - from).length() / STEP).ceil();
            let along = |step: f64| from + (to - from) * (step / steps);
            for step in (0..steps as u32).map(f64::from) {
                bin.take(Rect::around([along(step), along(step + 1.0), along(step) + outward]).grown(-half));
            }
        }
        bin
    }

    /// A new plate that holds this shape. One whose box finds no room has the plate to itself.
    pub fn opened_with(&self, scene: &Scene, shape: usize) -> Self {
        let mut bin = self.clone();
        match self.spot(scene, shape) {
            Some(spot) => bin.put(spot),
            None => bin = Self { plate: vec![Placement { shape, pose: scene.solo[shape] }], free: Vec::new() },
        }
        bin
    }

    /// Where the shape's rear edge comes farthest to the front, and then farthest to the left.
    pub fn spot(&self, scene: &Scene, shape: usize) -> Option<Spot> {
        let body = &scene.bodies[shape];
        let spots = body.boxes.iter().flat_map(|&(pose, bounds)| {
            let bounds = bounds.grown(body.pad);
            let size = bounds.size();
            let is_roomy = move |free: &&Rect| free.size().x + EPSILON >= size.x && free.size().y + EPSILON >= size.y;
            self.free.iter().filter(is_roomy).map(move |free| Spot {
                placement: Placement { shape, pose: Pose { at: free.min - bounds.min, ..pose } },
                taken: Rect { min: free.min, max: free.min + size },
            })
        });
        spots.min_by_key(|spot| [spot.taken.max.y, spot.taken.min.x].map(|edge| (edge * 100.0).round() as i64))
    }

    pub fn put(&mut self, spot: Spot) {
        self.plate.push(spot.placement);
        self.take(spot.taken);
    }

    fn take(&mut self, taken: Rect) {
        let (cut, whole): (Vec<Rect>, _) = self.free.iter().partition(|free| free.grown(-EPSILON).overlaps(taken));
        let around = |free: &Rect| {
            let (x, y) = ([free.min.x, free.max.x], [free.min.y, free.max.y]);
            [
                Rect::new([x[0], taken.min.x], y),
                Rect::new([taken.max.x, x[1]], y),
                Rect::new(x, [y[0], taken.min.y]),
                Rect::new(x, [taken.max.y, y[1]]),
            ]
        };
        let mut pieces: Vec<Rect> = cut.iter().flat_map(around).collect();
        pieces.retain(|piece| piece.size().x.min(piece.size().y) > EPSILON);
        pieces.sort_by(|a, b| b.size().length().total_cmp(&a.size().length()));
        self.free = whole;
        for piece in pieces {
            if !self.free.iter().any(|free| free.contains(piece.min) && free.contains(piece.max)) {
                self.free.push(piece);
            }
        }
    }
}

/// Puts each copy, in the order of `shapes`, on the first plate that has room for its box.
pub fn pack(scene: &Scene, shapes: &[usize]) -> Vec<Bin> {
    let (empty, mut bins) = (Bin::empty(scene), Vec::<Bin>::new());
    for &shape in shapes {
        let mut first = 0;
        for _ in 0..scene.demand[shape] {
            match (first..bins.len()).find_map(|index| Some((index, bins[index].spot(scene, shape)?))) {
                Some((index, spot)) => {
                    bins[index].put(spot);
                    first = index;
                }
                None => {
                    first = bins.len();
                    bins.push(empty.opened_with(scene, shape));
                }
            }
        }
    }
    bins
}

pub fn plates(bins: Vec<Bin>) -> Vec<Plate> {
    bins.into_iter().map(|bin| bin.plate).collect()
}
