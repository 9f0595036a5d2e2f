//! A layout in the terms of the user's own files.

use seqguard_geometry::{Vec2, Vec3};
use seqguard_plan::time::Order;
use seqguard_plan::{Position, by_layer, sequential};

use super::batch::Copy;
use super::planner::{Layout, Method, Planner};
use crate::report::plate::{PlacedModel, Plan, Plate, Strategy};
use crate::report::words::rounded;

/// The plan, as yet without its files.
pub fn plan(planner: &Planner, Layout { method, arrangement }: &Layout) -> Plan {
    let order = method.order();
    let plate = |positions: &Vec<Position>| Plate {
        objects: positions.iter().map(|position| object(planner, order, position)).collect(),
        seconds: planner.seconds(positions, order).map(|seconds| seconds.round() as u64),
        project: None,
        svg: None,
        gcode: None,
    };
    Plan {
        plates: arrangement.plates.iter().map(plate).collect(),
        by_layer: order == Order::ByLayer,
        strategy: strategy(*method),
        lower_bound: arrangement.lower_bound,
        optimal: arrangement.plates.len() == arrangement.lower_bound,
        timed_out: arrangement.timed_out,
        oriented: planner.oriented.clone(),
        warnings: planner.batch.warnings.clone(),
        production: None,
    }
}

fn object(planner: &Planner, order: Order, &Position { object, degrees, at }: &Position) -> PlacedModel {
    let copy = &planner.batch.copies[object];
    let shift = at - copy.origin.xy().rotated(degrees);
    PlacedModel {
        model: copy.path.to_string_lossy().into_owned(),
        member: copy.member.clone(),
        item: copy.item,
        name: copy.name.clone(),
        x: rounded(shift.x) + 0.0,
        y: rounded(shift.y) + 0.0,
        rotation: degrees,
        matrix: (planner.request.orient || planner.batch.is_tilted).then(|| matrix(copy, degrees, shift)),
        stack: planner.stacks()[copy.mesh].map(|outline| outline.rotated(degrees).translated(at)),
        outline: (order == Order::ByLayer).then(|| planner.footprints()[copy.mesh].outline.placed(degrees, at)),
    }
}

/// The copy's tilt, then the turn about Z, and then the shift.
fn matrix(copy: &Copy, degrees: f64, shift: Vec2) -> [[f64; 4]; 4] {
    let ([x, y, z], (sine, cosine)) = (copy.tilt, degrees.to_radians().sin_cos());
    let row = |axis: Vec3, shift: f64| [axis.x, axis.y, axis.z, shift].map(|value| (value * 1e9).round() / 1e9 + 0.0);
    [
        row(x * cosine - y * sine, rounded(shift.x)),
        row(x * sine + y * cosine, rounded(shift.y)),
        row(z, rounded(-copy.origin.z)),
        [0.0, 0.0, 0.0, 1.0],
    ]
}

fn strategy(method: Method) -> Strategy {
    match method {
        Method::Sequential { strategy, .. } => match strategy {
            sequential::Strategy::Auto => Strategy::Auto,
            sequential::Strategy::CegarSeq => Strategy::CegarSeq,
            sequential::Strategy::Eager => Strategy::Eager,
            sequential::Strategy::Portfolio => Strategy::Portfolio,
        },
        Method::ByLayer(by_layer::Strategy::Auto) => Strategy::Auto,
        Method::ByLayer(by_layer::Strategy::BoundingBox) => Strategy::BoundingBox,
        Method::ByLayer(by_layer::Strategy::Polygon) => Strategy::Polygon,
        Method::ByLayer(by_layer::Strategy::Lns) => Strategy::Lns,
    }
}
