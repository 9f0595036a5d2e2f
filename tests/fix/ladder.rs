//! Each job is mended at the lowest step that works.

use crate::common::{Desk, example};
use crate::replay::{replay, shift_of};
use crate::slicer::{Style, Tube, slice, tube};

fn tall_then_low() -> [Tube; 2] {
    [tube("tall", 60.0, 100.0, 20.0), tube("low", 180.0, 100.0, 4.0)]
}

/// The gantry passes over the tall one while the low one is printed.
fn tall_under_gantry() -> [Tube; 2] {
    [tube("tall", 60.0, 135.0, 40.0), tube("low", 180.0, 100.0, 4.0)]
}

fn neighbours() -> [Tube; 2] {
    [tube("a", 100.0, 100.0, 10.0), tube("b", 125.0, 100.0, 10.0)]
}

pub fn crowd() -> Vec<Tube> {
    (0..4)
        .map(|index| Tube {
            half: 48.0,
            ..tube(&format!("t{index}"), 70.0 + f64::from(index % 2) * 110.0, 70.0 + f64::from(index / 2) * 110.0, 35.0)
        })
        .collect()
}

#[test]
fn a_safe_job_comes_back_byte_for_byte() {
    let job = example("clear.gcode").replace('\n', "\r\n");
    let mended = Desk::new().fix(&job, &[]);
    assert_eq!((&mended.report["mend"], &mended.files[0]), (&"none".into(), &job));
}

#[test]
fn end_code_that_crosses_a_taller_part_is_lifted() {
    for end_code in ["G1 X0 Y100", "G91|G1 Z1|G1 X-150|G90", "G28 X", "PRINT_END", "G1 Z8|G1 X0 Z6"] {
        let job = slice(&tall_then_low(), &Style { low_travel: true, end_code, ..Style::default() });
        let mended = Desk::new().fix(&job, &[]);
        assert_eq!(mended.report["mend"], "lift", "{end_code}");
        let body = &job[job.find(";LAYER_CHANGE").unwrap()..job.rfind(" ; of low").unwrap()];
        assert!(mended.files[0].contains(body), "{end_code}: more than the end code has changed");
        assert_eq!(mended.files[0].matches("seqguard").count(), 1);
    }
}

#[test]
fn a_trip_to_a_park_is_kept_and_lifted() {
    let job = slice(&tall_then_low(), &Style { layer_code: "G1 X5 Y100 F9000|G4 P300", ..Style::default() });
    let mended = Desk::new().fix(&job, &[]);
    assert_eq!(mended.report["mend"], "lift");
    assert_eq!(mended.files[0].matches("G1 X5 Y100 F9000\nG4 P300").count(), job.matches("G4").count());
    assert_eq!(shift_of("low", &replay(&job), &mended.extrusions()), [0.0; 2]);
}

#[test]
fn a_macro_at_every_layer_is_called_from_above() {
    let job = slice(&tall_then_low(), &Style { layer_code: "TAKE_PHOTO", ..Style::default() });
    let desk = Desk::new();
    assert_eq!(desk.check(&job).status, 3);
    let mended = desk.fix(&job, &[]);
    assert_eq!(
        (&mended.report["mend"], mended.files[0].matches("TAKE_PHOTO").count()),
        (&"lift".into(), job.matches("TAKE_PHOTO").count())
    );
}

#[test]
fn a_tall_part_under_the_gantry_goes_last() {
    let mended = Desk::new().fix(&slice(&tall_under_gantry(), &Style::default()), &[]);
    assert_eq!(
        (&mended.report["mend"], mended.turns()),
        (&"reorder".into(), vec!["low".to_owned(), "tall".to_owned()])
    );
}

#[test]
fn of_two_neighbours_one_moves_a_short_way() {
    let job = slice(&neighbours(), &Style::default());
    let mended = Desk::new().fix(&job, &[]);
    let mut distances =
        ["a", "b"].map(|tag| shift_of(tag, &replay(&job), &mended.extrusions())).map(|[x, y]| x.hypot(y));
    distances.sort_by(f64::total_cmp);
    // The shroud reaches 31 mm and they stand 9 mm apart. The clearance is 5 mm.
    assert!(
        mended.report["mend"] == "move" && distances[0] == 0.0 && (27.0..29.0).contains(&distances[1]),
        "{distances:?}"
    );
}

#[test]
fn a_mended_job_is_safe_for_a_head_that_is_wider_by_its_clearance() {
    let near_miss = [tube("tall", 60.0, 135.0, 40.0), tube("low", 109.0, 100.0, 4.0), tube("next", 158.0, 100.0, 4.0)];
    for (tubes, mend, expected) in [(&neighbours()[..], "move", 4.99..5.01), (&near_miss, "reorder", 0.5..3.0)] {
        let desk = Desk::new();
        let report = desk.fix(&slice(tubes, &Style::default()), &[]).report;
        let clearance = report["clearance"].as_f64().unwrap();
        assert!(report["mend"] == mend && expected.contains(&clearance), "{report}");
        let config = std::fs::read_to_string(desk.path("printer.toml")).unwrap();
        for (growth, status) in [(clearance, 0), (clearance + 1.0, 1)] {
            // The margin also grows the parts downward, which these jobs have room for.
            desk.write("printer.toml", config.replace("margin = 1.0", &format!("margin = {}", 1.0 + growth)));
            assert_eq!(desk.run(&["check", "out.gcode"]).status, status, "{report}");
        }
    }
}

#[test]
fn pins_and_orders_are_kept() {
    let job = slice(&neighbours(), &Style::default());
    for (pin, tag) in [("a", "a"), ("2", "b")] {
        assert_eq!(shift_of(tag, &replay(&job), &Desk::new().fix(&job, &["--pin", pin]).extrusions()), [0.0; 2]);
    }
    let kept = Desk::new().fix(&slice(&tall_under_gantry(), &Style::default()), &["--order", "tall,low"]);
    assert_eq!((&kept.report["mend"], &kept.turns()[0]), (&"move".into(), &"tall".to_owned()));
    assert_eq!(
        Desk::new().fix(&slice(&tall_then_low(), &Style::default()), &["--order", "low,tall"]).turns(),
        ["low", "tall"]
    );
    let wrong = Desk::new().try_fix(&job, &["--pin", "c"]);
    assert!(wrong.status == 2 && wrong.stderr.contains("1 \"a\", 2 \"b\""), "{}", wrong.stderr);
}

#[test]
fn what_fits_no_plate_is_spread_over_complete_jobs() {
    let job = slice(&crowd(), &Style::default());
    let mended = Desk::new().fix(&job, &[]);
    assert_eq!(
        (&mended.report["mend"], &mended.report["outputs"]),
        (&"plates".into(), &vec!["out-plate1.gcode", "out-plate2.gcode"].into())
    );
    for file in &mended.files {
        assert!(file.contains("PRINT_START") && file.contains("; of purge") && file.contains("M84"));
        assert_eq!(file.matches("EXCLUDE_OBJECT_DEFINE").count(), 2);
        assert!(
            file.contains("; estimated printing time (normal mode) = 3") || file.contains("= 29m"),
            "half the time"
        );
    }
    crowd().iter().for_each(|tube| _ = shift_of(&tube.name, &replay(&job), &mended.extrusions()));
}

#[test]
fn a_refusal_names_the_conflict_and_says_that_it_is_proved() {
    let (desk, job) = (Desk::new(), slice(&neighbours(), &Style::default()));
    for flags in [&["--max-mend", "reorder"][..], &["--max-mend", "move", "--pin", "a,b"]] {
        let run = desk.try_fix(&job, flags);
        let (report, reason) = (run.json(), run.json()["reason"].to_string());
        assert_eq!(
            (run.status, &report["obstacle"], &report["conflicts"][0]["part"]),
            (1, &"impossible".into(), &"shroud".into())
        );
        assert!(reason.contains("Proved impossible") && reason.contains("the shroud hits"), "{reason}");
        assert_eq!(report["proof"], "geometry");
    }
    let crowded = desk.try_fix(&slice(&crowd(), &Style::default()), &["--max-mend", "move"]).json();
    assert_eq!((&crowded["obstacle"], &crowded["proof"]), (&"impossible".into(), &"z3".into()));
    assert_eq!(desk.try_fix(&job, &["--max-mend", "lift"]).status, 1);
    assert!(!desk.path("out.gcode").exists());
}

#[test]
fn running_out_of_time_is_not_called_a_proof() {
    let tubes: Vec<Tube> = (0..36)
        .map(|index| {
            tube(&format!("t{index}"), 30.0 + f64::from(index % 6) * 30.0, 30.0 + f64::from(index / 6) * 30.0, 5.0)
        })
        .collect();
    let run =
        Desk::new().try_fix(&slice(&tubes, &Style::default()), &["--max-mend", "move", "--time-limit", "0.000001"]);
    assert_eq!((run.status, &run.json()["obstacle"]), (1, &"out_of_time".into()), "{}", run.stdout);
}
