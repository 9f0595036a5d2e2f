use std::convert::Infallible;
use std::time::Duration;

use super::*;

const HOUR: f64 = 3600.0;

fn always(hours: f64) -> Timetable {
    Timetable { horizon: hours * HOUR, change: 600.0, attended: Vec::new(), start: 0.0 }
}

fn office(hours: f64) -> Timetable {
    Timetable { attended: Vec::from([9.0 * HOUR..17.0 * HOUR; 1]), start: 9.0 * HOUR, ..always(hours) }
}

/// Plates that hold seven assemblies of 40 minutes each, and spend half an hour on their layers.
fn plates(assemblies: usize) -> Vec<f64> {
    (0..assemblies).step_by(7).map(|before| 1800.0 + 2400.0 * (assemblies - before).min(7) as f64).collect()
}

fn best(timetable: &Timetable) -> Job<()> {
    let production = Production { timetable, coverage: 0.08, most: 200 };
    let place = |assemblies, _: &Budget| Ok::<_, Infallible>(((), plates(assemblies)));
    production.best_job(&Budget::new(Duration::from_secs(600)), place).unwrap()
}

#[test]
fn the_last_plate_needs_no_change_and_an_unfinished_job_does_not_count() {
    assert_eq!(always(3.5).schedule(&[HOUR]).jobs, 3);
    assert_eq!(always(3.3).schedule(&[HOUR]).jobs, 2);
    assert_eq!(always(3.5).schedule(&[HOUR, HOUR]).jobs, 1);
    assert_eq!(always(0.9).schedule(&[HOUR]), Schedule::default());
}

#[test]
fn a_plate_that_ends_at_night_waits_for_the_morning() {
    let starts: Vec<f64> = office(30.0).schedule(&[5.0 * HOUR]).prints.iter().map(|print| print.start).collect();
    assert_eq!(starts, [0.0, 5.0 * HOUR + 600.0, 24.0 * HOUR + 600.0]);
}

#[test]
fn a_night_shift_runs_past_midnight() {
    let nights = Timetable { attended: Vec::from([22.0 * HOUR..30.0 * HOUR; 1]), start: 22.0 * HOUR, ..always(9.0) };
    assert_eq!(nights.schedule(&[2.0 * HOUR]).jobs, 4);
}

#[test]
fn the_long_plate_is_kept_for_the_night() {
    let schedule = office(24.0).schedule(&[15.0 * HOUR, 3.0 * HOUR, 3.0 * HOUR]);
    assert_eq!(schedule.prints.iter().map(|print| print.plate).collect::<Vec<_>>(), [1, 2, 0]);
}

#[test]
fn no_number_of_assemblies_a_job_yields_more_than_the_one_found() {
    for hours in [1.5, 4.0, 9.0, 24.0, 48.0, 100.0] {
        let timetable = always(hours);
        let most = (1..=200).map(|assemblies| assemblies * timetable.schedule(&plates(assemblies)).jobs).max();
        assert_eq!(Some(best(&timetable).total()), most, "in {hours} hours");
    }
}

#[test]
fn office_hours_get_within_a_twentieth_of_the_best_number() {
    for hours in [24.0, 48.0, 72.0, 168.0] {
        let timetable = office(hours);
        let most = (1..=200).map(|assemblies| assemblies * timetable.schedule(&plates(assemblies)).jobs).max().unwrap();
        assert!(20 * best(&timetable).total() >= 19 * most, "{} of {most} in {hours} hours", best(&timetable).total());
    }
}

#[test]
fn too_short_a_horizon_gives_the_job_of_one_assembly() {
    let job = best(&always(1.0));
    assert_eq!((job.assemblies, job.total(), job.seconds), (1, 0, vec![4200.0]));
}
