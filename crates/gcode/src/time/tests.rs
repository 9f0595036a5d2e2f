//! Short jobs whose times can be worked out.

use seqguard_geometry::motion::Waits;
use seqguard_geometry::{Bed, Printer, Rect};

use super::*;
use crate::Klipper;

fn timed(job: &str, klipper: Option<&str>) -> JobTime {
    let printer = Printer::new(Bed::rectangle(Rect::new([0.0, 300.0], [0.0, 300.0])), 300.0, Vec::new());
    let klipper = klipper.map(|config| Klipper::parse(config, Path::new("printer.cfg")).unwrap());
    let setup = Setup::new(&printer).with_klipper(klipper.as_ref());
    of(job.as_bytes(), Path::new("job.gcode"), setup, Dynamics::default()).unwrap()
}

#[track_caller]
fn assert_takes(job: &str, klipper: Option<&str>, seconds: f64) {
    let time = timed(job, klipper);
    assert!((time.seconds - seconds).abs() < 1e-3, "{job}: {time:?}");
}

#[test]
fn the_jobs_own_limits_count() {
    // From the jerk of 10 mm/s up to 100 and down again loses 90² / (100 × acceleration) seconds.
    assert_takes("M204 S500\nG1 X200 F6000\n", None, 2.162);
    assert_takes("M204 P100 T500\nG1 X200 F6000\n", None, 2.162);
    assert_takes("M201 X500\nG1 X200 F6000\n", None, 2.162);
    assert_takes("SET_VELOCITY_LIMIT ACCEL=500\nG1 X200 F6000\n", None, 2.162);
    assert_takes("M203 X10\nG1 X200 F6000\n", None, 20.0);
    assert_takes("M205 X100\nG1 X200 F6000\n", None, 2.0);
    assert_takes("M220 S50\nG1 X200 F600\n", None, 40.0);
}

#[test]
fn a_job_cannot_set_more_than_the_profile_allows() {
    assert_takes("M204 S9000\nG1 X200 F6000\n", None, 2.054);
}

#[test]
fn limits_of_zero_are_ignored() {
    assert_takes("M204 S0\nM201 X0\nM203 X-1\nM220 S0\nSET_VELOCITY_LIMIT ACCEL=nan\nG1 X200 F6000\n", None, 2.054);
}

#[test]
fn dwells_count_but_heating_and_homing_do_not() {
    assert_takes("G1 X200 F600\nG28 X\nG1 X10\n", None, 21.0);
    assert_takes("G4 P1500\nG4 S2\nM109 S200\nG4 P-5\n", None, 3.5);
}

#[test]
fn a_klipper_config_gives_the_limits_and_the_macros() {
    let config = "[printer]\nmax_velocity: 50\nmax_accel: 100\n[gcode_macro PURGE]\ngcode:\n  G1 X200 F6000\n";
    assert_takes("M203 X1\nPURGE\n", Some(config), 4.5);
}

#[test]
fn filament_that_is_drawn_back_is_not_used_twice() {
    assert_eq!(timed("M83\nG1 X10 E5\nG1 E-1\nG1 E1\nG1 X20 E2\nG1 E-3\n", None).filament_mm, 7.0);
}

#[test]
fn each_change_of_filament_counts_and_levelling_does_once() {
    let printer = Printer::new(Bed::rectangle(Rect::new([0.0, 300.0], [0.0, 300.0])), 300.0, Vec::new());
    let dynamics = Dynamics { waits: Waits { load: 10.0, unload: 5.0, levelling: 200.0 }, ..Dynamics::default() };
    let job = "G29 P1\nG29 A\nT0\nT0\nT1\nT0\nM400 S3\n";
    assert_eq!(of(job.as_bytes(), Path::new("job.gcode"), Setup::new(&printer), dynamics).unwrap().seconds, 233.0);
}
