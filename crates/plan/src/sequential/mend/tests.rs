use seqguard_geometry::Rect;

use super::*;
use crate::sequential::testing::*;

fn layout<'a>(printer: &'a Printer, objects: &'a [Stack]) -> Layout<'a> {
    Layout { printer, objects, gap: 0.5, pinned: &[], order: &[], keep_out: &[], preferred: None }
}

/// The plates of a mend, once they have been judged.
fn judged(layout: &Layout, mending: Mending) -> Vec<Vec<Shift>> {
    let Mending::Plates(plates) = mending else { panic!("{mending:?}") };
    let moved = |shift: &Shift| layout.objects[shift.object].map(|outline| outline.translated(shift.by));
    for plate in &plates {
        assert_printable(layout.printer, &plate.iter().map(moved).collect::<Vec<_>>());
    }
    for shift in plates.iter().flatten().filter(|shift| shift.by != Vec2::ZERO) {
        assert_on_free_bed(layout.printer, &moved(shift));
        assert_ne!(layout.pinned.get(shift.object), Some(&true));
    }
    let mut objects: Vec<usize> = plates.iter().flatten().map(|shift| shift.object).collect();
    assert!(objects.iter().filter(|object| layout.order.contains(object)).eq(layout.order));
    objects.sort_unstable();
    assert!(objects.into_iter().eq(0..layout.objects.len()));
    plates
}

fn moves(plates: &[Vec<Shift>]) -> Vec<Shift> {
    plates.iter().flatten().copied().filter(|shift| shift.by != Vec2::ZERO).collect()
}

fn row(heights: &[f64], pitch: f64) -> Vec<Stack> {
    let at = |index: usize| 10.0 + pitch * index as f64;
    heights.iter().enumerate().map(|(i, &height)| block([at(i), at(i) + 10.0], [90.0, 100.0], height)).collect()
}

#[test]
fn only_the_tall_object_changes_its_place_in_the_order() {
    let (printer, objects) = (printer(), row(&[5.0, 40.0, 5.0, 5.0], 40.0));
    let layout = layout(&printer, &objects);
    let plates = judged(&layout, reorder(&layout, &budget(60.0)));
    assert_eq!(plates[0].iter().map(|shift| shift.object).collect::<Vec<_>>(), [0, 2, 3, 1]);
    assert_eq!(moves(&plates), []);
}

#[test]
fn two_tall_objects_in_a_row_have_no_order() {
    let (printer, objects) = (printer(), row(&[40.0, 5.0, 40.0], 40.0));
    let Mending::Impossible(mut conflicts) = reorder(&layout(&printer, &objects), &budget(60.0)) else { panic!() };
    conflicts.sort_by_key(|conflict| conflict.earlier);
    assert_eq!(conflicts, [(0, 2), (2, 0)].map(|(earlier, later)| Conflict { earlier, later, part: GANTRY }));
}

#[test]
fn a_fixed_order_turns_a_reorder_into_a_move() {
    let (printer, objects) = (printer(), row(&[40.0, 5.0], 60.0));
    let layout = Layout { order: &[0, 1], ..layout(&printer, &objects) };
    let conflict = Conflict { earlier: 0, later: 1, part: GANTRY };
    assert_eq!(reorder(&layout, &budget(60.0)), Mending::Impossible(vec![conflict]));
    assert_eq!(moves(&judged(&layout, relocate(&layout, &budget(60.0)))).len(), 1);
}

#[test]
fn the_one_object_in_the_middle_moves_and_no_farther_than_it_must() {
    let (printer, objects) = (printer(), row(&[10.0, 10.0, 10.0], 25.0));
    let layout = layout(&printer, &objects);
    let [shift] = moves(&judged(&layout, relocate(&layout, &budget(60.0))))[..] else { panic!() };
    assert_eq!(shift.object, 1);
    // Its own depth, the shroud, the gap and the clearance.
    assert!((shift.by.length() - (10.0 + 20.0 + 0.5 + 5.0)).abs() < 0.05, "{shift:?}");
}

#[test]
fn a_pinned_object_stays_on_keep_out_and_the_other_keeps_off_it() {
    let (printer, objects) = (printer(), row(&[10.0, 10.0], 25.0));
    let keep_out = [Convex::rectangle(Rect::new([0.0, 200.0], [0.0, 110.0]))];
    let layout = Layout { pinned: &[true, false], keep_out: &keep_out, ..layout(&printer, &objects) };
    let [shift] = moves(&judged(&layout, relocate(&layout, &budget(60.0))))[..] else { panic!() };
    assert!(shift.by.y > 20.0 && shift.by.length() < 23.5, "{shift:?}");
}

#[test]
fn a_moved_object_gets_what_clearance_there_is_but_no_other_moves_for_it() {
    // The strips leave 56 mm between them, for 10 mm of object and twice 20.5 of shroud.
    let strip = |x| block(x, [0.0, 200.0], 10.0);
    let (printer, objects) =
        (printer(), [strip([0.0, 72.0]), strip([128.0, 200.0]), block([80.0, 90.0], [90.0, 100.0], 10.0)]);
    let layout = Layout { pinned: &[true, true, false], ..layout(&printer, &objects) };
    let plates = judged(&layout, relocate(&layout, &budget(60.0)));
    let clearance = layout.clearances(&plates)[0].iter().copied().fold(5.0, f64::min);
    assert!((2.35..=2.5).contains(&clearance), "{clearance}");

    let objects = [row(&[10.0, 10.0], 31.0), vec![block([55.0, 65.0], [90.0, 100.0], 10.0)]].concat();
    let layout = Layout { pinned: &[], objects: &objects, ..layout };
    let plates = judged(&layout, relocate(&layout, &budget(60.0)));
    let [moved] = moves(&plates)[..] else { panic!("{plates:?}") };
    let place = plates[0].iter().position(|shift| *shift == moved).unwrap();
    assert!(layout.clearances(&plates)[0][place] > 4.99);
}

#[test]
fn flat_objects_are_moved_off_each_other() {
    let (printer, objects) = (printer(), row(&[0.2, 0.2], 5.0));
    let layout = layout(&printer, &objects);
    assert_eq!(moves(&judged(&layout, relocate(&layout, &budget(60.0)))).len(), 1);
}

#[test]
fn the_core_names_only_the_objects_that_cannot_share_a_plate() {
    let wide = |y: f64| block([5.0, 195.0], [y, y + 92.0], 10.0);
    let (printer, objects) = (printer(), [wide(2.0), block([0.0, 2.0], [0.0, 2.0], 0.3), wide(100.0)]);
    let layout = layout(&printer, &objects);
    let both_ways = [(0, 2), (2, 0)].map(|(earlier, later)| Conflict { earlier, later, part: SHROUD });
    assert_eq!(mend(&layout, Step::Relocate, &budget(60.0)), Outcome::Refuted(both_ways.into()));
    let plates = judged(&layout, split(&layout, &budget(10.0)));
    assert_eq!((plates.len(), moves(&plates)), (2, vec![]));
}

#[test]
fn objects_move_when_that_saves_a_plate() {
    let tall = |index: u32| block([f64::from(index) * 30.0, f64::from(index) * 30.0 + 20.0], [70.0, 120.0], 60.0);
    let (printer, objects) = (printer(), Vec::from_iter((0..6).map(tall)));
    let layout = layout(&printer, &objects);
    assert_eq!(judged(&layout, split(&layout, &budget(10.0))).len(), 2);
}

#[test]
fn a_spent_budget_proves_nothing_and_still_splits() {
    let (printer, objects) = (printer(), row(&[60.0; 14], 12.0));
    let layout = layout(&printer, &objects);
    assert_eq!(relocate(&layout, &budget(0.0)), Mending::OutOfTime);
    judged(&layout, split(&layout, &budget(0.0)));
}

#[test]
fn a_plan_that_does_not_hold_is_not_put_down_to_the_time() {
    let (printer, objects) = (printer(), row(&[10.0, 10.0], 25.0));
    assert_eq!(offer(&layout(&printer, &objects).scene(), &[vec![at_home(0), at_home(1)]]), Outcome::Unverified);
}

#[test]
fn random_jobs_are_mended_within_their_pins_and_orders() {
    for seed in 0..30 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let printer = odd_printer(&mut rng);
        let count = if seed == 0 { 120 } else { rng.usize(2..14) };
        let middle = printer.bed.bounds().center();
        let somewhere = |rng: &mut fastrand::Rng| middle + Vec2::new(rng.f64() * 90.0, 0.0).rotated(rng.f64() * 360.0);
        let objects: Vec<Stack> = (0..count)
            .map(|_| {
                let center = somewhere(&mut rng);
                random_shape(&mut rng, &printer, center)
            })
            .collect();
        let pinned: Vec<bool> = (0..count).map(|_| rng.u8(..8) == 0).collect();
        let mut order: Vec<usize> = (0..count).filter(|_| rng.u8(..3) == 0).collect();
        rng.shuffle(&mut order);
        let layout = Layout { pinned: &pinned, order: &order, ..layout(&printer, &objects) };
        let plates = judged(&layout, split(&layout, &budget(0.2)));
        match relocate(&layout, &budget(0.2)) {
            Mending::Impossible(conflicts) => assert!(plates.len() > 1 && !conflicts.is_empty(), "seed {seed}"),
            Mending::OutOfTime => {}
            mended => assert_eq!(judged(&layout, mended).len(), 1),
        }
    }
}
