use seqguard_geometry::{Mesh, Vec2};

use super::*;
use crate::sequential::testing::*;

const STRATEGIES: [Strategy; 4] = [Strategy::Auto, Strategy::CegarSeq, Strategy::Eager, Strategy::Portfolio];

fn settings(strategy: Strategy, rotate: bool) -> Settings {
    Settings { strategy, rotate, seed: 0, group: 4 }
}

fn cuboid(width: f64, depth: f64, height: f64) -> Stack {
    block([-width / 2.0, width / 2.0], [-depth / 2.0, depth / 2.0], height)
}

fn judged(batch: &Batch, settings: Settings, seconds: f64) -> Arrangement {
    let arrangement = arrange(batch, settings, &budget(seconds), &|_| {}).unwrap();
    let placed = |position: &Position| {
        assert!(settings.rotate || position.degrees == 0.0);
        batch.shapes[batch.objects[position.object]]
            .map(|outline| outline.rotated(position.degrees).translated(position.at))
    };
    for plate in &arrangement.plates {
        let stacks: Vec<Stack> = plate.iter().map(placed).collect();
        stacks.iter().for_each(|stack| assert_on_free_bed(batch.printer, stack));
        assert_printable(batch.printer, &stacks);
    }
    let mut objects: Vec<usize> = arrangement.plates.iter().flatten().map(|position| position.object).collect();
    objects.sort_unstable();
    assert!(objects.into_iter().eq(0..batch.objects.len()));
    arrangement
}

#[test]
fn every_strategy_gives_valid_plans_on_odd_beds_however_short_its_time() {
    for seed in 0..24 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let printer = odd_printer(&mut rng);
        let shapes: Vec<Stack> = (0..6).map(|_| random_shape(&mut rng, &printer, Vec2::ZERO)).collect();
        let objects: Vec<usize> = (0..rng.usize(1..25)).map(|_| rng.usize(..6)).collect();
        let batch = Batch { printer: &printer, shapes: &shapes, objects: &objects };
        judged(&batch, settings(STRATEGIES[seed as usize % 4], rng.bool()), if seed < 4 { 0.0 } else { 0.3 });
    }
}

#[test]
fn the_solver_strategies_each_fill_a_plate_that_takes_exactly_four() {
    let (printer, shapes) = (printer(), [cuboid(80.0, 80.0, 10.0)]);
    let batch = Batch { printer: &printer, shapes: &shapes, objects: &[0; 8] };
    for strategy in STRATEGIES {
        let arrangement = judged(&batch, settings(strategy, false), 600.0);
        assert_eq!((arrangement.plates.len(), arrangement.timed_out), (2, false), "{strategy:?}");
    }
}

/// The plan, whether Z3 has proved its bound, and each plate's finish.
fn finished(printer: &Printer, shapes: &[Shape], objects: &[usize]) -> (Arrangement, bool, Vec<Finish>) {
    let arranger = Arranger::new(printer, shapes, settings(Strategy::Auto, false)).unwrap();
    let filled = arranger.fill(objects, &budget(600.0), &|_| {}).unwrap();
    let is_bound_by_z3 = filled.is_bound_by_z3;
    let (arrangement, finishes) = arranger.finish(filled, &budget(600.0)).unwrap();
    (arrangement, is_bound_by_z3, finishes)
}

#[test]
fn z3_proves_an_optimum_that_area_does_not_and_is_named_for_no_other() {
    // Two fit side by side and two in a column, but their area would let five share a plate.
    let shapes = [cuboid(60.0, 60.0, 10.0).into()];
    for (count, plates, by_z3) in [(9, 3, true), (8, 2, false)] {
        let (arrangement, is_bound_by_z3, _) = finished(&printer(), &shapes, &vec![0; count]);
        assert_eq!((arrangement.plates.len(), arrangement.lower_bound, is_bound_by_z3), (plates, plates, by_z3));
    }
}

#[test]
fn a_plate_has_the_widest_clearance_that_it_allows_and_then_the_smallest_size() {
    // Two strips side by side leave 200 - 2 * width - 20 for the clearance.
    for (width, clearance, scale) in [(40.0, 5.0, 0.527), (88.5, 3.0, 1.0), (89.6, 0.8, 1.0)] {
        let (_, _, finishes) = finished(&printer(), &[cuboid(width, 104.0, 10.0).into()], &[0, 0]);
        let [finish] = finishes[..] else { panic!("{finishes:?}") };
        assert!((clearance - 0.12..=clearance).contains(&finish.clearance), "{finish:?}");
        assert!((finish.scale - scale).abs() <= 0.021 && finish.is_widest && finish.is_smallest, "{finish:?}");
    }
}

#[test]
fn a_head_that_grows_by_the_stated_clearance_touches_nothing() {
    for seed in 0..12 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let printer = odd_printer(&mut rng);
        let stacks: Vec<Stack> = (0..8).map(|_| random_shape(&mut rng, &printer, Vec2::ZERO)).collect();
        let shapes: Vec<Shape> = stacks.iter().cloned().map(Shape::from).collect();
        let arranger = Arranger::new(&printer, &shapes, settings(STRATEGIES[seed as usize % 2], seed > 5)).unwrap();
        let filled = arranger.fill(&Vec::from_iter(0..8), &budget(0.1), &|_| {}).unwrap();
        let (arrangement, finishes) = arranger.finish(filled, &budget(0.2)).unwrap();
        for (plate, finish) in arrangement.plates.iter().zip(finishes) {
            let placed = |it: &Position| stacks[it.object].map(|outline| outline.rotated(it.degrees).translated(it.at));
            assert_printable(&printer.widened(finish.clearance), &plate.iter().map(placed).collect::<Vec<_>>());
        }
    }
}

#[test]
fn a_plate_that_is_nearly_empty_takes_objects_from_a_tight_one() {
    // Three fit side by side, with 1 mm to spare between them.
    let (arrangement, _, finishes) = finished(&printer(), &[cuboid(52.6, 190.0, 10.0).into()], &[0; 4]);
    assert_eq!(arrangement.plates.iter().map(Vec::len).collect::<Vec<_>>(), [2, 2]);
    assert!(finishes.iter().all(|finish| finish.clearance == 5.0));
}

/// A frame of 190 mm with walls of 10.
fn frame(height: f32) -> Mesh {
    let mut mesh = Mesh::default();
    for [x, y] in [[[-95, -85], [-95, 95]], [[85, 95], [-95, 95]], [[-85, 85], [-95, -85]], [[-85, 85], [85, 95]]] {
        let first = mesh.vertices.len() as u32;
        let corner = |bits: usize| [x[bits & 1] as f32, y[bits >> 1 & 1] as f32, height * (bits >> 2) as f32];
        mesh.vertices.extend((0..8).map(corner));
        for [a, b, c, d] in [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [1, 3, 7, 5], [3, 2, 6, 7], [2, 0, 4, 6]] {
            mesh.triangles.extend([[a, b, c], [a, c, d]].map(|triangle| triangle.map(|index| first + index)));
        }
    }
    mesh
}

#[test]
fn an_object_stands_in_a_hollow_only_where_the_head_has_room() {
    let printer = printer();
    // The shroud leaves 130 mm of the hollow. The gantry leaves nothing of a tall frame's.
    for (height, side, plates) in [(10.0, 124.0, 1), (10.0, 131.0, 2), (40.0, 20.0, 2)] {
        let shapes = [Shape::of(&frame(height), &printer), cuboid(side, side, 10.0).into()];
        let (arrangement, _, finishes) = finished(&printer, &shapes, &[0, 1]);
        assert_eq!((arrangement.plates.len(), finishes[0].is_nested), (plates, plates == 1), "{height} {side}");
        if let [outer, inner] = arrangement.plates[0][..] {
            let offset = inner.at - outer.at;
            assert_eq!(outer.object, 0, "the frame's travel moves cross its hollow");
            assert!(offset.x.abs().max(offset.y.abs()) + finishes[0].clearance <= 3.0 && finishes[0].clearance > 2.8);
        }
    }
}

#[test]
fn a_tall_object_goes_last_to_share_a_row_with_low_ones() {
    let (printer, shapes) = (printer(), [cuboid(50.0, 190.0, 80.0), cuboid(50.0, 190.0, 10.0)]);
    let batch = Batch { printer: &printer, shapes: &shapes, objects: &[0, 1, 1] };
    for strategy in STRATEGIES {
        assert_eq!(judged(&batch, settings(strategy, false), 600.0).plates[0][2].object, 0);
    }
}

#[test]
fn turning_saves_a_plate() {
    let (printer, shapes) = (printer(), [cuboid(190.0, 60.0, 10.0), cuboid(60.0, 190.0, 10.0)]);
    let batch = Batch { printer: &printer, shapes: &shapes, objects: &[0, 1] };
    for strategy in STRATEGIES {
        let plates = |rotate| judged(&batch, settings(strategy, rotate), 600.0).plates.len();
        assert_eq!((plates(false), plates(true)), (2, 1));
    }
}

#[test]
fn a_long_rod_fits_only_across_the_diagonal_and_a_full_bed_fits_as_it_is() {
    let (printer, shapes) = (printer(), [cuboid(200.0, 200.0, 5.0), cuboid(250.0, 10.0, 5.0)]);
    let batch = Batch { printer: &printer, shapes: &shapes, objects: &[0, 1] };
    let refusal = arrange(&batch, settings(Strategy::Auto, false), &budget(600.0), &|_| {});
    assert_eq!(refusal, Err(Misfit::TooWide { shape: 1, fits_turned: true }));
    assert_eq!(judged(&batch, settings(Strategy::Auto, true), 600.0).plates.len(), 2);
}

#[test]
fn a_seed_gives_the_same_plan_again() {
    let (printer, shapes) = (printer(), [cuboid(30.0, 45.0, 30.0), cuboid(50.0, 20.0, 10.0), cuboid(70.0, 35.0, 1.0)]);
    let batch = Batch { printer: &printer, shapes: &shapes, objects: &[0, 1, 2, 0, 1, 2, 1] };
    for strategy in STRATEGIES {
        let plan = || judged(&batch, settings(strategy, false), 600.0);
        assert_eq!(plan(), plan());
    }
}

#[test]
fn z3_refutes_no_plate_that_search_has_laid_out() {
    use crate::sequential::search::{Searcher, Squeeze};
    use crate::sequential::smt::{Answer, Formula, Options};
    let mut found = 0;
    for seed in 0..12 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let printer = odd_printer(&mut rng);
        let shapes: Vec<Shape> = (0..12).map(|_| random_shape(&mut rng, &printer, Vec2::ZERO).into()).collect();
        let arranger = Arranger::new(&printer, &shapes, settings(Strategy::Auto, seed % 3 == 0)).unwrap();
        let scene = arranger.scene_of(&Vec::from_iter(0..12)).with_clearance(20.0);
        let field = Field::new(&scene);
        let mut searcher = Searcher::new(&field, seed);
        let mut squeeze = Squeeze::new(&searcher, vec![Plate::new()], Vec::from_iter(0..12));
        squeeze.run(&mut searcher, 200, &budget(600.0));
        let objects: Vec<usize> = squeeze.plates[0].iter().map(|placed| placed.object).collect();
        let answer =
            Formula::new(&scene, &[], &objects, Options::with_effort(100), &budget(600.0)).solve(&[], &budget(600.0));
        assert_ne!(answer, Answer::Impossible, "seed {seed}");
        found += usize::from(matches!(answer, Answer::Found(plate) if scene.holds(&plate)));
    }
    assert!(found >= 3, "{found}");
}
