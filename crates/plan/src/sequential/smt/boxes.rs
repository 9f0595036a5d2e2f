//! Upright boxes inside no-fit polygons: what a formula says of a polygon before it says all.

use seqguard_geometry::{Convex, Rect, Vec2};

use crate::region::{clipped_by_all, gap};

/// A box's lower and upper side are each tried at so many even steps, and at the polygon's corners if they are few.
const STEPS: usize = 16;

/// About the largest upright box in what `polygon` has of `range`. With a `point` of the polygon, one that holds it.
pub fn inside(polygon: &Convex, range: Rect, point: Option<Vec2>) -> Option<Rect> {
    // It holds the largest square about the point, or else the next candidate would be a hair away from this one.
    let square = |point: Vec2| Rect { min: point, max: point }.grown(-gap(polygon, point)).intersection(range);
    let held: Vec<Vec2> = point.map(square).into_iter().flat_map(|square| [square.min, square.max]).collect();
    let polygon = clipped_by_all(polygon.clone(), Convex::rectangle(range).half_planes());
    let Rect { min, max } = Some(polygon.bounds()).filter(|_| polygon.corners().len() > 2)?;
    let steps = (0..=STEPS).map(|step| min.y + (max.y - min.y) * step as f64 / STEPS as f64);
    let corners = polygon.corners().iter().step_by(polygon.corners().len().div_ceil(2 * STEPS));
    let mut levels: Vec<f64> = steps.chain(corners.chain(&held).map(|corner| corner.y)).collect();
    levels.sort_by(f64::total_cmp);
    let rows: Vec<(f64, [f64; 2])> = levels.into_iter().map(|y| (y, span(&polygon, y))).collect();
    let boxes = (0..rows.len()).flat_map(|upper| (0..upper).map(move |lower| (lower, upper))).map(|(lower, upper)| {
        let ((low, a), (high, b)) = (rows[lower], rows[upper]);
        Rect { min: Vec2::new(a[0].max(b[0]), low), max: Vec2::new(a[1].min(b[1]), high) }
    });
    let area = |rect: &Rect| rect.size().x * rect.size().y;
    boxes
        .filter(|rect| area(rect) > 0.0 && held.iter().all(|&point| rect.grown(1e-4).contains(point)))
        .max_by(|a, b| area(a).total_cmp(&area(b)))
}

/// From where to where the polygon reaches along X at `y`.
fn span(polygon: &Convex, y: f64) -> [f64; 2] {
    let mut span = [f64::INFINITY, f64::NEG_INFINITY];
    for (a, b) in polygon.edges().filter(|(a, b)| a.y.min(b.y) - 1e-9 <= y && y <= a.y.max(b.y) + 1e-9) {
        let is_level = (b.y - a.y).abs() < 1e-9;
        let x = if is_level { a.x } else { a.x + (b.x - a.x) * ((y - a.y) / (b.y - a.y)).clamp(0.0, 1.0) };
        span = [span[0].min(x), span[1].max(x)];
    }
    span
}
