//! The checker against a plain sweep that tries every point of every move on every point of every extrusion.

use fastrand::Rng;
use seqguard_geometry::{HalfPlane, Vec3};

use super::*;
use crate::check::RESOLUTION;

/// The plain sweep's step, in millimetres.
const STEP: f64 = 0.2;

fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    (100.0 * (low + rng.f64() * (high - low))).round() / 100.0
}

fn random_printer(rng: &mut Rng) -> Printer {
    let margin = rng.choice([0.0, 1.0]).unwrap();
    let mut parts = Vec::new();
    for index in 0..rng.usize(1..4) {
        let (x, y, z) =
            (between(rng, -12.0, 6.0), between(rng, -12.0, 6.0), if index == 0 { 0.0 } else { between(rng, 0.0, 8.0) });
        let outline = match rng.u8(..5) {
            0 => Convex::rectangle(Rect::new([-SPAN, SPAN], [y, y + 2.0])),
            1 | 2 => Convex::rectangle(Rect::new([x, x + between(rng, 1.0, 9.0)], [y, y + between(rng, 1.0, 9.0)])),
            _ => Convex::hull([
                Vec2::new(x, y),
                Vec2::new(x + between(rng, 4.0, 12.0), y + 1.0),
                Vec2::new(x + 2.0, y + between(rng, 4.0, 12.0)),
            ]),
        };
        parts.push(Part::new(format!("p{index}"), z, outline, margin));
    }
    Printer::new(Bed::rectangle(Rect::new([-40.0, 40.0], [-40.0, 40.0])), 99.0, parts)
}

/// Each move's target, and whether it extrudes: short wanderings, with a jump elsewhere now and then.
fn random_moves(rng: &mut Rng) -> Vec<(Vec3, bool)> {
    let (mut at, mut moves) = (Vec3::new(-40.0, -40.0, 0.0), Vec::new());
    for _ in 0..rng.usize(2..5) {
        let next = Vec3::new(between(rng, -30.0, 30.0), between(rng, -30.0, 30.0), between(rng, 0.2, 12.0));
        moves.extend(
            [at.xy().at_height(14.0), next.xy().at_height(14.0)]
                .into_iter()
                .filter(|_| rng.u8(..4) > 0)
                .map(|to| (to, false)),
        );
        at = next;
        moves.push((at, false));
        for _ in 0..rng.usize(1..9) {
            let rise = if rng.bool() { 0.0 } else { between(rng, -0.1, 0.4) };
            let side = |rng: &mut Rng, from: f64| between(rng, from - 5.0, from + 5.0).clamp(-40.0, 40.0);
            at = Vec3::new(side(rng, at.x), side(rng, at.y), at.z + rise);
            moves.push((at, rng.u8(..5) > 0));
        }
    }
    moves
}

fn points(from: Vec3, to: Vec3) -> impl Iterator<Item = Vec3> {
    let count = ((to - from).xy().length().max((to.z - from.z).abs()) / STEP) as u32 + 1;
    (0..=count).map(move |index| from + (to - from) * (f64::from(index) / f64::from(count)))
}

/// The first move at which a part, grown sideways and downward, holds a point of an earlier extrusion.
fn first_hit(printer: &Printer, moves: &[(Vec3, bool)], sideways: f64, downward: f64) -> Option<usize> {
    let parts: Vec<(f64, Vec<HalfPlane>)> = printer
        .parts
        .iter()
        .map(|part| (part.clearance - downward, part.reach.grown(sideways).half_planes().collect()))
        .collect();
    let (mut at, mut material) = (Vec3::new(-40.0, -40.0, 0.0), Vec::<Vec3>::new());
    moves.iter().position(|&(to, extrudes)| {
        let from = std::mem::replace(&mut at, to);
        let holds = |nozzle: Vec3, point: Vec3| {
            let offset = point - nozzle;
            parts.iter().any(|(underside, sides)| {
                offset.z > *underside && sides.iter().all(|side| side.distance(offset.xy()) <= 0.0)
            })
        };
        let high = material.iter().filter(|point| point.z > from.z.min(to.z));
        let is_hit = high.into_iter().any(|&point| points(from, to).any(|nozzle| holds(nozzle, point)));
        material.extend(points(from, to).filter(|_| extrudes && from.xy() != to.xy()));
        is_hit
    })
}

#[test]
fn no_collision_is_missed_and_none_is_invented_beyond_the_resolution() {
    let mut verdicts = [0; 2];
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        let (printer, moves) = (random_printer(&mut rng), random_moves(&mut rng));
        let line = |(to, extrudes): &(Vec3, bool)| {
            format!("G1 X{:.2} Y{:.2} Z{:.2}{}\n", to.x, to.y, to.z, if *extrudes { " E1" } else { "" })
        };
        let job = format!("M83\nEXCLUDE_OBJECT_START NAME=a\n{}", moves.iter().map(line).collect::<String>());
        let setup = Setup::new(&printer);
        let findings = run(&job, setup, Firmware::Klipper).unwrap();
        let never = usize::MAX;
        let found = findings.collisions.first().map_or(never, |collision| collision.line as usize - 3);
        let certain = first_hit(&printer, &moves, 0.0, -0.01).unwrap_or(never);
        let possible = first_hit(&printer, &moves, RESOLUTION + STEP, 0.3).unwrap_or(never);
        assert!(
            possible <= found && found <= certain,
            "seed {seed}: found at {found}, certain at {certain}, possible at {possible}\n{job}"
        );
        verdicts[usize::from(found == never)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 100), "{verdicts:?}");
}
