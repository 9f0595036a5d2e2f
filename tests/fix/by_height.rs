//! `fix --by-height`.

use serde_json::json;

use crate::Mended;
use crate::common::Desk;
use crate::replay::{Extrusion, replay, shift_of};
use crate::slicer::{Style, Tube, slice, tube};

fn by_layer(tubes: &[Tube], style: Style) -> String {
    slice(tubes, &Style { by_layer: true, ..style })
}

/// Within the shroud's reach of each other.
fn crowd() -> [Tube; 3] {
    [tube("a", 100.0, 100.0, 12.0), tube("b", 125.0, 100.0, 12.0), tube("c", 150.0, 100.0, 7.0)]
}

fn far_apart() -> [Tube; 3] {
    [tube("a", 40.0, 40.0, 12.0), tube("b", 120.0, 120.0, 12.0), tube("c", 200.0, 200.0, 7.0)]
}

fn height(one: &Extrusion) -> f64 {
    one.path[4]
}

/// The extrusions of each visit.
fn visits(mended: &Mended) -> Vec<Vec<Extrusion>> {
    let labelled: Vec<Extrusion> = mended.extrusions().into_iter().filter(|one| one.label.is_some()).collect();
    labelled.chunk_by(|a, b| a.label == b.label).map(<[_]>::to_vec).collect()
}

#[test]
fn nothing_moves_or_changes_in_any_style_of_job() {
    let styles = [
        Style::default(),
        Style { absolute_e: true, wipes: true, arcs: true, ..Style::default() },
        Style { firmware_retraction: true, relative_layers: true, ..Style::default() },
        Style { brims: true, skirt: true, supports: true, layer_code: "TIMELAPSE_TAKE_FRAME", ..Style::default() },
    ];
    for style in styles {
        let tags = if style.skirt { &["a", "b", "c", "skirt"][..] } else { &["a", "b", "c"] };
        let job = by_layer(&crowd(), style);
        let mended = Desk::new().fix(&job, &["--by-height"]);
        assert!(tags.iter().all(|tag| shift_of(tag, &replay(&job), &mended.extrusions()) == [0.0; 2]));
        assert_eq!(mended.report["mend"], "by_height");
        assert_eq!(mended.report["visits"], json!({"before": 62, "after": visits(&mended).len()}));
        assert!(visits(&mended).len() <= 14, "{}", mended.report);
    }
}

#[test]
fn first_layers_come_first_only_if_the_bed_is_warmer_for_them() {
    let job = by_layer(&far_apart(), Style::default());
    let mended = Desk::new().fix(&job, &["--by-height"]);
    let mut beds: Vec<String> =
        mended.extrusions().into_iter().map(|mut one| one.settings.remove("bed").unwrap()).collect();
    beds.dedup();
    assert_eq!((beds, visits(&mended).len()), (vec!["S65".to_owned(), "S60".to_owned()], 5));

    let mended = Desk::new().fix(&job.replace("M140 S60\n", ""), &["--by-height"]);
    assert_eq!(visits(&mended).len(), 3);
    // The nozzle is hotter for a first layer, and each object waits for that.
    assert_eq!(mended.files[0].matches("M109 S220").count(), 3);
}

#[test]
fn a_pause_or_a_macro_at_one_height_comes_once_when_every_object_has_reached_it() {
    for stop in ["M600", "PAUSE", "INSERT_MAGNETS"] {
        let job = by_layer(&far_apart(), Style::default())
            .replace("CURRENT_LAYER=11\n", &format!("CURRENT_LAYER=11\n{stop}\n"));
        let mended = Desk::new().fix(&job, &["--by-height"]);
        let [before, _] = mended.files[0].split(&format!("\n{stop}\n")).collect::<Vec<_>>()[..] else {
            panic!("{stop} comes once")
        };
        let top = |tag: &str| replay(before).iter().filter(|one| one.tag == tag).map(height).fold(0.0, f64::max);
        assert_eq!((["a", "b", "c"].map(top), visits(&mended).len() <= 8), ([5.0; 3], true), "{stop}");
    }
}

#[test]
fn no_visit_rises_further_than_it_may() {
    let tubes = [tube("a", 40.0, 40.0, 12.0), tube("b", 120.0, 120.0, 12.0)];
    let visits = visits(&Desk::new().fix(&by_layer(&tubes, Style::default()), &["--by-height", "--max-rise", "3"]));
    assert!(visits.iter().all(|visit| height(&visit[visit.len() - 1]) - height(&visit[0]) < 3.0) && visits.len() <= 10);
}

#[test]
fn layers_keep_their_least_time_and_progress_only_rises() {
    let job = by_layer(&far_apart(), Style::default()) + "; slowdown_below_layer_time = 6\n";
    let text = Desk::new().fix(&job, &["--by-height"]).files.remove(0);
    let numbers = |opening: &str| -> Vec<f64> {
        text.lines().filter_map(|line| line.strip_prefix(opening)?.split(' ').next()?.parse().ok()).collect()
    };
    // A ring of 64 mm takes from 2.5 to 3.2 s.
    let waits = numbers("G4 P");
    assert!(waits.len() > 50 && waits.iter().all(|wait| (2000.0..3600.0).contains(wait)), "{waits:?}");
    assert_eq!(numbers("SET_PRINT_STATS_INFO CURRENT_LAYER="), (1..=62).map(f64::from).collect::<Vec<_>>());
    assert!(numbers("SET_PRINT_STATS_INFO TOTAL_LAYER=") == [62.0] && numbers("M73 P").is_sorted());
}

#[test]
fn tools_are_changed_as_seldom_as_can_be_by_the_jobs_own_script() {
    let job = by_layer(&far_apart(), Style { two_tools: true, ..Style::default() }).replace("\nT1\n", "\nDOCK\nT1\n");
    let desk = Desk::new();
    desk.write("printer.toml", crate::common::example("printer.toml") + "[macros]\nDOCK = ''\nT0 = ''\nT1 = ''\n");
    let mended = desk.fix(&job, &["--by-height"]);
    assert_eq!(mended.report["tool_changes"], json!({"before": 47, "after": 2}));
    assert_eq!(mended.files[0].matches("\nDOCK\nT1\n").count(), 1);
}

#[test]
fn with_sequential_objects_move_to_save_visits_unless_they_are_pinned() {
    let (job, desk) = (by_layer(&crowd(), Style { skirt: true, brims: true, ..Style::default() }), Desk::new());
    let mended = desk.fix(&job, &["--by-height", "--sequential", "--pin", "b"]);
    let [a, b] = ["a", "b"].map(|tag| shift_of(tag, &replay(&job), &mended.extrusions()));
    assert!(a != [0.0; 2] && b == [0.0; 2] && visits(&mended).len() == 5, "{}", mended.report);
}

#[test]
fn a_job_with_nothing_to_regroup_comes_back_as_it_is_and_one_without_labels_is_refused() {
    let alone = by_layer(&crowd()[..1], Style::default());
    assert_eq!(Desk::new().fix(&alone, &["--by-height"]).files, [alone]);
    let run =
        Desk::new().try_fix(&by_layer(&crowd(), Style { unlabelled: true, ..Style::default() }), &["--by-height"]);
    assert!(run.status == 1 && run.stdout.contains("label objects"), "{}", run.stdout);
}

#[test]
fn the_hosts_are_told_that_the_job_goes_back_down() {
    let desk = Desk::new();
    let job = by_layer(&crowd(), Style::default());
    let mended = desk.fix(&job, &["--by-height"]);
    let sequence = |job: &String| {
        desk.write("told.gcode", job);
        desk.run(&["check", "told.gcode", "--json", "--for-host"]).json()["sequence"].clone()
    };
    assert_eq!([&job, &mended.files[0]].map(sequence), [json!(null), json!("mixed")]);
}

#[test]
fn a_slicer_gets_its_job_back_by_height() {
    let desk = Desk::new();
    desk.write("job.pp", by_layer(&far_apart(), Style::default()));
    let mut call = desk.command(env!("CARGO_BIN_EXE_seqguard"));
    let output = call
        .args(["post-process", "--by-height", "job.pp", "-c", "printer.toml"])
        .env("SLIC3R_PP_HOST", "File")
        .output()
        .unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stdout).contains("5 visits instead of 62"));
    assert!(std::fs::read_to_string(desk.path("job.pp")).unwrap().contains("printed the objects by height"));
}
