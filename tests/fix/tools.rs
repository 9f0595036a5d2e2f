//! Each object keeps its filament, and each tool change its script.

use crate::common::{Desk, example};
use crate::replay::{replay, shift_of};
use crate::slicer::{Style, Tube, slice, tube};

/// The gantry passes over the tall one while the low one is printed, which another order would mend.
fn tall_under_gantry() -> [Tube; 2] {
    [tube("tall", 60.0, 135.0, 40.0), tube("low", 180.0, 100.0, 4.0)]
}

fn three_by_layer() -> String {
    let tubes = [tube("a", 100.0, 100.0, 4.0), tube("b", 128.0, 100.0, 4.0), tube("c", 114.0, 128.0, 4.0)];
    slice(&tubes, &Style { by_layer: true, two_tools: true, ..Style::default() })
}

/// The job with `script` in place of each `T` that changes the tool. In it, `{old}` and `{new}` are their numbers.
fn with_script(job: &str, script: &str) -> String {
    let mut tool = "0";
    let line = |line| match str::strip_prefix(line, 'T').filter(|new| new.len() == 1) {
        Some(new) if new == tool => String::new(),
        Some(new) => script.replace("{old}", std::mem::replace(&mut tool, new)).replace("{new}", new) + "\n",
        None => format!("{line}\n"),
    };
    job.lines().map(line).collect::<String>().replace('|', "\n")
}

#[test]
fn a_job_that_changes_filament_between_objects_keeps_its_order() {
    for change in ["M600", "ACTIVATE_EXTRUDER EXTRUDER=extruder1", "PARK_TOOL\nT1"] {
        let job = slice(&tall_under_gantry(), &Style::default())
            .replace("G1 Z42 F700\nG1 X180", &format!("G1 Z42 F700\n{change}\nG1 X180"));
        let mended = Desk::new().fix(&job, &[]);
        assert_eq!((&mended.report["mend"], &mended.turns()[0]), (&"move".into(), &"tall".to_owned()), "{change}");
        assert_eq!(mended.files[0].matches(change.lines().next().unwrap()).count(), 1);

        let refused = Desk::new().try_fix(&job, &["--order", "low,tall"]);
        let line = job.lines().position(|line| Some(line) == change.lines().last()).unwrap() + 1;
        assert!(refused.status == 1 && refused.stdout.contains(&format!("on line {line} it")), "{}", refused.stdout);
    }
}

#[test]
fn a_later_plate_says_which_filament_it_needs() {
    let job = slice(&crate::ladder::crowd(), &Style::default()).replacen("M104 S220\n", "M600\nM104 S220\n", 1);
    let mended = Desk::new().fix(&job, &[]);
    assert_eq!(mended.turns(), ["t0", "t1", "t2", "t3"]);
    assert!(mended.report["warnings"].to_string().contains("Load that filament"), "{}", mended.report);
}

#[test]
fn each_tool_change_has_the_jobs_own_script_and_retraction() {
    let script = "G1 E-15 F2100|M104 T{old} S160|G1 X254 Y200 F9000|DOCK_{old}|T{new}|M109 S200|G1 E15 F2100";
    let job = with_script(&three_by_layer(), script).replace("M83\n", "M83\nT1\nG1 E-15.8\nT0\n");
    for order in ["a,b,c", "b,a,c"] {
        let mended = Desk::new().fix(&job, &["--sequential", "--order", order]);
        ["a", "b", "c"].iter().for_each(|tag| _ = shift_of(tag, &replay(&job), &mended.extrusions()));
        let body = mended.files[0].split_once("; mended by").unwrap().1;
        let count = |start: &str| body.lines().filter(|line| line.starts_with(start)).count();
        assert_eq!([count("T"), count("DOCK_"), count("G1 X254"), count("G1 E-15")], [2; 4], "{order}");
        assert!(body.find("DOCK_0") < body.find("T1\n") && body.find("T1\n") < body.find("DOCK_1"));
    }
}

#[test]
fn a_tool_that_the_job_has_switched_off_is_heated_before_it_is_fed_and_switched_off_again() {
    let tubes = [tube("long", 60.0, 100.0, 4.0), tube("short", 180.0, 100.0, 2.0)];
    let job = slice(&tubes, &Style { by_layer: true, two_tools: true, ..Style::default() });
    let job = with_script(&job, "T{new}|G1 E0.5 F300|G1 E-0.5|WIPE_NOZZLE");
    let job = job.replace("CURRENT_LAYER=6\n", "CURRENT_LAYER=6\nM104 T1 S0\n");
    let file = &Desk::new().fix(&job, &["--sequential", "--order", "long,short"]).files[0];
    let (before, after) = file.split_once("\nT1\n").unwrap();
    assert!(before.rfind("M109 T1 S200") > before.rfind("M104 T1 S0"), "{before}");
    assert!(after.contains("M104 T1 S0"));
}

#[test]
fn end_code_that_changes_the_tool_finds_the_one_that_it_expects() {
    let tubes = [tube("a", 60.0, 100.0, 4.0), tube("b", 180.0, 100.0, 4.0)];
    let job = slice(&tubes, &Style { by_layer: true, two_tools: true, end_code: "T0", ..Style::default() });
    let mended = Desk::new().fix(&with_script(&job, "DOCK_{old}|T{new}"), &["--sequential", "--order", "b,a"]);
    let changes: Vec<&str> = mended.files[0].lines().filter(|line| line.starts_with(['D', 'T'])).collect();
    assert_eq!(changes, ["DOCK_0", "T1", "DOCK_1", "T0"].repeat(2));
}

#[test]
fn tools_that_the_job_never_heats_share_one_hotend() {
    let job = three_by_layer().replace("M104 T1 S200\n", "");
    let mended = Desk::new().fix(&job, &["--sequential"]);
    let (mut target, mut seen) = ("", Vec::new());
    for line in mended.files[0].lines() {
        target = line.strip_prefix("M104 ").or(line.strip_prefix("M109 ")).unwrap_or(target);
        seen.extend(line.split_once("; of ").map(|(_, tag)| format!("{tag} {target}")));
    }
    seen.dedup();
    seen.sort();
    assert_eq!(seen, ["a S205", "a S220", "b S205", "b S220", "c S205", "c S220", "purge S220"]);
}

#[test]
fn a_tool_change_that_tells_an_unread_macro_where_to_go_is_not_moved() {
    let run = Desk::new().try_fix(&with_script(&three_by_layer(), "T{new} X=100 Y=100 Z=1"), &["--sequential"]);
    assert!(run.status == 1 && run.stdout.contains("gives a position to a macro"), "{}", run.stdout);
}

#[test]
fn an_object_of_a_second_nozzle_is_placed_with_room_for_the_head() {
    let desk = Desk::new();
    let config = example("printer.toml").replace("margin =", "tool_offsets = [[0, 0], [22, 0]]\nmargin =");
    desk.write("printer.toml", config + "[macros]\nT0 = ''\nT1 = ''\n");
    // The shroud would clear the first object if it were centred on the second nozzle.
    let tubes = [tube("a", 100.0, 100.0, 10.0), tube("b", 152.0, 100.0, 10.0)];
    let job = slice(&tubes, &Style { two_tools: true, ..Style::default() });
    assert_eq!(desk.check(&job).status, 1);
    let mended = desk.fix(&job, &["--order", "a,b"]);
    assert!(mended.report["mend"] == "move" && !mended.files[0].contains("SET_GCODE_OFFSET"));
}

#[test]
fn a_job_that_a_second_carriage_copies_is_not_taken_apart() {
    let run = Desk::new().try_fix(&format!("M605 S2 X117\n{}", three_by_layer()), &["--sequential"]);
    assert!(run.status == 1 && run.stdout.contains("second carriage"), "{}", run.stdout);
}

#[test]
fn each_tool_that_a_skirt_primed_gets_loops_of_its_own() {
    let tubes = [tube("a", 60.0, 100.0, 4.0), tube("b", 180.0, 100.0, 4.0)];
    let job = slice(&tubes, &Style { by_layer: true, two_tools: true, skirt: true, ..Style::default() });
    let job = with_script(&job.replace("G1 X100 E8 ; of purge\n", ""), "DOCK_{old}|T{new}");
    for order in ["a,b", "b,a"] {
        let file = &Desk::new().fix(&job, &["--sequential", "--order", order]).files[0];
        let (mut tool, mut docked, mut primed) = ("0", "", Vec::new());
        for line in file.lines().take_while(|line| !line.starts_with("EXCLUDE_OBJECT_START")) {
            docked = line.strip_prefix("DOCK_").unwrap_or(docked);
            if let Some(new) = line.strip_prefix('T') {
                assert_eq!(docked, std::mem::replace(&mut tool, new), "{order}");
            }
            primed.extend((line.starts_with("G1 X") && line.contains(" E")).then_some(tool));
        }
        primed.dedup();
        assert_eq!(primed, if order == "a,b" { ["0", "1"] } else { ["1", "0"] });
    }
}
