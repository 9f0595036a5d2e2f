//! A layout in the terms of the user's own files.

use seqguard_geometry::{Vec2, Vec3};
use seqguard_plan::time::Order;
use seqguard_plan::{Position, by_layer, sequential};

use super::batch::Copy;
use super::planner::{Layout, Method, Planner};
use crate::config::Strategy;
use crate::report::Proof;
use crate::report::plate::{Finish, PlacedModel, Plan, Plate};
use crate::report::words::{rounded, rounded_down};

/// The plan, as yet without its files.
pub fn plan(planner: &Planner, Layout { method, arrangement, is_bound_by_z3, finishes, .. }: &Layout) -> Plan {
    let order = method.order();
    let plate = |(index, positions): (usize, &Vec<Position>)| Plate {
        finish: finishes.get(index).map(finish),
        objects: positions.iter().map(|position| object(planner, order, position)).collect(),
        seconds: planner.seconds(positions, order).map(|seconds| seconds.round() as u64),
        project: None,
        svg: None,
        gcode: None,
    };
    Plan {
        plates: arrangement.plates.iter().enumerate().map(plate).collect(),
        by_layer: order == Order::ByLayer,
        strategy: strategy(*method),
        lower_bound: arrangement.lower_bound,
        bound_by: (order == Order::Sequential).then_some(if *is_bound_by_z3 { Proof::Z3 } else { Proof::Geometry }),
        optimal: arrangement.plates.len() == arrangement.lower_bound,
        timed_out: arrangement.timed_out,
        oriented: planner.oriented.clone(),
        warnings: planner.batch.warnings.iter().cloned().chain(nesting(planner, finishes)).collect(),
        production: None,
    }
}

fn finish(finish: &sequential::Finish) -> Finish {
    Finish {
        clearance: rounded_down(finish.clearance),
        widest: finish.is_widest,
        scale: rounded(finish.scale),
        smallest: finish.is_smallest,
    }
}

/// What to do about plates that a slicer may refuse.
fn nesting(planner: &Planner, finishes: &[sequential::Finish]) -> Option<String> {
    let nested: Vec<String> = (1..).zip(finishes).filter(|(_, it)| it.is_nested).map(|(n, _)| format!("{n}")).collect();
    (planner.slicer.is_none() && !nested.is_empty()).then(|| {
        format!(
            "on plate {}, an object stands in another's hollow, which a slicer may refuse to print one after another. \
             With a [slicer] table in the config, seqguard slices such a plate itself.",
            nested.join(", ")
        )
    })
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
        Method::Sequential { uses_z3: false, .. } => Strategy::Search,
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
