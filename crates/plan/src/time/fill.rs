//! The lines that fill an area.

use std::f64::consts::{FRAC_PI_2, SQRT_2};

use super::layer::{Idle, Layer, Work};
use super::raster::{Direction, Grid, Mask, Run};
use super::settings::{ByRole, Line, Pattern, PrintSettings, Role};
use super::skins::Regions;
use super::travel::{Over, Path, Trips};

/// A solid area that is at most twice this many lines wide counts as narrow.
const NARROW_LINES: f64 = 2.0;

/// Lightning infill holds up only the top, with about this share of the lines that would fill the part.
const LIGHTNING_SHARE: f64 = 0.3;

/// Slicers draw a wave of gyroid in this many segments, which turn by this many degrees on average.
const GYROID_SEGMENTS: f64 = 12.0;
const GYROID_TURN: f64 = 20.0;

/// Where lines meet the edge unevenly, the shorter of two stretches is taken. Of two that are random, that is on
/// average this share of the mean.
const SHORTER_STRETCH: f64 = 0.5;

/// Fills the areas of one layer.
pub(super) struct Filler<'a> {
    pub grid: &'a Grid,
    pub settings: &'a PrintSettings,
    pub trips: &'a Trips<'a>,
    /// Of the layer, counted from 0.
    pub index: usize,
    pub layer: Layer,
    /// For each area in turn.
    pub paths: Vec<(Over, Vec<Path>)>,
}

impl Filler<'_> {
    fn lines(&self) -> &ByRole<Line> {
        self.settings.lines_of(self.index)
    }

    /// Infill turns by a right angle from layer to layer.
    fn direction(&self) -> Direction {
        if self.index.is_multiple_of(2) { Direction::Rows } else { Direction::Columns }
    }

    pub fn fill(&mut self, regions: &Regions) {
        let mut solid = regions.solid.clone();
        if self.settings.skins.follow_narrow_areas && self.index > 0 {
            solid = solid.opened(self.grid.cells(NARROW_LINES * self.lines()[Role::Solid].spacing));
            self.lengthwise(&regions.solid.without(&solid), Role::Solid);
        }
        self.solid(&solid, Role::Solid);
        self.solid(&regions.top, Role::Top);
        self.solid(&regions.bridge, Role::Bridge);
        self.solid(&regions.inner_bridge, Role::InnerBridge);
        if self.settings.skins.is_ironed {
            self.solid(&regions.top, Role::Ironing);
        }
        self.sparse(&regions.sparse);
    }

    /// Lines side by side, back and forth.
    pub fn solid(&mut self, area: &Mask, role: Role) {
        let line = self.lines()[role];
        let runs = area.runs(self.direction());
        // Most edges run along an axis, so they meet the lines at 45°.
        let link = line.spacing * SQRT_2;
        let ends = line.corner_speed(90.0, link);
        let (turn, mut work) = (line.straight(link, ends), Work::default());
        // Each line loses half a link at either end, and gains what it overlaps the walls by.
        let shortening = (link - 2.0 * SQRT_2 * self.settings.infill.overlap).max(0.0);
        for run in &runs {
            work.add(line.straight((self.length(run) - shortening).max(0.0), ends), 1.0);
            work.add(turn, 1.0);
        }
        self.layer.work[role].add(work, self.grid.cell / line.spacing);
        self.paths.push((Over::Skin, self.zigzags(&runs)));
    }

    /// Lines that follow a narrow area.
    fn lengthwise(&mut self, area: &Mask, role: Role) {
        let line = self.lines()[role];
        let (length, paths) =
            (self.grid.area(area) / line.spacing, self.zigzags(&area.grown(1).runs(self.direction())));
        if !paths.is_empty() {
            let strokes = paths.len() as f64 * NARROW_LINES;
            self.layer.work[role].add(line.straight(length / strokes, line.corner_speed(90.0, 1.0)), strokes);
            self.paths.push((Over::Skin, paths));
        }
    }

    fn sparse(&mut self, area: &Mask) {
        let infill = &self.settings.infill;
        if infill.density <= 0.0 || area.is_empty() {
            return;
        }
        let before = self.layer.work[Role::Infill];
        let spacing = self.lines()[Role::Infill].spacing / infill.density;
        let spacing = if infill.pattern == Pattern::Lightning { spacing / LIGHTNING_SHARE } else { spacing };
        self.spaced(area, Role::Infill, spacing, infill.pattern, infill.longest_link);
        if infill.every_layers > 1 {
            let work = &mut self.layer.work[Role::Infill];
            let saved = (work.length - before.length) * (1.0 - 1.0 / infill.every_layers as f64);
            let loss = work.loss * saved / work.length.max(f64::MIN_POSITIVE);
            work.add(Work { length: saved, loss }, -1.0);
            self.layer.extra_volume += saved * self.settings.lines[Role::Infill].area;
        }
    }

    /// A pattern with one millimetre of line for each `spacing` square millimetres. Lines are joined along the edge
    /// where that is no further than `longest_link`.
    pub fn spaced(&mut self, area: &Mask, role: Role, spacing: f64, pattern: Pattern, longest_link: f64) {
        let line = self.lines()[role];
        let runs = area.runs(self.direction());
        if runs.is_empty() {
            return;
        }
        let (weight, ends) = (self.grid.cell / spacing, line.corner_speed(90.0, spacing.min(1.0)));
        let mut work = Work::default();
        runs.iter().for_each(|run| work.add(line.straight(self.length(run), ends), weight));
        work.loss += bends(&line, pattern, spacing) * work.length;
        // Lines end at the edge in pairs, and every other stretch between two ends leads to the next line.
        let count = runs.len() as f64 * weight;
        let link = (self.grid.perimeter(area) / 2.0 / count).min(spacing * FRAC_PI_2);
        let link = if pattern == Pattern::Straight(1) { link } else { link * SHORTER_STRETCH };
        match pattern {
            Pattern::Concentric => self.layer.idle += self.trips.within(spacing, Over::Infill).times(count / 4.0),
            _ if link <= longest_link => work.add(line.straight(link, ends), count),
            _ => self.layer.idle += self.trips.within(link, Over::Infill).times(count),
        }
        self.layer.work[role].add(work, 1.0);
        let mut paths = self.zigzags(&runs);
        paths.retain(|path| (path.end - path.start).length() > spacing);
        self.paths.push((Over::Infill, paths));
    }

    /// One line along the edge.
    pub fn around(&mut self, area: &Mask, role: Role) {
        let line = self.lines()[role];
        let (length, pieces) = (self.grid.perimeter(area), self.zigzags(&area.runs(self.direction())));
        if !pieces.is_empty() {
            let sides = 4.0 * pieces.len() as f64;
            self.layer.work[role].add(line.straight(length / sides, line.corner_speed(90.0, 1.0)), sides);
            self.layer.idle += Idle::times(self.trips.unretracted(line.spacing), pieces.len() as f64);
        }
    }

    fn length(&self, run: &Run) -> f64 {
        (run.end - run.start) as f64 * self.grid.cell
    }

    /// Joins each run to one beside it in the line before, as a nozzle that goes back and forth would.
    fn zigzags(&self, runs: &[Run]) -> Vec<Path> {
        let place = |run: &Run| self.grid.place(self.direction(), run.line, (run.start + run.end) / 2);
        let mut pieces: Vec<(&Run, &Run)> = Vec::new();
        let (mut open, mut next): (Vec<usize>, Vec<usize>) = (Vec::new(), Vec::new());
        for line in runs.chunk_by(|a, b| a.line == b.line) {
            let mut before = open.iter().copied().peekable();
            for run in line {
                while before.next_if(|&piece| pieces[piece].1.end + 1 < run.start).is_some() {}
                let touches = |last: &Run| last.line + 1 == run.line && last.start <= run.end + 1;
                let piece = before.next_if(|&piece| touches(pieces[piece].1)).unwrap_or_else(|| {
                    pieces.push((run, run));
                    pieces.len() - 1
                });
                pieces[piece].1 = run;
                next.push(piece);
            }
            open = std::mem::take(&mut next);
        }
        // A speck of one line is the raster's doing, or too small for a slicer to fill.
        pieces.retain(|(first, last)| first.line != last.line || first.end - first.start > 2);
        pieces.into_iter().map(|(first, last)| Path { start: place(first), end: place(last) }).collect()
    }
}

/// The seconds that a pattern's own corners add to each millimetre.
fn bends(line: &Line, pattern: Pattern, spacing: f64) -> f64 {
    let (side, degrees) = match pattern {
        Pattern::Gyroid => (std::f64::consts::PI * spacing / GYROID_SEGMENTS, GYROID_TURN),
        Pattern::Honeycomb | Pattern::Lightning => (spacing * 4.0 / 3.0 / 3f64.sqrt(), 60.0),
        Pattern::Straight(_) | Pattern::Concentric => return 0.0,
    };
    line.straight(side, line.corner_speed(degrees, side)).loss / side
}
