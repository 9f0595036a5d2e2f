//! A mended job prints the same objects, and describes itself truly.

use crate::common::Desk;
use crate::replay::{replay, shift_of};
use crate::slicer::{Style, Tube, slice, tube};

fn trio() -> [Tube; 3] {
    [tube("a", 100.0, 100.0, 10.0), tube("b", 128.0, 100.0, 6.0), tube("c", 114.0, 128.0, 8.0)]
}

#[test]
fn random_jobs_keep_every_extrusion_with_its_state() {
    let mut steps = std::collections::BTreeSet::new();
    for seed in 0..60 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut places: Vec<u32> = (0..16).collect();
        rng.shuffle(&mut places);
        let pitch = rng.choice([28.0, 55.0]).unwrap();
        let place = |(index, place): (usize, &u32)| {
            let (x, y) = (45.0 + f64::from(place % 4) * pitch, 45.0 + f64::from(place / 4) * pitch);
            tube(&format!("o{index}"), x, y, [3.0, 6.0, 12.0, 32.0][(seed as usize + index * 3) % 4])
        };
        let tubes: Vec<Tube> = places[..rng.usize(2..5)].iter().enumerate().map(place).collect();
        let by_layer = rng.u8(..3) == 0;
        let style = Style {
            by_layer,
            absolute_e: rng.bool(),
            firmware_retraction: rng.u8(..4) == 0,
            wipes: rng.bool(),
            arcs: rng.bool(),
            relative_layers: rng.bool(),
            frames: !by_layer && rng.u8(..3) == 0,
            two_tools: rng.u8(..4) == 0,
            unlabelled: !by_layer && rng.u8(..4) == 0,
            brims: rng.bool(),
            skirt: rng.bool(),
            supports: rng.u8(..3) == 0,
            low_travel: rng.bool(),
            layer_code: rng.choice(["", "", "TAKE_PHOTO", "M117 next"]).unwrap(),
            end_code: rng.choice(["G1 X30 Y200", "PRINT_END", "G91|G1 Z3|G90|G28 X Y"]).unwrap(),
        };
        println!("seed {seed}");
        let job = slice(&tubes, &style);
        let mended = Desk::new()
            .fix(&job, &["--time-limit", "0.4", if by_layer { "--sequential" } else { "--max-mend=plates" }]);
        let (before, after) = (replay(&job), mended.extrusions());
        tubes.iter().for_each(|tube| _ = shift_of(&tube.name, &before, &after));
        let step = mended.report["mend"].as_str().unwrap().to_owned();
        if !["none", "lift"].contains(&step.as_str()) {
            // The loops that prime a tool have no tag.
            let turns = mended.turns().into_iter().skip_while(String::is_empty).count();
            assert_eq!(turns, tubes.len(), "an object's run is broken: {:?}", mended.turns());
            let warnings = mended.report["warnings"].to_string();
            assert!(!warnings.contains("cancelling"), "{warnings}");
        }
        steps.insert(step);
    }
    assert!(["lift", "reorder", "move"].iter().all(|step| steps.contains(*step)), "{steps:?}");
}

#[test]
fn brims_and_supports_go_with_their_objects_and_the_skirt_is_dropped() {
    for by_layer in [false, true] {
        let job = slice(&trio(), &Style { by_layer, brims: true, skirt: true, supports: true, ..Style::default() });
        let mended = Desk::new().fix(&job, &["--sequential"]);
        let shifts = ["a", "b", "c", "purge"].map(|tag| shift_of(tag, &replay(&job), &mended.extrusions()));
        assert!(shifts[..3] != [[0.0; 2]; 3] && shifts[3] == [0.0; 2], "{shifts:?}");
        assert_eq!(mended.turns().len(), 3);
        assert!(!mended.files[0].contains("of skirt") && mended.report["warnings"].to_string().contains("skirt"));
    }
}

#[test]
fn a_brim_that_objects_share_is_kept_even_where_it_is_convex() {
    let pair = [tube("a", 100.0, 100.0, 6.0), tube("b", 119.0, 100.0, 6.0)];
    let job = slice(&pair, &Style { by_layer: true, brims: true, skirt: true, ..Style::default() });
    let shared = |by: f64| {
        let (left, front, right, back) = (92.0 - by, 92.0 - by, 127.0 + by, 108.0 + by);
        let sides = [(109.5, front), (right, front), (right, back), (109.5, back), (left, back), (left, front)];
        let sides: String = sides.iter().map(|(x, y)| format!("G1 X{x} Y{y} E0.4 ; of both\n")).collect();
        format!("G1 X{left} Y{front} Z0.5\nG1 E0.8\n{sides}G1 E-0.8\n")
    };
    let job = job.replacen(";TYPE:Skirt/Brim\n", &format!(";TYPE:Skirt/Brim\n{}{}", shared(2.2), shared(1.6)), 1);
    let file = &Desk::new().fix(&job, &["--sequential"]).files[0];
    assert_eq!((file.matches("of both").count(), file.matches("of skirt").count()), (12, 0));
}

#[test]
fn start_code_after_an_early_layer_comment_is_still_start_code() {
    let job = format!(";LAYER_COUNT:48\n;LAYER:0\n{}", slice(&trio(), &Style::default()))
        .replace("G1 X100 E8 ; of purge\n", "");
    let file = &Desk::new().fix(&job, &[]).files[0];
    assert!(file.find("PRINT_START") < file.find("G1 "), "{}", &file[..900]);
}

#[test]
fn a_later_object_waits_for_its_heat_above_everything() {
    let mended = Desk::new().fix(&slice(&trio(), &Style { by_layer: true, ..Style::default() }), &["--sequential"]);
    let lines: Vec<&str> = mended.files[0].lines().collect();
    let waits: Vec<usize> = (0..lines.len()).filter(|&index| lines[index] == "M190 S65").collect();
    assert_eq!(waits.len(), 2);
    for wait in waits {
        let top = replay(&lines[..wait].join("\n")).iter().map(|one| one.path[4]).fold(0.0, f64::max);
        let mut moves = lines[..wait].iter().rev().filter(|line| line.starts_with("G1 "));
        let (across, up) = (moves.next().unwrap(), moves.next().unwrap());
        assert!(across.starts_with("G1 X") && *up == format!("G1 Z{} F700", top + 2.0), "{up}, {across}");
        assert_eq!(lines[wait + 1..wait + 3], ["M109 S220", "G1 Z0.5 F700"]);
        assert!(lines[wait + 3].starts_with("EXCLUDE_OBJECT_START"));
    }
    assert!(mended.extrusions().iter().all(|one| one.waited_for.as_deref() == Some("S220")));
}

#[test]
fn a_start_macros_temperatures_are_those_of_the_first_layer() {
    let job = slice(&trio(), &Style { by_layer: true, ..Style::default() });
    let job = job
        .replace("M140 S65\nM104 T1 S200\nM109 S220\n", "")
        .replace("PRINT_START ", "PRINT_START EXTRUDER=231 BED_TEMP=71 ");
    assert_eq!(Desk::new().fix(&job, &["--sequential"]).files[0].matches("M190 S71\nM109 S231\n").count(), 2);
}

#[test]
fn what_describes_the_job_stays_true() {
    let job = slice(&trio(), &Style { by_layer: true, ..Style::default() });
    let mended = Desk::new().fix(&job, &["--sequential"]);
    let (file, extrusions) = (&mended.files[0], mended.extrusions());
    let after = |prefix: &str| file.lines().filter_map(|line| line.strip_prefix(prefix)).collect::<Vec<_>>();
    let numbers = |text: &str| {
        text.split(|c: char| !c.is_ascii_digit() && c != '.')
            .filter_map(|word| word.parse::<f64>().ok())
            .collect::<Vec<_>>()
    };
    let is_near = |a: &[f64], b: &[f64]| a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() < 2e-3);
    let info: serde_json::Value = serde_json::from_str(after("; objects_info = ")[0]).unwrap();
    let mut area = [f64::MAX, f64::MAX, f64::MIN, f64::MIN];
    for (index, tube) in trio().iter().enumerate() {
        let by = shift_of(&tube.name, &replay(&job), &extrusions);
        let [x, y] = [tube.center[0] + by[0], tube.center[1] + by[1]];
        let outline = [x - 8.0, y - 8.0, x + 8.0, y - 8.0, x + 8.0, y + 8.0, x - 8.0, y + 8.0];
        assert!(is_near(
            &numbers(after(&format!("EXCLUDE_OBJECT_DEFINE NAME={} ", tube.name))[0]),
            &[&[x, y], &outline[..]].concat()
        ));
        assert!(is_near(&numbers(&info["objects"][index]["polygon"].to_string()), &outline));
        area = [area[0].min(x - 8.0), area[1].min(y - 8.0), area[2].max(x + 8.0), area[3].max(y + 8.0)];
    }
    assert!(is_near(&numbers(after("PRINT_START ")[0]), &area));
    assert_eq!(after("SET_PRINT_STATS_INFO TOTAL_LAYER="), ["48"]);
    assert_eq!(
        after("SET_PRINT_STATS_INFO CURRENT_LAYER="),
        (1..=48).map(|layer| layer.to_string()).collect::<Vec<_>>()
    );
    let progress: Vec<Vec<f64>> = after("M73 ").into_iter().map(numbers).collect();
    assert!(
        progress.is_sorted_by(|a, b| a[0] <= b[0] && a[1] >= b[1])
            && progress.iter().any(|step| (40.0..60.0).contains(&step[0])),
        "{progress:?}"
    );
    assert_eq!([&progress[0], &progress[progress.len() - 1]], [&[0.0, 60.0], &[100.0, 0.0]]);
    assert_eq!(after("; mended by seqguard").len(), 1);
}

#[test]
fn a_trip_to_a_fixed_place_does_not_move_with_its_object() {
    let job = slice(&trio(), &Style { layer_code: "G1 X5 Y240 F9000|G4 P300", ..Style::default() });
    let mended = Desk::new().fix(&job, &[]);
    assert_eq!(mended.files[0].matches("G1 X5 Y240 F9000\nG4 P300").count(), job.matches("G4").count());
    assert!(["a", "b", "c"].map(|tag| shift_of(tag, &replay(&job), &mended.extrusions())) != [[0.0; 2]; 3]);
}

#[test]
fn short_layers_get_a_warning_or_a_wait() {
    let job = slice(&trio(), &Style { by_layer: true, ..Style::default() });
    let plain = Desk::new().fix(&job, &["--sequential"]);
    assert!(plain.report["warnings"].to_string().contains("--min-layer-time") && !plain.files[0].contains("G4"));
    let slow = Desk::new().fix(&job, &["--sequential", "--min-layer-time", "10"]);
    let waits: Vec<u32> = slow.files[0].lines().filter_map(|line| line.strip_prefix("G4 P")?.parse().ok()).collect();
    // A layer is 64 mm at 20 to 25 mm a second, and a travel.
    assert!(waits.len() == 45 && waits.iter().all(|wait| (5000..7500).contains(wait)), "{waits:?}");
    shift_of("b", &replay(&job), &slow.extrusions());
}

#[test]
fn what_cannot_be_taken_apart_is_refused_with_the_reason() {
    let by_layer = |layer_code| slice(&trio(), &Style { by_layer: true, layer_code, ..Style::default() });
    let raft = ";LAYER_CHANGE\n;TYPE:Support material\nG1 X90 Y100 Z0.2\nG1 X138 E3\n;LAYER_CHANGE";
    let jobs = [
        (by_layer(";TYPE:Wipe tower|G1 X200 Y200|G1 X220 E2"), "wipe tower"),
        (by_layer("M600"), "pauses"),
        (by_layer("").replacen(";LAYER_CHANGE", raft, 1), "a raft or support that"),
        (slice(&trio(), &Style { by_layer: true, unlabelled: true, ..Style::default() }), "labels no objects"),
    ];
    for (job, words) in jobs {
        let desk = Desk::new();
        let run = desk.try_fix(&job, &["--sequential"]);
        assert!(
            run.status == 1 && run.stdout.contains(words) && !desk.path("out.gcode").exists(),
            "{words}: {}{}",
            run.stdout,
            run.stderr
        );
    }
}

#[test]
fn objects_that_take_turns_are_regrouped_however_thin_their_layers() {
    let turn = |name: &str, x: u32, z: f64| {
        format!("EXCLUDE_OBJECT_START NAME={name}\nG1 X{x} Y50 Z{z}\nG1 Y60 E1 ; of {name}\nEXCLUDE_OBJECT_END\n")
    };
    let layers = [0.2, 0.205, 0.21].map(|z| turn("a", 50, z) + &turn("b", 150, z));
    assert_eq!(Desk::new().fix(&format!("G28\nM83\n{}", layers.concat()), &["--sequential"]).turns(), ["a", "b"]);
}
