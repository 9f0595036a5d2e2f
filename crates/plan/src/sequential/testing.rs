//! Printers and shapes for the planner's tests, and a judge that shares no code with it.

use std::time::{Duration, Instant};

use seqguard_geometry::{Bed, Convex, Part, Printer, Rect, SPAN, Stack, StackBuilder, Vec2};

use super::Budget;

pub const SHROUD: usize = 1;
pub const GANTRY: usize = 2;

/// A 200 mm bed, a shroud of ±20 mm from 2 mm up, and a gantry of ±15 mm from 25 mm up.
pub fn printer() -> Printer {
    let part =
        |name: &str, z, x: f64, y: f64| Part::new(name.into(), z, Convex::rectangle(Rect::new([-x, x], [-y, y])), 0.0);
    Printer {
        name: "test".into(),
        bed: Bed::rectangle(Rect::new([0.0, 200.0], [0.0, 200.0])),
        max_height: 200.0,
        keep_out: Vec::new(),
        parts: vec![part("nozzle", 0.0, 3.0, 3.0), part("shroud", 2.0, 20.0, 20.0), part("gantry", 25.0, SPAN, 15.0)],
        home: None,
        travel: None,
        tool_offsets: Vec::new(),
    }
}

/// The same with a lopsided head, and by turns a round bed, a notched bed and a clip.
pub fn odd_printer(rng: &mut fastrand::Rng) -> Printer {
    let mut printer = printer();
    let fan = Convex::hull([(5.0, -30.0), (38.0, -8.0), (12.0, 11.0)].map(|(x, y)| Vec2::new(x, y)));
    printer.parts.push(Part::new("fan".into(), 8.0, fan, 1.0));
    let corners = [(0.0, 0.0), (220.0, 0.0), (220.0, 120.0), (150.0, 140.0), (130.0, 220.0), (0.0, 220.0)];
    match rng.u8(..3) {
        0 => printer.bed = Bed::round(260.0),
        1 => printer.bed = Bed::polygon(&corners.map(|(x, y)| Vec2::new(x, y))),
        _ => printer.keep_out.push(Convex::rectangle(Rect::new([0.0, 90.0], [0.0, 25.0]))),
    }
    printer
}

pub fn budget(seconds: f64) -> Budget {
    Budget { deadline: Instant::now() + Duration::from_secs_f64(seconds), interrupted: Default::default() }
}

pub fn block(x: [f64; 2], y: [f64; 2], height: f64) -> Stack {
    Stack { height, footprint: Convex::rectangle(Rect::new(x, y)), levels: Vec::new() }
}

/// A cone on a random base, which may be as little as a point.
pub fn random_shape(rng: &mut fastrand::Rng, printer: &Printer, center: Vec2) -> Stack {
    let mut builder = StackBuilder::new(&printer.levels());
    let (top, radius) = (center.at_height(0.2 + rng.f64() * 50.0), rng.f64() * 35.0);
    builder.add_point(top);
    for _ in 0..rng.usize(..12) {
        builder.add_segment((center + Vec2::new(radius, 0.0).rotated(rng.f64() * 360.0)).at_height(0.0), top);
    }
    builder.finish()
}

/// Whether some direction has all of `a` behind all of `b`.
fn are_apart(a: &Convex, b: &Convex) -> bool {
    let normals = a.half_planes().chain(b.half_planes()).map(|side| side.normal);
    let mut directions = normals.chain([Vec2::new(1.0, 0.0), Vec2::new(0.0, 1.0)]).flat_map(|normal| [normal, -normal]);
    directions.any(|direction| a.support(direction) + b.support(-direction) <= 1e-6)
}

pub fn assert_printable(printer: &Printer, in_order: &[Stack]) {
    for (index, later) in in_order.iter().enumerate() {
        for earlier in &in_order[..index] {
            assert!(are_apart(&earlier.footprint, &later.footprint), "two objects overlap");
            for part in &printer.parts {
                let swept = later.footprint.minkowski_sum(&part.reach);
                assert!(
                    earlier.above(part.clearance).is_none_or(|above| are_apart(above, &swept)),
                    "{} hits",
                    part.name
                );
            }
        }
    }
}

pub fn assert_on_free_bed(printer: &Printer, object: &Stack) {
    assert!(object.footprint.corners().iter().all(|&corner| printer.bed.outline.distance(corner) < 0.005));
    assert!(printer.keep_out.iter().chain(&printer.bed.notches).all(|area| are_apart(area, &object.footprint)));
}
