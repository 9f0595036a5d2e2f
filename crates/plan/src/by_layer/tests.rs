use std::time::Duration;

use proptest::prelude::{ProptestConfig, any, prop, prop_assert, prop_assert_eq, proptest};
use proptest::test_runner::RngSeed;
use seqguard_geometry::{Bed, Convex, Mesh, Polygon, Printer, Rect, Vec2};

use super::*;

const STRATEGIES: [Strategy; 4] = [Strategy::Auto, Strategy::BoundingBox, Strategy::Polygon, Strategy::Lns];
const SETTINGS: Settings = Settings { strategy: Strategy::Auto, rotate: false, seed: 0, spacing: 6.0, brim: 0.0 };
/// For searches that end by themselves long before.
const AMPLE: Duration = Duration::from_secs(300);

fn ring(corners: &[(f64, f64)]) -> Vec<Vec2> {
    corners.iter().map(|&(x, y)| Vec2::new(x, y)).collect()
}

fn block(width: f64, depth: f64, height: f64) -> Footprint {
    let rings = vec![ring(&[(0.0, 0.0), (width, 0.0), (width, depth), (0.0, depth)])];
    Footprint::of_prism(Polygon { rings }, height)
}

fn frame(side: f64, wall: f64) -> Footprint {
    let (mut frame, far) = (block(side, side, 10.0), side - wall);
    frame.outline.rings.push(ring(&[(wall, wall), (wall, far), (far, far), (far, wall)]));
    frame
}

fn angle(leg: f64, wall: f64) -> Footprint {
    let rings = vec![ring(&[(0.0, 0.0), (leg, 0.0), (leg, wall), (wall, wall), (wall, leg), (0.0, leg)])];
    Footprint::of_prism(Polygon { rings }, 10.0)
}

fn square_printer(side: f64) -> Printer {
    Printer::new(Bed::rectangle(Rect::new([0.0, side], [0.0, side])), 100.0, Vec::new())
}

fn plan(batch: &Batch, settings: Settings, time: Duration) -> Result<Arrangement, Misfit> {
    arrange(batch, settings, &Budget::new(time), &|_| {})
}

/// Points every half millimetre along an outline.
fn rim(polygon: &Polygon) -> impl Iterator<Item = Vec2> + '_ {
    polygon.edges().flat_map(|(from, to)| {
        let steps = (2.0 * (to - from).length()).ceil();
        (0..steps as u32).map(move |step| from + (to - from) * (f64::from(step) / steps))
    })
}

/// By brute force, and negative if one reaches into the other.
fn gap(a: &Polygon, b: &Polygon) -> f64 {
    let one_way = |a: &Polygon, b: &Polygon| {
        let to_edges = |point: Vec2| b.edges().map(|(from, to)| point.to_segment(from, to)).fold(f64::MAX, f64::min);
        rim(a).map(|point| to_edges(point) * if b.contains(point) { -1.0 } else { 1.0 }).fold(f64::MAX, f64::min)
    };
    one_way(a, b).min(one_way(b, a))
}

#[test]
fn parts_go_into_holes_which_bounding_boxes_cannot_see() {
    let (printer, shapes) = (square_printer(100.0), [frame(100.0, 8.0), block(30.0, 30.0, 5.0)]);
    let batch = Batch { printer: &printer, shapes: &shapes, objects: &[0, 1, 1, 1, 1] };
    let plates =
        STRATEGIES.map(|strategy| plan(&batch, Settings { strategy, ..SETTINGS }, AMPLE).unwrap().plates.len());
    assert_eq!(plates, [1, 2, 1, 2]);
}

#[test]
fn angles_lie_in_one_another() {
    let (printer, shapes) = (square_printer(130.0), [angle(80.0, 10.0)]);
    let batch = Batch { printer: &printer, shapes: &shapes, objects: &[0; 4] };
    assert_eq!(plan(&batch, SETTINGS, AMPLE).unwrap().plates.len(), 1);
}

#[test]
fn parts_of_like_height_share_a_plate() {
    let (printer, shapes) = (square_printer(100.0), [block(47.0, 47.0, 4.0), block(46.0, 46.0, 80.0)]);
    let objects = [0, 1].repeat(4);
    let plates =
        plan(&Batch { printer: &printer, shapes: &shapes, objects: &objects }, SETTINGS, AMPLE).unwrap().plates;
    let shapes_on = |plate: &Vec<Position>| plate.iter().map(|position| objects[position.object]).collect::<Vec<_>>();
    assert_eq!(plates.iter().map(shapes_on).collect::<Vec<_>>(), [[1; 4], [0; 4]]);
}

#[test]
fn a_bar_that_fits_only_across_the_bed_is_turned_or_named() {
    let (printer, shapes) = (square_printer(100.0), [block(10.0, 10.0, 5.0), block(130.0, 8.0, 5.0)]);
    let batch = Batch { printer: &printer, shapes: &shapes, objects: &[0, 1] };
    assert_eq!(plan(&batch, SETTINGS, AMPLE), Err(Misfit::TooWide { shape: 1, fits_turned: true }));
    for strategy in STRATEGIES {
        let plates = plan(&batch, Settings { strategy, rotate: true, ..SETTINGS }, AMPLE).unwrap().plates;
        let bar = plates.iter().flatten().find(|position| position.object == 1).unwrap();
        assert!((bar.degrees % 90.0 - 45.0).abs() < 3.0, "{strategy:?} {bar:?}");
    }
    let tall = [block(10.0, 10.0, 100.1)];
    assert_eq!(plan(&Batch { shapes: &tall, objects: &[0], ..batch }, SETTINGS, AMPLE), Err(Misfit::TooTall(0)));
}

#[test]
fn a_footprint_has_the_holes_that_go_right_through_and_all_that_overhangs() {
    // A tube whose outside widens from 20 mm to 40, and whose inside narrows from 16 mm to 10.
    let loops = [(10.0, 0.0), (20.0, 30.0), (5.0, 30.0), (8.0, 0.0)];
    let square = |(half, z): (f32, f32)| [[-half, -half, z], [half, -half, z], [half, half, z], [-half, half, z]];
    let quad = |first: u32| {
        let next = first / 4 * 4 + (first + 1) % 4;
        [[first, next, (next + 4) % 16], [first, (next + 4) % 16, (first + 4) % 16]]
    };
    let mut tube = Mesh { vertices: loops.map(square).concat(), triangles: (0..16).flat_map(quad).collect() };
    let whole = Footprint::of(&tube);
    assert_eq!((whole.outline.area(), whole.height), (1500.0, 30.0));
    // Faces that point the wrong way, as many downloads have, cast the same shadow.
    tube.triangles.iter_mut().step_by(3).for_each(|triangle| triangle.swap(0, 1));
    assert_eq!(Footprint::of(&tube).outline.area(), 1500.0);
}

fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(60) }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn every_plan_is_whole_and_keeps_its_distances(
        kinds in prop::collection::vec((0..3, 15.0..50.0, 2.0..7.0, 1..7usize), 1..4),
        strategy in prop::sample::select(&STRATEGIES),
        (rotate, bed) in (any::<bool>(), 0..3),
        spacing in prop::sample::select(&[0.0, 0.4, 2.0, 6.0, 15.0]),
        brim in prop::sample::select(&[0.0, 3.0]),
        milliseconds in prop::sample::select(&[0, 100]),
    ) {
        let shape = |&(kind, size, wall, _): &(i32, f64, f64, usize)| match kind {
            0 => block(size, wall, size),
            1 => frame(size, wall),
            _ => angle(size, wall),
        };
        let shapes: Vec<Footprint> = kinds.iter().map(shape).collect();
        let objects: Vec<usize> = kinds.iter().enumerate().flat_map(|(shape, kind)| vec![shape; kind.3]).collect();
        let notched = [(-70.0, -70.0), (70.0, -70.0), (70.0, 20.0), (20.0, 20.0), (20.0, 70.0), (-70.0, 70.0)];
        let bed = match bed {
            0 => Bed::rectangle(Rect::new([-60.0, 60.0], [-70.0, 50.0])),
            1 => Bed::round(160.0),
            _ => Bed::polygon(&ring(&notched)),
        };
        let keep_out = vec![Convex::rectangle(Rect::new([-80.0, -5.0], [-50.0, -42.0]))];
        let printer = Printer { keep_out, ..Printer::new(bed, 100.0, Vec::new()) };

        let batch = Batch { printer: &printer, shapes: &shapes, objects: &objects };
        let settings = Settings { strategy, rotate, seed: 0, spacing, brim };
        let Arrangement { plates, lower_bound, .. } = plan(&batch, settings, Duration::from_millis(milliseconds)).unwrap();

        let mut placed: Vec<usize> = plates.iter().flatten().map(|position| position.object).collect();
        placed.sort_unstable();
        prop_assert_eq!(placed, Vec::from_iter(0..objects.len()));
        prop_assert!((1..=plates.len()).contains(&lower_bound));
        for plate in &plates {
            prop_assert!(rotate || plate.iter().all(|position| position.degrees == 0.0));
            let outline = |it: &Position| shapes[objects[it.object]].outline.placed(it.degrees, it.at);
            let outlines: Vec<Polygon> = plate.iter().map(outline).collect();
            for (index, own) in outlines.iter().enumerate() {
                for side in printer.bed.outline.half_planes() {
                    prop_assert!(own.corners().all(|corner| side.distance(corner) < 0.01 - brim));
                }
                for area in printer.keep_out.iter().chain(&printer.bed.notches) {
                    prop_assert!(gap(own, &Polygon::from(area)) > brim - 0.01);
                }
                for other in &outlines[..index] {
                    prop_assert!(gap(own, other) > spacing + 2.0 * brim - 0.01);
                }
            }
        }
    }
}
