//! One bed through time, in a size that does not grow with the job.

use std::collections::BTreeMap;

use seqguard_gcode::Findings;
use seqguard_gcode::trace::{TracedMove, TracedObject};
use seqguard_geometry::{Convex, Polygon, Printer, Stack, StackBuilder, Vec2, Vec3};
use serde::Serialize;
use serde_json::Value;

use super::corners;
use crate::report::check::sentence;
use crate::report::words::rounded;

/// The slider has between this many stops and twice as many, and as many again for long travels.
const STOPS: usize = 600;

/// An object is drawn in at most this many slabs.
const SLABS: usize = 24;

/// A stop of the slider: the line, and the nozzle's X, Y and Z.
type Stop = (u64, f64, f64, f64);

fn stop(line: u64, at: Vec3) -> Stop {
    (line, rounded(at.x), rounded(at.y), rounded(at.z))
}

#[derive(Serialize)]
struct Slab {
    bottom: f64,
    top: f64,
    /// The line on which it is begun.
    line: u64,
    outline: Value,
    /// What is seen from above, if that is not `outline`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    rings: Vec<Vec<[f64; 2]>>,
}

#[derive(Serialize)]
struct Figure {
    name: String,
    height: f64,
    slabs: Vec<Slab>,
}

#[derive(Serialize)]
struct Hit {
    stop: Stop,
    part: usize,
    material: [f64; 3],
    text: String,
}

/// A job or a plate, as the page's script takes it.
#[derive(Serialize)]
pub struct Scene {
    title: String,
    /// Whether the stops' first numbers are lines of a file.
    lines: bool,
    /// In print order.
    objects: Vec<Figure>,
    path: Vec<Stop>,
    hits: Vec<Hit>,
}

impl Scene {
    /// A planned plate. The slider takes the nozzle round the foot of each object, and up it.
    pub fn of_plate<'a>(title: String, objects: impl Iterator<Item = (&'a str, &'a Stack)>) -> Self {
        let mut scene = Self { title, lines: false, objects: Vec::new(), path: Vec::new(), hits: Vec::new() };
        for (name, stack) in objects {
            let heights = stack.levels.iter().map(|(z, _)| *z).filter(|z| *z < stack.height);
            let bottoms: Vec<f64> = std::iter::once(0.0).chain(heights).collect();
            let mut slabs = Vec::new();
            for (index, &bottom) in bottoms.iter().enumerate() {
                let (top, outline) = (
                    bottoms.get(index + 1).copied().unwrap_or(stack.height),
                    stack.above(bottom).unwrap_or(&stack.footprint),
                );
                let outline = outline.simplified(0.3);
                slabs.push(Slab {
                    bottom,
                    top: rounded(top),
                    line: scene.path.len() as u64,
                    outline: corners(&outline),
                    rings: Vec::new(),
                });
                let rim = outline.corners().iter().step_by(outline.corners().len() / 8 + 1).take(if index == 0 {
                    8
                } else {
                    1
                });
                for corner in rim {
                    scene
                        .path
                        .push(stop(scene.path.len() as u64, corner.at_height(if index == 0 { 0.2 } else { top })));
                }
            }
            scene.objects.push(Figure { name: name.to_owned(), height: rounded(stack.height), slabs });
        }
        scene
    }

    /// A plate that is printed layer by layer: each object's true footprint, up to its height.
    pub fn of_nest<'a>(title: String, objects: impl Iterator<Item = (&'a str, &'a Polygon, f64)>) -> Self {
        let figure = |(name, footprint, height): (&str, &Polygon, f64)| {
            let ring = |ring: &Vec<Vec2>| ring.iter().map(|corner| [corner.x, corner.y].map(rounded)).collect();
            let (outline, height) = (corners(&Convex::rectangle(footprint.bounds())), rounded(height));
            let slab =
                Slab { bottom: 0.0, top: height, line: 0, outline, rings: footprint.rings.iter().map(ring).collect() };
            Figure { name: name.to_owned(), height, slabs: vec![slab] }
        };
        Self { title, lines: false, objects: objects.map(figure).collect(), path: Vec::new(), hits: Vec::new() }
    }
}

/// What an object prints between two heights.
struct Band {
    line: u64,
    points: StackBuilder,
}

/// An object's bands, which get thicker as it grows.
struct Bands {
    thickness: f64,
    bands: BTreeMap<u32, Band>,
}

impl Bands {
    fn add(&mut self, step: &TracedMove) {
        while step.to.z / self.thickness > SLABS as f64 {
            self.thickness *= 2.0;
            for (index, band) in std::mem::take(&mut self.bands) {
                let stack = band.points.finish();
                let merged = self.band(index / 2, band.line);
                stack
                    .footprint
                    .corners()
                    .iter()
                    .for_each(|corner| merged.points.add_point(corner.at_height(stack.height)));
            }
        }
        let shift = step.nozzle.at_height(0.0);
        self.band(((step.to.z - 0.001) / self.thickness) as u32, step.line)
            .points
            .add_segment(step.from + shift, step.to + shift);
    }

    fn band(&mut self, index: u32, line: u64) -> &mut Band {
        self.bands.entry(index).or_insert_with(|| Band { line, points: StackBuilder::new(&[]) })
    }

    fn slabs(&self) -> Vec<Slab> {
        let slab = |(&index, band): (&u32, &Band)| {
            let Stack { height, footprint, .. } = band.points.finish();
            let outline: Convex = footprint.grown(0.2).simplified(0.3);
            Slab {
                bottom: f64::from(index) * self.thickness,
                top: rounded(height),
                line: band.line,
                outline: corners(&outline),
                rings: Vec::new(),
            }
        };
        self.bands.iter().map(slab).collect()
    }
}

/// Sketches a job from its moves.
pub struct Sketcher {
    figures: BTreeMap<usize, Bands>,
    /// Every `stride`th move.
    samples: Vec<Stop>,
    stride: u64,
    moves: u64,
    /// Both ends of the travels that are longer than `long`.
    travels: Vec<(f64, [Stop; 2])>,
    long: f64,
    last: Option<Stop>,
}

impl Default for Sketcher {
    fn default() -> Self {
        let (figures, samples, travels) = Default::default();
        Self { figures, samples, stride: 1, moves: 0, travels, long: 10.0, last: None }
    }
}

impl Sketcher {
    pub fn finish(self, title: String, objects: &[TracedObject], findings: &Findings, printer: &Printer) -> Scene {
        let figure = |object: &TracedObject| Figure {
            name: object.name.clone(),
            height: rounded(object.height),
            slabs: self.figures.get(&object.id).map(Bands::slabs).unwrap_or_default(),
        };
        let hit = |collision: &seqguard_gcode::Collision| Hit {
            stop: stop(collision.line, collision.nozzle),
            part: collision.part,
            material: [collision.material.x, collision.material.y, collision.material.z].map(rounded),
            text: sentence(collision, printer),
        };
        let mut path: Vec<Stop> = self
            .travels
            .iter()
            .flat_map(|(_, ends)| *ends)
            .chain(self.samples.iter().copied())
            .chain(self.last)
            .collect();
        path.sort_by_key(|stop| stop.0);
        path.dedup();
        Scene {
            title,
            lines: true,
            objects: objects.iter().map(figure).collect(),
            path,
            hits: findings.collisions.iter().take(40).map(hit).collect(),
        }
    }

    pub fn add(&mut self, step: &TracedMove) {
        if step.from == step.to {
            return;
        }
        let (here, delta) = (stop(step.line, step.to), step.to - step.from);
        let length = delta.xy().length() + 4.0 * delta.z.abs();
        if let Some(last) = self.last.replace(here).filter(|_| !step.extrudes && length > self.long) {
            self.travels.push((length, [last, here]));
        }
        while self.travels.len() > STOPS {
            self.long *= 1.5;
            self.travels.retain(|(length, _)| *length > self.long);
        }
        self.moves += 1;
        self.samples.extend(self.moves.is_multiple_of(self.stride).then_some(here));
        if self.samples.len() >= 2 * STOPS {
            (self.samples, self.stride) = (self.samples.iter().copied().skip(1).step_by(2).collect(), self.stride * 2);
        }
        if let Some(id) = step.object {
            self.figures.entry(id).or_insert_with(|| Bands { thickness: 1.0, bands: BTreeMap::new() }).add(step);
        }
    }
}
