//! The distance to an outline, as a table.

use seqguard_geometry::{Polygon, Rect, Vec2};

/// A signed distance field: negative inside the outline, and cut off at `reach` both ways.
pub struct DistanceField {
    origin: Vec2,
    cells_per_mm: f64,
    half_diagonal: f64,
    columns: usize,
    /// The number of cells along each axis.
    span: Vec2,
    reach: f64,
    nodes: Vec<f32>,
}

impl DistanceField {
    pub fn new(outline: &Polygon, cell: f64, reach: f64) -> Self {
        let area = outline.bounds().grown(reach);
        let [columns, rows] = [area.size().x, area.size().y].map(|side| (side / cell).ceil() as usize + 1);
        let node = |column: usize, row: usize| area.min + Vec2::new(column as f64, row as f64) * cell;
        let between = |low: f64, high: f64, count: usize| (low / cell) as usize..count.min((high / cell) as usize + 1);
        let mut nodes = vec![reach as f32; columns * rows];
        for (from, to) in outline.edges() {
            let near = Rect::around([from - area.min, to - area.min]).grown(reach);
            for row in between(near.min.y, near.max.y, rows) {
                for column in between(near.min.x, near.max.x, columns) {
                    let distance = &mut nodes[row * columns + column];
                    *distance = distance.min(node(column, row).to_segment(from, to) as f32);
                }
            }
        }
        for (row, distances) in nodes.chunks_mut(columns).enumerate() {
            let mut crossings: Vec<f64> = outline.crossings(node(0, row).y).map(|x| x - area.min.x).collect();
            crossings.sort_by(f64::total_cmp);
            for inside in crossings.chunks_exact(2) {
                let [first, end] = [inside[0], inside[1]].map(|x| columns.min((x / cell).ceil() as usize));
                distances[first..end].iter_mut().for_each(|distance| *distance = -*distance);
            }
        }
        let span = Vec2::new((columns - 1) as f64, (rows - 1) as f64);
        Self {
            origin: area.min,
            cells_per_mm: cell.recip(),
            half_diagonal: cell * 0.5_f64.sqrt(),
            columns,
            span,
            reach,
            nodes,
        }
    }

    /// The distance at `point`. Where that is `d`, it may be too high by `cell² / 8d`.
    #[inline]
    pub fn at(&self, point: Vec2) -> f64 {
        self.with_slope(point).0
    }

    /// No more than the distance at `point`, and at most a cell's diagonal less.
    #[inline(always)]
    pub fn at_least(&self, point: Vec2) -> f64 {
        let Vec2 { x, y } = (point - self.origin) * self.cells_per_mm;
        if !((x >= 0.0) & (y >= 0.0) & (x < self.span.x) & (y < self.span.y)) {
            return self.reach;
        }
        f64::from(self.nodes[(y + 0.5) as u32 as usize * self.columns + (x + 0.5) as u32 as usize]) - self.half_diagonal
    }

    /// The distance at `point`, and its gradient.
    #[inline(always)]
    pub fn with_slope(&self, point: Vec2) -> (f64, Vec2) {
        let Vec2 { x, y } = (point - self.origin) * self.cells_per_mm;
        if !((x >= 0.0) & (y >= 0.0) & (x < self.span.x) & (y < self.span.y)) {
            return (self.reach, Vec2::ZERO);
        }
        let (column, row) = (x as i32, y as i32);
        let (across, up) = (x - f64::from(column), y - f64::from(row));
        let nodes = &self.nodes[row as usize * self.columns + column as usize..][..self.columns + 2];
        let (a, b) = (f64::from(nodes[0]), f64::from(nodes[1]));
        let (c, d) = (f64::from(nodes[self.columns]), f64::from(nodes[self.columns + 1]));
        let (front, rear) = (a + (b - a) * across, c + (d - c) * across);
        let slope = Vec2::new((b - a) + ((d - c) - (b - a)) * up, rear - front);
        (front + (rear - front) * up, slope * self.cells_per_mm)
    }
}
