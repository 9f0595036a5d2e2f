//! A mended job is not only safe: it holds together, sticks to the bed and starts with a full nozzle.

use crate::common::{Desk, example};
use crate::replay::{Extrusion, replay, shift_of};
use crate::slicer::{Style, Tube, slice, tube};

fn by_layer(tubes: &[Tube]) -> String {
    slice(tubes, &Style { by_layer: true, ..Style::default() })
}

fn neighbours() -> [Tube; 2] {
    [tube("a", 100.0, 100.0, 6.0), tube("b", 125.0, 100.0, 6.0)]
}

/// The left, front, right and back of all that has one of these tags.
fn bounds(extrusions: &[Extrusion], tags: &[&str]) -> [f64; 4] {
    let ends = extrusions.iter().filter(|one| tags.contains(&one.tag.as_str())).map(|one| (one.path[2], one.path[3]));
    ends.fold([f64::MAX, f64::MAX, f64::MIN, f64::MIN], |[left, front, right, back], (x, y)| {
        [left.min(x), front.min(y), right.max(x), back.max(y)]
    })
}

fn desk_with(more_config: &str) -> Desk {
    let desk = Desk::new();
    desk.write("printer.toml", example("printer.toml") + more_config);
    desk
}

#[test]
fn labels_that_touch_or_lie_inside_one_another_move_as_one() {
    for partner in [tube("b", 116.45, 100.0, 6.0), Tube { half: 3.0, ..tube("b", 100.0, 100.0, 6.0) }] {
        let job = by_layer(&[tube("a", 100.0, 100.0, 6.0), partner, tube("c", 100.0, 122.0, 6.0)]);
        let mended = Desk::new().fix(&job, &["--sequential", "--pin", "c", "--order", "b,c"]);
        let [a, b] = ["a", "b"].map(|tag| shift_of(tag, &replay(&job), &mended.extrusions()));
        assert!((a[0] - b[0]).hypot(a[1] - b[1]) < 1e-3 && a != [0.0; 2], "{a:?} {b:?}");
        assert_eq!(mended.report["objects"].as_array().unwrap().len(), 3);
        assert!(mended.report["warnings"].to_string().contains("printed as one object"));
    }
}

#[test]
fn a_label_that_rests_on_another_moves_with_it() {
    let job = by_layer(&[tube("base", 100.0, 100.0, 8.0), tube("c", 125.0, 100.0, 8.0)]);
    let (low, high) = job.split_once("CURRENT_LAYER=9\n").unwrap();
    let job = format!("{low}CURRENT_LAYER=9\n{}", high.replace("=base", "=letters").replace("of base", "of letters"));
    let mended = Desk::new().fix(&job, &["--sequential", "--pin", "c"]);
    let [base, letters] = ["base", "letters"].map(|tag| shift_of(tag, &replay(&job), &mended.extrusions()));
    assert!(base == letters && base != [0.0; 2], "{base:?} {letters:?}");
}

#[test]
fn a_job_that_pushes_its_parts_off_the_bed_is_left_alone() {
    let job = slice(&neighbours(), &Style { end_code: "G1 X125 Y200|G1 Z1|G1 Y2 F1000", ..Style::default() });
    let (run, line) = (Desk::new().try_fix(&job, &[]), job.lines().position(|line| line == "G1 Y2 F1000").unwrap() + 1);
    assert!(run.status == 1 && run.stdout.contains(&format!("line {line} seems to push")), "{}", run.stdout);
}

#[test]
fn a_macro_that_ends_low_is_followed_by_a_lift() {
    let truth = "[macros]\nCLEAN_NOZZLE = '''\nG1 X10 Y100\nG1 Z1\n'''\n";
    // The first needs a move, the second only a lift of its end code.
    for (x, end_code) in [(125.0, ""), (190.0, "G1 X0 Y100")] {
        let tubes = [tube("a", 100.0, 100.0, 20.0), tube("b", x, 100.0, 4.0)];
        let job = slice(&tubes, &Style { end_code, ..Style::default() })
            .replacen("G1 Z22 F700\n", "G1 Z22 F700\nCLEAN_NOZZLE\n", 1)
            .replace("Custom\nG1 Z22 F700", "Custom\nG1 Z6 F700");
        assert_eq!(desk_with(truth).check(&Desk::new().fix(&job, &[]).files[0]).status, 0);
    }
}

#[test]
fn an_object_stays_off_the_purge_line_of_a_known_macro() {
    let desk = desk_with("[macros]\nPRINT_START = '''\nG28\nM83\nG1 X78 Y60 Z0.3\nG1 Y140 E9\n'''\n");
    let [left, _, right, _] =
        bounds(&desk.fix(&by_layer(&neighbours()), &["--sequential", "--pin", "b"]).extrusions(), &["a"]);
    assert!(right < 77.0 || left > 79.0, "{left} to {right}");
}

#[test]
fn an_object_stays_off_a_purge_line_that_follows_the_objects() {
    let config = "[gcode_macro PRINT_START]\ngcode:\n  G28\n  M83\n  \
        {% set x = [params.AREA_START.split(',')[0]|float - 20, 12]|max %}\n  G1 X{x} Y20 Z0.3\n  G1 Y200 E9\n";
    let desk = Desk::new();
    desk.write("printer.cfg", config);
    let job = by_layer(&[tube("a", 42.5, 100.0, 6.0), tube("b", 61.0, 100.0, 6.0)]);
    let mended = desk.fix(&job, &["--sequential", "--pin", "b", "--klipper-config", "printer.cfg"]);
    let [left, _, right, _] = bounds(&mended.extrusions(), &["a"]);
    let purge = (left.min(53.0) - 20.0).max(12.0);
    assert!(right < purge - 0.5 || left > purge + 0.5, "{left} to {right}");
}

#[test]
fn a_moved_object_keeps_five_millimetres_from_the_edge() {
    let job = by_layer(&[tube("a", 35.0, 100.0, 6.0), tube("b", 58.0, 100.0, 6.0)]);
    let [left, ..] = bounds(&Desk::new().fix(&job, &["--sequential", "--pin", "b"]).extrusions(), &["a"]);
    assert!(left >= 5.0, "{left}");
}

#[test]
fn the_edge_is_used_where_nothing_else_saves_a_plate() {
    let wide = |name, x| Tube { half: 54.0, ..tube(name, x, 125.0, 6.0) };
    let desk = Desk::new();
    desk.write("printer.toml", example("printer.toml").replace("y = [0, 250]", "y = [65, 185]"));
    assert_eq!(desk.fix(&by_layer(&[wide("a", 68.0), wide("b", 182.0)]), &["--sequential"]).report["mend"], "move");
}

#[test]
fn the_probed_area_covers_the_objects_within_the_probes_reach() {
    let job = by_layer(&neighbours())
        .replace("M140 S65\nM104 T1", "BED_MESH_CALIBRATE mesh_min=92,92 mesh_max=133,108\nM140 S65\nM104 T1")
        + "; bed_mesh_min = 20,20\n; bed_mesh_max = 140,230\n";
    let mended = Desk::new().fix(&job, &["--sequential", "--pin", "a"]);
    let line = mended.files[0].lines().find(|line| line.starts_with("BED_MESH")).unwrap();
    let probed: Vec<f64> = line.split([' ', '=', ',']).filter_map(|word| word.parse().ok()).collect();
    let printed = bounds(&mended.extrusions(), &["a", "b"]);
    assert!(probed[2] <= 140.0 && probed.iter().zip(printed).all(|(one, other)| (one - other).abs() < 0.01), "{line}");
}

#[test]
fn a_loop_primes_the_nozzle_where_only_the_skirt_did() {
    let job = slice(&neighbours(), &Style { by_layer: true, skirt: true, absolute_e: true, ..Style::default() });
    let primed = |job: &str| {
        let extrusions = Desk::new().fix(job, &["--sequential"]).extrusions();
        let added = extrusions.iter().take_while(|one| one.label.is_none()).filter(|one| one.tag.is_empty());
        added.map(|one| one.numbers[0]).sum::<f64>()
    };
    // The skirt takes 1.6 mm of filament.
    assert!((1.6..3.0).contains(&primed(&job.replace("G1 X100 E8 ; of purge\n", ""))));
    assert_eq!(primed(&job), 0.0);
}

#[test]
fn the_jobs_own_least_layer_time_counts() {
    let warnings = |setting: &str| {
        Desk::new().fix(&(by_layer(&neighbours()) + setting), &["--sequential"]).report["warnings"].to_string()
    };
    assert!(warnings("; slowdown_below_layer_time = 9,20\n").contains("--min-layer-time 20 "));
    assert!(
        warnings(";SETTING_3 [values]\\\\ncool_min_la\n;SETTING_3 yer_time = 12\\\\n\n")
            .contains("--min-layer-time 12 ")
    );
    assert!(!warnings("; slow_down_layer_time = 2\n").contains("cool"));
}

#[test]
fn the_waits_for_heat_stay_in_start_code_that_no_layer_comment_ends() {
    let job = by_layer(&neighbours()).replace(";LAYER_CHANGE\n", "").replace("G1 X100 E8 ; of purge\n", "");
    let job = job
        .lines()
        .filter(|line| !line.starts_with("M73") && !line.starts_with("SET_PRINT"))
        .collect::<Vec<_>>()
        .join("\n")
        + "\n";
    let file = &Desk::new().fix(&job, &["--sequential", "--order", "b,a"]).files[0];
    assert!(file.find("M109 S220") < file.find("; mended by"));
}

#[test]
fn a_wipe_along_a_shared_brim_is_cut_where_the_brim_is() {
    let brim = ";TYPE:Brim\nG1 X91.5 Y91.5 Z0.5\nG1 E0.8\nG1 X109 E1\nG1 X126.5 E1\nG1 Y108.5 E1\nG1 X109 E1\n\
        G1 X91.5 E1\nG1 Y91.5 E1\n;WIPE_START\nG1 X109 E-0.4\nG1 X126.5 E-0.4\n;WIPE_END\n";
    let job = by_layer(&[tube("a", 100.0, 100.0, 6.0), tube("b", 118.0, 100.0, 6.0)]).replacen(
        "M107\n",
        &format!("M107\n{brim}"),
        1,
    );
    let file = &Desk::new().fix(&job, &["--sequential", "--order", "b,a"]).files[0];
    let wipe = file.split_once(";WIPE_START\n").unwrap().1;
    assert_eq!(wipe.lines().skip(1).take(2).collect::<Vec<_>>(), [";WIPE_END", "G1 E-0.4 F2100"]);
}

#[test]
fn messages_name_the_lines_of_the_users_file() {
    let line_of = |job: &str, text: &str| job.lines().position(|line| line == text).unwrap() + 1;
    let job = slice(&neighbours(), &Style { by_layer: true, end_code: "G1 X400", ..Style::default() });
    let warnings = Desk::new().fix(&job, &["--sequential"]).report["warnings"].to_string();
    assert!(warnings.contains(&format!("line {}: the head goes to X400", line_of(&job, "G1 X400"))), "{warnings}");

    let job = slice(&neighbours(), &Style { by_layer: true, end_code: "G29", ..Style::default() });
    let reason = Desk::new().try_fix(&job, &["--sequential"]).json()["reason"].to_string();
    assert!(reason.contains(&format!("last try: Line {}: G29", line_of(&job, "G29"))), "{reason}");
}
