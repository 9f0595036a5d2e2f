use seqguard_geometry::Vec2;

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

#[test]
fn z3_proves_an_optimum_that_area_does_not() {
    // Two fit side by side and two in a column, but their area would let five share a plate.
    let (printer, shapes) = (printer(), [cuboid(60.0, 60.0, 10.0)]);
    let batch = Batch { printer: &printer, shapes: &shapes, objects: &[0; 9] };
    let (scene, _) = scene(&batch, false).unwrap();
    assert_eq!(fewest_plates(&scene, &Vec::from_iter(0..9), &budget(600.0)), 2);
    let arrangement = judged(&batch, settings(Strategy::Auto, false), 600.0);
    assert_eq!((arrangement.plates.len(), arrangement.lower_bound), (3, 3));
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
