//! The user's file is never changed, and an output is whole or absent.

use std::io::Write;

use crate::common::{Desk, example};
use crate::slicer::{Style, slice};

fn listing(desk: &Desk) -> Vec<String> {
    let mut names: Vec<String> = std::fs::read_dir(desk.path(""))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn the_job_itself_is_never_the_output() {
    let (desk, job) = (Desk::new(), example("collides.gcode"));
    desk.write("job.gcode", &job);
    std::os::unix::fs::symlink("job.gcode", desk.path("link.gcode")).unwrap();
    for out in ["job.gcode", "./job.gcode", "link.gcode", "printer.toml", "."] {
        assert_eq!(desk.run(&["fix", "job.gcode", "-o", out]).status, 2, "{out}");
    }
    assert_eq!(std::fs::read_to_string(desk.path("job.gcode")).unwrap(), job);
    let crowd = slice(&crate::ladder::crowd(), &Style::default());
    desk.write("out-plate2.gcode", &crowd);
    assert_eq!(desk.run(&["fix", "out-plate2.gcode", "-o", "out.gcode"]).status, 2);
    assert_eq!(listing(&desk), ["job.gcode", "link.gcode", "out-plate2.gcode", "printer.toml"]);
}

/// A limit on the size of files stops the program in mid-write: with an error as a full disk does if its signal is
/// ignored, and otherwise by killing it.
#[test]
fn a_full_disk_or_a_kill_in_mid_write_leaves_nothing_behind() {
    for (trap, status) in [("trap '' XFSZ;", Some(2)), ("", None)] {
        let desk = Desk::new();
        desk.write("job.gcode", example("collides.gcode"));
        desk.write("out.gcode", "an older output");
        let script =
            format!("{trap} ulimit -c 0; ulimit -f 8; exec \"$0\" fix job.gcode --config printer.toml -o out.gcode");
        let output = desk.command("sh").args(["-c", &script, env!("CARGO_BIN_EXE_seqguard")]).output().unwrap();
        assert_eq!(output.status.code(), status, "{output:?}");
        assert_eq!(listing(&desk), ["job.gcode", "out.gcode", "printer.toml"]);
        assert_eq!(std::fs::read_to_string(desk.path("out.gcode")).unwrap(), "an older output");
    }
}

#[test]
fn a_job_in_a_container_is_mended_into_plain_gcode() {
    let job = example("collides.gcode");
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(job.as_bytes()).unwrap();
    let zipped = |name: &str| {
        let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(job.as_bytes()).unwrap();
        archive.finish().unwrap().into_inner()
    };
    let containers = [
        ("a.gcode.gz", gzip.finish().unwrap()),
        ("a.ufp", zipped("/3D/model.gcode")),
        ("a.gcode.3mf", zipped("Metadata/plate_1.gcode")),
    ];
    for (name, bytes) in containers {
        let desk = Desk::new();
        desk.write(name, bytes);
        assert_eq!(desk.run(&["fix", name, "-o", "out.gcode"]).status, 0, "{name}");
        let mended = std::fs::read_to_string(desk.path("out.gcode")).unwrap();
        assert_eq!(
            (crate::replay::replay(&mended).len(), desk.check(&mended).status),
            (crate::replay::replay(&job).len(), 0)
        );
        assert!(desk.run(&["fix", name, "-o", "out.ufp"]).stderr.contains("plain G-code"));
    }
}

#[test]
fn line_breaks_stay_as_the_job_has_them() {
    let mended = Desk::new().fix(&example("collides.gcode").replace('\n', "\r\n"), &[]);
    assert_eq!(mended.files[0].matches('\n').count(), mended.files[0].matches("\r\n").count());
}
