//! The largest rectangle that can be printed on.

use super::Printer;
use crate::{Rect, Vec2};

/// Besides the corners' coordinates, a rectangle's sides may lie at so many even steps across the bed.
const STEPS: usize = 24;
/// The most corners of an outline that count for that.
const MOST_CORNERS: usize = 24;

impl Printer {
    /// A rectangle on the bed, square to its axes and off the areas to keep out of, that is about the largest.
    pub fn largest_rectangle(&self) -> Option<Rect> {
        let (outline, bounds) = (&self.bed.outline, self.bed.bounds());
        let obstacles: Vec<Rect> = self.keep_out.iter().chain(&self.bed.notches).map(|area| area.bounds()).collect();
        let steps = (0..=STEPS).map(|step| bounds.min + bounds.size() * (step as f64 / STEPS as f64));
        let corners = outline.corners().iter().step_by(outline.corners().len().div_ceil(MOST_CORNERS).max(1)).copied();
        let edges = obstacles.iter().take(MOST_CORNERS).flat_map(|obstacle| [obstacle.min, obstacle.max]);
        let marks: Vec<Vec2> = steps.chain(corners).chain(edges).collect();
        let spans = |coordinate: fn(&Vec2) -> f64| {
            let mut marks: Vec<f64> = marks.iter().map(coordinate).collect();
            marks.sort_by(f64::total_cmp);
            marks.dedup();
            (0..marks.len())
                .flat_map(|high| (0..high).map(|low| [marks[low], marks[high]]).collect::<Vec<_>>())
                .collect::<Vec<_>>()
        };
        let is_free = |rect: Rect| {
            let inner = rect.grown(-1e-6);
            inner.corners().into_iter().all(|corner| outline.contains(corner))
                && !obstacles.iter().any(|obstacle| obstacle.overlaps(inner))
        };
        let (mut best, mut largest, ys) = (None, 0.0, spans(|mark| mark.y));
        for x in spans(|mark| mark.x) {
            for &y in &ys {
                let area = (x[1] - x[0]) * (y[1] - y[0]);
                if area > largest && is_free(Rect::new(x, y)) {
                    (best, largest) = (Some(Rect::new(x, y)), area);
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Bed, Convex};

    #[test]
    fn it_spares_a_purge_line_and_is_a_square_on_a_round_bed() {
        let mut printer = Printer::new(Bed::rectangle(Rect::new([0.0, 250.0], [-4.0, 210.0])), 100.0, Vec::new());
        printer.keep_out.push(Convex::rectangle(Rect::new([0.0, 120.0], [-4.0, 8.0])));
        assert_eq!(printer.largest_rectangle(), Some(Rect::new([0.0, 250.0], [8.0, 210.0])));

        let size = Printer::new(Bed::round(200.0), 100.0, Vec::new()).largest_rectangle().unwrap().size();
        assert!((size.x - 141.42).abs() < 0.01 && (size.y - 141.42).abs() < 0.01, "{size:?}");
    }
}
