//! `fix --by-height` on jobs with a wipe tower, from PrusaSlicer.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;

use crate::common::Desk;
use crate::replay::{Extrusion, replay};

const SETTINGS: &str = "--dont-arrange --bed-shape=0x0,250x0,250x250,0x250 --nozzle-diameter=0.4,0.4 \
    --extruder-offset=0x0,0x0 --filament-diameter=1.75,1.75 --temperature=210,220 --first-layer-temperature=215,225 \
    --layer-height=0.3 --first-layer-height=0.3 --gcode-label-objects --use-relative-e-distances --gcode-flavor=marlin2 \
    --retract-lift=0.4,0.4 --wipe --wipe-tower --wiping-volumes-matrix=0,60,60,0 --skirts=0 --perimeters=1 \
    --no-single-extruder-multi-material-priming --fill-density=0% --datadir=slicer -g -o sliced.gcode posts.3mf";

/// Two posts of 12 mm in two colours, at these corners, with the tower at X150 Y150.
fn sliced(desk: &Desk, corners: [[u32; 2]; 2], more: &[&str]) -> String {
    let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [1, 3, 7, 5], [3, 2, 6, 7], [2, 0, 4, 6]];
    let triangle = |[a, b, c]: [u32; 3]| format!(r#"<triangle v1="{a}" v2="{b}" v3="{c}"/>"#);
    let triangles: String = faces.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).map(triangle).collect();
    let (mut objects, mut extruders) = (String::new(), String::new());
    for (id, [x, y]) in (1..).zip(corners) {
        let vertex = |bits: u32| {
            format!(r#"<vertex x="{}" y="{}" z="{}"/>"#, x + bits % 2 * 12, y + bits / 2 % 2 * 12, bits / 4 * 12)
        };
        let vertices: String = (0..8).map(vertex).collect();
        objects += &format!(
            r#"<object id="{id}" type="model"><mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles></mesh></object>"#
        );
        extruders += &format!(
            r#"<object id="{id}" instances_count="1"><metadata type="object" key="extruder" value="{id}"/>
            <volume firstid="0" lastid="11"/></object>"#
        );
    }
    let build = r#"<build><item objectid="1"/><item objectid="2"/></build>"#;
    let mut project = zip::ZipWriter::new(File::create(desk.path("posts.3mf")).unwrap());
    for (name, text) in [
        ("3D/3dmodel.model", format!(r#"<model unit="millimeter"><resources>{objects}</resources>{build}</model>"#)),
        ("Metadata/Slic3r_PE_model.config", format!("<config>{extruders}</config>")),
    ] {
        project.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        project.write_all(text.as_bytes()).unwrap();
    }
    project.finish().unwrap();
    let mut slicer = desk.command("prusa-slicer");
    slicer.args(SETTINGS.split_whitespace()).args(["--layer-gcode=G92 E0", "--wipe-tower-x=150", "--wipe-tower-y=150"]);
    let output = slicer.args(more).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    std::fs::read_to_string(desk.path("sliced.gcode")).unwrap()
}

/// By layer, in tenths of a millimetre: how long the tower's lines are.
fn tower_layers(job: &str) -> BTreeMap<u32, f64> {
    let is_line = |one: &Extrusion| one.path[2] > 145.0 && one.path[3] > 145.0 && one.numbers[1] < one.numbers[0];
    let mut layers = BTreeMap::new();
    for Extrusion { path: [x, y, to_x, to_y, z], .. } in replay(job).into_iter().filter(is_line) {
        *layers.entry((z * 10.0).round() as u32).or_default() += (to_x - x).hypot(to_y - y);
    }
    layers
}

#[test]
fn each_change_keeps_its_purge_and_the_tower_is_whole_below_its_top() {
    for (corners, most_changes, is_short) in [([[30, 30], [110, 30]], 2, true), ([[150, 125], [175, 125]], 8, false)] {
        for changer in [&["--single-extruder-multi-material"][..], &[]] {
            let desk = Desk::new();
            let job = sliced(&desk, corners, changer);
            let mended = desk.fix(&job, &["--by-height"]);
            let (text, changes) = (&mended.files[0], &mended.report["tool_changes"]);
            assert!(
                changes["before"].as_u64() >= Some(40) && changes["after"].as_u64() <= Some(most_changes),
                "{changes}"
            );
            let purges = text.matches("; CP TOOLCHANGE WIPE").count();
            assert_eq!((changes["after"].as_u64(), text.matches("\nT").count()), (Some(purges as u64), purges + 1));

            let (before, after) = (tower_layers(&job), tower_layers(text));
            assert_eq!(after.len() < 5, is_short, "{after:?}");
            assert!(
                before
                    .iter()
                    .zip(&after)
                    .take(after.len() - 1)
                    .all(|(old, new)| old.0 == new.0 && *new.1 > 0.85 * old.1),
                "{before:?} {after:?}"
            );
            // A changer's filament is drawn out once for each change, and once at the end.
            let unloads = text.matches("G1 E-15.0000").count();
            assert_eq!(unloads, if changer.is_empty() { 0 } else { purges + 1 });
            // It goes back in as slowly as it was sliced to, also where the change has been lifted.
            let slow_loads = text.matches("G1 E18.0000 F180\n").count();
            assert_eq!(slow_loads, if changer.is_empty() { 0 } else { purges });
        }
    }
}
