//! The time of a whole plate.

use std::iter::Sum;
use std::ops::Add;

use seqguard_geometry::Vec2;

use super::layer::{Idle, Layer, Work};
use super::settings::Role;
use super::travel::{Path, Trips, nearest_first};
use super::{ModelTime, PrintSettings, adhesion};

/// What a print takes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// Without heating, homing and probing.
    pub seconds: f64,
    /// The length of filament that is fed.
    pub filament_mm: f64,
}

impl Add for Estimate {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { seconds: self.seconds + other.seconds, filament_mm: self.filament_mm + other.filament_mm }
    }
}

impl Sum for Estimate {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), Add::add)
    }
}

/// A model on a plate: its mesh is turned counter-clockwise about Z, and then shifted.
#[derive(Clone, Copy, Debug)]
pub struct Placed<'a> {
    /// Worked out with the plate's settings.
    pub model: &'a ModelTime,
    /// Where the mesh's origin stands on the bed.
    pub at: Vec2,
    /// Its rotation.
    pub degrees: f64,
}

impl Placed<'_> {
    fn on_bed(&self, point: Vec2) -> Vec2 {
        point.rotated(self.degrees) + self.at
    }

    fn center(&self) -> Vec2 {
        self.on_bed(self.model.center)
    }
}

/// How a plate is printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Each layer of all the objects before the next.
    ByLayer,
    /// Each object to its top before the next, in the order given.
    Sequential,
}

/// What a job takes that prints these objects: equation 9 of the paper on time-aware packing.
pub fn plate(objects: &[Placed], order: Order, settings: &PrintSettings) -> Estimate {
    if objects.is_empty() {
        return Estimate::default();
    }
    let trips = Trips::new(settings);
    let printing = match order {
        Order::ByLayer => together(objects, skirt(objects, settings), &trips, settings),
        Order::Sequential => {
            // A skirt would lie in the room of the next object.
            let skirt = if objects.len() == 1 { skirt(objects, settings) } else { Work::default() };
            let each: Estimate = objects.chunks(1).map(|object| together(object, skirt, &trips, settings)).sum();
            let onward = |pair: &[Placed]| {
                let height = pair[0].model.layers.len() as f64 * settings.layer_height;
                trips.across((pair[1].center() - pair[0].center()).length()).seconds + trips.vertical(height).seconds
            };
            each + Estimate { seconds: objects.windows(2).map(onward).sum(), filament_mm: 0.0 }
        }
    };
    settings.overhead + printing
}

fn skirt(objects: &[Placed], settings: &PrintSettings) -> Work {
    let first_layers = objects.iter().flat_map(|object| object.model.hull.iter().map(|&corner| object.on_bed(corner)));
    adhesion::skirt(first_layers, settings)
}

/// Objects that share their layers, and with them the skirt and the time to cool.
fn together(objects: &[Placed], skirt: Work, trips: &Trips, settings: &PrintSettings) -> Estimate {
    let rise = if settings.walls.is_vase { Idle::default() } else { trips.vertical(settings.layer_height) };
    let mut total: Estimate = objects.iter().map(|object| object.model.raft).sum();
    let (mut standing, mut tour): (Vec<&Placed>, _) = (objects.iter().collect(), None);
    for index in 0.. {
        let before = standing.len();
        standing.retain(|object| index < object.model.layers.len());
        if standing.len() != before {
            tour = None;
        }
        let mut layer = Layer::default();
        standing.iter().for_each(|object| layer.add(&object.model.layers[index]));
        layer.idle += match standing[..] {
            [] => break,
            [only] => only.model.returns[index],
            _ => *tour.get_or_insert_with(|| round_trip(&standing, trips)),
        };
        layer.idle += rise;
        if index < settings.adhesion.skirt_layers {
            layer.work[Role::Adhesion].add(skirt, 1.0);
        }
        if !layer.is_empty() {
            total = total + layer.estimate(index, settings);
        }
    }
    total
}

/// From each object to the nearest that is left, and back to the first: equation 15.
fn round_trip(objects: &[&Placed], trips: &Trips) -> Idle {
    let start = objects[0].center();
    let (mut at, mut idle) = (start, Idle::default());
    let others = objects[1..].iter().map(|object| Path::closed(object.center())).collect();
    // Objects whose middles are close, such as one in another's hole, are still apart.
    let between = |distance: f64| trips.across(distance.max(NEAREST_OBJECTS));
    nearest_first(others, &mut at).for_each(|distance| idle += between(distance));
    idle += between((start - at).length());
    idle
}

/// The least travel from one object to another, in millimetres.
const NEAREST_OBJECTS: f64 = 6.0;
